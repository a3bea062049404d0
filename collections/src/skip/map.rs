//! The skip-list map's public methods.

use super::list::List;
use crate::collection::{self, Store};
use crate::deferred::{self, Deferred, clone_pair};
use crate::entry::Side;
use crate::map::IfPresent;
use crate::map::{self, Search};
use crate::ordered::{Ordered, Span, look};
use crate::protect::composed;
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter};
use hytm::{StmResult, TArc, Transaction, atomically, hand_over_hand, snapshot};
use std::borrow::Borrow;
use std::convert::Infallible;
use std::ops::RangeBounds;

/// An ordered map kept as a skip list.
///
/// Updates are hand-over-hand, and nothing is rebalanced, so they conflict only if their keys are close. Searches
/// are hand-over-hand in a transaction of that form.
///
/// ```
/// use hytm_collections::TSkipMap;
///
/// let agenda = TSkipMap::from([(9, "plan"), (14, "build"), (17, "ship")]);
/// assert_eq!(agenda.range(12..), [(14, "build"), (17, "ship")]);
/// assert_eq!(agenda.pop_first(), Some((9, "plan")));
/// ```
pub struct TSkipMap<K, V> {
    root: TArc<List<K, V>>,
}

impl<K: Element + Ord, V: Element> TSkipMap<K, V> {
    /// An empty map.
    #[track_caller]
    pub fn new() -> Self {
        Self::default()
    }

    /// A new map with clones of the items that `source` had at one instant.
    #[track_caller]
    pub fn from_collection(source: &impl Collection<(K, V)>) -> Self {
        Self::from_iter(snapshot(|tx| collection::copy(source, tx)))
    }

