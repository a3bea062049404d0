//! The reads for which an attempt that retries can wait in a line, instead of watching them itself.

use crate::contention::{Queue, Queues};
use smallvec::SmallVec;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

/// Positions up to here are never rearranged to save memory.
pub(super) const LONGEST_LOG: usize = 1024;

type Reads = SmallVec<[Range<usize>; 2]>;

#[derive(Default)]
pub(crate) struct Lines(RefCell<(Queues, Reads)>);

impl Lines {
    /// `reads` are positions in the read log.
    pub(super) fn add(&self, line: &Arc<Queue>, reads: Range<usize>) {
        let (lines, reads_of_each) = &mut *self.0.borrow_mut();
        lines.push(Arc::clone(line));
        reads_of_each.push(reads);
    }

    /// Each line, and the reads that its first member watches for all.
    pub(crate) fn take(&self) -> (Queues, Reads) {
        self.0.take()
    }
}
