//! The primitives under `--cfg hytm_loom`.

mod atomic;
mod blocking;
mod statics;
mod words;

pub(crate) use atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, make_spares};
pub use blocking::Backoff;
pub(crate) use blocking::{Condvar, Mutex};
pub(crate) use loom::sync::atomic::fence;
pub(crate) use statics::{Global, Local, drop_globals, drop_locals, global, per_thread};
pub(crate) use words::{Word, Words};
