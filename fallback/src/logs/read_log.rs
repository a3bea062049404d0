//! The cells that an attempt read. No versions are kept: a cell is unchanged if the horizon still accepts it.
//!
//! Hand-over-hand code logs like any other, and forgets lazily: before a validation, when a child starts or ends, and
//! when the log is full. It forgets only what it has read since a child last started or ended, so what is in the log at
//! those points stays to the end of the attempt, in its place.

use super::relaxation::Relaxation;
use crate::stack::Stack;
use crate::storage::CellRef;
use std::cell::Cell;

/// A full log of at least this length is searched for repeats before it grows. Shorter ones are not worth the time.
const LONG_ENOUGH_TO_SORT: usize = 1 << 21;

pub(crate) struct ReadLog {
    pub(crate) cells: Stack<CellRef<'static>>,
    /// That of the innermost running child, or else of the closure.
    relaxation: Cell<Relaxation>,
    /// The length at which the window is full.
    limit: Cell<usize>,
    forgotten: Cell<usize>,
}

impl Default for ReadLog {
    fn default() -> Self {
        Self {
            cells: Stack::default(),
            relaxation: Cell::new(Relaxation::NONE),
            limit: Cell::new(usize::MAX),
            forgotten: Cell::new(0),
        }
    }
}

impl ReadLog {
    /// For an empty log.
    #[inline(always)]
    pub(crate) fn begin(&self, relaxation: Relaxation) {
        self.relaxation.set(relaxation);
        self.limit.set(relaxation.kept_reads());
    }

    #[inline(always)]
    pub(crate) fn relaxation(&self) -> Relaxation {
        self.relaxation.get()
    }

    /// How many reads the attempt has logged, whether or not they are still here.
    #[inline(always)]
    pub(crate) fn total(&self) -> usize {
        self.cells.len().wrapping_add(self.forgotten.get())
    }

    /// The running code keeps its present window, and every read from now on.
    #[inline]
    pub(crate) fn end_prefix(&self) {
        self.forget();
        self.relaxation.update(Relaxation::after_write);
        self.limit.set(usize::MAX);
    }

    /// Keeps for good what the code that ran so far still holds, and starts an empty window.
    #[inline(always)]
    pub(crate) fn hand_over(&self, next: Relaxation) {
        self.forget();
        self.relaxation.set(next);
        self.limit.set(self.cells.len() + next.kept_reads());
    }

    /// Ends a child. This is outheritance: what it still holds becomes its parent's.
    #[inline(always)]
    pub(crate) fn return_to(&self, parent: Relaxation) {
        self.hand_over(parent.after_child(self.relaxation()));
    }

    /// Drops the reads that have left the window.
    #[inline(always)]
    pub(crate) fn forget(&self) {
        if self.cells.len() > self.limit.get() {
            self.close_up();
        }
    }

    #[inline(never)]
    fn close_up(&self) {
        let (limit, window) = (self.limit.get(), self.relaxation().kept_reads());
        let excess = self.cells.len() - limit;
        let shift = |to| self.cells.set(to, self.cells.get(to + excess));
        // The collections' window is worth sparing the loop.
        if window == 1 {
            shift(limit - 1)
        } else {
            (limit - window..limit).for_each(shift)
        }
        self.cells.truncate(limit);
        self.count_as_forgotten(excess);
    }

    #[inline(always)]
    pub(crate) fn count_as_forgotten(&self, reads: usize) {
        self.forgotten.update(|forgotten| forgotten.saturating_add(reads));
    }

    /// Follows each slot but the first of a read that goes slot by slot, which must take only one place in a window.
    #[cold]
    pub(crate) fn merge_last_two(&self) {
        let (len, relaxation) = (self.cells.len(), self.relaxation());
        if relaxation.has_window()
            && len >= self.limit.get() - relaxation.kept_reads() + 2
            && self.cells.get(len - 1) == self.cells.get(len - 2)
        {
            self.cells.truncate(len - 1);
        }
    }

    /// Whether every read is still here. If so, none will be forgotten.
    pub(crate) fn make_complete(&self) -> bool {
        self.relaxation.set(Relaxation::NONE);
        self.limit.set(usize::MAX);
        self.forgotten.get() == 0
    }

    /// `keeps_order` says whether anybody else holds a position in the log.
    #[inline]
    pub(crate) fn push(&self, cell: CellRef<'static>, keeps_order: bool) {
        if !self.cells.try_push(cell) {
            self.forget();
            if self.cells.len() >= LONG_ENOUGH_TO_SORT && !self.relaxation().has_window() && !keeps_order {
                self.cells.remove_repeats(|cell| cell.address());
            }
            // Forgetting must free half of the log, or the next push would be back here.
            if self.cells.len() * 2 >= self.cells.capacity() {
                self.cells.reserve((self.cells.capacity() * 2).max(512));
            }
            self.cells.push(cell);
        }
    }

    #[inline(always)]
    pub(crate) fn reset(&self) {
        self.cells.clear();
        self.relaxation.set(Relaxation::NONE);
        self.limit.set(usize::MAX);
        self.forgotten.set(0);
    }
}
