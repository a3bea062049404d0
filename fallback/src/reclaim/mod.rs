//! Freeing memory once no attempt can still see it.
//!
//! A thread holds a [`Pin`] while it may look at shared values. What is unlinked gets *retired* into a bag. When a
//! bag is full, its thread notes which pins are held; the garbage is freed when each of those has been released.
//! There is no global epoch, so this writes no shared line. `attempt/pinning.rs` says when a pin needs a fence.
//!
//! A thread keeps two small bags. What does not fit, or must not wait for the thread's next transaction, is posted
//! to the [`Inbox`] of a thread that is in the way, which deals with it when it unpins.
//!
//! Values are dropped from a queue and outside transactions: a `Drop` may run one, and a chain needs no recursion.

mod collect;
mod grace;
mod inbox;

pub(crate) use collect::Bags;
pub(crate) use grace::Pin;
pub(crate) use inbox::Inbox;

use crate::thread::Thread;
use std::ptr::NonNull;

/// Gives up whatever a pointer owns. May run any user code.
pub(crate) type Release = unsafe fn(NonNull<()>, &Thread);

/// An owning pointer with its type erased. It is `Copy` for the sake of the bags, but is released only once.
#[derive(Clone, Copy)]
pub(crate) struct Garbage {
    pointer: NonNull<()>,
    release: Release,
}

// SAFETY: `new` demands that any thread may release it.
unsafe impl Send for Garbage {}

impl Garbage {
    /// # Safety
    /// The result is passed once to `retire` or `dispose`, and calling `release` with `pointer`, on any thread, is
    /// sound at the time which that function promises.
    #[inline(always)]
    pub(crate) unsafe fn new(pointer: NonNull<()>, release: Release) -> Self {
        Self { pointer, release }
    }
}
