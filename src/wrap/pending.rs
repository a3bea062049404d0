//! The table of the keys that an attempt has set.

use super::spare::Reuse;
use rustc_hash::FxHashMap;
use std::iter::successors;
use std::mem::replace;

const MOST_KEPT_HASHES: usize = 1024;

/// Entries are reached by position, so that a roll-back calls no `Hash` or `Eq`, which could stop it half way.
///
/// It drops keys and states inside attempts, so they must put their own drops off.
#[derive(Clone)]
pub struct Pending<K, S> {
    /// The position of the newest entry with each hash.
    newest: FxHashMap<KeyHash, Position>,
    entries: Vec<Entry<K, S>>,
    updates: Vec<Update<K, S>>,
}

/// A key's hash, by the same hasher for all keys of a table.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyHash(pub usize);

/// Where a key's entry is.
#[derive(Clone, Copy)]
pub struct Position(usize);

#[derive(Clone)]
struct Entry<K, S> {
    key: K,
    /// None where every update of the key was rolled back.
    state: Option<S>,
    /// The previous entry with the same hash.
    older: Option<Position>,
}

#[derive(Clone)]
struct Update<K, S> {
    position: Position,
    /// The key too, as an equal one may still differ.
    overwritten: Option<(K, S)>,
}

impl<K, S> Entry<K, S> {
    fn pair(&self) -> Option<(&K, &S)> {
        Some((&self.key, self.state.as_ref()?))
    }
}

impl<K, S> Default for Pending<K, S> {
    fn default() -> Self {
        Self { newest: FxHashMap::default(), entries: Vec::new(), updates: Vec::new() }
    }
}

impl<K: 'static, S: 'static> Reuse for Pending<K, S> {
    fn reset(&mut self) {
        self.newest.clear();
        self.newest.shrink_to(MOST_KEPT_HASHES);
        self.entries.reset();
        self.updates.reset();
    }
}

impl<K, S> Pending<K, S> {
    /// The key's entry, if it was ever set.
    #[inline]
    pub fn find(&self, hash: KeyHash, is_key: impl Fn(&K) -> bool) -> Option<Position> {
        successors(self.newest.get(&hash).copied(), |position| self.entries[position.0].older)
            .find(|position| is_key(&self.entries[position.0].key))
    }

    /// None if every update of the key was rolled back.
    #[inline]
    pub fn state(&self, position: Position) -> Option<&S> {
        self.entries[position.0].state.as_ref()
    }

    /// `found` is what `find` says of the key.
    #[inline]
    pub fn set(&mut self, hash: KeyHash, found: Option<Position>, key: K, state: S) {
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
    pub fn updates(&self) -> usize {
        self.updates.len()
    }

    /// Undoes all updates but the first `len`.
    pub fn roll_back_to(&mut self, len: usize) {
        for Update { position, overwritten } in self.updates.drain(len..).rev() {
            let entry = &mut self.entries[position.0];
            entry.state = overwritten.map(|(key, state)| {
                entry.key = key;
                state
            });
        }
    }

    /// Each key that is set, with its last state.
    pub fn pairs(&self) -> impl Iterator<Item = (&K, &S)> {
        self.entries.iter().filter_map(Entry::pair)
    }

    /// The key of each update after the first `len`, with its last state.
    pub(super) fn pairs_since(&self, len: usize) -> impl Iterator<Item = (&K, &S)> {
        self.updates[len..].iter().filter_map(|update| self.entries[update.position.0].pair())
    }

    /// Like `pairs`, for an attempt that is over.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (K, S)> {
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
            pending.set(hash, pending.find(hash, |&other| other == key), key, state);
        }
        let states = [0, 1, 2, 3].map(|key| pending.state(pending.find(hash, |&other| other == key)?).copied());
        assert_eq!((states, pending.pairs().count()), ([Some('d'), Some('b'), Some('c'), None], 3));
    }
}
