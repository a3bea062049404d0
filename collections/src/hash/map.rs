//! [`THashMap`]'s public methods.

use super::raw::{Query, Raw};
use crate::collection::{self, Store};
use crate::deferred::{self, Deferred, clone_pair};
use crate::map::{self, IfPresent, Search};
use crate::protect::all_reads;
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter};
use hytm::__internal::glance;
use hytm::{StmResult, TArc, Transaction, atomically, snapshot};
use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};

/// A hash map that grows and shrinks by itself, a small part at a time. Choose it unless you need keys in order.
///
/// Each method is a transaction of its own, and panics inside another. Its twin that ends in `_in` joins yours. As with
/// std's map, the default hasher resists chosen keys, and the order of items is arbitrary.
///
/// Neighbouring keys share a lock, so transactions on different keys conflict now and then, though seldom.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::THashMap;
///
/// let balances = THashMap::from([("ada", 10), ("alan", 0)]);
/// atomically(|tx| {
///     balances.edit_in(tx, "ada", |balance| *balance -= 3)?;
///     balances.edit_in(tx, "alan", |balance| *balance += 3)
/// });
/// assert_eq!((balances.get("ada"), balances.get("alan")), (Some(7), Some(3)));
/// ```
pub struct THashMap<K, V, S = RandomState> {
    pub(super) raw: TArc<Raw<K, V, S>>,
}

impl<K: Element + Hash + Eq, V: Element> THashMap<K, V> {
    /// An empty map.
    #[track_caller]
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty map that holds about `capacity` keys without growing, and never shrinks below that. It takes the
    /// memory as keys arrive.
    ///
    /// ```
    /// let squares = hytm_collections::THashMap::with_capacity(1000);
    /// squares.extend((0..1000).map(|n| (n, n * n)));
    /// assert_eq!(squares.get(&12), Some(144));
    /// ```
    ///
    /// # Panics
    /// If so many keys could not fit in the address space.
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static> THashMap<K, V, S> {
    /// An empty map that hashes with `hasher`.
    #[track_caller]
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_capacity_and_hasher(0, hasher)
    }