    /// [`from_collection`](Self::from_collection) as part of a transaction.
    #[track_caller]
    pub fn from_collection_in(tx: &mut Transaction<'_>, source: &impl Collection<(K, V)>) -> StmResult<Self> {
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

    /// A clone of the key's value.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!((map.get(&2), map.get(&4)), (Some("b"), None));
    /// ```
    #[inline]
    #[track_caller]
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.get_in(tx, key))
    }

    /// [`get`](Self::get) as part of a transaction.
    #[inline]
    pub fn get_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        self.root.borrow(tx).find(tx, key, look::value())
    }

    /// The key's value, with no clone, for the rest of the attempt. Later writes do not change what it points at.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, vec![7, 8])]);
    /// assert_eq!(hytm::atomically(|tx| Ok(map.borrow_in(tx, &1)?.map(Vec::len))), Some(2));
    /// ```
    #[inline]
    pub fn borrow_in<'tx, Q: Ord + ?Sized>(&self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx V>>
    where
        K: Borrow<Q>,
    {
        self.root.borrow(tx).lend(tx, key)
    }

    /// What `f` makes of the key's value, which is not cloned. Like a transaction's closure, `f` may run more than
    /// once.
    ///
    /// Inside a transaction, use [`borrow_in`](Self::borrow_in).
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, vec![7, 8])]);
    /// assert_eq!(map.inspect(&1, Vec::len), Some(2));
    /// ```
    #[inline]
    #[track_caller]
    pub fn inspect<Q: Ord + ?Sized, R>(&self, key: &Q, f: impl Fn(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.root.borrow(tx).find(tx, key, look::with(|_, value| f(value))))
    }

    /// Whether the key is present. A change to its value is no conflict.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert!(map.contains_key(&2) && !map.contains_key(&4));
    /// ```
    #[inline]
    #[track_caller]
    pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.contains_key_in(tx, key))
    }

    /// [`contains_key`](Self::contains_key) as part of a transaction.
    #[inline]
    pub fn contains_key_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<bool>
    where
        K: Borrow<Q>,
    {
        Ok(self.root.borrow(tx).find(tx, key, look::nothing())?.is_some())
    }

    /// A clone of the least item.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!(map.first(), Some((1, "a")));
    /// ```
    #[track_caller]
    pub fn first(&self) -> Option<(K, V)> {
        atomically(|tx| self.first_in(tx))
    }

    /// [`first`](Self::first) as part of a transaction.
    pub fn first_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<(K, V)>> {
        self.root.borrow(tx).end(tx, Side::Low, look::pair())
    }

    /// Removes the least item, and returns it.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!((map.pop_first(), map.len()), (Some((1, "a")), 2));
    /// ```
    #[track_caller]
    pub fn pop_first(&self) -> Option<(K, V)> {
        hand_over_hand(|tx| self.pop_first_in(tx))
    }

    /// [`pop_first`](Self::pop_first) as part of a transaction.
    pub fn pop_first_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<(K, V)>> {
        self.root.borrow(tx).pop(tx, Side::Low, look::pair())
    }

    /// A clone of the greatest item.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!(map.last(), Some((3, "c")));
    /// ```
    #[track_caller]
    pub fn last(&self) -> Option<(K, V)> {
        atomically(|tx| self.last_in(tx))
    }

    /// [`last`](Self::last) as part of a transaction.
    pub fn last_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<(K, V)>> {
        self.root.borrow(tx).end(tx, Side::High, look::pair())
    }

    /// Removes the greatest item, and returns it.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!((map.pop_last(), map.len()), (Some((3, "c")), 2));
    /// ```
    #[track_caller]
    pub fn pop_last(&self) -> Option<(K, V)> {
        hand_over_hand(|tx| self.pop_last_in(tx))
    }

    /// [`pop_last`](Self::pop_last) as part of a transaction.
    pub fn pop_last_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<(K, V)>> {
        self.root.borrow(tx).pop(tx, Side::High, look::pair())
    }

    /// Sets the key's value, and returns the one before. A key that is present is kept.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!((map.insert(4, "d"), map.insert(4, "e")), (None, Some("d")));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        hand_over_hand(|tx| {
            let (key, value) = clone_pair(&key, &value);
            self.insert_in(tx, key, value)
        })
    }

    /// [`insert`](Self::insert) as part of a transaction.
    #[inline]
    pub fn insert_in(&self, tx: &mut Transaction<'_>, key: K, value: V) -> StmResult<Option<V>> {
        self.root.borrow(tx).add(tx, Deferred::new((key, value)), IfPresent::Replace, look::value())
    }

    /// Inserts the pair if the key is absent. If not, changes nothing and returns the present value.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!((map.insert_if_absent(1, "z"), map.get(&1)), (Some("a"), Some("a")));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert_if_absent(&self, key: K, value: V) -> Option<V> {
        hand_over_hand(|tx| {
            let (key, value) = clone_pair(&key, &value);
            self.insert_if_absent_in(tx, key, value)
        })
    }

    /// [`insert_if_absent`](Self::insert_if_absent) as part of a transaction.
    #[inline]
    pub fn insert_if_absent_in(&self, tx: &mut Transaction<'_>, key: K, value: V) -> StmResult<Option<V>> {
        self.root.borrow(tx).add(tx, Deferred::new((key, value)), IfPresent::Keep, look::value())
    }

    /// Replaces the key's value with `f` of it, and returns the new one. `None` stands for an absent key on both sides,
    /// so this can insert, change and remove. Like a transaction's closure, `f` may run more than once.
    ///
    /// ```
    /// let visits = hytm_collections::TSkipMap::new();
    /// let count = |page| visits.update(page, |old| Some(old.unwrap_or(&0) + 1));
    /// assert_eq!((count("home"), count("home")), (Some(1), Some(2)));
    /// ```
    #[track_caller]
    pub fn update(&self, key: K, f: impl Fn(Option<&V>) -> Option<V>) -> Option<V> {
        hand_over_hand(|tx| self.update_in(tx, key.clone(), &f))
    }

    /// [`update`](Self::update) as part of a transaction.
    pub fn update_in(
        &self,
        tx: &mut Transaction<'_>,
        key: K,
        f: impl FnOnce(Option<&V>) -> Option<V>,
    ) -> StmResult<Option<V>> {
        map::update(self, tx, key, f)
    }

    /// Lets `f` change the key's value, and returns what `f` does, or `None` if the key is absent.
    ///
    /// `f` works on a clone, which then replaces the value. Like a transaction's closure, it may run more than once.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, vec![7, 8])]);
    /// assert_eq!((map.edit(&1, Vec::pop), map.get(&1)), (Some(Some(8)), Some(vec![7])));
    /// ```
    #[inline]
    #[track_caller]
    pub fn edit<Q: Ord + ?Sized, R>(&self, key: &Q, f: impl Fn(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        hand_over_hand(|tx| self.edit_in(tx, key, &f))
    }

    /// [`edit`](Self::edit) as part of a transaction.
    #[inline]
    pub fn edit_in<Q: Ord + ?Sized, R>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&mut V) -> R,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        let result = self.try_edit_in(tx, key, |value| Ok::<R, Infallible>(f(value)))?;
        Ok(result.map(|Ok(result)| result))
    }

    /// Like [`edit`](Self::edit), but if `f` returns an error, the value stays as it was.
    ///
    /// ```
    /// let stock = hytm_collections::TSkipMap::from([("bolt", 3)]);
    /// let result = stock.try_edit("bolt", |left| {
    ///     *left -= 5;
    ///     if *left < 0 { Err("too few") } else { Ok(()) }
    /// });
    /// assert_eq!((result, stock.get("bolt")), (Some(Err("too few")), Some(3)));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_edit<Q: Ord + ?Sized, R, E>(&self, key: &Q, f: impl Fn(&mut V) -> Result<R, E>) -> Option<Result<R, E>>
    where
        K: Borrow<Q>,
    {
        hand_over_hand(|tx| self.try_edit_in(tx, key, &f))
    }

    /// [`try_edit`](Self::try_edit) as part of a transaction.
    #[inline]
    pub fn try_edit_in<Q: Ord + ?Sized, R, E>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&mut V) -> Result<R, E>,
    ) -> StmResult<Option<Result<R, E>>>
    where
        K: Borrow<Q>,
    {
        map::try_edit(self, tx, key, f)
    }

    /// Removes the key, and returns its value.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!((map.remove(&2), map.remove(&2)), (Some("b"), None));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        hand_over_hand(|tx| self.remove_in(tx, key))
    }

    /// [`remove`](Self::remove) as part of a transaction.
    #[inline]
    pub fn remove_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        self.root.borrow(tx).unlink(tx, key, look::value())
    }

    /// Removes all of `keys` at one instant, and returns how many were present.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!(map.remove_all(&[1, 3, 5]), 2);
    /// ```
    #[track_caller]
    pub fn remove_all<'a, Q: Ord + ?Sized + 'a>(&self, keys: impl IntoIterator<Item = &'a Q>) -> usize
    where
        K: Borrow<Q>,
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
        K: Borrow<Q>,
    {
        map::remove_all(self, tx, keys)
    }

    /// Removes, at one instant, the items for which `keep` returns false. It is asked in ascending order. Like a
    /// transaction's closure, it may run more than once for an item.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// map.retain(|key, _| key % 2 == 1);
    /// assert_eq!(map.keys(), [1, 3]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keep: impl Fn(&K, &V) -> bool) {
        atomically(|tx| self.retain_in(tx, &keep));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, keep: impl FnMut(&K, &V) -> bool) -> StmResult<()> {
        self.root.borrow(tx).retain(tx, keep)
    }

    /// Moves the key and its value to `target` at one instant, and returns whether it was present. In a target that is
    /// a map, the value replaces that of an equal key.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// let log = hytm_collections::TQueue::new();
    /// assert!(map.move_to(&2, &log));
    /// assert_eq!((map.len(), log.len()), (2, 1));
    /// ```
    #[track_caller]
    pub fn move_to<Q: Ord + ?Sized>(&self, key: &Q, target: &impl Collection<(K, V)>) -> bool
    where
        K: Borrow<Q>,
    {
        hand_over_hand(|tx| self.move_to_in(tx, key, target))
    }

    /// [`move_to`](Self::move_to) as part of a transaction.
    pub fn move_to_in<Q: Ord + ?Sized>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        target: &impl Collection<(K, V)>,
    ) -> StmResult<bool>
    where
        K: Borrow<Q>,
    {
        map::move_to(self, tx, key, target)
    }

    /// Moves all items of `source` here, at one instant. Their values replace those of equal keys.
    #[track_caller]
    pub fn append(&self, source: &impl Collection<(K, V)>) {
        hand_over_hand(|tx| self.append_in(tx, source))
    }

    /// [`append`](Self::append) as part of a transaction.
    pub fn append_in(&self, tx: &mut Transaction<'_>, source: &impl Collection<(K, V)>) -> StmResult<()> {
        collection::append(self, tx, source)
    }

    /// Adds all of `items` at one instant, as though by inserting each in turn.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = (K, V)>) {
        let items = Vec::from_iter(items);
        hand_over_hand(|tx| composed(tx, |tx| collection::extend_with_clones(self, tx, &items)));
    }

    /// [`extend`](Self::extend) as part of a transaction.
    pub fn extend_in(&self, tx: &mut Transaction<'_>, items: impl IntoIterator<Item = (K, V)>) -> StmResult<()> {
        collection::extend_keyed(self, tx, deferred::collect(items))
    }

    /// Removes all items at one instant, and returns them in order.
    #[track_caller]
    pub fn drain(&self) -> Vec<(K, V)> {
        atomically(|tx| self.drain_in(tx))
    }

    /// [`drain`](Self::drain) as part of a transaction.
    pub fn drain_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<(K, V)>> {
        collection::drain(self, tx)
    }

    /// Clones of the items in `range`, in order, as they were at one instant. A backwards range is empty.
    ///
    /// To take only the first few of a long range, use [`ascending_in`](Self::ascending_in).
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!(map.range(2..), [(2, "b"), (3, "c")]);
    /// ```
    #[track_caller]
    pub fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Vec<(K, V)>
    where
        K: Borrow<Q>,
    {
        snapshot(|tx| self.range_in::<Q>(tx, (range.start_bound(), range.end_bound())))
    }

    /// [`range`](Self::range) as part of a transaction.
    pub fn range_in<Q: Ord + ?Sized>(
        &self,
        tx: &mut Transaction<'_>,
        range: impl RangeBounds<Q>,
    ) -> StmResult<Vec<(K, V)>>
    where
        K: Borrow<Q>,
    {
        self.root.borrow(tx).range(tx, range, look::pair())
    }

    /// A [`Cursor`] over all items, from the least up.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!(hytm::atomically(|tx| map.cursor_in(tx).next(tx)), Some((1, "a")));
    /// ```
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, (K, V)> {
        self.ascending_in(tx, ..)
    }

    /// A [`Cursor`] over the items in `range`, from the least up. An item that is inserted ahead of it comes too.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// let page = hytm::atomically(|tx| map.ascending_in(tx, 2..).next_page(tx, 1));
    /// assert_eq!(page, [(2, "b")]);
    /// ```
    pub fn ascending_in<'tx>(&self, tx: &mut Transaction<'tx>, range: impl RangeBounds<K>) -> Cursor<'tx, (K, V)> {
        self.root.borrow(tx).cursor(Span::new(&range, Side::High), look::pair())
    }

    /// A [`Cursor`] over the items in `range`, from the greatest down. An item that is inserted ahead of it comes too.
    ///
    /// The list has no backward links, so each step is a search.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// let before_three = hytm::atomically(|tx| map.descending_in(tx, ..3).next(tx));
    /// assert_eq!(before_three, Some((2, "b")));
    /// ```
    pub fn descending_in<'tx>(&self, tx: &mut Transaction<'tx>, range: impl RangeBounds<K>) -> Cursor<'tx, (K, V)> {
        self.root.borrow(tx).cursor(Span::new(&range, Side::Low), look::pair())
    }

    /// Clones of all items, in order, as they were at one instant. It neither waits for writers nor delays them.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<(K, V)> {
        snapshot(|tx| self.to_vec_in(tx))
    }

    /// [`to_vec`](Self::to_vec) as part of a transaction.
    pub fn to_vec_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<(K, V)>> {
        collection::copy(self, tx)
    }

    /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
    #[track_caller]
    pub fn iter(&self) -> Iter<(K, V)> {
        Iter::over(self.to_vec())
    }

    /// [`iter`](Self::iter) as part of a transaction.
    pub fn iter_in(&self, tx: &mut Transaction<'_>) -> StmResult<Iter<(K, V)>> {
        self.to_vec_in(tx).map(Iter::over)
    }

    /// Clones of all keys, in order, as they were at one instant.
    #[track_caller]
    pub fn keys(&self) -> Vec<K> {
        snapshot(|tx| self.keys_in(tx))
    }

    /// [`keys`](Self::keys) as part of a transaction.
    pub fn keys_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<K>> {
        self.root.borrow(tx).range::<K, _>(tx, .., look::key())
    }

    /// Clones of all values, in the order of their keys, as they were at one instant.
    #[track_caller]
    pub fn values(&self) -> Vec<V> {
        snapshot(|tx| self.values_in(tx))
    }

    /// [`values`](Self::values) as part of a transaction.
    pub fn values_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<V>> {
        self.root.borrow(tx).range::<K, _>(tx, .., look::value())
    }

    /// The exact number of items, in constant time.
    ///
    /// ```
    /// let map = hytm_collections::TSkipMap::from([(1, "a"), (2, "b"), (3, "c")]);
    /// assert_eq!(map.len(), 3);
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

