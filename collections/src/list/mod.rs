//! The sorted linked set's public methods.

mod sorted;

use crate::collection::{self, Store};
use crate::deferred::{self, Deferred};
use crate::protect::composed;
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter};
use hytm::{StmResult, TArc, Transaction, atomically, hand_over_hand, snapshot};
use sorted::Sorted;
use std::borrow::Borrow;

/// A set kept as a sorted linked list. A search takes linear time, so prefer [`TSkipSet`](crate::TSkipSet) unless the
/// set is small.
///
/// Searches and updates are hand-over-hand: a change to the part that they have passed does not abort them. That holds
/// for each item of a bulk update such as [`extend`](Self::extend), which still acts at one instant.
///
/// ```
/// use hytm::hand_over_hand;
/// use hytm_collections::TListSet;
///
/// let set = TListSet::from([30, 10]);
/// // Inserts 20 only if 40 is absent, at one instant.
/// assert!(hand_over_hand(|tx| Ok(!set.contains_in(tx, &40)? && set.insert_in(tx, 20)?)));
/// assert_eq!(set.to_vec(), [10, 20, 30]);
/// ```
pub struct TListSet<T> {
    root: TArc<Sorted<T>>,
}

impl<T: Element + Ord> TListSet<T> {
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
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// assert!(set.contains(&2) && !set.contains(&4));
    /// ```
    #[inline]
    #[track_caller]
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        hand_over_hand(|tx| self.contains_in(tx, value))
    }

    /// [`contains`](Self::contains) as part of a transaction.
    #[inline]
    pub fn contains_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.root.borrow(tx).seek(tx, value)?.1.is_some())
    }

    /// Adds the value, and returns whether it was absent. If not, nothing is written.
    ///
    /// ```
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// assert_eq!((set.insert(4), set.insert(4)), (true, false));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, value: T) -> bool {
        hand_over_hand(|tx| self.insert_in(tx, value.clone()))
    }

    /// [`insert`](Self::insert) as part of a transaction.
    #[inline]
    pub fn insert_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<bool> {
        self.root.borrow(tx).add(tx, Deferred::new(value))
    }

    /// Removes the value, and returns whether it was present.
    ///
    /// ```
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// assert_eq!((set.remove(&2), set.remove(&2)), (true, false));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        hand_over_hand(|tx| self.remove_in(tx, value))
    }

    /// [`remove`](Self::remove) as part of a transaction.
    #[inline]
    pub fn remove_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.root.borrow(tx).unlink(tx, value, |_| ())?.is_some())
    }

    /// Removes all of `keys` at one instant, and returns how many were present.
    ///
    /// ```
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// assert_eq!(set.remove_all(&[1, 3, 5]), 2);
    /// ```
    #[track_caller]
    pub fn remove_all<'a, Q: Ord + ?Sized + 'a>(&self, keys: impl IntoIterator<Item = &'a Q>) -> usize
    where
        T: Borrow<Q>,
    {
        let keys = Vec::from_iter(keys);
        hand_over_hand(|tx| self.remove_all_in(tx, keys.iter().copied()))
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
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// set.retain(|value| value % 2 == 1);
    /// assert_eq!(set.to_vec(), [1, 3]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keep: impl Fn(&T) -> bool) {
        atomically(|tx| self.retain_in(tx, &keep));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, keep: impl FnMut(&T) -> bool) -> StmResult<()> {
        self.root.borrow(tx).retain(tx, keep)
    }

    /// Moves the value to `target` at one instant, and returns whether it was present.
    ///
    /// ```
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// let log = hytm_collections::TQueue::new();
    /// assert!(set.move_to(&2, &log));
    /// assert_eq!((set.len(), log.len()), (2, 1));
    /// ```
    #[track_caller]
    pub fn move_to<Q: Ord + ?Sized>(&self, value: &Q, target: &impl Collection<T>) -> bool
    where
        T: Borrow<Q>,
    {
        hand_over_hand(|tx| self.move_to_in(tx, value, target))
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
        collection::move_item(target, tx, |tx| self.root.borrow(tx).unlink(tx, value, T::clone))
    }

    /// Moves all items of `source` here, at one instant.
    #[track_caller]
    pub fn append(&self, source: &impl Collection<T>) {
        hand_over_hand(|tx| self.append_in(tx, source))
    }

    /// [`append`](Self::append) as part of a transaction.
    pub fn append_in(&self, tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<()> {
        collection::append(self, tx, source)
    }

    /// Adds all of `items` at one instant, as though by inserting each in turn.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = T>) {
        let items = Vec::from_iter(items);
        hand_over_hand(|tx| composed(tx, |tx| collection::extend_with_clones(self, tx, &items)));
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

    /// A [`Cursor`] over all items, from the least up.
    ///
    /// ```
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
    /// assert_eq!(hytm::atomically(|tx| set.cursor_in(tx).next(tx)), Some(1));
    /// ```
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, T> {
        self.root.borrow(tx).cursor()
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
    /// let set = hytm_collections::TListSet::from([1, 2, 3]);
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
        Ok(!self.root.borrow(tx).has_items(tx)?)
    }
}

impl<T: Element + Ord> Store for TListSet<T> {
    type Item = T;

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.root.borrow(tx).chain.copy(tx, copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.insert_in(tx, value).map(drop)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.clear_in(tx)
    }
}

/// Sorts the values, and runs no transaction.
impl<T: Element + Ord> FromIterator<T> for TListSet<T> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let _credit = crate::provenance::made_here();
        Self { root: TArc::new(Sorted::collect(values)) }
    }
}

common_traits!(TListSet<T>, T, root, debug_set, where T: Element + Ord);
