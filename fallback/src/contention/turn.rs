//! The turn, which lets irrevocable attempts run one at a time and in the order of arrival.
//!
//! An endless series of them could keep another transaction from ever committing. So one that has lost to them twice
//! puts a claim on the turn itself, and the next of them waits for that claim as a writer would.

use super::claim::{Blocker, Claim, older_claim_on, rank_of};
use super::line::{Line, Place};
use super::waiter::{Ticket, Waiter, Wakeups};
use crate::storage::Address;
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
    /// Takes it if nobody has it or waits for it, and nobody older than `own` has claimed it.
    pub(crate) fn if_free(own: Option<&Claim>) -> Option<Self> {
        if LINE.queue().is_empty() && Self::blocker(rank_of(own)).is_none() { Self::seize() } else { None }
    }

    /// Makes later irrevocable transactions wait for the claim.
    pub(crate) fn add_to(claim: &Claim) {
        claim.add_address(Address::NO_CELL);
    }

    /// The claim that a call must wait for before it asks.
    pub(super) fn blocker(ticket: Ticket) -> Option<Blocker> {
        older_claim_on(Address::NO_CELL, ticket)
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
