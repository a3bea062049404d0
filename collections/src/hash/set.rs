//! [`THashSet`]'s public methods.

use super::map::THashMap;
use crate::collection::{self, Store};
use crate::deferred;
use crate::map::Search;
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter};
use hytm::{StmResult, Transaction, atomically, snapshot};
use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};

/// A hash set, with the properties of [`THashMap`]. Choose it unless you need values in order.
///
/// Each method is a transaction of its own, and panics inside another. Its twin that ends in `_in` joins yours.
///
/// ```
/// use hytm_collections::THashSet;
///
/// let (invited, arrived) = (THashSet::from(["Ada", "Alan"]), THashSet::new());
/// let is_let_in = hytm::atomically(|tx| Ok(invited.contains_in(tx, "Ada")? && arrived.insert_in(tx, "Ada")?));
/// assert!(is_let_in && arrived.contains("Ada"));
/// ```
pub struct THashSet<T, S = RandomState> {
    map: THashMap<T, (), S>,
}

impl<T: Element + Hash + Eq> THashSet<T> {
    /// An empty set.
    #[track_caller]
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty set with room for about `capacity` values: see [`THashMap::with_capacity`].
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self { map: THashMap::with_capacity(capacity) }
    }
}

impl<T: Element + Hash + Eq, S: BuildHasher + Send + Sync + 'static> THashSet<T, S> {
    /// An empty set that hashes with `hasher`.
    #[track_caller]
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_capacity_and_hasher(0, hasher)
    }

    /// [`with_capacity`](THashSet::with_capacity) and [`with_hasher`](Self::with_hasher) in one.
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self { map: THashMap::with_capacity_and_hasher(capacity, hasher) }
    }

    /// A new set with clones of the values that `source` had at one instant.
    ///
    /// ```
    /// use hytm_collections::{THashSet, TQueue};
    ///
    /// let distinct: THashSet<_> = THashSet::from_collection(&TQueue::from([3, 1, 3]));
    /// assert_eq!(distinct.len(), 2);
    /// ```
    #[track_caller]
    pub fn from_collection(source: &impl Collection<T>) -> Self
    where
        Self: FromIterator<T>,
    {
        Self::from_iter(snapshot(|tx| collection::copy(source, tx)))
    }

    /// [`from_collection`](Self::from_collection) as part of a transaction.
    #[track_caller]
    pub fn from_collection_in(tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<Self>
    where
        Self: FromIterator<T>,
    {
        Ok(Self::from_iter(collection::copy(source, tx)?))
    }

    /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
    ///
    /// ```
    /// assert_eq!(hytm_collections::THashSet::from([3, 4]).iter().sum::<u32>(), 7);
    /// ```
    #[track_caller]
    pub fn iter(&self) -> Iter<T> {
        Iter::over(self.to_vec())
    }

    /// [`iter`](Self::iter) as part of a transaction. To stop early, a [cursor](Self::cursor_in) is cheaper.
    pub fn iter_in(&self, tx: &mut Transaction<'_>) -> StmResult<Iter<T>> {
        self.to_vec_in(tx).map(Iter::over)
    }

    /// A [`Cursor`] over the values. One that the transaction inserts meanwhile may come or not.
    ///
    /// ```
    /// let idle = hytm_collections::THashSet::from(["worker 1"]);
    /// assert_eq!(hytm::atomically(|tx| idle.cursor_in(tx).next(tx)), Some("worker 1"));
    /// ```
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, T> {
        self.map.raw.borrow(tx).cursor(|value, ()| value.clone())
    }

    /// Clones of all values, as they were at one instant. It neither waits for writers nor delays them.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<T> {
        self.map.keys()
    }

    /// [`to_vec`](Self::to_vec) as part of a transaction.
    pub fn to_vec_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>> {
        self.map.keys_in(tx)
    }

    /// The exact number of values, in constant time.
    #[track_caller]
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// [`len`](Self::len) as part of a transaction, which then conflicts with every value that comes or goes.
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.map.len_in(tx)
    }

    /// Whether there are no values, in constant time.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction. It conflicts as [`len_in`](Self::len_in) does.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        self.map.is_empty_in(tx)
    }

    /// Removes all values at one instant, and returns them.
    #[track_caller]
    pub fn drain(&self) -> Vec<T> {
        atomically(|tx| self.drain_in(tx))
    }

    /// [`drain`](Self::drain) as part of a transaction.
    pub fn drain_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>> {
        collection::drain(self, tx)
    }

    /// Removes, at one instant, the values for which `keeps` is false. It may see a value more than once.
    ///
    /// ```
    /// let numbers = hytm_collections::THashSet::from([1, 2, 3]);
    /// numbers.retain(|number| number % 2 == 0);
    /// assert_eq!(numbers.to_vec(), [2]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keeps: impl Fn(&T) -> bool) {
        self.map.retain(|value, ()| keeps(value));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, mut keeps: impl FnMut(&T) -> bool) -> StmResult<()> {
        self.map.retain_in(tx, |value, ()| keeps(value))
    }

    /// Removes all values.
    #[track_caller]
    pub fn clear(&self) {
        self.map.clear();
    }

    /// [`clear`](Self::clear) as part of a transaction.
    pub fn clear_in(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.map.clear_in(tx)
    }

    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }

    /// Whether the value is present.
    ///
    /// ```
    /// let names = hytm_collections::THashSet::from(["ada".to_owned()]);
    /// assert!(names.contains("ada"));
    /// ```
    #[inline]
    #[track_caller]
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.map.contains_key(value)
    }

    /// [`contains`](Self::contains) as part of a transaction.
    #[inline]
    pub fn contains_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        self.map.contains_key_in(tx, value)
    }

    /// Adds the value, and returns whether it was absent. If not, nothing is written.
    ///
    /// ```
    /// let seen = hytm_collections::THashSet::new();
    /// assert_eq!((seen.insert(7), seen.insert(7)), (true, false));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, value: T) -> bool {
        self.map.insert_if_absent(value, ()).is_none()
    }

    /// [`insert`](Self::insert) as part of a transaction.
    #[inline]
    pub fn insert_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<bool> {
        Ok(self.map.insert_if_absent_in(tx, value, ())?.is_none())
    }

    /// Inserts all of `items` at one instant.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = T>) {
        let items = Vec::from_iter(items);
        atomically(|tx| collection::extend_with_clones(self, tx, &items));
    }

    /// [`extend`](Self::extend) as part of a transaction.
    pub fn extend_in(&self, tx: &mut Transaction<'_>, items: impl IntoIterator<Item = T>) -> StmResult<()> {
        collection::extend_keyed(self, tx, deferred::collect(items))
    }

    /// Moves all values of `source` here, at one instant.
    #[track_caller]
    pub fn append(&self, source: &impl Collection<T>) {
        atomically(|tx| self.append_in(tx, source));
    }

    /// [`append`](Self::append) as part of a transaction.
    pub fn append_in(&self, tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<()> {
        collection::append(self, tx, source)
    }

    /// Removes the value, and returns whether it was present.
    ///
    /// ```
    /// let seen = hytm_collections::THashSet::from([7]);
    /// assert_eq!((seen.remove(&7), seen.remove(&7)), (true, false));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.map.remove(value).is_some()
    }

    /// [`remove`](Self::remove) as part of a transaction.
    #[inline]
    pub fn remove_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.map.remove_in(tx, value)?.is_some())
    }

    /// Removes all of `keys` at one instant, and returns how many were present.
    #[track_caller]
    pub fn remove_all<'a, Q: Hash + Eq + ?Sized + 'a>(&self, keys: impl IntoIterator<Item = &'a Q>) -> usize
    where
        T: Borrow<Q>,
    {
        self.map.remove_all(keys)
    }

    /// [`remove_all`](Self::remove_all) as part of a transaction.
    pub fn remove_all_in<'a, Q: Hash + Eq + ?Sized + 'a>(
        &self,
        tx: &mut Transaction<'_>,
        keys: impl IntoIterator<Item = &'a Q>,
    ) -> StmResult<usize>
    where
        T: Borrow<Q>,
    {
        self.map.remove_all_in(tx, keys)
    }

    /// Moves the value to `target` at one instant, and returns whether it was present.
    ///
    /// ```
    /// use hytm_collections::THashSet;
    ///
    /// let (invited, arrived) = (THashSet::from(["Ada", "Alan"]), THashSet::new());
    /// assert!(invited.move_to("Ada", &arrived));
    /// assert!(arrived.contains("Ada") && !invited.contains("Ada"));
    /// ```
    #[track_caller]
    pub fn move_to<Q: Hash + Eq + ?Sized>(&self, value: &Q, target: &impl Collection<T>) -> bool
    where
        T: Borrow<Q>,
    {
        atomically(|tx| self.move_to_in(tx, value, target))
    }

    /// [`move_to`](Self::move_to) as part of a transaction.
    pub fn move_to_in<Q: Hash + Eq + ?Sized>(
        &self,
        tx: &mut Transaction<'_>,
        value: &Q,
        target: &impl Collection<T>,
    ) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        collection::move_item(target, tx, |tx| self.map.unlink(tx, value, |value, ()| value.clone()))
    }
}

impl<T: Element + Hash + Eq, S: BuildHasher + Send + Sync + 'static> Store for THashSet<T, S> {
    type Item = T;

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.map.raw.borrow(tx).visit_keys(tx, |value| copies.push(value.clone()))
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.insert_in(tx, value).map(drop)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.map.discard_items(tx)
    }
}

/// Runs no transaction.
impl<T: Element + Hash + Eq, S: BuildHasher + Default + Send + Sync + 'static> FromIterator<T> for THashSet<T, S> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        // Not `collect`, which would hide the caller's line from the report of hot spots.
        Self { map: THashMap::from_iter(values.into_iter().map(|value| (value, ()))) }
    }
}

common_traits!(
    THashSet<T; S>, T, map, debug_set,
    where T: Element + Hash + Eq, S: BuildHasher + Send + Sync + 'static
);
