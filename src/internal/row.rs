//! What the queue and the vector are built from: rows of small items, and blocks of counters.

use super::reader::{Glance, Reader};
use crate::{StmError, StmResult, TBlock, Transaction};
use std::ops::Range;

pub use hytm_fallback::{Direct, Inline, Put, Row};

/// A reader that can read rows too.
pub trait RowReader<'a>: Reader<'a> {
    /// One of the row's items.
    fn packed<T: Send + Sync + 'static>(&mut self, row: &'a Row<T>, index: usize) -> StmResult<Inline<T>>;
}

impl<'tx> RowReader<'tx> for Transaction<'tx> {
    #[inline(always)]
    fn packed<T: Send + Sync + 'static>(&mut self, row: &'tx Row<T>, index: usize) -> StmResult<Inline<T>> {
        row.get(self.attempt, index).map_err(StmError::of_conflict)
    }
}

impl<'a, 'g: 'a> RowReader<'a> for Glance<'g> {
    #[inline(always)]
    fn packed<T: Send + Sync + 'static>(&mut self, row: &'a Row<T>, index: usize) -> StmResult<Inline<T>> {
        row.glance(*self, index).map_err(StmError::of_conflict)
    }
}

/// Writes an item of a row.
#[inline(always)]
pub fn set_in_row<'tx, T: Send + Sync + 'static>(
    tx: &mut Transaction<'tx>,
    row: &'tx Row<T>,
    index: usize,
    item: Inline<T>,
) -> StmResult<()> {
    row.set(tx.attempt, index, item).map_err(StmError::of_conflict)
}

/// Shows `visit` a row's items in order, a few neighbours at a time.
pub fn visit_row<'tx, T: Send + Sync + 'static>(
    tx: &mut Transaction<'tx>,
    row: &'tx Row<T>,
    range: Range<usize>,
    visit: impl FnMut(&[T]),
) -> StmResult<()> {
    row.visit(tx.attempt, range, visit).map_err(StmError::of_conflict)
}

/// A copy of `item` that lives until the attempt ends.
#[inline]
pub fn lend<'tx, T>(tx: &Transaction<'tx>, item: Inline<T>) -> &'tx T {
    item.lend(tx.attempt)
}

/// A block of `N` counters and a head, which can also be changed with no transaction.
pub struct Counters<const N: usize, H>(pub TBlock<u64, N, H>);

impl<const N: usize, H: Send + Sync + 'static> Counters<N, H> {
    /// The head, with no clone, for the rest of the attempt.
    #[inline(always)]
    pub fn borrow_head<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<&'tx H> {
        self.0.0.head().borrow(tx.attempt).map_err(StmError::of_conflict)
    }

    /// Whether somebody may be waiting on the block, or have priority over it. No result may depend on this.
    #[inline]
    pub fn is_marked(&self, tx: &Transaction<'_>) -> bool {
        self.0.0.is_marked(tx.attempt)
    }

    /// See [`hytm_fallback::Block::settled`].
    #[inline]
    pub fn settled<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<u64> {
        self.0.0.settled(tx.attempt, index).map_err(StmError::of_conflict)
    }

    /// See [`hytm_fallback::Block::is_pending`].
    #[inline]
    pub fn is_pending<'tx>(&'tx self, tx: &Transaction<'tx>, index: usize) -> bool {
        self.0.0.is_pending(tx.attempt, index)
    }

    /// See [`Direct::counter`].
    #[inline(always)]
    pub fn peek(&self, direct: Direct<'_>, index: usize) -> Option<u64> {
        direct.counter(&self.0.0, index)
    }

    /// See [`hytm_fallback::Block::commit_directly`].
    #[inline(always)]
    pub fn commit_directly<T: Send + Sync + 'static, R>(
        &self,
        decide: impl for<'a> FnOnce(Direct<'a>, &'a H, &mut [u64; N]) -> Option<(R, Option<Put<'a, T>>)>,
    ) -> Option<R> {
        self.0.0.commit_directly(decide)
    }
}
