//! Reading several of a block's inline values for little more than the price of one.

use super::block::{Block, HEAD};
use super::row::Inline;
use super::typed::Place;
use crate::storage::Slot;
use crate::storage::value::is_inline;
use crate::transaction::{Attempt, Glance};
use crate::version::Version;
use std::marker::PhantomData;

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
