//! Pins, and waiting for those that were held at some instant.

use crate::registry::{self, Slot};
use crate::sync::{AtomicU64, fence, light_fence};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

/// Odd while held. Only its thread writes it, so that thread's own loads are `Relaxed`.
#[derive(Default)]
pub(crate) struct Pin(AtomicU64);

impl Pin {
    #[inline(always)]
    pub(crate) fn hold(&self) {
        debug_assert!(!self.is_held());
        // With the fence, pairs with `Grace::restart`: either that sees the pin, or we see the garbage unlinked.
        self.0.swap(self.0.load(Relaxed) + 1, SeqCst);
        light_fence();
    }

    /// Protects only what is unlinked after this in the happens-before order, until the thread fences.
    #[inline(always)]
    pub(crate) fn hold_unfenced(&self) {
        debug_assert!(!self.is_held());
        self.advance();
    }

    #[inline(always)]
    pub(crate) fn release(&self) {
        debug_assert!(self.is_held());
        self.advance();
    }

    #[inline(always)]
    fn advance(&self) {
        // Release pairs with the loads in `Grace`, which take any later count for the end of a holding: our reads
        // come before the free.
        self.0.store(self.0.load(Relaxed) + 1, Release);
    }

    #[inline(always)]
    pub(crate) fn is_held(&self) -> bool {
        self.0.load(Relaxed) & 1 != 0
    }
}

/// One holding of one pin.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub(super) slot: &'static Slot,
    pin: &'static Pin,
    count: u64,
}

impl Holder {
    pub(super) fn is_gone(self) -> bool {
        // Acquire pairs with `Pin::advance`.
        self.pin.0.load(Acquire) != self.count
    }
}

/// Who could see some garbage.
#[derive(Default)]
pub(super) struct Grace(Vec<Holder>);

impl Grace {
    /// Covers everything that was unlinked before this call.
    pub(super) fn restart(&mut self) {
        self.0.clear();
        // Pairs with `Pin::hold` and `State::fence_pin`.
        fence(SeqCst);
        for slot in registry::slots() {
            for pin in [&slot.pins.attempt, &slot.pins.single_read] {
                // Acquire pairs with `Pin::advance`.
                let count = pin.0.load(Acquire);
                if count & 1 != 0 {
                    self.0.push(Holder { slot, pin, count });
                }
            }
        }
    }

    /// One of those still in the way, if any is.
    pub(super) fn holder(&mut self) -> Option<Holder> {
        while self.0.pop_if(|holder| holder.is_gone()).is_some() {}
        self.0.last().copied()
    }
}
