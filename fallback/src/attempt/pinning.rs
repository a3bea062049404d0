//! Pinning an attempt, with a fence only if it needs one.
//!
//! The fence matters for a pointer loaded from a cell, which another thread may unlink and free with no other
//! synchronization. What an attempt reaches through a handle needs none: the pin is set before the handle is used, and
//! that happens before the last handle is dropped, so whoever frees the storage sees the pin.

use super::State;
use crate::clock;
use crate::sync::{fence, light_fence};
use crate::thread::Thread;
use crate::version::Horizon;
use std::sync::atomic::Ordering::SeqCst;

/// Fencing late takes the slow path, so a thread that had to fences this many attempts from their start.
const ATTEMPTS_FENCED_IN_ADVANCE: u8 = if cfg!(hytm_loom) { 1 } else { u8::MAX };

impl Thread {
    /// Begins an attempt that may not need the fence.
    #[inline(always)]
    pub(super) fn pin_lazily(&self) -> Horizon {
        let state = &self.state;
        if state.fenced_attempts.get() > 1 {
            state.fenced_attempts.update(|count| count - 1);
            return self.pin_with_fence();
        }
        self.mark_attempt_running();
        let horizon = Horizon::at(clock::now());
        // Between the clock and the versions: see `clock::now`.
        light_fence();
        self.slot.pins.attempt.hold_unfenced();
        state.fenced_attempts.set(0);
        state.set_horizon(horizon);
        horizon
    }

    /// Begins an attempt.
    #[inline(always)]
    pub(super) fn pin_eagerly(&self) {
        self.state.fenced_attempts.update(|count| count.max(1));
        self.pin_with_fence();
    }

    #[inline(always)]
    fn pin_with_fence(&self) -> Horizon {
        self.mark_attempt_running();
        // An old time is merely cautious, so the clock goes first and the pin's fence serves it too.
        let horizon = Horizon::at(clock::now());
        self.slot.pins.attempt.hold();
        self.state.logged.set(horizon);
        self.state.logged_pointers.set(horizon);
        horizon
    }
}

impl State {
    /// Makes the running attempt's pin protect the pointers that it loads from now on.
    #[inline]
    pub(crate) fn fence_pin(&self) {
        if self.fenced_attempts.get() == 0 {
            // Pairs with `Grace::restart`, like the fence in `Pin::hold`.
            fence(SeqCst);
            self.fenced_attempts.set(ATTEMPTS_FENCED_IN_ADVANCE);
            self.logged_pointers.set(self.logged.get());
        }
    }

    /// Sets what logged reads accept.
    #[inline(always)]
    pub(super) fn set_horizon(&self, horizon: Horizon) {
        self.logged.set(horizon);
        self.logged_pointers.set(if self.fenced_attempts.get() == 0 { Horizon::NOTHING } else { horizon });
    }
}
