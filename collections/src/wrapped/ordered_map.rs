//! An ordered map over `imbl`'s persistent B-tree.

use super::key_claims::{WHOLE, change, look_up};
use crate::collection::gather;
use crate::deferred::{Deferred, clone_pair};
use crate::sought::{Sought, sought};
use hytm::wrap::{LazyCopy, Locking};
use hytm::{StmResult, Transaction, atomically};
use imbl::OrdMap;
use parking_lot::RwLock;
use std::borrow::Borrow;
use std::hash::Hash;
use std::ops::RangeBounds;

/// An ordered map over `imbl`'s persistent B-tree. A transaction updates a copy of it, and replays that at commit.
///
/// Operations on different keys conflict only if the keys share a stripe, which is chosen by hash: keys that `Ord`
/// finds equal must hash alike. Reading a range or the length conflicts with every update.
///
/// ```
/// use hytm::{atomically, wrap::LockPolicy};
/// use hytm_collections::wrapped::OrderedMap;
///
/// let agenda = OrderedMap::new(LockPolicy::Optimistic);
/// agenda.insert(14, "review");
/// let morning = atomically(|tx| {
///     agenda.insert_in(tx, 9, "plan")?;
///     agenda.range_in(tx, ..12)
/// });
/// assert_eq!(morning, [(9, "plan")]);
/// ```
#[derive(Clone, Debug)]
pub struct OrderedMap<K, V>(LazyCopy<RwLock<Entries<K, V>>>);

type Entries<K, V> = OrdMap<Deferred<K>, Deferred<V>>;

impl<K: Ord + Hash + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> OrderedMap<K, V> {
    /// An empty map.
    pub fn new(locking: impl Into<Locking>) -> Self {
        Self(LazyCopy::new(RwLock::new(OrdMap::new()), |map| RwLock::new(map.read().clone()), locking))
    }

    /// A clone of the key's value.
    pub fn get_in<Q: Ord + Hash + ?Sized>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        Ok(self.0.read(tx, &look_up(key), |map| map.read().get(sought(&key)).cloned())?.map(Deferred::take))
    }

    /// Sets the key's value, and returns the one before.
    pub fn insert_in(&self, tx: &mut Transaction, key: K, value: V) -> StmResult<Option<V>> {
        let (key, value) = (Deferred::new(key), Deferred::new(value));
        let before = self.0.update(tx, &change(&key), move |map| map.write().insert(key.clone(), value.clone()))?;
        Ok(before.map(Deferred::take))
    }

    /// Removes the key, and returns its value.
    pub fn remove_in<Q: ToOwned<Owned = K> + ?Sized>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        let key = Deferred::new(key.to_owned());
        Ok(self.0.update(tx, &change(&key), move |map| map.write().remove(&key))?.map(Deferred::take))
    }

    /// Clones of the entries whose keys are in the range, in order. A backwards range is empty.
    pub fn range_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction, range: impl RangeBounds<Q>) -> StmResult<Vec<(K, V)>>
    where
        K: Borrow<Q>,
    {
        let (start, end) = (range.start_bound(), range.end_bound());
        let range = (start.as_ref().map(sought), end.as_ref().map(sought));
        gather(tx, |tx, pairs| {
            let entries = self.contents_in(tx)?;
            pairs.extend(entries.range::<_, dyn Sought<Q>>(range).map(|(key, value)| clone_pair::<K, V>(key, value)));
            Ok(())
        })
    }

    /// A clone of the entry with the least key.
    pub fn first_in(&self, tx: &mut Transaction) -> StmResult<Option<(K, V)>> {
        let first = self.0.read(tx, &WHOLE, |map| map.read().get_min().cloned())?;
        Ok(first.map(|(key, value)| (key.take(), value.take())))
    }

    /// The number of keys.
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.0.read(tx, &WHOLE, |map| map.read().len())
    }

    /// A copy, so that a long walk holds no lock of the tree's.
    fn contents_in(&self, tx: &mut Transaction) -> StmResult<Entries<K, V>> {
        self.0.read(tx, &WHOLE, |map| map.read().clone())
    }

    /// Whether there is no key. It conflicts with every update.
    pub fn is_empty_in(&self, tx: &mut Transaction) -> StmResult<bool> {
        Ok(self.len_in(tx)? == 0)
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get<Q: Ord + Hash + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.get_in(tx, key))
    }

    /// [`insert_in`](Self::insert_in) on its own.
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        atomically(|tx| {
            let (key, value) = clone_pair(&key, &value);
            self.insert_in(tx, key, value)
        })
    }

    /// [`remove_in`](Self::remove_in) on its own.
    #[track_caller]
    pub fn remove<Q: ToOwned<Owned = K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.remove_in(tx, key))
    }

    /// [`range_in`](Self::range_in) on its own.
    #[track_caller]
    pub fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Vec<(K, V)>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.range_in::<Q>(tx, (range.start_bound(), range.end_bound())))
    }

    /// [`first_in`](Self::first_in) on its own.
    #[track_caller]
    pub fn first(&self) -> Option<(K, V)> {
        atomically(|tx| self.first_in(tx))
    }

    /// [`len_in`](Self::len_in) on its own.
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// [`is_empty_in`](Self::is_empty_in) on its own.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }
}
