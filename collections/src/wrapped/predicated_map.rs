//! A map from keys to transactional variables.
//!
//! The index is no part of any transaction. Reclaiming an entry commits a tombstone to its variable, which voids
//! whoever read it and wakes whoever waits on it, and only then takes it out of the index.

use super::hashed::Hashed;
use super::key_claims::{WHOLE, change, look_up};
use super::length::Length;
use crate::Iter;
use crate::collection::gather;
use crate::deferred::{Deferred, clone_pair};
use crate::protect::all_reads;
use dashmap::DashMap;
use hytm::__internal::Maker;
use hytm::__internal::wrap::eager_with_writes_only;
use hytm::htm::Policy;
use hytm::wrap::{Eager, LockPolicy, Locking};
use hytm::{Form, Options, StmError, StmResult, TVar, TimedOut, Transaction, atomically, snapshot};
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;
use std::borrow::Borrow;
use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash, RandomState};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// So many entries of absent keys are always worth keeping.
const SLACK: usize = 1024;
const TOMBSTONES_PER_COMMIT: usize = 32;
const STRIPES: usize = 256;
/// A waiter that reclaimed the entries that it waits on would wake itself, so attempts that fail do so only rarely.
const REST_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// A hash map that keeps a [`TVar`] for each key in use, present or not. Different keys' operations do not conflict.
///
/// The entries of absent keys are reclaimed when they outnumber both the present keys and 1,024. The thread that
/// notices does the work, after its transaction, and leaves for later whatever it would have to wait for.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::wrapped::PredicatedMap;
///
/// let owners = PredicatedMap::new();
/// atomically(|tx| match owners.get_in(tx, "lathe")? {
///     None => owners.insert_in(tx, "lathe".to_owned(), 7).map(drop),
///     Some(_) => hytm::retry(),
/// });
/// assert_eq!(owners.remove("lathe"), Some(7));
/// owners.reclaim();
/// assert_eq!(owners.indexed_keys(), 0);
/// ```
pub struct PredicatedMap<K, V>(Arc<Shared<K, V>>);

struct Shared<K, V> {
    index: DashMap<Hashed<Deferred<K>>, TVar<Slot<V>>, FxBuildHasher>,
    hasher: RandomState,
    length: Length,
    /// Written for a key when its entry is reclaimed. A new variable looks as if it had always been there, so this is
    /// what tells a transaction that the key had another one at its instant.
    reclaimed: Eager<()>,
    /// How many more entries may be made or emptied before the absent ones are counted. Relaxed: it is only a hint.
    credit: AtomicIsize,
    maker: Maker,
    last_sweep_after_failure: Mutex<Option<Instant>>,
}

type Found<V> = (TVar<Slot<V>>, Option<Deferred<V>>);
type Entry<K, V> = (Deferred<K>, TVar<Slot<V>>);

/// `Copy` where it can be, so that a small value needs no allocation.
#[derive(Clone, Copy)]
enum Slot<V> {
    Unwritten,
    Present(V),
    Removed,
    Tombstone,
}

impl<V> Slot<V> {
    fn is_absent(&self) -> bool {
        matches!(self, Self::Unwritten | Self::Removed)
    }
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> PredicatedMap<K, V> {
    /// An empty map.
    #[track_caller]
    pub fn new() -> Self {
        let _credit = crate::provenance::made_here();
        Self(Arc::new(Shared {
            index: DashMap::default(),
            hasher: RandomState::new(),
            length: Length::new(),
            reclaimed: eager_with_writes_only((), Locking::new(LockPolicy::Optimistic).stripes(STRIPES)),
            credit: AtomicIsize::new(SLACK.cast_signed()),
            maker: Maker::current(),
            last_sweep_after_failure: Mutex::new(None),
        }))
    }

    /// A clone of the key's value.
    pub fn get_in<Q>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
    {
        Ok(self.find(tx, key)?.1.map(Deferred::take))
    }

    /// [`get_in`](Self::get_in) on its own. It makes no entry for an absent key.
    #[track_caller]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        // A key with a tombstone, or with no entry, was absent at some moment of this call.
        let var = self.0.variable(&self.0.hashed(key));
        match atomically(|tx| var.as_ref().map(|var| var.read(tx)).transpose())? {
            Slot::Present(value) => Some(value),
            Slot::Unwritten | Slot::Removed | Slot::Tombstone => None,
        }
    }

