//! Updating at commit, by putting a new version of a persistent map in a variable.
//!
//! An operation on one key claims its lock, and looks at the latest version without reading the variable. The commit
//! reads and writes the variable after the merges, so others' commits make only that step run again. An operation on
//! many keys reads the variable in a restartable part, which checks whether the keys that mattered have changed.

use super::claim::Locking;
use super::keyed::{self, KeyedLog, Lookup, PendingKeys};
use super::session::{Log, Session};
use super::shared::{Shared, handle};
use super::spare::Reuse;
use super::table::Updates;
use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Attempt, Conflict, Deferred, Var};
use std::borrow::Borrow;
use std::cell::{Cell, OnceCell, RefCell};
use std::hash::Hash;
use std::rc::Rc;
use std::sync::Arc;

/// Wraps a map `M` from `K` to `V` whose clones share their memory. A clone is another handle to the same map.
pub struct Versioned<M, K, V> {
    shared: Arc<Shared<Versions<M, K, V>>>,
}

handle!(Versioned<M, K, V>);

/// Numbers the versions of a map, in the order of their commits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub struct Serial(u64);

/// Sets or removes a key, in what will be the version with that serial.
pub type Store<M, K, V> = fn(&mut M, &K, Option<&V>, Serial);

struct Versions<M, K, V> {
    latest: Var<Version<M>>,
    store: Store<M, K, V>,
}

struct Version<M> {
    map: M,
    serial: Serial,
}

struct Changes<M: 'static, K: 'static, V: 'static> {
    pending: RefCell<PendingKeys<K, Option<V>>>,
    /// Kept so that a series of views applies each update only once.
    draft: Cell<Option<Draft<M>>>,
}

/// The successor of a committed version, with the attempt's first few updates.
struct Draft<M: 'static> {
    version: Deferred<Version<M>>,
    updates: usize,
}

impl<M, K, V> Default for Changes<M, K, V> {
    fn default() -> Self {
        Self { pending: RefCell::default(), draft: Cell::new(None) }
    }
}

impl<M, K, V> Reuse for Changes<M, K, V> {
    fn reset(&mut self) {
        self.pending.get_mut().reset();
        self.draft.set(None);
    }
}

impl<M: Clone, K, V> Changes<M, K, V> {
    /// `committed` with all the updates. The draft is out of the log meanwhile, so a panic throws it away.
    fn take_draft(&self, committed: &Version<M>, store: Store<M, K, V>) -> Draft<M> {
        let (pending, serial) = (self.pending.borrow(), Serial(committed.serial.0 + 1));
        let apply = |version: &mut Version<M>, (key, value): (&Deferred<K>, &Deferred<Option<V>>)| {
            store(&mut version.map, key, value.as_ref(), serial);
        };
        let mut version;
        if let Some(draft) = self.draft.take().filter(|draft| draft.version.serial == serial) {
            version = draft.version;
            pending.pairs_since(draft.updates).for_each(|pair| apply(&mut version, pair));
        } else {
            version = Deferred::new(Version { map: committed.map.clone(), serial });
            pending.pairs().for_each(|pair| apply(&mut version, pair));
        }
        Draft { version, updates: pending.updates() }
    }
}

impl<M: Clone + Send + Sync, K, V> Log for Changes<M, K, V> {
    type Base = Versions<M, K, V>;

    fn len(&self) -> usize {
        self.pending.borrow().updates()
    }

    fn roll_back_to(&self, len: usize, _: &Shared<Self::Base>) {
        self.draft.set(self.draft.take().filter(|draft| draft.updates <= len));
        self.pending.borrow_mut().roll_back_to(len);
    }

    fn prepare(&self, attempt: Attempt<'_>, base: &Self::Base) -> Result<(), Conflict> {
        if self.len() > 0 {
            let committed = base.latest.borrow(attempt)?;
            base.latest.write(attempt, attempt.callback(|| self.take_draft(committed, base.store)).version.take());
        }
        Ok(())
    }
}

impl<M: Clone + Send + Sync, K, V: Clone> KeyedLog for Changes<M, K, V> {
    type Key = K;
    type State = Option<V>;

