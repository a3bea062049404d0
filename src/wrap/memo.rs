//! Updating at commit, from a table of the keys that the transaction changed.

use super::claim::{Lock, Locking};
use super::session::{Access, Log};
use super::shared::{Shared, handle};
use crate::{StmError, StmResult, Transaction};
use hytm_fallback::Deferred;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::borrow::Borrow;
use std::cell::RefCell;
use std::hash::{BuildHasher, Hash};
use std::iter::successors;
use std::marker::PhantomData;
use std::sync::Arc;

/// Wraps a structure in which each key `K` has a state `S` of its own, such as a map (`S` is `Option<V>`) or a set
/// (`S` is `bool`). A clone is another handle to the same structure.
///
/// A transaction keeps the states that it sets to itself, and stores each key's last one as it commits. It makes its
/// own claims, on [`Lock::of`] the key.
///
/// ```
/// use hytm::wrap::{LazyMemo, LockPolicy};
/// use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
///
/// let slots = [const { AtomicU32::new(0) }; 8];
/// let slots = LazyMemo::new(slots, |slots, at: usize, value| slots[at].store(value, SeqCst), LockPolicy::Optimistic);
/// hytm::atomically(|tx| {
///     assert_eq!(slots.replace(tx, 3, 10, |slots, &at| slots[at].load(SeqCst))?, 0);
///     assert_eq!(slots.get(tx, &3, |slots, &at| slots[at].load(SeqCst))?, 10);
///     Ok(())
/// });
/// ```
pub struct LazyMemo<B, K, S> {
    shared: Arc<Shared<Keyed<B, K, S>>>,
}

handle!(LazyMemo<B, K, S>);

type Store<B, K, S> = Box<dyn Fn(&B, K, S) + Send + Sync>;

struct Keyed<B, K, S> {
    structure: B,
    store: Store<B, K, S>,
}

struct Memo<B, K: 'static, S: 'static>(RefCell<Pending<K, S>>, PhantomData<B>);

/// Entries are reached by position, so that a roll-back calls no `Hash` or `Eq`, which could stop it half way.
struct Pending<K: 'static, S: 'static> {
    /// The position of the newest entry with each hash. A table of the keys themselves would drop them on the spot.
    newest: FxHashMap<u64, usize>,
    entries: Vec<Entry<K, S>>,
    /// For each update, its position and what was there before.
    overwritten: Vec<(usize, Option<Deferred<S>>)>,
}

struct Entry<K: 'static, S: 'static> {
    key: Deferred<K>,
    /// None where every update of the key was rolled back.
    state: Option<Deferred<S>>,
    /// The position of the previous entry with the same hash.
    older: Option<usize>,
}

impl<B, K, S> Default for Memo<B, K, S> {
    fn default() -> Self {
        let pending = Pending { newest: FxHashMap::default(), entries: Vec::new(), overwritten: Vec::new() };
        Self(RefCell::new(pending), PhantomData)
    }
}

impl<K: Hash + Eq, S: Clone> Pending<K, S> {
    fn position<Q: Eq + ?Sized>(&self, hash: u64, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        successors(self.newest.get(&hash).copied(), |&position| self.entries[position].older)
            .find(|&position| K::borrow(&self.entries[position].key) == key)
    }

    fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<Deferred<S>>
    where
        K: Borrow<Q>,
    {
        self.entries[self.position(FxBuildHasher.hash_one(key), key)?].state.clone()
    }

    fn set(&mut self, key: Deferred<K>, state: Deferred<S>) {
        let hash = FxBuildHasher.hash_one(&*key);
        let position = self.position::<K>(hash, &key).unwrap_or_else(|| {
            let position = self.entries.len();
            self.entries.push(Entry { key, state: None, older: self.newest.insert(hash, position) });
            position
        });
        self.overwritten.push((position, self.entries[position].state.replace(state)));
    }
}

impl<B: 'static, K: 'static, S: 'static> Log for Memo<B, K, S> {
    type Base = Keyed<B, K, S>;

    fn len(&self) -> usize {
        self.0.borrow().overwritten.len()
    }

    fn roll_back_to(&self, len: usize, _: &Shared<Self::Base>) {
        let Pending { entries, overwritten, .. } = &mut *self.0.borrow_mut();
        overwritten.drain(len..).rev().for_each(|(position, earlier)| entries[position].state = earlier);
    }

    fn replay(&self, shared: &Shared<Self::Base>) {
        shared.change_each(self.0.borrow_mut().entries.drain(..).filter_map(|Entry { key, state, .. }| {
            state.map(|state| move |base: &Self::Base| (base.store)(&base.structure, key.take(), state.take()))
        }));
    }
}

