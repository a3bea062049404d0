//! The primitives of a normal build.

use std::cell::UnsafeCell;
use std::sync::{MutexGuard, PoisonError};
use std::time::Instant;

pub use crossbeam_utils::Backoff;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, fence};
pub(crate) use std::thread_local as per_thread;

/// The time against which deadlines are held.
pub(crate) fn wall_time() -> Instant {
    Instant::now()
}

/// Declares state that all threads share.
macro_rules! global {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$attribute])* static $name: $type = $value;
    };
}
pub(crate) use global;

/// The standard mutex, which a forked child can start afresh. No user code runs under one, so it is never poisoned.
#[derive(Default)]
pub(crate) struct Mutex<T>(UnsafeCell<std::sync::Mutex<T>>);

// SAFETY: as for the mutex inside, which only `reset` replaces.
unsafe impl<T: Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(std::sync::Mutex::new(value)))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        // SAFETY: `reset` is not running, by its contract.
        unsafe { &*self.0.get() }.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Unlocks it, and leaks what it held.
    ///
    /// # Safety
    /// The caller's is the only thread, and has no guard.
    #[cfg(unix)]
    pub(crate) unsafe fn reset(&self)
    where
        T: Default,
    {
        // SAFETY: the caller's promise.
        unsafe { self.0.get().write(std::sync::Mutex::default()) };
    }
}

#[derive(Default)]
pub(crate) struct Condvar(std::sync::Condvar);

impl Condvar {
    /// May also return early for no reason.
    pub(crate) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>, until: Option<Instant>) -> MutexGuard<'a, T> {
        let Some(until) = until else { return self.0.wait(guard).unwrap_or_else(PoisonError::into_inner) };
        let timeout = until.saturating_duration_since(Instant::now());
        self.0.wait_timeout(guard, timeout).unwrap_or_else(PoisonError::into_inner).0
    }

    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }
}
