//! The stretch of an ordered map on which a read of several keys depends.

use super::sought::Sought;
use crate::Element;
use crate::deferred::Deferred;
use hytm::__internal::wrap::Serial;
use imbl::OrdMap;
use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

pub(super) type Entries<K, V> = OrdMap<Deferred<K>, Written<V>>;

#[derive(Clone)]
pub(super) struct Written<V> {
    pub(super) value: Deferred<V>,
    /// Of the version in which the key was last set.
    pub(super) serial: Serial,
}

/// A range whose bounds are keys of the map. A caller's own bounds are borrowed, and cannot be kept until the commit.
pub(super) struct Span<K>(Bound<Deferred<K>>, Bound<Deferred<K>>);

/// Equal for a span of two versions only if its entries are. One that is set has a higher serial than any before it,
/// and if none is set, a removal lowers the count.
#[derive(PartialEq, Default)]
pub(super) struct Digest {
    keys: usize,
    newest: Serial,
}

pub(super) type End<'a, Q> = Bound<&'a (dyn Sought<Q> + 'a)>;

impl<K: Element + Ord> Span<K> {
    /// From the start of the map up to and including `last`, or to its end.
    pub(super) fn up_to(last: Option<&Deferred<K>>) -> Self {
        Self(Unbounded, last.cloned().map_or(Unbounded, Included))
    }

    /// The least span that covers the range. An end that is no key moves out to just before the next key.
    pub(super) fn around<V, Q: Ord + ?Sized>(entries: &Entries<K, V>, start: End<'_, Q>, end: End<'_, Q>) -> Self
    where
        K: Borrow<Q>,
    {
        Self(
            widen(start, |start| entries.range::<_, dyn Sought<Q>>((Unbounded, Included(start))).next_back()),
            widen(end, |end| entries.range::<_, dyn Sought<Q>>((Included(end), Unbounded)).next()),
        )
    }

    pub(super) fn digest<V>(&self, entries: &Entries<K, V>) -> Digest {
        let within = entries.range::<_, Deferred<K>>((self.0.as_ref(), self.1.as_ref()));
        within.fold(Digest::default(), |Digest { keys, newest }, (_, written)| Digest {
            keys: keys + 1,
            newest: newest.max(written.serial),
        })
    }
}

/// `nearest` finds the first entry at the bound or beyond it.
fn widen<'a, 'm, K: Element + Borrow<Q>, V: 'm, Q: Ord + ?Sized>(
    bound: End<'a, Q>,
    nearest: impl FnOnce(&'a (dyn Sought<Q> + 'a)) -> Option<(&'m Deferred<K>, &'m Written<V>)>,
) -> Bound<Deferred<K>> {
    let (Included(sought) | Excluded(sought)) = bound else { return Unbounded };
    match nearest(sought) {
        None => Unbounded,
        Some((key, _)) if matches!(bound, Included(_)) && K::borrow(key) == sought.key() => Included(key.clone()),
        Some((key, _)) => Excluded(key.clone()),
    }
}
