//! The turn, which lets irrevocable attempts run one at a time and in the order of arrival.

use super::line::{Line, Place};
use super::waiter::{Ticket, Waiter, Wakeups};
use crate::sync::{AtomicBool, global};
use crossbeam_utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

global! {
    /// Acquire and Release, as in any lock. One who joins the line sees it cleared, or is seen there by who clears it.
    static IS_TAKEN: CachePadded<AtomicBool> = CachePadded::new(AtomicBool::new(false));
}
global! {
    static LINE: Line = Line::new();
}

/// Must be given back with [`release`](Self::release).
#[must_use]
pub(crate) struct Turn(());

/// Called inside a region, this makes taking the turn abort it.
#[inline(always)]
pub(crate) fn turn_is_taken() -> bool {
    IS_TAKEN.load(Acquire)
}

impl Turn {
    /// Takes it if nobody has it or waits for it.
    pub(crate) fn if_free() -> Option<Self> {
        if LINE.queue().is_empty() { Self::seize() } else { None }
    }

    fn seize() -> Option<Self> {
        IS_TAKEN.compare_exchange(false, true, Acquire, Relaxed).ok().map(|_| Self(()))
    }

    /// Takes it, or leaves `waiter` in the line, to be woken when it should ask again.
    pub(super) fn ask(ticket: Ticket, waiter: &Arc<Waiter>, wakeups: &mut Wakeups) -> Option<Self> {
        let turn = if LINE.queue().join(ticket, waiter, wakeups) == Place::First { Self::seize() } else { None }?;
        LINE.queue().leave_quietly(ticket);
        Some(turn)
    }

    pub(super) fn stop_asking(ticket: Ticket, wakeups: &mut Wakeups) {
        LINE.queue().leave(ticket, wakeups);
    }

    pub(crate) fn release(self, wakeups: &mut Wakeups) {
        IS_TAKEN.store(false, Release);
        LINE.queue().wake_first(wakeups);
    }
}

/// Makes the line now, as a fork must not find it half made.
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) fn prepare_for_forks() {
    LINE.queue();
}

/// # Safety
/// The caller's is the only thread.
#[cfg(all(unix, not(hytm_loom)))]
pub(super) unsafe fn reset() {
    IS_TAKEN.store(false, Relaxed);
    // SAFETY: the caller's promise.
    unsafe { LINE.queue().reset() };
}
