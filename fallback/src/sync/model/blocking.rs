//! Loom's ways to wait, with the interfaces of a normal build.

use loom::sync::MutexGuard;
use std::cell::Cell;
use std::time::Instant;

/// Gives up after one round, so that a model reaches what comes after the spinning.
#[derive(Default)]
pub struct Backoff {
    has_snoozed: Cell<bool>,
}

impl Backoff {
    /// One that has not waited yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only passes time, of which a model has none.
    pub fn spin(&self) {}

    /// Lets another thread run.
    pub fn snooze(&self) {
        self.has_snoozed.set(true);
        loom::thread::yield_now();
    }

    /// Whether it is time to block.
    pub fn is_completed(&self) -> bool {
        self.has_snoozed.get()
    }
}

#[derive(Default)]
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    #[track_caller]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().expect("a panic ends the whole model")
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().expect("a panic ends the whole model")
    }
}

#[derive(Default)]
pub(crate) struct Condvar(loom::sync::Condvar);

impl Condvar {
    /// No time passes in a model, so it never times out.
    #[track_caller]
    pub(crate) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>, _: Option<Instant>) -> MutexGuard<'a, T> {
        self.0.wait(guard).expect("a panic ends the whole model")
    }

    #[track_caller]
    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }
}
