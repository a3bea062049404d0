//! Several values under one lock, inside their owner.

use super::typed::{Place, Typed, birth, forget_backups};
use crate::attempt::Conflict;
use crate::reclaim::Garbage;
use crate::site::Site;
use crate::storage::value::{self, Dated, is_inline};
use crate::storage::{Bits, CellRef, RawCell, Room, Shape, Slot};
use crate::thread::Thread;
use crate::transaction::{Attempt, Glance, clean_up_after_drop};
use crate::version::Stamp;
use std::mem::offset_of;
use std::ptr::NonNull;

#[repr(C)]
struct Slots<T, const N: usize, H> {
    head: Room<H>,
    items: [Room<T>; N],
}

/// A head and `N` items under one lock. An attempt must borrow it for all of `'tx`, so no log can point at a dead one.
pub struct Block<T, const N: usize, H>(RawCell<Slots<T, N, H>>);

// SAFETY: `new` demands that both types are `Send + Sync`, and all shared state is atomic.
unsafe impl<T: Send, const N: usize, H: Send> Send for Block<T, N, H> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, const N: usize, H: Send + Sync> Sync for Block<T, N, H> {}

pub(super) const HEAD: Slot = Slot(0);

fn encode<V>(slot: Slot, born: Stamp, value: V) -> (Shape, Bits) {
    (Place::<V>::shape(slot), if is_inline::<V>() { Bits::of(value) } else { value::encode(Dated { born, value }) })
}

impl<T, const N: usize, H> Block<T, N, H> {
    /// # Panics
    /// If there is no such item.
    #[inline(always)]
    #[track_caller]
    pub(super) fn slot(index: usize) -> Slot {
        assert!(index < N, "hytm: index {index} is out of range for a block of {N} items");
        Slot(((offset_of!(Slots<T, N, H>, items) + index * size_of::<Room<T>>()) / size_of::<usize>()) as u16)
    }

    /// The slot's first word, for the block's exclusive owner.
    #[inline(always)]
    fn room(&mut self, slot: Slot) -> *mut *mut () {
        self.0.contents().cast::<*mut ()>().wrapping_add(slot.0.into())
    }

    /// # Safety
    /// The slot holds a `V`.
    #[inline(always)]
    unsafe fn value_mut<V>(&mut self, slot: Slot) -> &mut V {
        let room = self.room(slot);
        // SAFETY: the caller's promise. No attempt borrows the block, and a slot's `Arc` is never shared.
        unsafe { if is_inline::<V>() { &mut *room.cast() } else { &mut (*room.read().cast::<Dated<V>>()).value } }
    }

    /// # Safety
    /// The slot holds a `V`, which is `Send` and `'static`, and is not used again.
    unsafe fn give_up<V>(&mut self, slot: Slot, thread: &Thread) {
        if !is_inline::<V>() {
            // SAFETY: the caller's promise, and no attempt borrows the block.
            let value =
                unsafe { Garbage::new(NonNull::new_unchecked(self.room(slot).read()), value::release::<Dated<V>>) };
            thread.descriptor.collector.dispose(value);
        }
    }
}

impl<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static> Block<T, N, H> {
    /// A block that holds these values.
    pub fn new(head: H, items: [T; N]) -> Self {
        // One time for all: a reader that accepts the block has reserved no value that is younger.
        let born = birth();
        let items = items.into_iter().enumerate().map(|(index, item)| encode(Self::slot(index), born, item));
        // SAFETY: each slot has room for its value or a pointer.
        Self(unsafe { RawCell::block(born, [encode(HEAD, born, head)].into_iter().chain(items)) })
    }