    /// Sets the key's value, and returns the one before.
    pub fn insert_in(&self, tx: &mut Transaction, key: K, value: V) -> StmResult<Option<V>> {
        let (key, value) = (Deferred::new(key), Deferred::new(value));
        let (var, before) = self.find::<K>(tx, &key)?;
        var.write(tx, Slot::Present(value.take()))?;
        Ok(self.0.length.inserted(tx, before)?.map(Deferred::take))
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
    pub fn remove_in<Q>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
    {
        let (var, before) = self.find(tx, key)?;
        if before.is_some() {
            var.write(tx, Slot::Removed)?;
            self.spend_credit(tx);
        }
        Ok(self.0.length.removed(tx, before)?.map(Deferred::take))
    }

    /// [`remove_in`](Self::remove_in) on its own.
    #[track_caller]
    pub fn remove<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
    {
        atomically(|tx| self.remove_in(tx, key))
    }

    /// The number of keys. It conflicts with transactions that add or remove one, and not with those that only replace
    /// values.
    ///
    /// ```
    /// # use hytm_collections::wrapped::PredicatedMap;
    /// let guests = PredicatedMap::new();
    /// let admit = |name| {
    ///     hytm::atomically(|tx| Ok(guests.len_in(tx)? < 1 && guests.insert_in(tx, name, ())?.is_none()))
    /// };
    /// assert_eq!([admit("Ada"), admit("Bo")], [true, false]);
    /// ```
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.0.length.get(tx)
    }

    /// [`len_in`](Self::len_in) on its own.
    ///
    /// ```
    /// let map = hytm_collections::wrapped::PredicatedMap::new();
    /// map.insert(1, "one");
    /// assert_eq!(map.len(), 1);
    /// ```
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// Whether there is no key. It conflicts as [`len_in`](Self::len_in) does.
    ///
    /// ```
    /// # use hytm_collections::wrapped::PredicatedMap;
    /// let running = PredicatedMap::<u32, ()>::new();
    /// // Waits until nothing is running.
    /// hytm::atomically(|tx| hytm::guard(running.is_empty_in(tx)?));
    /// ```
    pub fn is_empty_in(&self, tx: &mut Transaction) -> StmResult<bool> {
        Ok(self.len_in(tx)? == 0)
    }

