//! Keys that carry their hash.
//!
//! A table may rehash its keys in place, and drops those that it has not got to if a `Hash` panics. With these, it runs
//! no `Hash` of the user's.

use super::sought::Sought;
use crate::deferred::Deferred;
use std::borrow::Borrow;
use std::hash::{Hash, Hasher};

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Hashed<K> {
    pub(super) hash: u64,
    pub(super) key: K,
}

/// What a stored key and a borrowed one are both borrowed as, for the reason that [`Sought`] gives.
pub(super) trait Probe<Q: ?Sized> {
    fn parts(&self) -> (u64, &Q);
}

impl<Q: ?Sized> Hashed<&Q> {
    #[inline]
    pub(super) fn probe(&self) -> &dyn Probe<Q> {
        self
    }
}

impl<K: Sought<Q>, Q: ?Sized> Probe<Q> for Hashed<K> {
    #[inline]
    fn parts(&self) -> (u64, &Q) {
        (self.hash, self.key.key())
    }
}

impl<'a, K: Borrow<Q> + 'a, Q: ?Sized> Borrow<dyn Probe<Q> + 'a> for Hashed<Deferred<K>> {
    #[inline]
    fn borrow(&self) -> &(dyn Probe<Q> + 'a) {
        self
    }
}

impl<K> Hash for Hashed<K> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl<Q: ?Sized> Hash for dyn Probe<Q> + '_ {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.parts().0);
    }
}

impl<Q: PartialEq + ?Sized> PartialEq for dyn Probe<Q> + '_ {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.parts() == other.parts()
    }
}

impl<Q: Eq + ?Sized> Eq for dyn Probe<Q> + '_ {}
