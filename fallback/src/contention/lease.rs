//! How long a claim may hold a commit back while its attempt reads and writes nothing new.
//!
//! The closure may be slow, and then the lease must grow. Or it may be waiting for that very commit, through a lock of
//! the user's, and then no lease is long enough. A closure that keeps using its old cells is plainly running. For a
//! silent one, the two cases differ in the *overrun*: how long the attempt goes on after the lease has run out. One
//! that was only blocked ends soon, however long its lease was.

use std::time::{Duration, Instant};

pub(super) const SHORTEST: Duration = Duration::from_millis(10);
const MOST_TRIALS: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct Lease {
    pub(super) length: Duration,
    /// How often in a row it was doubled on the chance that it had been only a little too short.
    trials: u8,
    restarts: u32,
}

/// How a lease ran out.
#[derive(Clone, Copy)]
pub(super) struct Lapse {
    pub(super) time: Instant,
    pub(super) was_running: bool,
}

/// What to do about a lease that ran out.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Remedy {
    Longer,
    /// The closure seems to wait for those that it holds back, so it goes without priority for a while.
    StartOver,
}

impl Default for Lease {
    fn default() -> Self {
        Self { length: SHORTEST, trials: 0, restarts: 0 }
    }
}

impl Lease {
    /// For an attempt that has just ended.
    pub(super) fn lapsed(&mut self, lapse: Lapse) -> Remedy {
        self.ran_out(lapse.time.elapsed().max(if lapse.was_running { self.length } else { Duration::ZERO }))
    }

    pub(super) fn ran_out(&mut self, overrun: Duration) -> Remedy {
        let Self { length, trials, restarts } = *self;
        if overrun > length / 2 {
            *self = Self { length: (length + overrun) * (8 + restarts) / 4, trials: 0, restarts };
        } else if trials < MOST_TRIALS {
            *self = Self { length: length * 2, trials: trials + 1, restarts };
        } else {
            // Each start differs a little, so that no closure's pauses can fall just beyond every lease.
            let restarts = (restarts + 1) % 8;
            *self = Self { length: SHORTEST + SHORTEST * restarts / 8, trials: 0, restarts };
            return Remedy::StartOver;
        }
        Remedy::Longer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many attempts with priority a closure needs that pauses for these times in turn.
    fn attempts_for(pauses: &[Duration]) -> usize {
        let mut lease = Lease::default();
        let ends = |_: &usize| {
            let overrun = pauses.iter().find_map(|pause| pause.checked_sub(lease.length));
            overrun.map(|overrun| lease.ran_out(overrun)).is_none()
        };
        (1..100).find(ends).expect("it never finishes")
    }

    #[test]
    fn a_closure_with_one_pause_of_any_length_needs_two_attempts() {
        assert!((1..5000).all(|pause| attempts_for(&[Duration::from_millis(pause)]) <= 2));
    }

    #[test]
    fn a_closure_with_ever_longer_pauses_finishes() {
        for (first, second) in (1..100).flat_map(|first| (first..300).map(move |second| (first, second))) {
            assert!(attempts_for(&[first, second, second * 2].map(Duration::from_millis)) <= 20, "{first}, {second}");
        }
    }

    #[test]
    fn a_running_closures_lease_grows_however_soon_it_ends() {
        let mut lease = Lease::default();
        // A lapse in the future has no overrun, whatever the scheduler does.
        let lapse = Lapse { time: Instant::now() + Duration::from_secs(3600), was_running: true };
        assert_eq!([lease.lapsed(lapse), lease.lapsed(lapse)], [Remedy::Longer; 2]);
        assert_eq!(lease.length, SHORTEST * 16);
    }

    #[test]
    fn a_blocked_closures_lease_does_not_grow() {
        let mut lease = Lease::default();
        for _ in 0..1000 {
            lease.ran_out(Duration::from_millis(2));
            assert!(lease.length < SHORTEST * 8);
        }
    }
}