    /// [`with_capacity`](THashMap::with_capacity) and [`with_hasher`](Self::with_hasher) in one.
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let _credit = crate::provenance::made_here();
        Self { raw: TArc::new(Raw::new(capacity, hasher)) }
    }

    /// A new map with clones of the pairs that `source` had at one instant.
    ///
    /// ```
    /// use hytm_collections::THashMap;
    ///
    /// let live = THashMap::from([("bolt", 1)]);
    /// let copy: THashMap<_, _> = THashMap::from_collection(&live);
    /// live.clear();
    /// assert_eq!(copy.get("bolt"), Some(1));
    /// ```
    #[track_caller]
    pub fn from_collection(source: &impl Collection<(K, V)>) -> Self
    where
        Self: FromIterator<(K, V)>,
    {
        Self::from_iter(snapshot(|tx| collection::copy(source, tx)))
    }

    /// [`from_collection`](Self::from_collection) as part of a transaction.
    #[track_caller]
    pub fn from_collection_in(tx: &mut Transaction<'_>, source: &impl Collection<(K, V)>) -> StmResult<Self>
    where
        Self: FromIterator<(K, V)>,
    {
        Ok(Self::from_iter(collection::copy(source, tx)?))
    }

    /// Clones of all keys, as they were at one instant.
    ///
    /// ```
    /// let stock = hytm_collections::THashMap::from([("bolt", 3)]);
    /// assert_eq!((stock.keys(), stock.values()), (vec!["bolt"], vec![3]));
    /// ```
    #[track_caller]
    pub fn keys(&self) -> Vec<K> {
        snapshot(|tx| self.keys_in(tx))
    }

    /// [`keys`](Self::keys) as part of a transaction.
    pub fn keys_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<K>> {
        collection::gather(tx, |tx, keys| self.raw.borrow(tx).visit_keys(tx, |key| keys.push(key.clone())))
    }

    /// Clones of all values, as they were at one instant.
    #[track_caller]
    pub fn values(&self) -> Vec<V> {
        snapshot(|tx| self.values_in(tx))
    }

    /// [`values`](Self::values) as part of a transaction.
    pub fn values_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<V>> {
        collection::gather(tx, |tx, values| self.raw.borrow(tx).visit(tx, |_, value| values.push(value.clone())))
    }

    /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
    ///
    /// ```
    /// let stock = hytm_collections::THashMap::from([("bolt", 3), ("nut", 4)]);
    /// assert_eq!(stock.iter().map(|(_, count)| count).sum::<u32>(), 7);
    /// ```
    #[track_caller]
    pub fn iter(&self) -> Iter<(K, V)> {
        Iter::over(self.to_vec())
    }

    /// [`iter`](Self::iter) as part of a transaction. To stop early, a [cursor](Self::cursor_in) is cheaper.
    pub fn iter_in(&self, tx: &mut Transaction<'_>) -> StmResult<Iter<(K, V)>> {
        self.to_vec_in(tx).map(Iter::over)
    }

    /// A [`Cursor`] over the pairs. A key that the transaction inserts meanwhile may come or not.
    ///
    /// ```
    /// let stock = hytm_collections::THashMap::from([("bolt", 3)]);
    /// let any = hytm::atomically(|tx| stock.cursor_in(tx).next(tx));
    /// assert_eq!(any, Some(("bolt", 3)));
    /// ```
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, (K, V)> {
        self.raw.borrow(tx).cursor(clone_pair)
    }

    /// Clones of all pairs, as they were at one instant. It neither waits for writers nor delays them.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<(K, V)> {
        snapshot(|tx| self.to_vec_in(tx))
    }

    /// [`to_vec`](Self::to_vec) as part of a transaction.
    pub fn to_vec_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<(K, V)>> {
        collection::copy(self, tx)
    }

    /// The exact number of keys, in constant time.
    ///
    /// ```
    /// assert_eq!(hytm_collections::THashMap::from([(1, 'a'), (2, 'b')]).len(), 2);
    /// ```
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// [`len`](Self::len) as part of a transaction, which then conflicts with every key that comes or goes.
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        all_reads(tx, |tx| self.raw.borrow(tx).count.len(tx))
    }

    /// Whether there are no keys, in constant time.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction. It conflicts as [`len_in`](Self::len_in) does.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.len_in(tx)? == 0)
    }

    /// Removes all pairs at one instant, and returns them.
    ///
    /// ```
    /// let stock = hytm_collections::THashMap::from([("bolt", 3)]);
    /// assert_eq!((stock.drain(), stock.len()), (vec![("bolt", 3)], 0));
    /// ```
    #[track_caller]
    pub fn drain(&self) -> Vec<(K, V)> {
        atomically(|tx| self.drain_in(tx))
    }

    /// [`drain`](Self::drain) as part of a transaction.
    pub fn drain_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<(K, V)>> {
        collection::drain(self, tx)
    }

    /// Removes, at one instant, the pairs for which `keeps` is false. It may see a pair more than once.
    ///
    /// ```
    /// let stock = hytm_collections::THashMap::from([("bolt", 0), ("nut", 4)]);
    /// stock.retain(|_, &count| count > 0);
    /// assert_eq!(stock.keys(), ["nut"]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keeps: impl Fn(&K, &V) -> bool) {
        atomically(|tx| self.retain_in(tx, &keeps));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, keeps: impl FnMut(&K, &V) -> bool) -> StmResult<()> {
        self.raw.borrow(tx).retain(tx, keeps)
    }

    /// Removes all pairs.
    #[track_caller]
    pub fn clear(&self) {
        atomically(|tx| self.clear_in(tx));
    }

    /// [`clear`](Self::clear) as part of a transaction.
    pub fn clear_in(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        all_reads(tx, |tx| self.discard_items(tx))
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        self.raw.hasher()
    }

    /// A clone of the key's value.
    ///
    /// ```
    /// let names = hytm_collections::THashMap::from([(1, "ada")]);
    /// assert_eq!((names.get(&1), names.get(&2)), (Some("ada"), None));
    /// ```
    #[inline]
    #[track_caller]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.inspect(key, V::clone)
    }

    /// [`get`](Self::get) as part of a transaction.
    #[inline]
    pub fn get_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        let query = self.raw.query(key);
        all_reads(tx, |tx| self.raw.borrow(tx).inspect(tx, query, V::clone))
    }

    /// Runs `f` on the key's value, with no clone. Like a transaction's closure, `f` may run more than once.
    ///
    /// ```
    /// let pages = hytm_collections::THashMap::from([("index", "a long text".to_owned())]);
    /// assert_eq!(pages.inspect("index", String::len), Some(11));
    /// ```
    #[inline]
    #[track_caller]
    pub fn inspect<Q: Hash + Eq + ?Sized, R>(&self, key: &Q, f: impl Fn(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        match glance(|mut glance| self.raw.inspect(&mut glance, self.raw.query(key), &f)) {
            Some(result) => result,
            None => self.inspect_beside_writers(self.raw.query(key), f),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn inspect_beside_writers<Q: Eq + ?Sized, R>(&self, query: Query<Q>, f: impl Fn(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.raw.borrow(tx).inspect(tx, query, &f))
    }

    /// The key's value, with no clone, for the rest of the transaction. Later writes do not change what it points at.
    ///
    /// ```
    /// let pages = hytm_collections::THashMap::from([("index", "a long text".to_owned())]);
    /// let is_long = hytm::atomically(|tx| Ok(pages.borrow_in(tx, "index")?.is_some_and(|text| text.len() > 9)));
    /// assert!(is_long);
    /// ```
    #[inline]
    pub fn borrow_in<'tx, Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx V>>
    where
        K: Borrow<Q>,
    {
        self.raw.borrow(tx).lend(tx, self.raw.query(key))
    }

    /// Whether the key is present.
    ///
    /// ```
    /// assert!(hytm_collections::THashMap::from([(1, 'a')]).contains_key(&1));
    /// ```
    #[inline]
    #[track_caller]
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.inspect(key, |_| ()).is_some()
    }

    /// [`contains_key`](Self::contains_key) as part of a transaction.
    #[inline]
    pub fn contains_key_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<bool>
    where
        K: Borrow<Q>,
    {
        let query = self.raw.query(key);
        all_reads(tx, |tx| self.raw.borrow(tx).contains(tx, query))
    }

    /// Lets `f` change the key's value, and returns its result, or `None` if the key is absent. Like a transaction's
    /// closure, `f` may run more than once, each time on a fresh clone.
    ///
    /// ```
    /// let carts = hytm_collections::THashMap::from([("ada", vec!["bolt"])]);
    /// carts.edit("ada", |cart| cart.push("nut"));
    /// assert_eq!(carts.get("ada"), Some(vec!["bolt", "nut"]));
    /// ```
    #[inline]
    #[track_caller]
    pub fn edit<Q: Hash + Eq + ?Sized, R>(&self, key: &Q, f: impl Fn(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let query = self.raw.query(key);
        atomically(|tx| self.raw.borrow(tx).edit(tx, query, &f))
    }

    /// [`edit`](Self::edit) as part of a transaction. Several edits of one value clone it only once, so a panic in
    /// `f` that the transaction catches is like one in [`TVar::modify`](hytm::TVar::modify).
    #[inline]
    pub fn edit_in<Q: Hash + Eq + ?Sized, R>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&mut V) -> R,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        self.raw.borrow(tx).edit(tx, self.raw.query(key), f)
    }

    /// Like [`edit`](Self::edit), but if `f` fails the value stays as it was.
    ///
    /// ```
    /// let balances = hytm_collections::THashMap::from([("ada", 2)]);
    /// let withdrawal = balances.try_edit("ada", |balance| {
    ///     *balance -= 3;
    ///     if *balance < 0 { Err("overdrawn") } else { Ok(*balance) }
    /// });
    /// assert_eq!((withdrawal, balances.get("ada")), (Some(Err("overdrawn")), Some(2)));
    /// ```
    #[track_caller]
    pub fn try_edit<Q: Hash + Eq + ?Sized, R, E>(
        &self,
        key: &Q,
        f: impl Fn(&mut V) -> Result<R, E>,
    ) -> Option<Result<R, E>>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.try_edit_in(tx, key, &f))
    }

    /// [`try_edit`](Self::try_edit) as part of a transaction.
    pub fn try_edit_in<Q: Hash + Eq + ?Sized, R, E>(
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

    /// Replaces the key's value with `f` of it, and returns the new one. `None` stands for an absent key on both
    /// sides, so this can insert, change and remove. Like a transaction's closure, `f` may run more than once.
    ///
    /// ```
    /// let counts = hytm_collections::THashMap::new();
    /// for word in ["to", "be", "or", "not", "to", "be"] {
    ///     counts.update(word, |count| Some(count.unwrap_or(&0) + 1));
    /// }
    /// assert_eq!((counts.get("be"), counts.len()), (Some(2), 4));
    /// ```
    #[track_caller]
    pub fn update(&self, key: K, f: impl Fn(Option<&V>) -> Option<V>) -> Option<V> {
        atomically(|tx| self.update_in(tx, key.clone(), &f))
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

    /// Sets the key's value, and returns the one before. A key that is present is kept.
    ///
    /// ```
    /// let names = hytm_collections::THashMap::new();
    /// assert_eq!((names.insert(1, "ada"), names.insert(1, "alan")), (None, Some("ada")));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let code = self.raw.code(&key);
        atomically(|tx| self.raw.borrow(tx).insert(tx, code, &key, value.clone(), IfPresent::Replace, V::clone))
    }

    /// [`insert`](Self::insert) as part of a transaction.
    #[inline]
    pub fn insert_in(&self, tx: &mut Transaction<'_>, key: K, value: V) -> StmResult<Option<V>> {
        self.put(tx, key, value, IfPresent::Replace, V::clone)
    }

    /// Inserts the pair if the key is absent. If not, changes nothing and returns the present value.
    ///
    /// ```
    /// let owners = hytm_collections::THashMap::new();
    /// assert_eq!((owners.insert_if_absent(7, "ada"), owners.insert_if_absent(7, "alan")), (None, Some("ada")));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert_if_absent(&self, key: K, value: V) -> Option<V> {
        let code = self.raw.code(&key);
        atomically(|tx| self.raw.borrow(tx).insert(tx, code, &key, value.clone(), IfPresent::Keep, V::clone))
    }

    /// [`insert_if_absent`](Self::insert_if_absent) as part of a transaction.
    #[inline]
    pub fn insert_if_absent_in(&self, tx: &mut Transaction<'_>, key: K, value: V) -> StmResult<Option<V>> {
        self.put(tx, key, value, IfPresent::Keep, V::clone)
    }

    /// Inserts all of `items` at one instant, as though each in turn.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = (K, V)>) {
        let items = Vec::from_iter(items);
        atomically(|tx| collection::extend_with_clones(self, tx, &items));
    }

    /// [`extend`](Self::extend) as part of a transaction.
    pub fn extend_in(&self, tx: &mut Transaction<'_>, items: impl IntoIterator<Item = (K, V)>) -> StmResult<()> {
        collection::extend_keyed(self, tx, deferred::collect(items))
    }

    /// Moves all pairs of `source` here, at one instant. Their values replace those of equal keys.
    ///
    /// ```
    /// use hytm_collections::{THashMap, TQueue};
    ///
    /// let (stock, delivery) = (THashMap::new(), TQueue::from([("bolt", 3)]));
    /// stock.append(&delivery);
    /// assert_eq!((stock.get("bolt"), delivery.len()), (Some(3), 0));
    /// ```
    #[track_caller]
    pub fn append(&self, source: &impl Collection<(K, V)>) {
        atomically(|tx| self.append_in(tx, source));
    }

    /// [`append`](Self::append) as part of a transaction.
    pub fn append_in(&self, tx: &mut Transaction<'_>, source: &impl Collection<(K, V)>) -> StmResult<()> {
        collection::append(self, tx, source)
    }

    /// Removes the key, and returns its value.
    ///
    /// ```
    /// let names = hytm_collections::THashMap::from([(1, "ada")]);
    /// assert_eq!((names.remove(&1), names.remove(&1)), (Some("ada"), None));
    /// ```
    #[inline]
    #[track_caller]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let query = self.raw.query(key);
        atomically(|tx| self.raw.borrow(tx).remove(tx, query, |_, value| value.clone()))
    }

    /// [`remove`](Self::remove) as part of a transaction.
    #[inline]
    pub fn remove_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        self.unlink(tx, key, |_, value| value.clone())
    }

    /// Removes all of `keys` at one instant, and returns how many were present.
    #[track_caller]
    pub fn remove_all<'a, Q: Hash + Eq + ?Sized + 'a>(&self, keys: impl IntoIterator<Item = &'a Q>) -> usize
    where
        K: Borrow<Q>,
    {
        let keys = Vec::from_iter(keys);
        atomically(|tx| self.remove_all_in(tx, keys.iter().copied()))
    }

    /// [`remove_all`](Self::remove_all) as part of a transaction.
    pub fn remove_all_in<'a, Q: Hash + Eq + ?Sized + 'a>(
        &self,
        tx: &mut Transaction<'_>,
        keys: impl IntoIterator<Item = &'a Q>,
    ) -> StmResult<usize>
    where
        K: Borrow<Q>,
    {
        map::remove_all(self, tx, keys)
    }

    /// Moves the key and its value to `target` at one instant, and returns whether it was present. In a target that is
    /// a map, the value replaces that of an equal key.
    ///
    /// ```
    /// use hytm_collections::THashMap;
    ///
    /// let (open, closed) = (THashMap::from([(7, "a leak")]), THashMap::new());
    /// assert!(open.move_to(&7, &closed));
    /// assert_eq!((open.get(&7), closed.get(&7)), (None, Some("a leak")));
    /// ```
    #[track_caller]
    pub fn move_to<Q: Hash + Eq + ?Sized>(&self, key: &Q, target: &impl Collection<(K, V)>) -> bool
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.move_to_in(tx, key, target))
    }

    /// [`move_to`](Self::move_to) as part of a transaction.
    pub fn move_to_in<Q: Hash + Eq + ?Sized>(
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

    #[inline]
    fn put<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: K,
        value: V,
        if_present: IfPresent,
        old: impl FnOnce(&V) -> R,
    ) -> StmResult<Option<R>> {
        let (key, value) = (Deferred::new(key), Deferred::new(value));
        let code = self.raw.code(&key);
        self.raw.borrow(tx).insert(tx, code, key, value.take(), if_present, old)
    }
}

