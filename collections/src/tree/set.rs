//! The tree set's public methods.

use super::steps::{Tree, find_alone};
use crate::collection::{self, Store};
use crate::deferred::{self, Deferred};
use crate::entry::Side;
use crate::map::IfPresent;
use crate::ordered::{Ordered, Span, look};
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter};
use hytm::{StmResult, TArc, Transaction, atomically, snapshot};
use std::borrow::Borrow;
use std::ops::RangeBounds;

/// An ordered set, with the properties of [`TTreeMap`](crate::TTreeMap).
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::TTreeSet;
///
/// let by_price = TTreeSet::from([(10, "bolt"), (4, "nut")]);
/// // Nobody sees the nut at both prices, or at neither.
/// atomically(|tx| Ok(by_price.remove_in(tx, &(4, "nut"))? && by_price.insert_in(tx, (12, "nut"))?));
/// assert_eq!(by_price.last(), Some((12, "nut")));
/// ```
pub struct TTreeSet<T> {
    root: TArc<Tree<T, ()>>,
}

impl<T: Element + Ord> TTreeSet<T> {
    /// An empty set.
    #[track_caller]
    pub fn new() -> Self {
        Self::default()
    }

    /// A new set with clones of the items that `source` had at one instant.
    #[track_caller]
    pub fn from_collection(source: &impl Collection<T>) -> Self {
        Self::from_iter(snapshot(|tx| collection::copy(source, tx)))
    }

    /// [`from_collection`](Self::from_collection) as part of a transaction.
    #[track_caller]
    pub fn from_collection_in(tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<Self> {
        Ok(Self::from_iter(collection::copy(source, tx)?))
    }

    /// Removes all items.
    #[track_caller]
    pub fn clear(&self) {
        atomically(|tx| self.clear_in(tx))
    }

    /// [`clear`](Self::clear) as part of a transaction.
    pub fn clear_in(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.root.borrow(tx).clear(tx)
    }

    /// Whether the value is present.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert!(set.contains(&2) && !set.contains(&4));
    /// ```
    #[inline]
    #[track_caller]
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        find_alone(&self.root, value, look::nothing).is_some()
    }

