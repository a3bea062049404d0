//! The table of the keys that an attempt has set.

use super::spare::Reuse;
use hytm_fallback::Deferred;
use rustc_hash::FxHashMap;
use std::borrow::Borrow;
use std::iter::successors;
use std::mem::replace;

const MOST_KEPT_HASHES: usize = 1024;

/// Entries are reached by position, so that a roll-back calls no `Hash` or `Eq`, which could stop it half way.
pub(super) struct Pending<K: 'static, S: 'static> {
    /// The position of the newest entry with each hash. A table of the keys themselves would drop them on the spot.
    newest: FxHashMap<KeyHash, Position>,
    entries: Vec<Entry<K, S>>,
    updates: Vec<Update<K, S>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct KeyHash(pub(super) usize);

#[derive(Clone, Copy)]
pub(super) struct Position(usize);

struct Entry<K: 'static, S: 'static> {
    key: Deferred<K>,
    /// None where every update of the key was rolled back.
    state: Option<Deferred<S>>,
    /// The previous entry with the same hash.
    older: Option<Position>,
}

struct Update<K: 'static, S: 'static> {
    position: Position,
    /// The key too, as an equal one may still differ.
    overwritten: Option<(Deferred<K>, Deferred<S>)>,
}

impl<K, S> Entry<K, S> {
    fn pair(&self) -> Option<(&K, &S)> {
        Some((&self.key, self.state.as_deref()?))
    }
}

impl<K, S> Default for Pending<K, S> {
    fn default() -> Self {
        Self { newest: FxHashMap::default(), entries: Vec::new(), updates: Vec::new() }
    }
}

impl<K, S> Reuse for Pending<K, S> {
    fn reset(&mut self) {
        self.newest.clear();
        self.newest.shrink_to(MOST_KEPT_HASHES);
        self.entries.reset();
        self.updates.reset();
    }
}

impl<K, S> Pending<K, S> {
    #[inline]
    pub(super) fn find<Q: Eq + ?Sized>(&self, hash: KeyHash, key: &Q) -> Option<Position>
    where
        K: Borrow<Q>,
    {
        successors(self.newest.get(&hash).copied(), |position| self.entries[position.0].older)
            .find(|position| K::borrow(&self.entries[position.0].key) == key)
    }

    #[inline]
    pub(super) fn state(&self, position: Position) -> Option<&Deferred<S>> {
        self.entries[position.0].state.as_ref()
    }

    /// `found` is what `find` says of the key.
    #[inline]
    pub(super) fn set(&mut self, hash: KeyHash, found: Option<Position>, key: Deferred<K>, state: Deferred<S>) {
        let position = found.unwrap_or(Position(self.entries.len()));
        let overwritten = if let Some(entry) = self.entries.get_mut(position.0) {
            Some(replace(&mut entry.key, key)).zip(entry.state.replace(state))
        } else {
            self.entries.push(Entry { key, state: Some(state), older: self.newest.insert(hash, position) });
            None
        };
        self.updates.push(Update { position, overwritten });
    }

    /// The number of updates, which may exceed that of keys.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.updates.len()
    }

    pub(super) fn roll_back_to(&mut self, len: usize) {
        for Update { position, overwritten } in self.updates.drain(len..).rev() {
            let entry = &mut self.entries[position.0];
            entry.state = overwritten.map(|(key, state)| {
                entry.key = key;
                state
            });
        }
    }

    /// Each key that is set, with its last state.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (&K, &S)> {
        self.entries.iter().filter_map(Entry::pair)
    }

    /// The key of each update after the first `len`, with its last state.
    pub(super) fn pairs_since(&self, len: usize) -> impl Iterator<Item = (&K, &S)> {
        self.updates[len..].iter().filter_map(|update| self.entries[update.position.0].pair())
    }

    /// Like `pairs`, for an attempt that is over.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (Deferred<K>, Deferred<S>)> {
        self.entries.drain(..).filter_map(|Entry { key, state, .. }| Some((key, state?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_with_one_hash_keep_their_own_states() {
        let (mut pending, hash) = (Pending::default(), KeyHash(0));
        for (key, state) in [(0, 'a'), (1, 'b'), (2, 'c'), (0, 'd')] {
            pending.set(hash, pending.find(hash, &key), Deferred::new(key), Deferred::new(state));
        }
        let states = [0, 1, 2, 3].map(|key| pending.state(pending.find(hash, &key)?).map(|state| **state));
        assert_eq!((states, pending.pairs().count()), ([Some('d'), Some('b'), Some('c'), None], 3));
    }
}
