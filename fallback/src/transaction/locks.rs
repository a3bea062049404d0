//! Waiting for abstract locks, which participants hold until their attempt ends.
//!
//! Only the one irrevocable attempt waits for such a lock while it runs. Any other gives way and waits between
//! attempts, where it holds none. So no cycle of waits can form.

use super::cleanup::deliver;
use super::handle::Attempt;
use crate::attempt::{Conflict, Reading, Void};
use crate::contention::{Hindrance, LockWait, Sleeper, Wakeups, wake_watchers};
use crate::extensions::Outcome;
use crate::panics::FirstPanic;
use crate::storage::Address;
use crate::thread::Thread;

/// What has become of the locks that a waiter held when it began to wait.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum OwnLocks {
    /// Its attempt is still running.
    Held,
    /// Its attempt was rolled back.
    Released,
}

/// Names an abstract lock to those who wait for it.
#[derive(Clone, Copy)]
pub struct LockAddress(Address);

impl LockAddress {
    /// The name of this lock, which stays where it is and does not start with a cell's value.
    pub fn of<T>(lock: &T) -> Self {
        Self(Address::of(lock))
    }

    /// Waits until the lock is free, or voids the attempt and has the next one wait for that. `announce` tells the
    /// holders to call [`wake_waiters`](Self::wake_waiters), and says whether there still are any but the caller. It is
    /// told whether the caller still has its own locks.
    pub fn wait(
        self,
        attempt: Attempt<'_>,
        announce: impl Fn(OwnLocks) -> bool + Send + Sync + 'static,
    ) -> Result<(), Conflict> {
        let attempt = attempt.descriptor();
        if attempt.view.reading() != Reading::Irrevocable {
            return Err(attempt.hinder(Hindrance::Lock(LockWait::new(self.0, move || announce(OwnLocks::Released)))));
        }
        attempt.wake(Wakeups::deliver_to_threads);
        _ = LockWait::new(self.0, move || announce(OwnLocks::Held)).wait(Sleeper::Thread(None));
        Ok(())
    }

    /// For one who has released the lock.
    pub fn wake_waiters(self) {
        let mut wakeups = Wakeups::default();
        wake_watchers(self.0, &mut wakeups);
        Thread::with(|thread| deliver(thread, wakeups));
    }
}

/// For a single write that is about to wait for the irrevocable attempt, which may be waiting for those locks.
pub(super) fn give_up_abstract_locks(thread: &Thread) {
    let (attempt, journal) = (&thread.descriptor, &thread.extensions.journal);
    if journal.holds_locks() {
        attempt.view.void(Void::Conflict);
        let mut panic = FirstPanic::default();
        let participants = journal.dismiss(Outcome::RolledBack, &mut panic);
        attempt.drop_later((participants, panic.into_payload()));
    }
}
