//! A packed array for generic code, which learns only from [`is_inline`] that its items are `Copy`.

use super::array::{forget_packed_backups, read, write};
use super::typed::birth;
use crate::attempt::Conflict;
use crate::storage::value::is_inline;
use crate::storage::{Bits, Buffer, Packed, Run, Shape, Slot};
use crate::transaction::{Attempt, Glance};
use std::marker::PhantomData;
use std::ops::{Deref, Range};

/// A value that [`is_inline`], and so can be copied with no bound on its type and no call of its `Clone`.
pub struct Inline<T>(Bits, PhantomData<T>);

impl<T> Inline<T> {
    /// A copy of `value`.
    ///
    /// # Panics
    /// Unless its type is inline.
    #[inline(always)]
    pub fn of(value: &T) -> Self {
        assert!(is_inline::<T>());
        let mut bits = Bits::EMPTY;
        // SAFETY: an inline type is `Copy`, and fits.
        unsafe { (&raw mut bits).cast::<T>().copy_from_nonoverlapping(value, 1) };
        Self(bits, PhantomData)
    }

    /// The value.
    #[inline(always)]
    pub fn get(self) -> T {
        // SAFETY: `of` checked that it is `Copy`.
        unsafe { std::ptr::read(&*self) }
    }

    /// A copy that lives until the attempt ends.
    #[inline]
    pub fn lend<'tx>(self, attempt: Attempt<'tx>) -> &'tx T {
        // SAFETY: the bits are a `T`, and the arena keeps them.
        unsafe { (*attempt.descriptor().keep(self.0)).as_ref() }
    }
}

impl<T> Deref for Inline<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `of` put a `T` there.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Inline<T> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Inline<T> {}

/// A fixed number of inline items, in blocks. An attempt must borrow it for all of `'tx`. Each method panics if an
/// index is out of range.
pub struct Row<T>(Packed<T>);

// SAFETY: `new` demands `T: Send + Sync`, and all shared state is atomic.
unsafe impl<T: Send> Send for Row<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Row<T> {}

impl<T: Send + Sync + 'static> Row<T> {
    /// A row of `item(0)`, `item(1)` and so on.
    ///
    /// # Panics
    /// Unless the type is inline.
    #[inline]
    pub fn new(len: usize, mut item: impl FnMut(usize) -> Inline<T>) -> Self {
        assert!(is_inline::<T>());
        // SAFETY: an inline type is `Copy`.
        Self(unsafe { Packed::new(len, birth(), |index| item(index).get()) })
    }

    /// How many items it has.
    #[inline(always)]
    #[expect(clippy::len_without_is_empty, reason = "no caller asks that")]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    pub(super) fn run(&self, index: usize) -> Run<'_, T> {
        assert!(index < self.len());
        // SAFETY: just checked.
        unsafe { self.0.run(index, index + 1) }
    }

    /// The item as the attempt sees it.
    #[inline(always)]
    pub fn get<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize) -> Result<Inline<T>, Conflict> {
        read(attempt, self.run(index), |items| Inline::of(&items[0]))
    }

    /// The item as the glance sees it.
    #[inline(always)]
    pub fn glance(&self, glance: Glance<'_>, index: usize) -> Result<Inline<T>, Conflict> {
        let (run, mut buffer) = (self.run(index), Buffer::uninit());
        for (word, copy) in run.words().zip(Buffer::words(&mut buffer, &run)) {
            // SAFETY: the block has that word, which is inline.
            *copy = unsafe { glance.sight.load(run.cell, Shape::words(1).at(Some(Slot(word as u16)))) }?.words()[0];
        }
        // SAFETY: a glance sees one instant.
        Ok(Inline::of(unsafe { &Buffer::items(&buffer, &run)[0] }))
    }

    /// Writes as part of the attempt.
    #[inline(always)]
    pub fn set<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize, item: Inline<T>) -> Result<(), Conflict> {
        write(attempt, self.run(index), std::slice::from_ref(&*item))
    }

    /// Shows `visit` the items in order, a few neighbours at a time.
    pub fn visit<'tx>(
        &'tx self,
        attempt: Attempt<'tx>,
        range: Range<usize>,
        mut visit: impl FnMut(&[T]),
    ) -> Result<(), Conflict> {
        assert!(range.start <= range.end && range.end <= self.len());
        // SAFETY: just checked.
        let (first, whole, last) = unsafe { self.0.split(range) };
        first.into_iter().chain(whole).chain(last).try_for_each(|run| read(attempt, run, &mut visit))
    }
}

impl<T> Drop for Row<T> {
    fn drop(&mut self) {
        forget_packed_backups(&self.0);
    }
}
