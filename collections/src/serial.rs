//! Numbers by which a cursor tells one change from another, even if the first was undone.

use std::cell::Cell;

/// One that this thread has not had before. It lies outside the transaction, so no roll-back hands it out again.
#[inline]
pub(crate) fn next() -> u64 {
    thread_local!(static LATEST: Cell<u64> = const { Cell::new(0) });
    LATEST.set(LATEST.get() + 1);
    LATEST.get()
}
