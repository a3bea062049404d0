//! The iterator of all collections.

use std::iter::FusedIterator;
use std::vec;

/// Clones of a collection's items, as they were at one instant. Later changes to the collection do not show.
#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Iter<T>(vec::IntoIter<T>);

impl<T> Iter<T> {
    pub(crate) fn over(items: Vec<T>) -> Self {
        Self(items.into_iter())
    }
}

impl<T> Iterator for Iter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> DoubleEndedIterator for Iter<T> {
    #[inline]
    fn next_back(&mut self) -> Option<T> {
        self.0.next_back()
    }
}

impl<T> ExactSizeIterator for Iter<T> {}

impl<T> FusedIterator for Iter<T> {}
