//! The lazy global clock.
//!
//! A writer reads it after locking and stamps the next time without storing that. Only a reader that meets such a
//! stamp raises the clock. So a stamp that is not above the clock belongs to a commit that held all its locks before
//! the clock got there, and the next write to that cell will carry a larger one.

use super::word::Stamp;
use crate::sync::{AtomicU64, global};
use crossbeam_utils::CachePadded;
use std::sync::atomic::Ordering::{Acquire, SeqCst};

global! {
    static CLOCK: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
}

/// A writer needs a fence between its locks and this, and a reader one between this and its loads of versions: then
/// either the reader sees the lock, or the writer a clock no older than the reader's.
#[inline(always)]
pub(crate) fn now() -> Stamp {
    // Acquire pairs with `tick`: a writer that sees a snapshot's time sees its announcement too.
    Stamp(CLOCK.load(Acquire))
}

/// Brings the clock up to a stamp seen in a cell, and returns the time.
pub(crate) fn raise_to(stamp: Stamp) -> Stamp {
    loop {
        let now = now();
        if now >= stamp {
            return now;
        }
        tick(now);
    }
}

/// Moves the clock on by one if it still shows `from`.
pub(crate) fn tick(from: Stamp) -> bool {
    check(from.next());
    // SeqCst: releases to `now`, and is a read-modify-write for the caller's `light_fence`.
    CLOCK.compare_exchange(from.0, from.next().0, SeqCst, Acquire).is_ok()
}

/// Moves the clock on, so that attempts which begin later are known to come after every commit so far.
pub(crate) fn advance(ticks: usize) {
    // SeqCst: as in `tick`.
    check(Stamp(CLOCK.fetch_add(ticks as u64, SeqCst) + ticks as u64));
}

fn check(time: Stamp) {
    if time > Stamp::LAST {
        // Going on would lose updates, and unwinding from here could strand a lock.
        eprintln!("hytm: the 54-bit version clock is exhausted");
        std::process::abort();
    }
}