    /// [`contains`](Self::contains) as part of a transaction.
    #[inline]
    pub fn contains_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.root.borrow(tx).find(tx, value, look::nothing())?.is_some())
    }

    /// A clone of the least item.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!(set.first(), Some(1));
    /// ```
    #[track_caller]
    pub fn first(&self) -> Option<T> {
        atomically(|tx| self.first_in(tx))
    }

    /// [`first`](Self::first) as part of a transaction.
    pub fn first_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        self.root.borrow(tx).end(tx, Side::Low, look::key())
    }

    /// Removes the least item, and returns it.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!((set.pop_first(), set.len()), (Some(1), 2));
    /// ```
    #[track_caller]
    pub fn pop_first(&self) -> Option<T> {
        atomically(|tx| self.pop_first_in(tx))
    }

    /// [`pop_first`](Self::pop_first) as part of a transaction.
    pub fn pop_first_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        self.root.borrow(tx).pop(tx, Side::Low, look::key())
    }

    /// A clone of the greatest item.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!(set.last(), Some(3));
    /// ```
    #[track_caller]
    pub fn last(&self) -> Option<T> {
        atomically(|tx| self.last_in(tx))
    }

    /// [`last`](Self::last) as part of a transaction.
    pub fn last_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        self.root.borrow(tx).end(tx, Side::High, look::key())
    }

    /// Removes the greatest item, and returns it.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!((set.pop_last(), set.len()), (Some(3), 2));
    /// ```
    #[track_caller]
    pub fn pop_last(&self) -> Option<T> {
        atomically(|tx| self.pop_last_in(tx))
    }

    /// [`pop_last`](Self::pop_last) as part of a transaction.
    pub fn pop_last_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        self.root.borrow(tx).pop(tx, Side::High, look::key())
    }

    /// Adds the value, and returns whether it was absent. If not, nothing is written.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!((set.insert(4), set.insert(4)), (true, false));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, value: T) -> bool {
        atomically(|tx| self.insert_in(tx, value.clone()))
    }

    /// [`insert`](Self::insert) as part of a transaction.
    #[inline]
    pub fn insert_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<bool> {
        Ok(self.root.borrow(tx).add(tx, Deferred::new((value, ())), IfPresent::Keep, look::nothing())?.is_none())
    }

    /// Removes the value, and returns whether it was present.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!((set.remove(&2), set.remove(&2)), (true, false));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        atomically(|tx| self.remove_in(tx, value))
    }

    /// [`remove`](Self::remove) as part of a transaction.
    #[inline]
    pub fn remove_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.root.borrow(tx).unlink(tx, value, look::nothing())?.is_some())
    }

    /// Removes all of `keys` at one instant, and returns how many were present.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!(set.remove_all(&[1, 3, 5]), 2);
    /// ```
    #[track_caller]
    pub fn remove_all<'a, Q: Ord + ?Sized + 'a>(&self, keys: impl IntoIterator<Item = &'a Q>) -> usize
    where
        T: Borrow<Q>,
    {
        let keys = Vec::from_iter(keys);
        atomically(|tx| self.remove_all_in(tx, keys.iter().copied()))
    }

    /// [`remove_all`](Self::remove_all) as part of a transaction.
    pub fn remove_all_in<'a, Q: Ord + ?Sized + 'a>(
        &self,
        tx: &mut Transaction<'_>,
        keys: impl IntoIterator<Item = &'a Q>,
    ) -> StmResult<usize>
    where
        T: Borrow<Q>,
    {
        collection::remove_each(tx, keys, |tx, value| self.remove_in(tx, value))
    }

    /// Removes, at one instant, the items for which `keep` returns false. It is asked in ascending order. Like a
    /// transaction's closure, it may run more than once for an item.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// set.retain(|value| value % 2 == 1);
    /// assert_eq!(set.to_vec(), [1, 3]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keep: impl Fn(&T) -> bool) {
        atomically(|tx| self.retain_in(tx, &keep));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, mut keep: impl FnMut(&T) -> bool) -> StmResult<()> {
        self.root.borrow(tx).retain(tx, |value, ()| keep(value))
    }

    /// Moves the value to `target` at one instant, and returns whether it was present.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// let log = hytm_collections::TQueue::new();
    /// assert!(set.move_to(&2, &log));
    /// assert_eq!((set.len(), log.len()), (2, 1));
    /// ```
    #[track_caller]
    pub fn move_to<Q: Ord + ?Sized>(&self, value: &Q, target: &impl Collection<T>) -> bool
    where
        T: Borrow<Q>,
    {
        atomically(|tx| self.move_to_in(tx, value, target))
    }

    /// [`move_to`](Self::move_to) as part of a transaction.
    pub fn move_to_in<Q: Ord + ?Sized>(
        &self,
        tx: &mut Transaction<'_>,
        value: &Q,
        target: &impl Collection<T>,
    ) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        collection::move_item(target, tx, |tx| self.root.borrow(tx).unlink(tx, value, look::key()))
    }

    /// Moves all items of `source` here, at one instant.
    #[track_caller]
    pub fn append(&self, source: &impl Collection<T>) {
        atomically(|tx| self.append_in(tx, source))
    }

    /// [`append`](Self::append) as part of a transaction.
    pub fn append_in(&self, tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<()> {
        collection::append(self, tx, source)
    }

    /// Adds all of `items` at one instant, as though by inserting each in turn.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = T>) {
        let items = Vec::from_iter(items);
        atomically(|tx| collection::extend_with_clones(self, tx, &items));
    }

    /// [`extend`](Self::extend) as part of a transaction.
    pub fn extend_in(&self, tx: &mut Transaction<'_>, items: impl IntoIterator<Item = T>) -> StmResult<()> {
        collection::extend_keyed(self, tx, deferred::collect(items))
    }

    /// Removes all items at one instant, and returns them in order.
    #[track_caller]
    pub fn drain(&self) -> Vec<T> {
        atomically(|tx| self.drain_in(tx))
    }

    /// [`drain`](Self::drain) as part of a transaction.
    pub fn drain_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>> {
        collection::drain(self, tx)
    }

    /// Clones of the items in `range`, in order, as they were at one instant. A backwards range is empty.
    ///
    /// To take only the first few of a long range, use [`ascending_in`](Self::ascending_in).
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!(set.range(2..), [2, 3]);
    /// ```
    #[track_caller]
    pub fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Vec<T>
    where
        T: Borrow<Q>,
    {
        atomically(|tx| self.range_in::<Q>(tx, (range.start_bound(), range.end_bound())))
    }

    /// [`range`](Self::range) as part of a transaction.
    pub fn range_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, range: impl RangeBounds<Q>) -> StmResult<Vec<T>>
    where
        T: Borrow<Q>,
    {
        self.root.borrow(tx).range(tx, range, look::key())
    }

    /// A [`Cursor`] over all items, from the least up.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!(hytm::atomically(|tx| set.cursor_in(tx).next(tx)), Some(1));
    /// ```
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, T> {
        self.ascending_in(tx, ..)
    }

    /// A [`Cursor`] over the items in `range`, from the least up. An item that is inserted ahead of it comes too.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// let page = hytm::atomically(|tx| set.ascending_in(tx, 2..).next_page(tx, 1));
    /// assert_eq!(page, [2]);
    /// ```
    pub fn ascending_in<'tx>(&self, tx: &mut Transaction<'tx>, range: impl RangeBounds<T>) -> Cursor<'tx, T> {
        self.root.borrow(tx).cursor(Span::new(&range, Side::High), look::key())
    }

    /// A [`Cursor`] over the items in `range`, from the greatest down. An item that is inserted ahead of it comes too.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// let before_three = hytm::atomically(|tx| set.descending_in(tx, ..3).next(tx));
    /// assert_eq!(before_three, Some(2));
    /// ```
    pub fn descending_in<'tx>(&self, tx: &mut Transaction<'tx>, range: impl RangeBounds<T>) -> Cursor<'tx, T> {
        self.root.borrow(tx).cursor(Span::new(&range, Side::Low), look::key())
    }

    /// Clones of all items, in order, as they were at one instant. It neither waits for writers nor delays them.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<T> {
        snapshot(|tx| self.to_vec_in(tx))
    }

    /// [`to_vec`](Self::to_vec) as part of a transaction.
    pub fn to_vec_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>> {
        collection::copy(self, tx)
    }

    /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
    #[track_caller]
    pub fn iter(&self) -> Iter<T> {
        Iter::over(self.to_vec())
    }

    /// [`iter`](Self::iter) as part of a transaction.
    pub fn iter_in(&self, tx: &mut Transaction<'_>) -> StmResult<Iter<T>> {
        self.to_vec_in(tx).map(Iter::over)
    }

    /// The exact number of items, in constant time.
    ///
    /// ```
    /// let set = hytm_collections::TTreeSet::from([1, 2, 3]);
    /// assert_eq!(set.len(), 3);
    /// ```
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// [`len`](Self::len) as part of a transaction. It conflicts with every insert and removal.
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.root.borrow(tx).len(tx)
    }

    /// Whether there are no items.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.root.borrow(tx).end(tx, Side::Low, look::nothing())?.is_none())
    }
}

impl<T: Element + Ord> Store for TTreeSet<T> {
    type Item = T;

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.root.borrow(tx).copy_range::<T, _>(tx, &(..), look::key(), copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.insert_in(tx, value).map(drop)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.clear_in(tx)
    }
}

/// Sorts the values, and runs no transaction.
impl<T: Element + Ord> FromIterator<T> for TTreeSet<T> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let _credit = crate::provenance::made_here();
        Self { root: TArc::new(Ordered::collect(values.into_iter().map(|value| (value, ())))) }
    }
}

common_traits!(TTreeSet<T>, T, root, debug_set, where T: Element + Ord);
