//! Things that wait to be dropped.

use crate::storage::{Bits, Destructor, Pool, Shape};
use crate::version::{Stamp, Version};
use std::ptr::NonNull;

/// An owning pointer with its type erased. It is `Copy` for the sake of the lists, but is released only once.
#[derive(Clone, Copy)]
pub(crate) struct Garbage {
    pointer: NonNull<()>,
    release: Destructor,
}

impl Garbage {
    /// # Safety
    /// The result is given to a collector once, and calling `release` with `pointer` is sound at the time, and on the
    /// threads, that the collector's method names.
    #[inline(always)]
    pub(crate) unsafe fn new(pointer: NonNull<()>, release: Destructor) -> Self {
        Self { pointer, release }
    }

    /// What `bits` own, if anything.
    ///
    /// # Safety
    /// They have this shape, and their owner is giving them up; else as for [`Self::new`].
    #[inline(always)]
    pub(crate) unsafe fn of_bits(shape: Shape, bits: &Bits) -> Option<Self> {
        // SAFETY: the caller's promise; only a shape that is a pointer has a destructor.
        Some(Self { release: shape.release?, pointer: NonNull::new(unsafe { bits.pointer() })? })
    }

    /// # Safety
    /// No attempt can see it, and no copy is used again.
    #[inline(always)]
    pub(super) unsafe fn release(self, pool: &Pool) {
        // SAFETY: the caller's promise, and that of `new`.
        unsafe { (self.release)(self.pointer, pool) }
    }
}

/// Garbage, with the span of time in which attempts could see it.
#[derive(Clone, Copy)]
pub(crate) struct Retired {
    pub(crate) garbage: Garbage,
    /// An attempt that does not accept this version has not seen it.
    pub(crate) born: Version,
    /// Nor has one that began at this time or later.
    pub(crate) died: Stamp,
}

// SAFETY: what is retired may be released on any thread.
unsafe impl Send for Retired {}
// SAFETY: a shared one can only be copied.
unsafe impl Sync for Retired {}
