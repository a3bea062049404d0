//! The record of restartable parts: stretches of an attempt that can be run again on their own.
//!
//! A finished part's reads are moved out of the attempt's log, so that they can go stale without voiding it, and its
//! writes are frozen as a range of the write log.

use crate::attempt::Writing;
use crate::stack::Stack;
use crate::storage::CellRef;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

/// Runs a part again, and says whether its result is the same.
pub(super) type Rerun<'tx> = Rc<dyn Fn() -> bool + 'tx>;

/// A number of reads of committed values, and of pending ones.
#[derive(Clone, Copy)]
pub(super) struct ReadCounts {
    pub(super) committed: usize,
    pub(super) pending: usize,
}

pub(super) struct Part {
    pub(super) rerun: Rerun<'static>,
    pub(super) writes: Range<usize>,
    pub(super) reads: Vec<CellRef<'static>>,
    pub(super) reads_of_pending: Vec<CellRef<'static>>,
    /// The attempt's own reads from here on came after this part.
    pub(super) reads_before: ReadCounts,
    /// As it was around the part, which may have run inside a nested snapshot.
    pub(super) writing: Writing,
    pub(super) is_stale: bool,
}

#[derive(Default)]
pub(crate) struct Parts {
    pub(super) finished: RefCell<Vec<Part>>,
    /// Every part's closure. They really borrow for `'tx`, and are dropped while the attempt's loans are extended.
    pub(super) closures: RefCell<Vec<Rerun<'static>>>,
    pub(super) stale: Cell<usize>,
    /// Reads that the write log answered. Kept only once there is a part.
    pub(super) reads_of_pending: Stack<CellRef<'static>>,
    pub(super) logs_pending: Cell<bool>,
    /// A part or the merges are running.
    pub(super) is_inside: Cell<bool>,
    pub(super) is_repairing: Cell<bool>,
    /// While one is open, its savepoint pins the positions in the write log.
    pub(super) open_branches: Cell<usize>,
}

impl Parts {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.finished.borrow().len()
    }

    pub(super) fn is_inside(&self) -> bool {
        self.is_inside.get()
    }

    pub(crate) fn is_repairing(&self) -> bool {
        self.is_repairing.get()
    }

    #[inline]
    pub(crate) fn leave(&self) {
        self.is_inside.set(false);
    }

    #[inline]
    pub(super) fn within_branch<R>(&self, body: impl FnOnce() -> R) -> R {
        struct Close<'a>(&'a Cell<usize>);
        impl Drop for Close<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.update(|open| open - 1);
            }
        }
        self.open_branches.update(|open| open + 1);
        let _close = Close(&self.open_branches);
        body()
    }

    pub(super) fn mark_stale(&self, has_changed: impl Fn(&[CellRef<'static>]) -> bool) {
        for part in self.finished.borrow_mut().iter_mut().filter(|part| !part.is_stale && has_changed(&part.reads)) {
            part.is_stale = true;
            self.stale.update(|stale| stale + 1);
        }
    }

    pub(crate) fn for_each_read(&self, visit: impl FnMut(CellRef<'static>)) {
        self.finished.borrow().iter().flat_map(|part| part.reads.iter().copied()).for_each(visit);
    }

    /// Makes the reads of an abandoned branch's parts the attempt's own.
    pub(super) fn dissolve_from(&self, len: usize, log: &Stack<CellRef<'static>>) {
        for part in self.finished.borrow_mut().drain(len..) {
            log.extend(part.reads);
            self.reads_of_pending.extend(part.reads_of_pending);
        }
    }

    /// Forgets all parts, and returns their closures.
    pub(crate) fn clear(&self) -> Vec<Rerun<'static>> {
        self.finished.take();
        self.stale.set(0);
        self.reads_of_pending.clear();
        self.reads_of_pending.shrink_to(1024);
        self.logs_pending.set(false);
        self.closures.take()
    }
}
