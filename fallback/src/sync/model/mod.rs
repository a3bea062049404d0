//! The primitives under `--cfg hytm_loom`.

mod atomic;
mod blocking;
mod statics;
mod words;

use std::time::Instant;

pub(crate) use atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, make_spares};
pub use blocking::Backoff;
pub(crate) use blocking::{Condvar, Mutex};
pub(crate) use loom::sync::atomic::fence;
pub(crate) use statics::{Global, Local, drop_globals, drop_locals, global, per_thread};
pub(crate) use words::{Word, Words};

global! {
    /// It moves only when a model says so.
    static TIME: Mutex<Option<Instant>> = Mutex::new(None);
}

pub(crate) fn wall_time() -> Instant {
    TIME.lock().expect("a model that has deadlines sets the time")
}

/// Sets the time against which deadlines are held.
pub fn set_time(time: Instant) {
    *TIME.lock() = Some(time);
}
