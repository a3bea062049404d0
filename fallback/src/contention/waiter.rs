//! Putting a thread or a task to sleep, and waking it.

use super::timer::{self, Alarm};
use crate::panics::FirstPanic;
use crate::sync::{AtomicBool, Backoff, Condvar, Mutex};
use smallvec::SmallVec;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};
use std::time::Instant;

/// A call's place in the order of arrival. It is drawn when the call first has to wait, and kept until it returns.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(super) struct Ticket(u64);

impl Ticket {
    pub(super) const FIRST: Self = Self(0);
    pub(super) const LAST: Self = Self(u64::MAX);

    pub(super) fn draw() -> Self {
        // It orders nothing else, so it is `Relaxed`, and outside the model checker.
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

/// How a call waits. A wait returns `Pending` if it stops before what it waits for has come.
#[derive(Clone, Copy)]
pub enum Sleeper<'a> {
    /// Blocks the thread, up to a deadline if there is one.
    Thread(Option<Instant>),
    /// Does not block, and has the task woken later.
    Task(&'a Waker),
}

#[derive(Default)]
enum Sleeping {
    #[default]
    Nobody,
    Thread,
    Task(Waker),
}

/// One wait, which one wake-up ends for good.
#[derive(Default)]
pub(super) struct Waiter {
    /// Release and Acquire: who sees it set sees what set it.
    is_woken: AtomicBool,
    sleeping: Mutex<Sleeping>,
    thread: Condvar,
    /// A task's, which keeps the waiter alive until it rings or is cancelled.
    alarm: OnceLock<Alarm>,
}

impl Waiter {
    pub(super) fn is_woken(&self) -> bool {
        self.is_woken.load(Acquire)
    }

    /// For its owner, who is not asleep.
    pub(super) fn cancel(&self) {
        self.is_woken.store(true, Release);
        self.alarm.get().copied().into_iter().for_each(Alarm::cancel);
        // Whoever else holds the waiter must not be left to drop the waker. Nor is it dropped under the lock.
        let _waker = std::mem::take(&mut *self.sleeping.lock());
    }

    /// Waits for the wake-up or the alarm.
    pub(super) fn wait(self: &Arc<Self>, sleeper: Sleeper<'_>, alarm: Option<Instant>) -> Poll<()> {
        match sleeper {
            Sleeper::Thread(deadline) => self.block(deadline, alarm),
            Sleeper::Task(waker) => self.suspend(waker, alarm),
        }
    }

    fn block(&self, deadline: Option<Instant>, alarm: Option<Instant>) -> Poll<()> {
        let has_come = |time: Option<Instant>| time.is_some_and(|time| Instant::now() >= time);
        // A hand-over between two running threads is much quicker than a sleep.
        let backoff = Backoff::new();
        while !self.is_woken() && !backoff.is_completed() && !has_come(deadline) {
            backoff.snooze();
        }
        let mut sleeping = self.sleeping.lock();
        loop {
            *sleeping = Sleeping::Nobody;
            if self.is_woken() || has_come(alarm) {
                return Poll::Ready(());
            } else if has_come(deadline) {
                return Poll::Pending;
            }
            *sleeping = Sleeping::Thread;
            sleeping = self.thread.wait(sleeping, deadline.into_iter().chain(alarm).min());
        }
    }

    fn suspend(self: &Arc<Self>, waker: &Waker, alarm: Option<Instant>) -> Poll<()> {
        if self.is_woken() {
            return Poll::Ready(());
        }
        let task = Sleeping::Task(waker.clone());
        // Bound to a name so that it is dropped, like it was cloned, outside the lock.
        let replaced = std::mem::replace(&mut *self.sleeping.lock(), task);
        if self.is_woken() {
            return Poll::Ready(());
        }
        if let (Some(alarm), Sleeping::Nobody) = (alarm, replaced) {
            let waiter = Arc::clone(self);
            match timer::set(alarm, move || Wakeups::with(|wakeups| wakeups.add(waiter))) {
                Ok(alarm) => _ = self.alarm.set(alarm),
                // The task has to poll.
                Err(timer::NoTimer) => {
                    self.is_woken.store(true, Release);
                    waker.wake_by_ref();
                }
            }
        }
        Poll::Pending
    }

    /// Wakes a thread, and returns whether it is a task's. Taking the lock also waits out a sleeper that is between
    /// its check and its sleep.
    fn notify(&self) -> bool {
        let sleeping = self.sleeping.lock();
        let (is_thread, is_task) = (matches!(*sleeping, Sleeping::Thread), matches!(*sleeping, Sleeping::Task(_)));
        drop(sleeping);
        if is_thread {
            self.thread.notify_one();
        }
        is_task
    }
}

/// Waiters that count as woken, and are told so when the waker holds no lock. They are told in the order of adding.
#[derive(Default)]
#[must_use]
pub(crate) struct Wakeups(SmallVec<[Arc<Waiter>; 2]>);

impl Wakeups {
    /// For a thread that is in no attempt.
    pub(super) fn with(f: impl FnOnce(&mut Self)) {
        let mut wakeups = Self::default();
        f(&mut wakeups);
        wakeups.deliver();
    }

    pub(super) fn add(&mut self, waiter: Arc<Waiter>) {
        waiter.is_woken.store(true, Release);
        self.0.push(waiter);
    }

    pub(crate) fn append(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Keeps the tasks for later: a waker is user code, which may start a transaction.
    pub(crate) fn deliver_to_threads(&mut self) {
        self.0.retain(|waiter| waiter.notify());
    }

    pub(crate) fn deliver(self) {
        let mut panic = FirstPanic::default();
        for waiter in self.0.into_iter().filter(|waiter| waiter.notify()) {
            let sleeping = std::mem::take(&mut *waiter.sleeping.lock());
            if let Sleeping::Task(waker) = sleeping {
                panic.catch(|| waker.wake());
            }
        }
        panic.contain();
    }
}
