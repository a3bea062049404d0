//! A hash map over `dashmap`.

use super::key_claims::{change, look_up};
use super::length::Length;
use super::sought::sought;
use crate::deferred::{Deferred, clone_pair};
use dashmap::DashMap;
use hytm::__internal::wrap::{check_eager_poison, check_memo_poison, eager_with_writes_only, remove_from_memo};
use hytm::wrap::{Eager, LazyMemo, Locking};
use hytm::{StmResult, Transaction, atomically};
use std::borrow::Borrow;
use std::fmt::{self, Debug};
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
#[derive(Clone)]
pub struct Map<K, V> {
    strategy: Strategy<K, V>,
    length: Length,
}

#[derive(Clone)]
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
    #[track_caller]
    pub fn eager(locking: impl Into<Locking>) -> Self {
        let _credit = crate::provenance::made_here();
        Self {
            strategy: Strategy::Eager(eager_with_writes_only(DashMap::new(), locking.into())),
            length: Length::new(),
        }
    }

    /// An empty map that is changed at commit, once for each key.
    #[track_caller]
    pub fn lazy(locking: impl Into<Locking>) -> Self {
        let _credit = crate::provenance::made_here();
        let store = |map: &_, key, state: Option<V>| store(map, Deferred::new(key), state.map(Deferred::new));
        Self { strategy: Strategy::Lazy(LazyMemo::new(DashMap::new(), store, locking)), length: Length::new() }
    }

    /// A clone of the key's value.
    pub fn get_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        match &self.strategy {
            Strategy::Eager(map) => Ok(map.read(tx, &look_up(key), |map| find(map, key))?.map(Deferred::take)),
            Strategy::Lazy(map) => map.get(tx, key, load),
        }
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.get_in(tx, key))
    }

    /// Sets the key's value, and returns the one before.
    pub fn insert_in(&self, tx: &mut Transaction, key: K, value: V) -> StmResult<Option<V>> {
        let before = match &self.strategy {
            Strategy::Eager(map) => {
                let (key, value) = (Deferred::new(key), Deferred::new(value));
                let (claims, same_key) = (change(&key), key.clone());
                let put_back = |map: &_, before| store(map, same_key, before);
                map.update(tx, &claims, |map| map.insert(key, value), put_back)?.map(Deferred::take)
            }
            Strategy::Lazy(map) => map.replace(tx, key, Some(value), load)?,
        };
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
    pub fn remove_in<Q: Hash + Eq + ToOwned<Owned = K> + ?Sized>(
        &self,
        tx: &mut Transaction,
        key: &Q,
    ) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
    {
        let before = match &self.strategy {
            Strategy::Eager(map) => {
                let put_back = |map: &Entries<K, V>, entry: Option<_>| drop(entry.map(|(k, v)| map.insert(k, v)));
                map.update(tx, &change(key), |map| map.remove(sought(&key)), put_back)?.map(|(_, value)| value.take())
            }
            Strategy::Lazy(map) => remove_from_memo(map, tx, key, load)?,
        };
        self.length.removed(tx, before)
    }

    /// [`remove_in`](Self::remove_in) on its own.
    #[track_caller]
    pub fn remove<Q: Hash + Eq + ToOwned<Owned = K> + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        atomically(|tx| self.remove_in(tx, key))
    }

    /// The number of keys. It conflicts with transactions that add or remove one, and not with those that only replace
    /// values. It takes no lock under either policy.
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        let length = self.length.get(tx)?;
        match &self.strategy {
            Strategy::Eager(map) => check_eager_poison(map),
            Strategy::Lazy(map) => check_memo_poison(map),
        }
        Ok(length)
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

impl<K, V> Debug for Map<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let wrapper: &dyn Debug = match &self.strategy {
            Strategy::Eager(map) => map,
            Strategy::Lazy(map) => map,
        };
        f.debug_tuple("Map").field(wrapper).finish()
    }
}
