//! What an operation takes from a pair that it finds.

use crate::Element;
use crate::deferred::clone_pair;
use crate::entry::Entry;
use crate::protect::all_reads;
use hytm::__internal::Reader;
use hytm::{StmResult, TCell, Transaction};

/// Makes an `R` of a pair. Unlike a closure, it can leave an entry's value unread, and so not conflict with its
/// writers.
pub(crate) trait Look<K, V, R>: Sized {
    fn at_pair(self, key: &K, value: &V) -> R;

    /// The caller protects the read.
    fn through<'a>(self, reader: &mut impl Reader<'a>, key: &K, value: &'a TCell<V>) -> StmResult<R>;

    #[inline(always)]
    fn at_entry<'tx>(self, tx: &mut Transaction<'tx>, entry: &'tx Entry<K, V>) -> StmResult<R> {
        all_reads(tx, |tx| self.through(tx, &entry.key, &entry.value))
    }
}

#[derive(Clone, Copy)]
struct AtKey<F>(F);

#[derive(Clone, Copy)]
struct AtBoth<F>(F);

impl<K, V, R, F: FnOnce(&K) -> R> Look<K, V, R> for AtKey<F> {
    #[inline(always)]
    fn at_pair(self, key: &K, _: &V) -> R {
        self.0(key)
    }

    #[inline(always)]
    fn through<'a>(self, _: &mut impl Reader<'a>, key: &K, _: &'a TCell<V>) -> StmResult<R> {
        Ok(self.0(key))
    }
}

impl<K, V: Element, R, F: FnOnce(&K, &V) -> R> Look<K, V, R> for AtBoth<F> {
    #[inline(always)]
    fn at_pair(self, key: &K, value: &V) -> R {
        self.0(key, value)
    }

    #[inline(always)]
    fn through<'a>(self, reader: &mut impl Reader<'a>, key: &K, value: &'a TCell<V>) -> StmResult<R> {
        reader.cell(value, |value| self.0(key, value))
    }
}

#[inline(always)]
pub(crate) fn nothing<K, V>() -> impl Look<K, V, ()> + Copy {
    AtKey(|_: &K| ())
}

#[inline(always)]
pub(crate) fn key<K: Element, V>() -> impl Look<K, V, K> + Copy {
    AtKey(K::clone)
}

#[inline(always)]
pub(crate) fn value<K: Element, V: Element>() -> impl Look<K, V, V> + Copy {
    AtBoth(|_: &K, value: &V| value.clone())
}

#[inline(always)]
pub(crate) fn pair<K: Element, V: Element>() -> impl Look<K, V, (K, V)> + Copy {
    AtBoth(clone_pair::<K, V>)
}

#[inline(always)]
pub(crate) fn with<K: Element, V: Element, R>(f: impl FnOnce(&K, &V) -> R) -> impl Look<K, V, R> {
    AtBoth(f)
}
