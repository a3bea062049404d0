//! Reading several of a block's inline values for little more than the price of one.

use super::block::{Block, HEAD};
use super::row::Inline;
use super::typed::Place;
use crate::storage::value::is_inline;
use crate::storage::{Room, Slot};
use crate::transaction::{Attempt, Glance};
use crate::version::Version;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

/// A block that counts as read. While its version stays the same, further reads need no other check and no log.
///
/// A read returns none if that is not so, or if the value is not inline: the caller then reads in the ordinary way. It
/// may miss what the attempt has written since the scan began.
pub struct Scan<'a, T, const N: usize, H> {
    block: &'a Block<T, N, H>,
    /// Free and accepted, or else [`Version::NONE`].
    version: Version,
    /// Only the thread that accepted the version could write it again, and that does not commit during `'a`.
    thread: PhantomData<Glance<'a>>,
}

impl<T, const N: usize, H> Clone for Scan<'_, T, N, H> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const N: usize, H> Copy for Scan<'_, T, N, H> {}

impl<'a, T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static> Scan<'a, T, N, H> {
    /// Begins a scan as part of the attempt.
    #[inline(always)]
    pub fn in_attempt(block: &'a Block<T, N, H>, attempt: Attempt<'a>) -> Self {
        // SAFETY: the block outlives the attempt.
        let cell = unsafe { block.cell().unbind() };
        // If `sample` accepts a later version, the cell never has this one again.
        let version = cell.version();
        let counts = !version.is_locked() && attempt.descriptor().sample(cell, || ());
        Self { block, version: if counts { version } else { Version::NONE }, thread: PhantomData }
    }

    /// Begins a scan as part of the glance.
    #[inline(always)]
    pub fn in_glance(block: &'a Block<T, N, H>, glance: Glance<'a>) -> Self {
        let version = block.cell().version();
        Self {
            block,
            version: if glance.sight.accepts(version) { version } else { Version::NONE },
            thread: PhantomData,
        }
    }

    /// The head.
    #[inline(always)]
    pub fn head(self) -> Option<Inline<H>> {
        // SAFETY: that slot holds an `H`.
        unsafe { self.read(HEAD) }
    }

    /// An item.
    ///
    /// # Panics
    /// If there is no such item.
    #[inline(always)]
    pub fn item(self, index: usize) -> Option<Inline<T>> {
        // SAFETY: that slot holds a `T`.
        unsafe { self.read(Block::<T, N, H>::slot(index)) }
    }

    /// Runs `f` on a copy of all the items, for which one check does.
    #[inline(always)]
    pub fn with_items<R>(self, f: impl FnOnce(Items<'_, T, N>) -> R) -> Option<R> {
        if !is_inline::<T>() {
            return None;
        }
        let (cell, mut rooms) = (self.block.cell(), MaybeUninit::<[Room<T>; N]>::uninit());
        // SAFETY: a room is whole words, and the block's lie side by side as these do.
        unsafe {
            let words =
                std::slice::from_raw_parts_mut(rooms.as_mut_ptr().cast(), size_of_val(&rooms) / size_of::<usize>());
            cell.load_words(Block::<T, N, H>::slot(0).0.into(), words);
        }
        (cell.version() == self.version).then(|| f(Items(&rooms)))
    }

    /// # Safety
    /// The slot holds a `V`.
    #[inline(always)]
    unsafe fn read<V>(self, slot: Slot) -> Option<Inline<V>> {
        let cell = self.block.cell();
        // SAFETY: the caller's promise.
        let bits = is_inline::<V>().then(|| unsafe { cell.load(Place::<V>::shape(slot)) })?;
        // SAFETY: the cell had this free version before the load and after it, so the bits are an untorn `V`.
        (cell.version() == self.version).then(|| Inline::of(unsafe { bits.as_ref::<V>() }))
    }
}

/// An untorn copy of a block's inline items.
pub struct Items<'a, T, const N: usize>(&'a MaybeUninit<[Room<T>; N]>);

impl<T, const N: usize> std::ops::Index<usize> for Items<'_, T, N> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        assert!(index < N);
        // SAFETY: the cell had one free version before the copy and after it. So each room starts with a `T`, which is
        // `Copy`, and being inline needs no more alignment than its room has.
        unsafe { &*self.0.as_ptr().cast::<Room<T>>().add(index).cast() }
    }
}
