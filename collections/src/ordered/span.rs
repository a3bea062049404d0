//! The way that a cursor goes.

use crate::Element;
use crate::deferred::Deferred;
use crate::entry::Side;
use std::ops::{Bound, RangeBounds};

/// A range of keys, and the side of it towards which a cursor moves.
pub(crate) struct Span<K> {
    start: Deferred<Bound<K>>,
    end: Deferred<Bound<K>>,
    pub(crate) towards: Side,
}

impl<K: Element + Ord> Span<K> {
    pub(crate) fn new(range: &impl RangeBounds<K>, towards: Side) -> Self {
        let start = Deferred::new(range.start_bound().cloned());
        Self { start, end: Deferred::new(range.end_bound().cloned()), towards }
    }

    /// Whether `key` is below the cursor's place, which is just past the `last` key that it gave, or else at its
    /// outset.
    #[inline]
    pub(crate) fn is_below(&self, last: Option<&K>, key: &K) -> bool {
        match (self.towards, last) {
            (Side::High, Some(last)) => key <= last,
            (Side::Low, Some(last)) => key < last,
            (Side::High, None) => self.excludes(Side::Low, key),
            (Side::Low, None) => !self.excludes(Side::High, key),
        }
    }

    /// Whether the cursor stops short of `key`.
    #[inline]
    pub(crate) fn ends_before(&self, key: &K) -> bool {
        self.excludes(self.towards, key)
    }

    #[inline]
    fn excludes(&self, side: Side, key: &K) -> bool {
        side.excludes::<K>(&(Bound::as_ref(&self.start), Bound::as_ref(&self.end)), key)
    }
}
