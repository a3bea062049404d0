//! Looking up a [`Deferred`] key by any borrowed form of it.
//!
//! `Deferred<K>` cannot be `Borrow<Q>` for every `Q` that `K` is, as that overlaps with `Borrow<T> for T`. So both
//! sides of a comparison are borrowed as one trait object.

use crate::deferred::Deferred;
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

pub(super) trait Sought<Q: ?Sized> {
    fn key(&self) -> &Q;
}

#[inline]
pub(super) fn sought<'a, Q: ?Sized>(key: &'a &Q) -> &'a (dyn Sought<Q> + 'a) {
    key
}

impl<Q: ?Sized> Sought<Q> for &Q {
    #[inline]
    fn key(&self) -> &Q {
        self
    }
}

impl<K: Borrow<Q>, Q: ?Sized> Sought<Q> for Deferred<K> {
    #[inline]
    fn key(&self) -> &Q {
        K::borrow(self)
    }
}

impl<'a, K: Borrow<Q> + 'a, Q: ?Sized> Borrow<dyn Sought<Q> + 'a> for Deferred<K> {
    #[inline]
    fn borrow(&self) -> &(dyn Sought<Q> + 'a) {
        self
    }
}

impl<Q: Hash + ?Sized> Hash for dyn Sought<Q> + '_ {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl<Q: PartialEq + ?Sized> PartialEq for dyn Sought<Q> + '_ {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl<Q: Eq + ?Sized> Eq for dyn Sought<Q> + '_ {}

impl<Q: Ord + ?Sized> PartialOrd for dyn Sought<Q> + '_ {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<Q: Ord + ?Sized> Ord for dyn Sought<Q> + '_ {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(other.key())
    }
}
