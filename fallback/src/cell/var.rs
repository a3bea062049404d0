//! A cell on the heap, with shared handles.

use super::count::{Count, Counted, Released};
use super::raw::{Bits, CellRef, RawCell};
use super::value::{self, is_inline};
use crate::attempt::{Attempt, Conflict};
use crate::reclaim::Garbage;
use crate::thread::Thread;
use std::marker::PhantomData;
use std::mem::{needs_drop, offset_of};
use std::ptr::{self, NonNull};
use std::sync::Arc;

/// The start of a variable's allocation, and all of it if the value is behind a pointer.
type Storage = Counted<RawCell<()>>;

/// A shared handle to a cell. The cell's storage outlives every attempt that used any handle.
pub struct Var<T> {
    /// Lives as long as the handle. Has the provenance of the whole storage.
    cell: CellRef<'static>,
    /// Invariant, as values go both in and out.
    value: PhantomData<fn(T) -> T>,
}

// SAFETY: `new` demands `T: Send + Sync`, and all shared state is atomic.
unsafe impl<T: Send> Send for Var<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Var<T> {}

impl<T> Var<T> {
    #[inline(always)]
    fn storage(&self) -> NonNull<Storage> {
        // SAFETY: undoes `cell_of`.
        unsafe { self.cell.into_raw().byte_sub(offset_of!(Storage, contents)).cast() }
    }

    #[inline(always)]
    fn count(&self) -> &Count {
        // SAFETY: the handle keeps the storage alive.
        unsafe { &(*self.storage().as_ptr()).count }
    }

    #[inline(always)]
    fn cell(&self) -> CellRef<'_> {
        self.cell
    }

    #[inline(always)]
    fn cell_in<'tx>(&self, _: Attempt<'tx>) -> CellRef<'tx> {
        // The storage is always retired, so it outlives the attempt.
        self.cell
    }

    /// The same for all handles to one cell, and for no other live cell.
    #[inline(always)]
    pub fn identity(&self) -> NonNull<()> {
        self.storage().cast()
    }
}

/// # Safety
/// The storage lives for `'a`.
#[inline(always)]
unsafe fn cell_of<'a>(storage: NonNull<Storage>) -> CellRef<'a> {
    // SAFETY: the caller's promise. No reference is made, so the provenance still covers an inline value.
    unsafe { CellRef::from_raw(NonNull::new_unchecked(&raw mut (*storage.as_ptr()).contents)) }
}

impl<T: Send + Sync + 'static> Var<T> {
    /// Allocates a cell.
    #[inline]
    pub fn new(value: T) -> Self {
        let (shape, bits) = (value::shape::<T>(), value::encode(value));
        // SAFETY: the first has room for a `T`, and the second for a pointer.
        let storage = unsafe {
            if is_inline::<T>() {
                Counted::allocate(RawCell::<T>::new(shape, bits)).cast()
            } else {
                Counted::allocate(RawCell::<()>::new(shape, bits))
            }
        };
        // SAFETY: only the last handle frees the storage, and the cell is used no longer than its handle or an attempt.
        Self { cell: unsafe { cell_of(storage) }, value: PhantomData }
    }

    /// A clone of the value as the attempt sees it.
    #[inline(always)]
    pub fn read(&self, attempt: Attempt<'_>) -> Result<T, Conflict>
    where
        T: Clone,
    {
        // SAFETY: a cell of `T`, and this handle is not the last to be dropped during the call.
        unsafe { self.cell_in(attempt).read(attempt) }
    }

    /// The value as the attempt sees it.
    #[inline(always)]
    pub fn borrow<'tx>(&self, attempt: Attempt<'tx>) -> Result<&'tx T, Conflict> {
        if !is_inline::<T>() {
            self.count().mark_lent();
        }
        // SAFETY: a cell of `T`. An inline value is copied, and the mark makes `drop` retire any other.
        unsafe { self.cell_in(attempt).borrow(attempt) }
    }

    /// Writes as part of the attempt.
    #[inline(always)]
    pub fn write(&self, attempt: Attempt<'_>, value: T) {
        // SAFETY: a cell of `T`.
        unsafe { self.cell_in(attempt).write(attempt, value) }
    }

    /// A clone of the latest committed value.
    #[inline(always)]
    pub fn read_single(&self) -> T
    where
        T: Clone,
    {
        // SAFETY: as in `read`.
        unsafe { self.cell().read_single() }
    }

    /// The latest committed value, cloned only if it is inline.
    pub fn share_single(&self) -> Arc<T>
    where
        T: Clone,
    {
        // SAFETY: as in `read`.
        unsafe { self.cell().share_single() }
    }

    /// Commits one write.
    #[inline(always)]
    pub fn write_single(&self, value: T) {
        // SAFETY: a cell of `T`.
        unsafe { self.cell().write_single(value) }
    }
}

impl<T> Clone for Var<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.count().acquire();
        Self { cell: self.cell, value: PhantomData }
    }
}

impl<T> Drop for Var<T> {
    #[inline]
    fn drop(&mut self) {
        match self.count().release() {
            Released::Shared => {}
            released => self.drop_last(released),
        }
    }
}

impl<T> Var<T> {
    #[inline(never)]
    fn drop_last(&mut self, released: Released) {
        // SAFETY: no handle is left, so only running attempts can reach the storage; `T` is `Send` and `'static`.
        let storage = unsafe { Garbage::new(self.storage().cast(), free::<T>) };
        Thread::with(|thread| {
            if !needs_drop::<T>() || thread.is_in_attempt() {
                thread.retire(storage);
                thread.do_chores_if_any();
            } else if matches!(released, Released::LastButLent) {
                thread.retire_promptly(storage);
            } else {
                // Logs may still point at the lock, but nobody will read the value again. Not making it wait lets a
                // long chain of variables go at once, instead of one link for each grace period.
                let value = self.take_value(thread);
                thread.retire(storage);
                thread.dispose(value);
            }
        });
    }

    /// Leaves null. A pending write may still replace that, and is then dropped with the storage.
    fn take_value(&mut self, thread: &Thread) -> Garbage {
        let (cell, shape) = (self.cell(), value::shape::<T>());
        let version = cell.lock(thread.author.lock());
        // SAFETY: a type with a destructor is behind a pointer, which is not null while a handle exists. We hold
        // the lock. The value was never lent, and every `read` ended before its handle was dropped.
        unsafe {
            let value = NonNull::new_unchecked(cell.load(shape).pointer());
            cell.store(shape, &Bits::of(ptr::null_mut::<()>()));
            cell.set_version(version);
            Garbage::new(value, value::release::<T>)
        }
    }
}

/// # Safety
/// `storage` is that of a `Var<T>`, and nobody else can reach it.
unsafe fn free<T>(storage: NonNull<()>, thread: &Thread) {
    // SAFETY: the caller's promise; the types are those that `new` allocated.
    unsafe {
        if is_inline::<T>() {
            return drop(Box::from_raw(storage.cast::<Counted<RawCell<T>>>().as_ptr()));
        }
        let value = cell_of(storage.cast()).load(value::shape::<T>()).pointer();
        drop(Box::from_raw(storage.cast::<Storage>().as_ptr()));
        if let Some(value) = NonNull::new(value) {
            value::release::<T>(value, thread);
        }
    }
}
