//! What a model needs to run the engine under `--cfg hytm_loom`.

use crate::sync::model::{drop_globals, drop_locals, make_spares};

pub use crate::sync::model::set_time;
pub use loom;

/// Runs one execution of a model on a fresh engine.
///
/// # Safety
/// `body` joins every thread that it starts, and nothing that it got from the engine outlives it.
pub unsafe fn execution(body: impl FnOnce()) {
    make_spares();
    crate::reclaim::ALL_SITES_ARE_HOT.set(false);
    thread(body);
    for slot in crate::registry::slots().collect::<Vec<_>>() {
        // SAFETY: leaked by the registry, which is dropped next, and every thread has ended.
        drop(unsafe { Box::from_raw(std::ptr::from_ref(slot).cast_mut()) });
    }
    drop_globals();
}

/// Runs the whole life of one of a model's threads. Loom would run its destructors only after `join` has returned.
pub fn thread<R>(body: impl FnOnce() -> R) -> R {
    let result = body();
    drop_locals();
    result
}

/// Lets every call site batch what it retires, for the rest of the execution.
pub fn make_all_sites_hot() {
    crate::reclaim::ALL_SITES_ARE_HOT.set(true);
}

/// Moves the clock on, as some other thread may at any time.
pub fn advance_clock() {
    crate::version::clock::advance(1);
}
