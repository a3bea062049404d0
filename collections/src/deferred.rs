//! Keeping a value's `Drop` out of transactions, so that it may run one.

use hytm::TArc;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::mem::needs_drop;
use std::ops::{Deref, DerefMut};

/// Owns a value that may be let go of inside a transaction. Unless it is taken, it is dropped after the attempt, even
/// in a panic.
///
/// It hashes and compares as its value does, so it can stand in for it in a structure that drops things by itself.
#[derive(Clone)]
pub(crate) struct Deferred<T>(Option<Held<T>>);

#[derive(Clone)]
struct Held<T> {
    value: T,
    /// Carries the bounds, which `Drop` would otherwise force on every public type that holds a `Deferred`.
    discard: fn(T),
}

const PRESENT: &str = "only `take` and `drop` empty it";

impl<T: Send + Sync + 'static> Deferred<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        // A node's contents are never dropped during an attempt.
        Self(Some(Held { value, discard: |value| drop(TArc::new(value)) }))
    }
}

impl<T> Deferred<T> {
    #[inline]
    pub(crate) fn take(mut self) -> T {
        self.0.take().expect(PRESENT).value
    }
}

/// Like `Vec::from_iter`, but a panic in the iterator drops no item on the spot.
pub(crate) fn collect<T: Send + Sync + 'static>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut collected = Deferred::new(Vec::new());
    collected.extend(items);
    collected.take()
}

/// All of the pairs, ready for a structure that drops duplicates.
pub(crate) fn pairs<K: Send + Sync + 'static, V: Send + Sync + 'static>(
    pairs: impl IntoIterator<Item = (K, V)>,
) -> impl Iterator<Item = (Deferred<K>, Deferred<V>)> {
    Vec::from_iter(pairs.into_iter().map(|(key, value)| (Deferred::new(key), Deferred::new(value)))).into_iter()
}

/// Like a tuple's `clone`, but a panic in the value's does not drop the key's clone on the spot.
pub(crate) fn clone_pair<K: Clone + Send + Sync + 'static, V: Clone>(key: &K, value: &V) -> (K, V) {
    let (key, value) = (Deferred::new(key.clone()), value.clone());
    (key.take(), value)
}

impl<T> Deref for Deferred<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0.as_ref().expect(PRESENT).value
    }
}

impl<T> DerefMut for Deferred<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0.as_mut().expect(PRESENT).value
    }
}

impl<T> Drop for Deferred<T> {
    #[inline]
    fn drop(&mut self) {
        if needs_drop::<T>()
            && let Some(Held { value, discard }) = self.0.take()
        {
            discard(value);
        }
    }
}

impl<T: Hash> Hash for Deferred<T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        T::hash(self, state);
    }
}

impl<T: PartialEq> PartialEq for Deferred<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        T::eq(self, other)
    }
}

impl<T: Eq> Eq for Deferred<T> {}

impl<T: Ord> PartialOrd for Deferred<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Ord> Ord for Deferred<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        T::cmp(self, other)
    }
}