impl<K: Element + Ord, V: Element> Store for TSkipMap<K, V> {
    type Item = (K, V);

    fn clone_item((key, value): &(K, V)) -> (K, V) {
        clone_pair(key, value)
    }

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<(K, V)>) -> StmResult<()> {
        self.root.borrow(tx).copy_range::<K, _>(tx, &(..), look::pair(), copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, pair: (K, V)) -> StmResult<()> {
        self.root.borrow(tx).add(tx, Deferred::new(pair), IfPresent::Replace, look::nothing()).map(drop)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.clear_in(tx)
    }
}

impl<K: Element + Ord + Borrow<Q>, V: Element, Q: Ord + ?Sized> Search<K, V, Q> for TSkipMap<K, V> {
    #[inline]
    fn revise<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>> {
        self.root.borrow(tx).revise(tx, key, f)
    }

    fn unlink<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&K, &V) -> R,
    ) -> StmResult<Option<R>> {
        self.root.borrow(tx).unlink(tx, key, look::with(f))
    }
}

/// Sorts the pairs, and runs no transaction. Of equal keys, the last one's value stays.
impl<K: Element + Ord, V: Element> FromIterator<(K, V)> for TSkipMap<K, V> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let _credit = crate::provenance::made_here();
        Self { root: TArc::new(Ordered::collect(pairs)) }
    }
}

common_traits!(TSkipMap<K, V>, (K, V), root, debug_map, where K: Element + Ord, V: Element);
