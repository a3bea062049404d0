//! Keeping a value's `Drop` out of attempts, so that it may run a transaction.

use hytm_fallback::drop_outside_attempt;
use std::ops::{Deref, DerefMut};

/// Owns a value of the user's. Unless it is taken, it is dropped outside any attempt, even in a panic.
#[derive(Clone)]
pub(crate) struct Deferred<T: 'static>(Option<T>);

const PRESENT: &str = "only `take` and `drop` empty it";

impl<T> Deferred<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        Self(Some(value))
    }

    #[inline]
    pub(crate) fn take(mut self) -> T {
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
        if let Some(value) = self.0.take() {
            drop_outside_attempt(value);
        }
    }
}
