//! Running a series of user callbacks so that one panic does not skip the rest.

use std::any::Any;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub(crate) type Payload = Box<dyn Any + Send>;

/// The first panic of a series. The panic hook has already reported each one.
#[derive(Default)]
#[must_use]
pub(crate) struct FirstPanic(Option<Payload>);

impl FirstPanic {
    #[inline]
    pub(crate) fn catch(&mut self, callback: impl FnOnce()) {
        self.add(Self(catch_unwind(AssertUnwindSafe(callback)).err()));
    }

    #[inline]
    pub(crate) fn add(&mut self, later: Self) {
        match later.0 {
            Some(payload) if self.0.is_none() => self.0 = Some(payload),
            Some(payload) => discard(payload),
            None => {}
        }
    }

    pub(crate) fn into_payload(self) -> Option<Payload> {
        self.0
    }

    /// Unwinds with it, unless the thread is unwinding already.
    #[inline]
    pub(crate) fn resume(self) {
        if let Some(payload) = self.0 {
            if std::thread::panicking() { discard(payload) } else { resume_unwind(payload) }
        }
    }

    /// For callbacks that are no business of the caller, who must not lose a result to them.
    #[inline]
    pub(crate) fn contain(self) {
        if let Some(payload) = self.0 {
            discard(payload);
        }
    }
}

/// Drops a payload, whose own `Drop` may panic too.
pub(crate) fn discard(payload: Payload) {
    catch_unwind(AssertUnwindSafe(|| drop(payload))).unwrap_or_else(mem::forget);
}