impl<K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static> Store for THashMap<K, V, S> {
    type Item = (K, V);

    fn clone_item((key, value): &(K, V)) -> (K, V) {
        clone_pair(key, value)
    }

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<(K, V)>) -> StmResult<()> {
        self.raw.borrow(tx).visit(tx, |key, value| copies.push(clone_pair(key, value)))
    }

    fn add_item(&self, tx: &mut Transaction<'_>, (key, value): (K, V)) -> StmResult<()> {
        self.put(tx, key, value, IfPresent::Replace, |_| ()).map(drop)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.raw.borrow(tx).clear(tx)
    }
}

impl<K, V, S, Q> Search<K, V, Q> for THashMap<K, V, S>
where
    K: Element + Hash + Eq + Borrow<Q>,
    V: Element,
    S: BuildHasher + Send + Sync + 'static,
    Q: Hash + Eq + ?Sized,
{
    #[inline]
    fn revise<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>> {
        self.raw.borrow(tx).revise(tx, self.raw.query(key), f)
    }

    #[inline]
    fn unlink<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&K, &V) -> R,
    ) -> StmResult<Option<R>> {
        self.raw.borrow(tx).remove(tx, self.raw.query(key), f)
    }
}

/// Runs no transaction. Of equal keys, the last one's value stays.
impl<K, V, S> FromIterator<(K, V)> for THashMap<K, V, S>
where
    K: Element + Hash + Eq,
    V: Element,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let _credit = crate::provenance::made_here();
        Self { raw: TArc::new(Raw::holding(pairs, S::default())) }
    }
}

common_traits!(
    THashMap<K, V; S>, (K, V), raw, debug_map,
    where K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static
);
