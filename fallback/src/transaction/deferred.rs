//! Keeping a value's `Drop` out of attempts, so that it may run a transaction.

use crate::thread::Thread;
use std::ops::{Deref, DerefMut};

/// Owns a value of the user's. Unless it is taken, it is dropped outside any attempt, even in a panic.
#[derive(Clone)]
pub struct Deferred<T: 'static>(Option<T>);

const PRESENT: &str = "only `take` and `drop` empty it";

impl<T> Deferred<T> {
    /// Takes the value over.
    #[inline]
    pub fn new(value: T) -> Self {
        Self(Some(value))
    }

    /// Gives the value back.
    #[inline]
    pub fn take(mut self) -> T {
        self.0.take().expect(PRESENT)
    }
}

impl<T> Deref for Deferred<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.as_ref().expect(PRESENT)
    }
}

impl<T> DerefMut for Deferred<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect(PRESENT)
    }
}

impl<T> Drop for Deferred<T> {
    #[inline]
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() && self.0.is_some() && Thread::if_any(Thread::is_in_attempt) == Some(true) {
            Thread::with(|thread| thread.descriptor.drop_later(self.0.take()));
        }
    }
}