    #[inline(always)]
    pub(super) fn cell(&self) -> CellRef<'_> {
        self.0.by_ref()
    }

    /// Whether somebody may be waiting on the block, or have a claim on it.
    #[inline]
    pub fn is_marked(&self, attempt: Attempt<'_>) -> bool {
        // A region would wait for ever, and the lock may be its own.
        let is_in_region = attempt.descriptor().is_in_region();
        !(if is_in_region { self.cell().version() } else { self.cell().wait_until_free() }).is_free_and_unmarked()
    }

    /// A value of the item that no roll-back of a branch can take back, and that the attempt need not depend on.
    #[inline]
    pub fn settled<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize) -> Result<T, Conflict>
    where
        T: Clone,
    {
        // A region depends on whatever it touches, and is never rolled back in part. A single read could abort it.
        let item = self.item(index);
        if attempt.descriptor().is_in_region() { item.inspect(attempt, T::clone) } else { Ok(item.read_single()) }
    }

    /// Whether the attempt has a write to the item in its log. A region that writes in place has none.
    #[inline]
    pub fn is_pending<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize) -> bool {
        attempt.pending(self.cell(), Place::<T>::shape(Self::slot(index))).is_some()
    }

    /// The head's slot.
    #[inline(always)]
    pub fn head(&self) -> Value<'_, H> {
        // SAFETY: that slot holds an `H`, and the block is not dropped while it is borrowed.
        Value(unsafe { Typed::new(self.0.by_ref(), HEAD) })
    }

    /// An item's slot.
    ///
    /// # Panics
    /// If there is no such item.
    #[inline(always)]
    #[track_caller]
    pub fn item(&self, index: usize) -> Value<'_, T> {
        // SAFETY: that slot holds a `T`, and the block is not dropped while it is borrowed.
        Value(unsafe { Typed::new(self.0.by_ref(), Self::slot(index)) })
    }

    /// The head, with no barrier.
    #[inline(always)]
    pub fn head_mut(&mut self) -> &mut H {
        // SAFETY: that slot holds an `H`.
        unsafe { self.value_mut(HEAD) }
    }

    /// An item, with no barrier.
    ///
    /// # Panics
    /// If there is no such item.
    #[inline(always)]
    #[track_caller]
    pub fn item_mut(&mut self, index: usize) -> &mut T {
        // SAFETY: that slot holds a `T`.
        unsafe { self.value_mut(Self::slot(index)) }
    }
}

impl<T, const N: usize, H> Drop for Block<T, N, H> {
    fn drop(&mut self) {
        if !(is_inline::<T>() && is_inline::<H>()) {
            Thread::with(|thread| {
                // SAFETY: the slots hold these types, as `new` demands. The queue drops the last first.
                unsafe {
                    (0..N).rev().for_each(|index| self.give_up::<T>(Self::slot(index), thread));
                    self.give_up::<H>(HEAD, thread);
                }
                clean_up_after_drop(thread);
            });
        }
        forget_backups(self.0.by_ref(), (0..N).map(Self::slot).chain([HEAD]).map(Some));
    }
}

/// One of the values of a block that is borrowed for `'a`.
pub struct Value<'a, V>(Typed<'a, V, Slot>);

impl<'tx, V: Send + Sync + 'static> Value<'tx, V> {
    /// Runs `f`, which must not use the attempt, on the value as the attempt sees it.
    #[inline(always)]
    pub fn inspect<R>(self, attempt: Attempt<'tx>, f: impl FnOnce(&V) -> R) -> Result<R, Conflict> {
        self.0.inspect(attempt, f)
    }

    /// Runs `f` on the value as the glance sees it.
    #[inline(always)]
    pub fn glance<R>(self, glance: Glance<'_>, f: impl FnOnce(&V) -> R) -> Result<R, Conflict> {
        self.0.glance(glance, f)
    }

    /// The value as the attempt sees it.
    #[inline(always)]
    pub fn borrow(self, attempt: Attempt<'tx>) -> Result<&'tx V, Conflict> {
        // SAFETY: the block is not dropped during the attempt.
        unsafe { self.0.borrow(attempt) }
    }

    /// Writes as part of the attempt.
    #[inline(always)]
    pub fn write(self, attempt: Attempt<'tx>, value: V) {
        self.0.write(attempt, value);
    }

    /// Commits one write.
    #[inline(always)]
    pub fn write_single(self, value: V, site: Site) {
        self.0.write_single(value, site);
    }
}

impl<'tx, V: Clone + Send + Sync + 'static> Value<'tx, V> {
    /// Writes `f` of the value, which is moved if the attempt wrote it and can do without it.
    #[inline(always)]
    pub fn modify(self, attempt: Attempt<'tx>, f: impl FnOnce(V) -> V) -> Result<(), Conflict> {
        self.0.modify(attempt, f)
    }

    /// Like `modify`, by reference.
    #[inline(always)]
    pub fn update<R>(self, attempt: Attempt<'tx>, f: impl FnOnce(&mut V) -> R) -> Result<R, Conflict> {
        self.0.update(attempt, f)
    }

    /// Writes, and returns the value before.
    #[inline(always)]
    pub fn replace(self, attempt: Attempt<'tx>, value: V) -> Result<V, Conflict> {
        self.0.replace(attempt, value)
    }

    /// A clone of the latest committed value.
    #[inline(always)]
    pub fn read_single(self) -> V {
        self.0.read_single()
    }
}