impl<B: Send + Sync + 'static, K: Hash + Eq + 'static, S: Clone + 'static> LazyMemo<B, K, S> {
    /// Takes over `base`, with what it holds. `store` sets one key's state in it, and [poisons](super#poisoning) it
    /// if it panics.
    pub fn new(base: B, store: impl Fn(&B, K, S) + Send + Sync + 'static, locking: impl Into<Locking>) -> Self {
        Self { shared: Arc::new(Shared::new(Keyed { structure: base, store: Box::new(store) }, locking.into())) }
    }

    /// The key's state: the one that this transaction set, or else what `load` finds in the structure. Like the
    /// operation of [`Eager::read`](super::Eager::read), `load` may run more than once.
    ///
    /// # Panics
    /// If the structure is [poisoned](super#poisoning).
    pub fn get<Q>(&self, tx: &mut Transaction, key: &Q, load: impl Fn(&B, &Q) -> S) -> StmResult<S>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let claims = [Lock::of(key).read()];
        let access = Access::<Memo<B, K, S>>::to_read(tx.attempt, &self.shared).map_err(StmError::of_conflict)?;
        let pending = || access.session.as_ref()?.log.0.borrow().get(key);
        access
            .inspect(&claims, |base| pending().unwrap_or_else(|| Deferred::new(load(&base.structure, key))))
            .map(Deferred::take)
            .map_err(StmError::of_conflict)
    }

    /// Sets the key's state, and returns the one that [`get`](Self::get) would have.
    ///
    /// # Panics
    /// In a snapshot, or if the structure is [poisoned](super#poisoning).
    pub fn replace(&self, tx: &mut Transaction, key: K, state: S, load: impl Fn(&B, &K) -> S) -> StmResult<S> {
        let (key, state) = (Deferred::new(key), Deferred::new(state));
        let (attempt, claims) = (tx.attempt, [Lock::of(&*key).write()]);
        let (access, session) =
            Access::<Memo<B, K, S>>::to_update(attempt, &self.shared).map_err(StmError::of_conflict)?;
        let pending = || session.log.0.borrow().get::<K>(&key);
        let before = access
            .inspect(&claims, |base| pending().unwrap_or_else(|| Deferred::new(load(&base.structure, &key))))
            .map_err(StmError::of_conflict)?;
        session.begin_update(attempt, &claims);
        attempt.callback(|| session.log.0.borrow_mut().set(key, state));
        Ok(before.take())
    }

    /// Runs an operation that reads every key. It gets the structure, and the states that this transaction has set,
    /// which override the structure's. It may run more than once.
    ///
    /// ```
    /// # use hytm::wrap::{LazyMemo, LockPolicy};
    /// # use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    /// # let store = |slots: &[AtomicU32; 8], at: usize, value| slots[at].store(value, SeqCst);
    /// let slots = LazyMemo::new([const { AtomicU32::new(1) }; 8], store, LockPolicy::Optimistic);
    /// let sum = hytm::atomically(|tx| {
    ///     slots.replace(tx, 3, 10, |slots, &at| slots[at].load(SeqCst))?;
    ///     slots.scan(tx, |slots, set| {
    ///         let mut values = slots.each_ref().map(|slot| slot.load(SeqCst));
    ///         set.iter().for_each(|&(&at, &value)| values[at] = value);
    ///         values.iter().sum::<u32>()
    ///     })
    /// });
    /// assert_eq!(sum, 17);
    /// ```
    ///
    /// # Panics
    /// If the structure is [poisoned](super#poisoning).
    pub fn scan<R>(&self, tx: &mut Transaction, operation: impl Fn(&B, &[(&K, &S)]) -> R) -> StmResult<R> {
        let access = Access::<Memo<B, K, S>>::to_read(tx.attempt, &self.shared).map_err(StmError::of_conflict)?;
        let scan = |base: &Keyed<B, K, S>| {
            let Some(session) = &access.session else { return operation(&base.structure, &[]) };
            let Pending { entries, .. } = &*session.log.0.borrow();
            let set: Vec<_> = entries.iter().filter_map(|entry| Some((&*entry.key, entry.state.as_deref()?))).collect();
            operation(&base.structure, &set)
        };
        access.inspect(&[Lock::ALL.read()], scan).map_err(StmError::of_conflict)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::hash::Hasher;

    #[derive(PartialEq, Eq)]
    struct Colliding(u8);

    impl Hash for Colliding {
        fn hash<H: Hasher>(&self, _: &mut H) {}
    }

    #[test]
    fn keys_with_one_hash_keep_their_own_states() {
        let Memo::<(), _, _>(pending, _) = Memo::default();
        let mut pending = pending.into_inner();
        for (key, state) in [(0, 'a'), (1, 'b'), (2, 'c'), (0, 'd')] {
            pending.set(Deferred::new(Colliding(key)), Deferred::new(state));
        }
        let states = [0, 1, 2, 3].map(|key| pending.get(&Colliding(key)).map(Deferred::take));
        assert_eq!((states, pending.entries.len()), ([Some('d'), Some('b'), Some('c'), None], 3));
    }
}
