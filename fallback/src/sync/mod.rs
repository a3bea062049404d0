//! Every synchronization primitive that the engine uses, so that a model checker can stand in for them.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

#[cfg(hytm_loom)]
pub(crate) mod model;
#[cfg(not(hytm_loom))]
mod native;
#[cfg(hytm_loom)]
use model as chosen;
#[cfg(not(hytm_loom))]
use native as chosen;

pub use chosen::Backoff;
pub(crate) use chosen::{
    AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Condvar, Mutex, fence, global, per_thread, wall_time,
};

/// A `SeqCst` fence, for a place where the accesses to order before it are loads and read-modify-writes only.
///
/// x86 reorders neither of those with a later load, so there it only has to hold back the compiler.
#[inline(always)]
pub(crate) fn light_fence() {
    if cfg!(all(any(target_arch = "x86", target_arch = "x86_64"), not(miri), not(hytm_loom))) {
        compiler_fence(SeqCst);
    } else {
        fence(SeqCst);
    }
}
