//! Choosing the cheaper path for one call site, from timings of its calls.
//!
//! A *trial* times short runs of calls on each path in turn. The cheaper path then gets all calls until the next trial,
//! which comes later each time that the result is the same. This module has no clock and no hardware of its own.

use hytm_fallback::Path;
use std::time::Duration;

/// The first call of a run is not counted, as it warms the path's code and logs.
const CALLS_PER_RUN: u32 = 9;
const RUNS_PER_TRIAL: u32 = 8;
const FIRST_INTERVAL: u32 = 4096;
const LONGEST_INTERVAL: u32 = FIRST_INTERVAL << 6;

/// What to do with a call.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Step {
    /// Run it on this path, and [feed](Chooser::feed) its time back.
    Time(Path),
    Run(Path),
    /// A trial has ended. This many calls take its path with no further question, and then the next trial begins.
    Settle(Verdict, u32),
}

/// The mean time of a call on each path. One that tries the hardware includes its aborts, and its run in software.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Verdict {
    pub(crate) hardware: Option<Duration>,
    pub(crate) software: Option<Duration>,
}

impl Verdict {
    /// Software wins a close result: its cost varies less with what other threads do.
    pub(crate) fn path(self) -> Path {
        match (self.hardware, self.software) {
            (Some(hardware), Some(software)) if hardware + hardware / 16 < software => Path::Hardware,
            _ => Path::Software,
        }
    }
}

#[derive(Clone, Copy)]
struct Timings {
    count: u32,
    total: Duration,
    longest: Duration,
}

impl Timings {
    const NONE: Self = Self { count: 0, total: Duration::ZERO, longest: Duration::ZERO };

    /// Without the longest, which may have been interrupted.
    fn mean(self) -> Option<Duration> {
        (self.total - self.longest).checked_div(self.count.checked_sub(1)?)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Chooser {
    /// How many calls of the present trial have begun.
    calls: u32,
    hardware: Timings,
    software: Timings,
    /// The last trial's result, and how many calls it stood for.
    last: Option<(Path, u32)>,
}

impl Chooser {
    pub(crate) const NEW: Self = Self { calls: 0, hardware: Timings::NONE, software: Timings::NONE, last: None };

    pub(crate) fn step(&mut self) -> Step {
        let (run, call) = (self.calls / CALLS_PER_RUN, self.calls % CALLS_PER_RUN);
        if run < RUNS_PER_TRIAL {
            self.calls += 1;
            let path = if run % 2 == 0 { Path::Hardware } else { Path::Software };
            return if call == 0 { Step::Run(path) } else { Step::Time(path) };
        }
        let verdict = Verdict { hardware: self.hardware.mean(), software: self.software.mean() };
        let interval = match self.last {
            Some((path, interval)) if path == verdict.path() => (interval * 2).min(LONGEST_INTERVAL),
            _ => FIRST_INTERVAL,
        };
        *self = Self { last: Some((verdict.path(), interval)), ..Self::NEW };
        Step::Settle(verdict, interval)
    }

    /// A call that does not commit is never fed back.
    pub(crate) fn feed(&mut self, path: Path, time: Duration) {
        let timings = if path == Path::Hardware { &mut self.hardware } else { &mut self.software };
        *timings =
            Timings { count: timings.count + 1, total: timings.total + time, longest: timings.longest.max(time) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a trial. `cost` gives the nanoseconds of a path's nth timed call, or none if that does not commit.
    fn trial(chooser: &mut Chooser, cost: impl Fn(Path, u64) -> Option<u64>) -> (Path, u32) {
        let (mut hardware, mut software) = (0.., 0..);
        loop {
            match chooser.step() {
                Step::Time(path) => {
                    let nth = if path == Path::Hardware { hardware.next() } else { software.next() }.unwrap();
                    cost(path, nth).into_iter().for_each(|nanos| chooser.feed(path, Duration::from_nanos(nanos)));
                }
                Step::Run(_) => {}
                Step::Settle(verdict, calls) => return (verdict.path(), calls),
            }
        }
    }

    fn steady(hardware: u64, software: u64) -> impl Fn(Path, u64) -> Option<u64> {
        move |path, _| Some(if path == Path::Hardware { hardware } else { software })
    }

    fn first_choice(cost: impl Fn(Path, u64) -> Option<u64>) -> Path {
        trial(&mut { Chooser::NEW }, cost).0
    }

    #[test]
    fn the_cheaper_path_wins_and_software_wins_a_close_result() {
        assert_eq!(first_choice(steady(300, 900)), Path::Hardware);
        assert_eq!(first_choice(steady(110, 50)), Path::Software);
        assert_eq!(first_choice(steady(98, 100)), Path::Software);
    }

    #[test]
    fn aborts_count_against_the_hardware() {
        let aborting = |every| {
            move |path, nth| {
                Some(if path == Path::Software {
                    500
                } else if nth % every == 0 {
                    2000
                } else {
                    200
                })
            }
        };
        assert_eq!([first_choice(aborting(3)), first_choice(aborting(16))], [Path::Software, Path::Hardware]);
    }

    #[test]
    fn one_interrupted_call_decides_nothing() {
        for (hit, expected, cost) in
            [(Path::Hardware, Path::Hardware, steady(300, 900)), (Path::Software, Path::Software, steady(900, 300))]
        {
            assert_eq!(
                first_choice(|path, nth| if (path, nth) == (hit, 7) { Some(5_000_000) } else { cost(path, nth) }),
                expected
            );
        }
    }

    #[test]
    fn a_site_that_never_commits_ends_its_trial_in_software() {
        assert_eq!(first_choice(|_, _| None), Path::Software);
    }

    #[test]
    fn trials_grow_rarer_until_the_result_changes() {
        let mut chooser = Chooser::NEW;
        let intervals: Vec<_> = (0..9).map(|_| trial(&mut chooser, steady(300, 900)).1 / FIRST_INTERVAL).collect();
        assert_eq!(intervals, [1, 2, 4, 8, 16, 32, 64, 64, 64]);
        assert_eq!(trial(&mut chooser, steady(900, 300)), (Path::Software, FIRST_INTERVAL));
    }
}
