//! Reading and setting one key, for the strategies that keep a table of pending keys.

use super::claim::Lock;
use super::pending::{KeyHash, Pending, Position};
use super::session::{Access, Log};
use super::shared::Shared;
use crate::{StmError, StmResult};
use hytm_fallback::{Attempt, Deferred};
use rustc_hash::FxBuildHasher;
use std::borrow::Borrow;
use std::cell::RefCell;
use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

pub(super) type PendingKeys<K, S> = Pending<Deferred<K>, Deferred<S>>;

pub(super) trait KeyedLog: Log {
    type Key: 'static;
    type State: Clone + 'static;

    fn pending(&self) -> &RefCell<PendingKeys<Self::Key, Self::State>>;
}

/// A key that has been looked up for an update.
pub(super) struct Lookup<'a, 'tx, L: KeyedLog> {
    access: Access<'a, 'tx, L>,
    hash: KeyHash,
    position: Option<Position>,
    state: Deferred<L::State>,
}

impl KeyHash {
    #[inline]
    fn of<Q: Hash + ?Sized>(key: &Q) -> Self {
        Self(FxBuildHasher.hash_one(key) as usize)
    }

    /// The same as [`Lock::of`] the key.
    #[inline]
    fn lock(self) -> Lock {
        Lock::numbered(self.0)
    }
}

/// The key's entry, and the state that the attempt has set. Whoever set it has made the claims, so it needs no more.
#[inline(always)]
fn find<L: KeyedLog<Key: Borrow<Q>>, Q: Eq + ?Sized>(
    access: &Access<'_, '_, L>,
    hash: KeyHash,
    key: &Q,
) -> (Option<Position>, Option<Deferred<L::State>>) {
    let Some(session) = &access.session else { return (None, None) };
    access.attempt.callback(|| {
        let pending = session.log().pending().borrow();
        let position = pending.find(hash, |other| L::Key::borrow(other) == key);
        (position, position.and_then(|position| pending.state(position).cloned()))
    })
}

/// The key's state: the one that the attempt has set, or else what `load` finds.
#[inline]
pub(super) fn get<L: KeyedLog<Key: Borrow<Q>>, Q: Hash + Eq + ?Sized>(
    attempt: Attempt<'_>,
    shared: &Arc<Shared<L::Base>>,
    key: &Q,
    load: impl Fn(&L::Base) -> L::State,
) -> StmResult<L::State> {
    let hash = KeyHash::of(key);
    let access = Access::<L>::to_read(attempt, shared).map_err(StmError::of_conflict)?;
    let state = match find(&access, hash, key).1 {
        Some(state) => Ok(state),
        None => access.inspect(&[hash.lock().read()], |base| Deferred::new(load(base))),
    };
    state.map(Deferred::take).map_err(StmError::of_conflict)
}

impl<'a, 'tx, L: KeyedLog> Lookup<'a, 'tx, L> {
    /// Like [`get`], with the claim of an update.
    #[inline(always)]
    pub(super) fn new<Q: Hash + Eq + ?Sized>(
        attempt: Attempt<'tx>,
        shared: &'a Arc<Shared<L::Base>>,
        key: &Q,
        load: impl Fn(&L::Base) -> L::State,
    ) -> StmResult<Self>
    where
        L::Key: Borrow<Q>,
    {
        let hash = KeyHash::of(key);
        let access = Access::<L>::to_update(attempt, shared).map_err(StmError::of_conflict)?;
        let (position, state) = find(&access, hash, key);
        let state = match state {
            Some(state) => state,
            None => access
                .inspect(&[hash.lock().write()], |base| Deferred::new(load(base)))
                .map_err(StmError::of_conflict)?,
        };
        Ok(Self { access, hash, position, state })
    }

    /// Sets the key's state, and returns the one before.
    #[inline(always)]
    pub(super) fn replace(self, key: Deferred<L::Key>, state: Deferred<L::State>) -> L::State {
        let session = self.access.session();
        session.begin_update(self.access.attempt, &[self.hash.lock().write()]);
        session.log().pending().borrow_mut().set(self.hash, self.position, key, state);
        self.state.take()
    }

    /// Removes the key from a map, and returns its value. If it has none, the attempt has only read it.
    #[inline(always)]
    pub(super) fn remove<V: 'static>(self, key: impl FnOnce() -> Deferred<L::Key>) -> Option<V>
    where
        L: KeyedLog<State = Option<V>>,
    {
        self.state.as_ref()?;
        self.replace(key(), Deferred::new(None))
    }
}
