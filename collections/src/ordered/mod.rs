//! What the skip list and the tree have in common. Their maps and sets all forward to [`Ordered`].

pub(crate) mod look;
mod span;

pub(crate) use look::Look;
pub(crate) use span::Span;

use crate::deferred::{self, Deferred};
use crate::entry::Side;
use crate::map::IfPresent;
use crate::{Cursor, Element, collection};
use hytm::{StmResult, Transaction};
use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::ops::RangeBounds;

/// A structure that keeps pairs in the order of their keys.
///
/// Each step protects its own reads, unless it says otherwise, and runs all of the user's code before its first write.
/// One that is given a key returns none if that is absent.
pub(crate) trait Ordered<K: Element + Ord, V: Element>: Sized {
    /// The keys must ascend.
    fn build(pairs: impl DoubleEndedIterator<Item = (K, V)> + ExactSizeIterator) -> Self;

    fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize>;

    fn find<'tx, Q: Ord + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>;

    fn lend<'tx, Q: Ord + ?Sized>(&'tx self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx V>>
    where
        K: Borrow<Q>;

    /// Looks at the least or the greatest pair.
    fn end<'tx, R>(&'tx self, tx: &mut Transaction<'tx>, side: Side, look: impl Look<K, V, R>) -> StmResult<Option<R>>;

    /// Appends what `look` makes of each pair in `range`. The caller protects the reads.
    fn copy_range<'tx, Q: Ord + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: &impl RangeBounds<Q>,
        look: impl Look<K, V, R> + Copy,
        copies: &mut Vec<R>,
    ) -> StmResult<()>
    where
        K: Borrow<Q>;

    fn cursor<'tx, R: Element>(&'tx self, span: Span<K>, look: impl Look<K, V, R> + Copy + 'tx) -> Cursor<'tx, R>;

    /// Adds the pair if its key is absent. Otherwise looks at the one that was there.
    fn add<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        pair: Deferred<(K, V)>,
        if_present: IfPresent,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>;

    /// Shows `f` the value, and stores the replacement that `f` may return.
    fn revise<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>;

    fn unlink<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>;

    /// Removes the least or the greatest pair. It compares no keys, so it works whatever their `Ord` does.
    fn pop<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        side: Side,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>;

    /// Asks `keep` about every pair in order, and then removes those that it refused.
    fn retain<'tx>(&'tx self, tx: &mut Transaction<'tx>, keep: impl FnMut(&K, &V) -> bool) -> StmResult<()>;

    fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()>;

    /// Of equal keys, the last one's value stays.
    fn collect(pairs: impl IntoIterator<Item = (K, V)>) -> Self {
        let sorted = BTreeMap::from_iter(deferred::pairs(pairs));
        Self::build(sorted.into_iter().map(|(key, value)| (key.take(), value.take())))
    }

    fn range<'tx, Q: Ord + ?Sized, R: Element>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: impl RangeBounds<Q>,
        look: impl Look<K, V, R> + Copy,
    ) -> StmResult<Vec<R>>
    where
        K: Borrow<Q>,
    {
        collection::gather(tx, |tx, copies| self.copy_range(tx, &range, look, copies))
    }
}

impl<K: Element, V: Element> Deferred<(K, V)> {
    /// The value of a pair whose key is not needed.
    #[inline]
    pub(crate) fn take_value(self) -> V {
        let (key, value) = self.take();
        drop(Deferred::new(key));
        value
    }
}
