//! The reads for which an attempt that retries can wait in a line, instead of watching them itself.

use crate::contention::Queue;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

/// Positions up to here are never rearranged to save memory.
pub(super) const LONGEST_LOG: usize = 1024;

#[derive(Default)]
pub(crate) struct Lines(RefCell<Vec<(Arc<Queue>, Range<usize>)>>);

impl Lines {
    /// `reads` are positions in the read log.
    pub(super) fn add(&self, line: &Arc<Queue>, reads: Range<usize>) {
        self.0.borrow_mut().push((Arc::clone(line), reads));
    }

    /// Each line, and the reads that its first member watches for all.
    pub(crate) fn take(&self) -> (Vec<Arc<Queue>>, Vec<Range<usize>>) {
        self.0.borrow_mut().drain(..).unzip()
    }
}
