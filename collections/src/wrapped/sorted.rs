//! The sorted sets that a priority queue can keep its items in.

use crate::Element;
use crate::deferred::Deferred;
use std::collections::BTreeSet;

/// Tells equal items apart, so that an inverse removes the very one that was pushed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(pub(super) u64);

pub(super) type Item<T> = (Deferred<T>, Ticket);

pub(super) trait Sorted<T>: Send {
    fn len(&self) -> usize;
    fn least(&self) -> Option<&Item<T>>;
    fn has_any_between(&self, first: &Item<T>, last: &Item<T>) -> bool;
    fn add(&mut self, item: Item<T>);
    fn discard(&mut self, item: &Item<T>);
    fn take_least(&mut self) -> Option<Item<T>>;
    #[cfg(feature = "imbl")]
    fn copy(&self) -> Box<dyn Sorted<T>>;
}

impl<T: Element + Ord> Sorted<T> for BTreeSet<Item<T>> {
    fn len(&self) -> usize {
        self.len()
    }

    fn least(&self) -> Option<&Item<T>> {
        self.first()
    }

    fn has_any_between(&self, first: &Item<T>, last: &Item<T>) -> bool {
        self.range(first..=last).next().is_some()
    }

    fn add(&mut self, item: Item<T>) {
        self.insert(item);
    }

    fn discard(&mut self, item: &Item<T>) {
        self.remove(item);
    }

    fn take_least(&mut self) -> Option<Item<T>> {
        self.pop_first()
    }

    #[cfg(feature = "imbl")]
    fn copy(&self) -> Box<dyn Sorted<T>> {
        Box::new(self.clone())
    }
}

/// Slower to change, but a copy takes constant time.
#[cfg(feature = "imbl")]
impl<T: Element + Ord> Sorted<T> for imbl::OrdSet<Item<T>> {
    fn len(&self) -> usize {
        self.len()
    }

    fn least(&self) -> Option<&Item<T>> {
        self.get_min()
    }

    fn has_any_between(&self, first: &Item<T>, last: &Item<T>) -> bool {
        self.range::<_, Item<T>>(first..=last).next().is_some()
    }

    fn add(&mut self, item: Item<T>) {
        self.insert(item);
    }

    fn discard(&mut self, item: &Item<T>) {
        self.remove(item);
    }

    fn take_least(&mut self) -> Option<Item<T>> {
        self.remove_min()
    }

    fn copy(&self) -> Box<dyn Sorted<T>> {
        Box::new(self.clone())
    }
}