    fn pending(&self) -> &RefCell<PendingKeys<K, Option<V>>> {
        &self.pending
    }
}

impl<M: Clone + Send + Sync + 'static, K: Hash + Eq + 'static, V: Clone + 'static> Versioned<M, K, V> {
    /// Takes over `map`, with what it holds.
    pub fn new(map: M, store: Store<M, K, V>, locking: Locking) -> Self {
        let latest = Var::new(Version { map, serial: Serial::default() });
        Self { shared: Arc::new(Shared::new(Versions { latest, store }, locking, Updates::OnlyWrite)) }
    }

    /// Like [`LazyMemo::get`](super::LazyMemo::get).
    #[inline]
    pub fn get<Q>(&self, tx: &mut Transaction, key: &Q, load: impl Fn(&M, &Q) -> Option<V>) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let attempt = tx.attempt;
        keyed::get::<Changes<M, K, V>, Q>(attempt, &self.shared, key, |base| {
            base.latest.peek(attempt, |version| load(&version.map, key))
        })
    }

    /// Sets or removes the key, and returns its value before.
    #[inline]
    pub fn replace(
        &self,
        tx: &mut Transaction,
        key: K,
        value: Option<V>,
        load: impl Fn(&M, &K) -> Option<V>,
    ) -> StmResult<Option<V>> {
        let (attempt, key, value) = (tx.attempt, Deferred::new(key), Deferred::new(value));
        let found = Lookup::<Changes<M, K, V>>::new::<K>(attempt, &self.shared, &key, |base| {
            base.latest.peek(attempt, |version| load(&version.map, &key))
        })?;
        Ok(if value.is_some() { found.replace(key, value) } else { found.remove(|| key) })
    }

    /// Shows `look` the whole map, with this transaction's updates. Beside its result, `look` returns a function that
    /// digests a version. Another commit conflicts with this view only if it changes the digest.
    pub fn view<'tx, R, D: PartialEq, F: Fn(&M) -> D + 'tx>(
        &self,
        tx: &mut Transaction<'tx>,
        look: impl FnOnce(&M) -> (R, F),
    ) -> StmResult<R> {
        let (attempt, base) = (tx.attempt, &self.shared.base);
        let session = Session::<Changes<M, K, V>>::enlisted(attempt, &self.shared).map_err(StmError::of_conflict)?;
        let watch = Rc::new(Watch { seen: Cell::new(None), is_fixed: Cell::new(false), digest: OnceCell::<F>::new() });
        let (latest, watching) = (base.latest.clone(), Rc::clone(&watch));
        attempt
            .restartable(move |attempt| Ok(watching.accepts(latest.borrow(attempt)?)))
            .map_err(StmError::of_signal)?;
        let seen = watch.seen.get().expect("the part has run");
        watch.is_fixed.set(true);
        let (result, digest) = attempt.callback(|| match session.as_deref().map(Session::log) {
            Some(changes) if changes.len() > 0 => {
                let draft = changes.take_draft(seen, base.store);
                let looked = look(&draft.version.map);
                changes.draft.set(Some(draft));
                looked
            }
            _ => look(&seen.map),
        });
        watch.digest.get_or_init(|| digest);
        Ok(result)
    }
}

/// What a view depends on.
struct Watch<'tx, M, F> {
    seen: Cell<Option<&'tx Version<M>>>,
    /// The view has begun to look at `seen`.
    is_fixed: Cell<bool>,
    /// None until it has finished. If it panics instead, it depends on the whole version.
    digest: OnceCell<F>,
}

impl<'tx, M, D: PartialEq, F: Fn(&M) -> D> Watch<'tx, M, F> {
    /// Whether the view would be the same of `now`.
    fn accepts(&self, now: &'tx Version<M>) -> bool {
        let Some(seen) = self.seen.get().filter(|_| self.is_fixed.get()) else {
            self.seen.set(Some(now));
            return true;
        };
        seen.serial == now.serial || self.digest.get().is_some_and(|digest| digest(&seen.map) == digest(&now.map))
    }
}
