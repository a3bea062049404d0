//! What the nodes of all maps hold, and the vocabulary of ordered searches.

use crate::Element;
use crate::deferred::Deferred;
use crate::protect::all_reads;
use hytm::__internal::Reader;
use hytm::{StmResult, TCell, Transaction};
use std::ops::{Bound, RangeBounds};

/// The key comes first, next to the links that a search reads with it.
#[repr(C)]
pub(crate) struct Entry<K, V> {
    pub(crate) key: K,
    pub(crate) value: TCell<V>,
}

impl<K: Element, V: Element> Entry<K, V> {
    #[inline]
    pub(crate) fn new(key: K, value: V) -> Self {
        Self { key, value: TCell::new(value) }
    }

    #[inline]
    pub(crate) fn borrow_value<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<&'tx V> {
        all_reads(tx, |tx| self.value.borrow(tx))
    }

    #[inline]
    pub(crate) fn inspect_value<'tx, R>(&'tx self, tx: &mut Transaction<'tx>, f: impl FnOnce(&V) -> R) -> StmResult<R> {
        all_reads(tx, |tx| tx.cell(&self.value, f))
    }

    /// Shows `f` the value, and stores the replacement that `f` may return.
    #[inline]
    pub(crate) fn revise<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<R> {
        let (new, result) = self.inspect_value(tx, f)?;
        let result = Deferred::new(result);
        new.map_or(Ok(()), |new| self.value.write(tx, new))?;
        Ok(result.take())
    }
}

/// A direction in key order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Low,
    High,
}

impl Side {
    pub(crate) fn opposite(self) -> Self {
        if self == Self::Low { Self::High } else { Self::Low }
    }

    /// Whether `key` lies outside `range` on this side.
    #[inline]
    pub(crate) fn excludes<Q: Ord + ?Sized>(self, range: &impl RangeBounds<Q>, key: &Q) -> bool {
        let one_sided: (Bound<&Q>, Bound<&Q>) = match self {
            Self::Low => (range.start_bound(), Bound::Unbounded),
            Self::High => (Bound::Unbounded, range.end_bound()),
        };
        !RangeBounds::<Q>::contains(&one_sided, key)
    }
}