    /// [`is_empty_in`](Self::is_empty_in) on its own.
    ///
    /// ```
    /// assert!(hytm_collections::wrapped::PredicatedMap::<u32, u32>::new().is_empty());
    /// ```
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }

    /// Clones of all entries, in arbitrary order. It conflicts with every update.
    ///
    /// ```
    /// # use hytm_collections::wrapped::PredicatedMap;
    /// let stock = PredicatedMap::new();
    /// let entries = hytm::atomically(|tx| {
    ///     stock.insert_in(tx, "nails", 40)?;
    ///     stock.to_vec_in(tx)
    /// });
    /// assert_eq!(entries, [("nails", 40)]);
    /// ```
    pub fn to_vec_in(&self, tx: &mut Transaction) -> StmResult<Vec<(K, V)>> {
        gather(tx, |tx, pairs| {
            // This is what conflicts with a key that gets its entry after the walk.
            let length = self.len_in(tx)?;
            // A copy, as a read may run the user's code, which may need a lock of the index.
            let entries =
                Vec::from_iter(self.0.index.iter().map(|entry| (entry.key().key.clone(), entry.value().clone())));
            for (key, var) in entries {
                if let Slot::Present(value) = var.read(tx)? {
                    pairs.push((key.take(), value));
                }
            }
            if pairs.len() == length {
                return Ok(());
            }
            // A key that was present at the attempt's instant has been reclaimed since. Meeting that voids the attempt.
            self.0.reclaimed.read(tx, &WHOLE, |()| ()).and(Err(StmError::Failure))
        })
    }

    /// [`to_vec_in`](Self::to_vec_in) on its own, as a snapshot.
    ///
    /// ```
    /// let map = hytm_collections::wrapped::PredicatedMap::new();
    /// map.insert(1, "one");
    /// assert_eq!(map.to_vec(), [(1, "one")]);
    /// ```
    #[track_caller]
    pub fn to_vec(&self) -> Vec<(K, V)> {
        snapshot(|tx| self.to_vec_in(tx))
    }

    /// Iterates over the result of [`to_vec_in`](Self::to_vec_in).
    ///
    /// ```
    /// # use hytm_collections::wrapped::PredicatedMap;
    /// let stock = PredicatedMap::new();
    /// stock.insert("nails", 40);
    /// stock.insert("screws", 2);
    /// assert_eq!(hytm::atomically(|tx| Ok(stock.iter_in(tx)?.map(|(_, count)| count).sum::<u32>())), 42);
    /// ```
    pub fn iter_in(&self, tx: &mut Transaction) -> StmResult<Iter<(K, V)>> {
        self.to_vec_in(tx).map(Iter::over)
    }

    /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
    ///
    /// ```
    /// let map = hytm_collections::wrapped::PredicatedMap::new();
    /// map.insert(1, "one");
    /// for (key, _) in map.iter() {
    ///     map.remove(&key);
    /// }
    /// assert!(map.is_empty());
    /// ```
    #[track_caller]
    pub fn iter(&self) -> Iter<(K, V)> {
        Iter::over(self.to_vec())
    }

    /// Reclaims the entries of all absent keys now. A transaction that is using one runs again. If that one is
    /// irrevocable, this waits for it.
    ///
    /// # Panics
    /// Inside a transaction.
    pub fn reclaim(&self) {
        let reclaimed = self.0.absent_entries(Duration::MAX).and_then(|absent| {
            absent.chunks(TOMBSTONES_PER_COMMIT).try_for_each(|batch| self.0.bury(batch, Duration::MAX))
        });
        reclaimed.expect("there is no deadline");
    }

    /// About how many keys have an entry that takes up memory, absent ones included. It is no part of any transaction.
    pub fn indexed_keys(&self) -> usize {
        self.0.index.len()
    }

    /// The key's variable at the transaction's instant, and its value.
    fn find<Q>(&self, tx: &mut Transaction, key: &Q) -> StmResult<Found<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
    {
        let hashed = self.0.hashed(key);
        loop {
            let var = self.0.variable(&hashed).unwrap_or_else(|| {
                self.spend_credit(tx);
                let entry = self.0.index.entry(Hashed { hash: hashed.hash, key: Deferred::new(key.to_owned()) });
                self.0.maker.note_use();
                entry.or_insert_with(|| TVar::new(Slot::Unwritten)).value().clone()
            });
            match all_reads(tx, |tx| var.read(tx))? {
                Slot::Present(value) => return Ok((var, Some(Deferred::new(value)))),
                Slot::Removed => return Ok((var, None)),
                Slot::Unwritten => return self.0.reclaimed.read(tx, &look_up(key), |()| ()).map(|()| (var, None)),
                Slot::Tombstone => self.0.unlist(&hashed, &var),
            }
        }
    }

    fn spend_credit(&self, tx: &mut Transaction) {
        if self.0.credit.fetch_sub(1, Relaxed) <= 0 {
            let (committed, failed) = (Arc::clone(&self.0), Arc::clone(&self.0));
            tx.on_commit(move || committed.sweep_if_due());
            tx.on_abort(move || failed.sweep_after_failure());
        }
    }
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Shared<K, V> {
    fn hashed<'a, Q: Hash + ?Sized>(&self, key: &'a Q) -> Hashed<&'a Q> {
        Hashed { hash: self.hasher.hash_one(key), key }
    }

    fn variable<Q: Eq + ?Sized>(&self, key: &Hashed<&Q>) -> Option<TVar<Slot<V>>>
    where
        K: Borrow<Q>,
    {
        self.index.get(key.probe()).map(|entry| entry.value().clone())
    }

    /// For a variable whose tombstone is committed. Its successor, if there is one, stays.
    fn unlist<Q: Eq + ?Sized>(&self, key: &Hashed<&Q>, dead: &TVar<Slot<V>>)
    where
        K: Borrow<Q>,
    {
        self.index.remove_if(key.probe(), |_, var| TVar::ref_eq(var, dead));
    }

    fn sweep_after_failure(&self) {
        let mut last = self.last_sweep_after_failure.lock();
        if last.is_none_or(|last| last.elapsed() >= REST_AFTER_FAILURE) {
            *last = Some(Instant::now());
            drop(last);
            self.sweep_if_due();
        }
    }

    /// Counting takes as many steps as there are entries, so the next count waits for about as many operations.
    fn sweep_if_due(&self) {
        let slack = SLACK.cast_signed();
        if self.credit.try_update(Relaxed, Relaxed, |credit| (credit < 0).then_some(slack)).is_err() {
            return;
        }
        let absent = self.absent_entries(Duration::ZERO).unwrap_or_default();
        let mut kept = self.index.len().saturating_sub(absent.len());
        if absent.len() > kept.max(SLACK) {
            // What stays counts too, or every sweep would try all of it again after a fixed number of operations.
            kept += absent.chunks(TOMBSTONES_PER_COMMIT).map(|batch| self.bury_without_waiting(batch)).sum::<usize>();
            self.index.shrink_to_fit();
        }
        self.credit.fetch_add((kept / 2).cast_signed(), Relaxed);
    }

    fn absent_entries(&self, timeout: Duration) -> Result<Vec<Entry<K, V>>, TimedOut> {
        // This needs no one instant, and a transaction clones no value to look at it.
        Options::new(Form::HandOverHand).window(1).policy(Policy::NEVER).run_timeout(timeout, |tx| {
            let mut absent = Vec::new();
            for entry in &self.index {
                if entry.value().borrow(tx)?.is_absent() {
                    absent.push((entry.key().key.clone(), entry.value().clone()));
                }
            }
            Ok(absent)
        })
    }

    /// Returns how many entries it left. One that an irrevocable transaction depends on does not hold back the others.
    fn bury_without_waiting(&self, batch: &[Entry<K, V>]) -> usize {
        match self.bury(batch, Duration::ZERO) {
            Ok(()) => 0,
            Err(TimedOut) => batch.chunks(1).filter(|entry| self.bury(entry, Duration::ZERO).is_err()).count(),
        }
    }

    fn bury(&self, batch: &[Entry<K, V>], timeout: Duration) -> Result<(), TimedOut> {
        let buried = Options::default().run_timeout(timeout, |tx| {
            let mut buried = Vec::new();
            for (key, var) in batch {
                if var.borrow(tx)?.is_absent() {
                    self.reclaimed.update(tx, &change(key), |()| (), |(), ()| ())?;
                    var.write(tx, Slot::Tombstone)?;
                    buried.push((key, var));
                }
            }
            Ok(buried)
        })?;
        buried.into_iter().for_each(|(key, var)| self.unlist(&self.hashed::<K>(key), var));
        Ok(())
    }
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> Default for PredicatedMap<K, V> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Hash + Eq + Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static> IntoIterator
    for &PredicatedMap<K, V>
{
    type Item = (K, V);
    type IntoIter = Iter<(K, V)>;

    #[track_caller]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V> Clone for PredicatedMap<K, V> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<K, V> Debug for PredicatedMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PredicatedMap").finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<K, V> UnwindSafe for PredicatedMap<K, V> {}
impl<K, V> RefUnwindSafe for PredicatedMap<K, V> {}
