//! The cells that an attempt read. No versions are kept: a cell is unchanged if the horizon still accepts it.
//!
//! A hand-over-hand attempt logs like any other, and forgets lazily: before a validation, and when the log is full.

use crate::stack::Stack;
use crate::storage::CellRef;
use std::cell::Cell;
use std::num::NonZero;

/// A full log of at least this length is searched for repeats before it grows. Shorter ones are not worth the time.
const LONG_ENOUGH_TO_SORT: usize = 1 << 21;

#[derive(Default)]
pub(crate) struct ReadLog {
    pub(crate) cells: Stack<CellRef<'static>>,
    /// Set while hand-over-hand code runs that may forget all but this many reads.
    window: Cell<Option<NonZero<usize>>>,
    /// The entries below this are kept to the end.
    protected: Cell<usize>,
    /// The attempt is hand-over-hand and has not written, though an opaque child may be running.
    is_in_prefix: Cell<bool>,
    has_forgotten: Cell<bool>,
}

impl ReadLog {
    #[inline]
    pub(crate) fn begin_prefix(&self, window: NonZero<usize>) {
        self.window.set(Some(window));
        self.is_in_prefix.set(true);
    }

    /// Keeps the present window, and every read from now on.
    #[inline]
    pub(crate) fn end_prefix(&self) {
        if self.is_in_prefix.replace(false) {
            self.hand_over(None);
        }
    }

    #[inline(always)]
    pub(crate) fn window(&self) -> Option<NonZero<usize>> {
        self.window.get()
    }

    /// Protects what the code that ran so far still holds, and goes on with another window, if the prefix lasts.
    /// This is outheritance when a child ends.
    pub(crate) fn hand_over(&self, window: Option<NonZero<usize>>) {
        self.forget();
        self.protected.set(self.cells.len());
        self.window.set(window.filter(|_| self.is_in_prefix.get()));
    }

    /// Drops the reads that have left the window.
    #[inline]
    pub(crate) fn forget(&self) {
        let Some(window) = self.window.get() else { return };
        let (protected, len) = (self.protected.get(), self.cells.len());
        if len - protected > window.get() {
            for (to, from) in (protected..).zip(len - window.get()..len) {
                self.cells.set(to, self.cells.get(from));
            }
            self.cells.truncate(protected + window.get());
            self.has_forgotten.set(true);
        }
    }

    /// Follows each slot but the first of a read that goes slot by slot, which must take only one place in a window.
    #[cold]
    pub(crate) fn merge_last_two(&self) {
        let len = self.cells.len();
        if self.window.get().is_some()
            && len >= self.protected.get() + 2
            && self.cells.get(len - 1) == self.cells.get(len - 2)
        {
            self.cells.truncate(len - 1);
        }
    }

    /// Whether every read is still here. If so, none will be forgotten.
    pub(crate) fn make_complete(&self) -> bool {
        self.window.set(None);
        self.is_in_prefix.set(false);
        !self.has_forgotten.get()
    }

    /// `keeps_order` says whether anybody else holds a position in the log.
    #[inline]
    pub(crate) fn push(&self, cell: CellRef<'static>, keeps_order: bool) {
        if !self.cells.try_push(cell) {
            self.forget();
            if self.cells.len() >= LONG_ENOUGH_TO_SORT && self.window.get().is_none() && !keeps_order {
                self.cells.remove_repeats(|cell| cell.address());
            }
            // Forgetting must free half of the log, or the next push would be back here.
            if self.cells.len() * 2 >= self.cells.capacity() {
                self.cells.reserve((self.cells.capacity() * 2).max(512));
            }
            self.cells.push(cell);
        }
    }

    #[inline]
    pub(crate) fn reset(&self) {
        self.cells.clear();
        self.window.set(None);
        self.protected.set(0);
        self.is_in_prefix.set(false);
        self.has_forgotten.set(false);
    }
}
