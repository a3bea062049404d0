//! A hash map over `dashmap`.

use super::key_claims::{WHOLE, change, look_up};
use crate::deferred::{Deferred, clone_pair};
use crate::sought::sought;
use dashmap::DashMap;
use hytm::wrap::{Eager, LazyMemo, Locking};
use hytm::{StmResult, Transaction, atomically};
use std::borrow::Borrow;
use std::hash::Hash;

/// A hash map over `dashmap`, in which operations on different keys conflict only if the keys share a stripe.
///
/// ```
/// use hytm::{atomically, wrap::LockPolicy};
/// use hytm_collections::wrapped::Map;
///
/// let (free, taken) = (Map::eager(LockPolicy::Pessimistic), Map::lazy(LockPolicy::Optimistic));
/// free.insert("attic", 12);
/// atomically(|tx| {
///     let size = hytm::unwrap_or_retry(free.remove_in(tx, &"attic")?)?;
///     taken.insert_in(tx, "attic", size)
/// });
/// assert_eq!((free.get("attic"), taken.get("attic")), (None, Some(12)));
/// ```
#[derive(Clone, Debug)]
pub struct Map<K, V>(Strategy<K, V>);

#[derive(Clone, Debug)]
enum Strategy<K, V> {
    Eager(Eager<Entries<K, V>>),
    Lazy(LazyMemo<Entries<K, V>, K, Option<V>>),
}

type Entries<K, V> = DashMap<Deferred<K>, Deferred<V>>;

fn find<K, V: Clone, Q: Hash + Eq + ?Sized>(map: &Entries<K, V>, key: &Q) -> Option<Deferred<V>>
where
    K: Hash + Eq + Borrow<Q> + 'static,
{
    map.get(sought(&key)).map(|entry| entry.value().clone())
}

fn load<K: Hash + Eq + Borrow<Q> + 'static, V: Clone, Q: Hash + Eq + ?Sized>(
    map: &Entries<K, V>,
    key: &Q,
) -> Option<V> {
    find(map, key).map(Deferred::take)
}

fn store<K: Hash + Eq, V>(map: &Entries<K, V>, key: Deferred<K>, state: Option<Deferred<V>>) {
    match state {
        Some(value) => drop(map.insert(key, value)),
        None => drop(map.remove(&key)),
    }
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Map<K, V> {
    /// An empty map that is changed at once, and changed back if the transaction fails.
    pub fn eager(locking: impl Into<Locking>) -> Self {
        Self(Strategy::Eager(Eager::new(DashMap::new(), locking)))
    }

    /// An empty map that is changed at commit, once for each key.
    pub fn lazy(locking: impl Into<Locking>) -> Self {
        let store = |map: &_, key, state: Option<V>| store(map, Deferred::new(key), state.map(Deferred::new));
        Self(Strategy::Lazy(LazyMemo::new(DashMap::new(), store, locking)))
    }

    /// A clone of the key's value.
    pub fn get_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        match &self.0 {
            Strategy::Eager(map) => Ok(map.read(tx, &look_up(key), |map| find(map, key))?.map(Deferred::take)),
            Strategy::Lazy(map) => map.get(tx, key, load),
        }
    }

    /// Sets the key's value, and returns the one before.
    pub fn insert_in(&self, tx: &mut Transaction, key: K, value: V) -> StmResult<Option<V>> {
        match &self.0 {
            Strategy::Eager(map) => {
                let (key, value) = (Deferred::new(key), Deferred::new(value));
                let (claims, same_key) = (change(&key), key.clone());
                let put_back = |map: &_, before| store(map, same_key, before);
                Ok(map.update(tx, &claims, |map| map.insert(key, value), put_back)?.map(Deferred::take))
            }
            Strategy::Lazy(map) => map.replace(tx, key, Some(value), load),
        }
    }

    /// Removes the key, and returns its value.
    pub fn remove_in<Q: Hash + Eq + ToOwned<Owned = K> + ?Sized>(
        &self,
        tx: &mut Transaction,
        key: &Q,
    ) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        match &self.0 {
            Strategy::Eager(map) => {
                let put_back = |map: &Entries<K, V>, entry: Option<_>| drop(entry.map(|(k, v)| map.insert(k, v)));
                Ok(map
                    .update(tx, &change(key), |map| map.remove(sought(&key)), put_back)?
                    .map(|(_, value)| value.take()))
            }
            Strategy::Lazy(map) => map.replace(tx, key.to_owned(), None, load::<K, V, K>),
        }
    }

    /// The number of keys. It visits every stripe, and conflicts with every update.
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        match &self.0 {
            Strategy::Eager(map) => map.read(tx, &WHOLE, DashMap::len),
            Strategy::Lazy(map) => map.scan(tx, |map, pending| {
                let overridden = pending.iter().filter(|(key, _)| map.contains_key(sought::<K>(key))).count();
                // The sum is wrong only if the map changed meanwhile, and then it is thrown away.
                (map.len() + pending.iter().filter(|(_, state)| state.is_some()).count()).saturating_sub(overridden)
            }),
        }
    }

    /// Whether there is no key. It conflicts with every update.
    pub fn is_empty_in(&self, tx: &mut Transaction) -> StmResult<bool> {
        Ok(self.len_in(tx)? == 0)
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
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
    pub fn remove<Q: Hash + Eq + ToOwned<Owned = K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.remove_in(tx, key))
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
