//! An ordered map over `imbl`'s persistent B-tree.

use super::length::Length;
use super::sought::{Sought, sought};
use super::span::{Entries, Span, Written};
use crate::Element;
use crate::deferred::{Deferred, clone_pair};
use hytm::__internal::wrap::{Serial, Versioned};
use hytm::wrap::Locking;
use hytm::{StmResult, Transaction, atomically};
use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::ops::RangeBounds;

/// An ordered map over `imbl`'s persistent B-tree. A transaction keeps its updates to itself until it commits.
///
/// Operations on different keys conflict only if the keys share a stripe, which is chosen by hash: keys that `Ord`
/// finds equal must hash alike. Reading a range does not conflict with updates elsewhere in the map.
///
/// The lock policy applies to operations on one key. Ranges, `first` and `len` take no lock under either policy: the
/// transaction runs again if their result has changed.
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
#[derive(Clone)]
pub struct OrderedMap<K, V> {
    entries: Versioned<Entries<K, V>, K, V>,
    length: Length,
}

fn load<K: Ord + Borrow<Q> + 'static, V: Clone, Q: Ord + ?Sized>(entries: &Entries<K, V>, key: &Q) -> Option<V> {
    entries.get(sought(&key)).map(|written| V::clone(&written.value))
}

fn store<K: Element + Ord, V: Element>(entries: &mut Entries<K, V>, key: &K, value: Option<&V>, serial: Serial) {
    let key = Deferred::new(key.clone());
    match value {
        Some(value) => drop(entries.insert(key, Written { value: Deferred::new(value.clone()), serial })),
        None => drop(entries.remove(&key)),
    }
}

impl<K: Ord + Hash + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> OrderedMap<K, V> {
    /// An empty map.
    #[track_caller]
    pub fn new(locking: impl Into<Locking>) -> Self {
        let _credit = crate::provenance::made_here();
        Self { entries: Versioned::new(Entries::new(), store, locking.into()), length: Length::new() }
    }

    /// A clone of the key's value.
    pub fn get_in<Q: Ord + Hash + ?Sized>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        self.entries.get(tx, key, load)
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get<Q: Ord + Hash + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.get_in(tx, key))
    }

    /// Sets the key's value, and returns the one before.
    pub fn insert_in(&self, tx: &mut Transaction, key: K, value: V) -> StmResult<Option<V>> {
        let before = self.entries.replace(tx, key, Some(value), load)?;
        self.length.inserted(tx, before)
    }

    /// [`insert_in`](Self::insert_in) on its own.
    #[track_caller]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        atomically(|tx| {
            let (key, value) = clone_pair(&key, &value);
            self.insert_in(tx, key, value)
        })
    }

    /// Removes the key, and returns its value.
    pub fn remove_in<Q: ToOwned<Owned = K> + ?Sized>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        let before = self.entries.replace(tx, key.to_owned(), None, load::<K, V, K>)?;
        self.length.removed(tx, before)
    }

    /// [`remove_in`](Self::remove_in) on its own.
    #[track_caller]
    pub fn remove<Q: ToOwned<Owned = K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.remove_in(tx, key))
    }

    /// Clones of the entries whose keys are in the range, in order. A backwards range is empty.
    ///
    /// It conflicts with updates inside the range. Where a bound is not a key of the map, it also conflicts with a new
    /// key between that bound and the nearest key outside.
    pub fn range_in<Q: Ord + ?Sized>(&self, tx: &mut Transaction, range: impl RangeBounds<Q>) -> StmResult<Vec<(K, V)>>
    where
        K: Borrow<Q>,
    {
        let (start, end) = (range.start_bound(), range.end_bound());
        let (start, end) = (start.as_ref().map(sought), end.as_ref().map(sought));
        self.entries.view(tx, |entries| {
            let (span, mut pairs) = (Span::around(entries, start, end), Deferred::new(Vec::new()));
            let within = entries.range::<_, dyn Sought<Q>>((start, end));
            pairs.extend(within.map(|(key, written)| clone_pair::<K, V>(key, &written.value)));
            (pairs.take(), move |entries: &Entries<K, V>| span.digest(entries))
        })
    }

    /// [`range_in`](Self::range_in) on its own.
    #[track_caller]
    pub fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Vec<(K, V)>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.range_in::<Q>(tx, (range.start_bound(), range.end_bound())))
    }

    /// A clone of the entry with the least key. It conflicts with updates of that key, and of lesser ones.
    pub fn first_in(&self, tx: &mut Transaction) -> StmResult<Option<(K, V)>> {
        self.entries.view(tx, |entries| {
            let first = entries.get_min();
            let span = Span::up_to(first.map(|(key, _)| key));
            let pair = first.map(|(key, written)| clone_pair::<K, V>(key, &written.value));
            (pair, move |entries: &Entries<K, V>| span.digest(entries))
        })
    }

    /// [`first_in`](Self::first_in) on its own.
    #[track_caller]
    pub fn first(&self) -> Option<(K, V)> {
        atomically(|tx| self.first_in(tx))
    }

    /// The number of keys. It conflicts with transactions that add or remove one, and not with those that only replace
    /// values.
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.length.get(tx)
    }

    /// [`len_in`](Self::len_in) on its own.
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// Whether there is no key. It conflicts as [`len_in`](Self::len_in) does.
    pub fn is_empty_in(&self, tx: &mut Transaction) -> StmResult<bool> {
        Ok(self.len_in(tx)? == 0)
    }

    /// [`is_empty_in`](Self::is_empty_in) on its own.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }
}

impl<K, V> Debug for OrderedMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OrderedMap").finish_non_exhaustive()
    }
}
