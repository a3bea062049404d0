//! Updating at commit, from a table of the keys that the transaction changed.

use super::claim::{Lock, Locking};
use super::keyed::{self, KeyedLog, Lookup, PendingKeys};
use super::session::{Access, Log};
use super::shared::{Shared, handle};
use super::spare::Reuse;
use super::table::Updates;
use crate::{StmError, StmResult, Transaction};
use hytm_fallback::Deferred;
use std::borrow::Borrow;
use std::cell::RefCell;
use std::hash::Hash;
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

impl<B, K, S> LazyMemo<B, K, S> {
    pub(crate) fn check_poison(&self) {
        self.shared.check_poison();
    }
}

type Store<B, K, S> = Box<dyn Fn(&B, K, S) + Send + Sync>;

struct Keyed<B, K, S> {
    structure: B,
    store: Store<B, K, S>,
}

struct Memo<B, K: 'static, S: 'static>(RefCell<PendingKeys<K, S>>, PhantomData<B>);

impl<B, K, S> Default for Memo<B, K, S> {
    fn default() -> Self {
        Self(RefCell::default(), PhantomData)
    }
}

impl<B: 'static, K, S> Reuse for Memo<B, K, S> {
    fn reset(&mut self) {
        self.0.get_mut().reset();
    }
}

impl<B: 'static, K, S> Log for Memo<B, K, S> {
    type Base = Keyed<B, K, S>;

    fn len(&self) -> usize {
        self.0.borrow().updates()
    }

    fn roll_back_to(&self, len: usize, _: &Shared<Self::Base>) {
        self.0.borrow_mut().roll_back_to(len);
    }

    fn replay(&self, shared: &Shared<Self::Base>) {
        shared.change_each(
            self.0
                .borrow_mut()
                .drain()
                .map(|(key, state)| move |base: &Self::Base| (base.store)(&base.structure, key.take(), state.take())),
        );
    }
}

impl<B: 'static, K, S: Clone> KeyedLog for Memo<B, K, S> {
    type Key = K;
    type State = S;

    fn pending(&self) -> &RefCell<PendingKeys<K, S>> {
        &self.0
    }
}

impl<B: Send + Sync + 'static, K: Hash + Eq + 'static, S: Clone + 'static> LazyMemo<B, K, S> {
    /// Takes over `base`, with what it holds. `store` sets one key's state in it, and [poisons](super#poisoning) it
    /// if it panics.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(base: B, store: impl Fn(&B, K, S) + Send + Sync + 'static, locking: impl Into<Locking>) -> Self {
        let base = Keyed { structure: base, store: Box::new(store) };
        Self { shared: Arc::new(Shared::new(base, locking.into(), Updates::OnlyWrite)) }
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
        keyed::get::<Memo<B, K, S>, Q>(tx.attempt, &self.shared, key, |base| load(&base.structure, key))
    }

    /// Sets the key's state, and returns the one that [`get`](Self::get) would have.
    ///
    /// # Panics
    /// In a snapshot, or if the structure is [poisoned](super#poisoning).
    pub fn replace(&self, tx: &mut Transaction, key: K, state: S, load: impl Fn(&B, &K) -> S) -> StmResult<S> {
        let (key, state) = (Deferred::new(key), Deferred::new(state));
        let found =
            Lookup::<Memo<B, K, S>>::new::<K>(tx.attempt, &self.shared, &key, |base| load(&base.structure, &key))?;
        Ok(found.replace(key, state))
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
            let pending = session.log().0.borrow();
            operation(&base.structure, &Vec::from_iter(pending.pairs().map(|(key, state)| (&**key, &**state))))
        };
        access.inspect(&[Lock::ALL.read()], scan).map_err(StmError::of_conflict)
    }
}

impl<B: Send + Sync + 'static, K: Hash + Eq + 'static, V: Clone + 'static> LazyMemo<B, K, Option<V>> {
    /// Like `replace` with none, but only a read if the key has no value.
    #[inline]
    pub(crate) fn remove<Q>(
        &self,
        tx: &mut Transaction,
        key: &Q,
        load: impl Fn(&B, &Q) -> Option<V>,
    ) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
    {
        let found = Lookup::<Memo<B, K, _>>::new(tx.attempt, &self.shared, key, |base| load(&base.structure, key))?;
        Ok(found.remove(|| Deferred::new(key.to_owned())))
    }
}
