//! The one word that every commit reads: is the priority token taken, and are snapshots running?
//!
//! A committer locks its cells, reads the clock, and then reads this word. So whoever changes the word knows that
//! each commit either notices, or already holds all its locks and its stamp.

use crate::clock;
use crate::sync::{AtomicU64, Mutex, MutexGuard, global, light_fence};
use crate::version::Stamp;
use crossbeam_utils::CachePadded;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::time::Duration;

const TOKEN: u64 = 1;
/// Set with `TOKEN` when its holder must not be overtaken.
const IRREVOCABLE: u64 = 2;
const ONE_SNAPSHOT: u64 = 4;
const FIRST_LEASE: Duration = Duration::from_secs(1);

/// The token's holders so far, above the low byte, and the present one's [`Lease`]. It only times waits, so it is
/// `Relaxed`, and outside the model checker.
static TENURE: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);

global! {
    static GATE: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
}
global! {
    /// No running snapshot has a later time than this.
    static NEWEST_SNAPSHOT: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
}
global! {
    /// The queue of those who want the token, or want to commit past it. Unlocked fairly, so that nobody starves.
    static QUEUE: Mutex<()> = Mutex::new(());
}

/// How long a starving attempt may hold back a commit. Its closure may be waiting for that very commit, through a
/// lock of the user's, so the commit then overtakes it. A slow closure wins in the end, as its lease keeps doubling.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Lease {
    doublings: u8,
}

impl Lease {
    /// The lease of a transaction that has lost `losses` attempts in spite of the token.
    #[inline]
    pub fn after(losses: u8) -> Self {
        Self { doublings: losses.min(31) }
    }

    fn length(self) -> Duration {
        FIRST_LEASE * (1 << self.doublings)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Gate(u64);

impl Gate {
    #[inline(always)]
    pub(crate) fn read() -> Self {
        // Acquire pairs with the read-modify-writes below; the committer's fence after locking pairs with the fence
        // in `Turn::set`.
        Self(GATE.load(Acquire))
    }

    #[inline(always)]
    pub(crate) fn is_open(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn token_is_taken(self) -> bool {
        self.0 & TOKEN != 0
    }

    /// Whether the token's holder still validates its reads, and so can be overtaken.
    pub(crate) fn token_is_leased(self) -> bool {
        self.0 & (TOKEN | IRREVOCABLE) == TOKEN
    }

    /// Versions stamped up to this time need a backup when they are overwritten.
    pub(crate) fn newest_snapshot(self) -> Option<Stamp> {
        // Relaxed: published by the snapshot's `clock::tick`, which a writer that matters to it has acquired.
        (self.0 >= ONE_SNAPSHOT).then(|| Stamp(NEWEST_SNAPSHOT.load(Relaxed)))
    }
}

/// Whether a hardware region may run: it can neither wait for the token nor make backups. Called inside the region,
/// this subscribes it to both.
#[inline(always)]
pub fn admits_regions() -> bool {
    Gate::read().is_open()
}

/// The head of the queue. Nobody else holds the token meanwhile, so the owner can commit; and nobody else is held
/// back until the owner takes the token, so a queue of delayed committers does not feed itself.
pub(crate) struct Turn {
    guard: Option<MutexGuard<'static, ()>>,
    has_token: bool,
}

impl Turn {
    pub(crate) fn wait() -> Self {
        Self::with(QUEUE.lock())
    }

    pub(crate) fn if_free() -> Option<Self> {
        QUEUE.try_lock().map(Self::with)
    }

    /// Returns none if one holder has kept the token for all of its lease, or the turn alone for as long: a commit runs
    /// its merges and parts again during its turn, and those too may wait for the caller.
    pub(crate) fn unless_overdue() -> Option<Self> {
        let mut patience = Duration::ZERO;
        loop {
            let tenure = TENURE.load(Relaxed);
            // Timing out loses the place in the queue, so each wait is longer than the last.
            patience = (patience * 2).max(Lease { doublings: tenure as u8 }.length());
            if let Some(guard) = QUEUE.try_lock_for(patience) {
                return Some(Self::with(guard));
            }
            if Gate::read().0 & IRREVOCABLE == 0 && TENURE.load(Relaxed) == tenure {
                return None;
            }
        }
    }

    fn with(guard: MutexGuard<'static, ()>) -> Self {
        Self { guard: Some(guard), has_token: false }
    }

    /// Until the lease is over, a cell that the caller sees unlocked is changed by nobody else.
    pub(crate) fn take_token_for(&mut self, lease: Lease) {
        TENURE.store((TENURE.load(Relaxed) | 0xff).wrapping_add(1) | u64::from(lease.doublings), Relaxed);
        self.set(TOKEN);
    }

    /// From now on, a cell that the caller sees unlocked is changed by nobody else.
    pub(crate) fn take_token_for_good(&mut self) {
        self.set(TOKEN | IRREVOCABLE);
    }

    fn set(&mut self, bits: u64) {
        self.has_token = true;
        // SeqCst and the fence pair with a committer's lock, fence and `Gate::read`.
        GATE.fetch_or(bits, SeqCst);
        light_fence();
    }

    pub(crate) fn has_token(&self) -> bool {
        self.has_token
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if self.has_token {
            // SeqCst releases the holder's commit to `Gate::read`.
            GATE.fetch_and(!(TOKEN | IRREVOCABLE), SeqCst);
        }
        if let Some(guard) = self.guard.take() {
            MutexGuard::unlock_fair(guard);
        }
    }
}

/// Makes writers keep backups for as long as it lives.
pub(crate) struct Announcement(());

impl Announcement {
    /// Returns the snapshot's time: not before any finished commit's stamp, and not before the stamp of any
    /// commit that misses the announcement.
    pub(crate) fn new() -> (Self, Stamp) {
        // SeqCst here and below: the tick releases both words to every writer that reads the new time.
        GATE.fetch_add(ONE_SNAPSHOT, SeqCst);
        loop {
            let now = clock::now();
            NEWEST_SNAPSHOT.fetch_max(now.next().0, SeqCst);
            // The tick must be our own, or a writer could have seen the time before the words above.
            if clock::tick(now) {
                light_fence();
                return (Self(()), now.next());
            }
        }
    }
}

impl Drop for Announcement {
    fn drop(&mut self) {
        // SeqCst: on x86 also the fence between the snapshot's unpinning and its look at its inbox.
        GATE.fetch_sub(ONE_SNAPSHOT, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::mpsc;

    #[test]
    fn a_turn_without_the_token_is_not_waited_for_without_limit() {
        let _turn = Turn::wait();
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || sender.send(Turn::unless_overdue().is_some()));
        assert_eq!(receiver.recv_timeout(30 * FIRST_LEASE), Ok(false));
    }
}
