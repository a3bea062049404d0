//! What a call waits for between two attempts, where it holds no lock and no memory. So the wait can end at the
//! caller's deadline, or suspend a task.

use super::claim::{Blocker, Claim};
use super::waiter::{Sleeper, Wakeups};
use super::watch::Watch;
use crate::storage::Address;
use crate::version::Author;
use std::task::{Poll, ready};
use std::time::Instant;

/// What ended an attempt, if it is something to wait for.
pub(crate) enum Hindrance {
    Claim(Blocker),
    Lock(LockWait),
    /// It must become irrevocable, and cannot have the turn yet.
    Turn,
}

/// A wait for an abstract lock.
pub(crate) struct LockWait {
    address: Address,
    /// Tells the holders to wake those who watch the address, and says whether there still are any.
    announce: Box<dyn Fn() -> bool + Send + Sync>,
    watch: Option<Watch>,
    pub(super) alarm: Option<Instant>,
}

impl LockWait {
    pub(crate) fn new(address: Address, announce: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { address, announce: Box::new(announce), watch: None, alarm: None }
    }

    /// Waits until the lock is free, or for the alarm.
    pub(crate) fn wait(&mut self, sleeper: Sleeper<'_>) -> Poll<()> {
        loop {
            if let Some(watch) = &self.watch {
                ready!(watch.wait(sleeper, self.alarm));
                self.end_watch();
            }
            self.watch = Some(Watch::of(self.address));
            if self.alarm.is_some_and(|alarm| Instant::now() >= alarm) || !(self.announce)() {
                // A task may yield and ask again, and must not sleep on this watch then.
                self.end_watch();
                return Poll::Ready(());
            }
        }
    }

    fn end_watch(&mut self) {
        // It leads no line and is handed nothing, so there is nobody to wake and no claim.
        _ = self.watch.take().map(|watch| watch.end(&mut Wakeups::default()));
    }
}

impl Drop for LockWait {
    fn drop(&mut self) {
        self.end_watch();
    }
}

pub(super) enum Reason {
    /// There is nothing to wait for, but others should get to run.
    Yield,
    /// After a `retry`, with the earliest deadline that the attempt saw ahead.
    Change(Watch, Option<Instant>),
    Lock(LockWait),
    Claim(Blocker),
}

/// Must be given back with [`end`](Self::end).
pub(super) struct Pause {
    pub(super) reason: Reason,
    has_yielded: bool,
}

impl Pause {
    pub(super) fn new(reason: Reason) -> Self {
        Self { reason, has_yielded: false }
    }

    pub(super) fn wait(&mut self, sleeper: Sleeper<'_>, thread: Author) -> Poll<()> {
        let is_first_poll = !std::mem::replace(&mut self.has_yielded, true);
        match (&mut self.reason, sleeper) {
            (Reason::Yield, Sleeper::Thread(_)) => std::thread::yield_now(),
            (Reason::Yield, Sleeper::Task(_)) => {}
            // When the time is up, the closure runs once more.
            (Reason::Change(watch, alarm), Sleeper::Thread(_)) => _ = watch.wait(sleeper, *alarm),
            (Reason::Change(watch, alarm), Sleeper::Task(_)) => ready!(watch.wait(sleeper, *alarm)),
            (Reason::Lock(lock), _) => ready!(lock.wait(sleeper)),
            (Reason::Claim(blocker), _) => ready!(blocker.wait(sleeper, thread)),
        }
        // Even if no wait is ever long, a series of them must not keep an executor, or outlast a deadline.
        match (&self.reason, sleeper) {
            (_, Sleeper::Task(waker)) if is_first_poll => {
                waker.wake_by_ref();
                Poll::Pending
            }
            (Reason::Lock(_) | Reason::Claim(_), Sleeper::Thread(Some(deadline))) if Instant::now() >= deadline => {
                Poll::Pending
            }
            _ => Poll::Ready(()),
        }
    }

    /// Returns the claim that a write has made for the call.
    pub(super) fn end(self, wakeups: &mut Wakeups) -> Option<Claim> {
        if let Reason::Change(watch, _) = self.reason { watch.end(wakeups) } else { None }
    }
}
