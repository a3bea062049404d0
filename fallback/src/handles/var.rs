//! A cell on the heap, with shared handles.

use super::typed::{Typed, Whole, birth, no_slots};
use crate::attempt::{Access, Conflict, Leave};
use crate::contention::waiters;
use crate::reclaim::{Garbage, Retired, may_be_in_use, snapshots_are_running};
use crate::site::Site;
use crate::storage::value::{self, is_inline};
use crate::storage::{ABANDONED, Bits, CellRef, Count, Pool, RawCell};
use crate::thread::Thread;
use crate::transaction::{Attempt, clean_up_after_drop, single};
use crate::version::{Version, clock};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::Arc;

/// A shared handle to a cell. The cell outlives every attempt that has it in a log.
pub struct Var<T> {
    /// Lives as long as the handle. Has the provenance of the whole allocation.
    cell: CellRef<'static>,
    /// Invariant, as values go both in and out.
    value: PhantomData<fn(T) -> T>,
}

// SAFETY: `new` demands `T: Send + Sync`, and all shared state is atomic.
unsafe impl<T: Send> Send for Var<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Var<T> {}

impl<T> Var<T> {
    /// The same for all handles to one cell, and for no other live cell.
    #[inline(always)]
    pub fn identity(&self) -> NonNull<()> {
        self.cell.into_raw().cast()
    }
}

impl<T: Send + Sync + 'static> Var<T> {
    /// Allocates a cell.
    #[inline]
    pub fn new(value: T) -> Self {
        let (shape, bits, birth) = (value::shape::<T>(), value::encode(value), birth());
        // SAFETY: the first has room for a `T`, and the second for a pointer. Only the last handle frees the cell, and
        // that is used no longer than a handle or an attempt.
        let cell = unsafe {
            CellRef::from_raw(if is_inline::<T>() {
                NonNull::from(Box::leak(Box::new(RawCell::<T>::new(Count::one(birth), birth, shape, bits)))).cast()
            } else {
                NonNull::from(Box::leak(Box::new(RawCell::<()>::new(Count::one(birth), birth, shape, bits))))
            })
        };
        Self { cell, value: PhantomData }
    }

    /// It may be used for longer than the handle, but only by an attempt: the cell is always retired.
    #[inline(always)]
    fn typed<'a>(&self) -> Typed<'a, T> {
        // SAFETY: a cell of `T`, and each caller is done with the value before this handle can be dropped.
        unsafe { Typed::new(self.cell, Whole) }
    }

    /// A clone of the value as the attempt sees it.
    #[inline(always)]
    pub fn read(&self, attempt: Attempt<'_>) -> Result<T, Conflict>
    where
        T: Clone,
    {
        self.typed().read(attempt)
    }

    /// Runs `f`, which must not write through the attempt, on the value as the attempt sees it.
    #[inline(always)]
    pub fn inspect<R>(&self, attempt: Attempt<'_>, f: impl FnOnce(&T) -> R) -> Result<R, Conflict> {
        self.typed().inspect(attempt, f)
    }

    /// The value as the attempt sees it.
    #[inline(always)]
    pub fn borrow<'tx>(&self, attempt: Attempt<'tx>) -> Result<&'tx T, Conflict> {
        if !is_inline::<T>() {
            self.cell.count().lend();
        }
        // SAFETY: an inline value is copied, and the loan makes `abandon` retire any other.
        unsafe { self.typed().borrow(attempt) }
    }

    /// Runs `f` on the latest committed value. The attempt does not depend on that, even if it is irrevocable.
    ///
    /// # Panics
    /// If the value is inline.
    #[inline]
    pub fn peek<R>(&self, attempt: Attempt<'_>, f: impl FnOnce(&T) -> R) -> R {
        assert!(!is_inline::<T>(), "only a value behind a pointer can be looked at in place");
        let descriptor = attempt.descriptor();
        descriptor.leave_any_region(Leave::NeedsSoftware);
        descriptor.reserve_values(Access::Brief);
        // SAFETY: a cell of `T`. The attempt's reservation keeps a retired value alive, and this handle any other.
        Thread::with(|thread| unsafe {
            f(&*single::read_pointer(thread, self.cell, value::shape::<T>(), descriptor.view.time()).pointer().cast())
        })
    }

    /// Writes as part of the attempt.
    #[inline(always)]
    pub fn write(&self, attempt: Attempt<'_>, value: T) {
        self.typed().write(attempt, value);
    }

    /// Writes `f` of the value, which is moved if the attempt wrote it and can do without it.
    #[inline(always)]
    pub fn modify(&self, attempt: Attempt<'_>, f: impl FnOnce(T) -> T) -> Result<(), Conflict>
    where
        T: Clone,
    {
        self.typed().modify(attempt, f)
    }

    /// Like `modify`, by reference.
    #[inline(always)]
    pub fn update<R>(&self, attempt: Attempt<'_>, f: impl FnOnce(&mut T) -> R) -> Result<R, Conflict>
    where
        T: Clone,
    {
        self.typed().update(attempt, f)
    }

    /// Writes, and returns the value before.
    #[inline(always)]
    pub fn replace(&self, attempt: Attempt<'_>, value: T) -> Result<T, Conflict>
    where
        T: Clone,
    {
        self.typed().replace(attempt, value)
    }

    /// A clone of the latest committed value.
    #[inline(always)]
    pub fn read_single(&self) -> T
    where
        T: Clone,
    {
        self.typed().read_single()
    }

    /// The latest committed value, cloned only if it is inline.
    pub fn share_single(&self) -> Arc<T>
    where
        T: Clone,
    {
        self.typed().share_single()
    }

    /// The value, with no barrier, unless anybody else may use it or depend on it.
    ///
    /// That there is no other handle is not enough: an attempt keeps the cell in its logs after the handle has gone.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T>
    where
        T: Clone,
    {
        let is_free = self.cell.count().is_sole()
            // A region makes no reservation. Another thread's cannot have given a handle back yet.
            && Thread::if_any(Thread::is_in_attempt) != Some(true)
            && !may_be_in_use(self.cell)
            // A waiter marks the cell before its attempt ends, and only a write would wake it.
            && !(self.cell.version().is_marked() && waiters() != 0);
        // SAFETY: nobody has the cell or its value but through this handle, which the result borrows. A value that is
        // not inline is an `Arc` of the cell's, which is replaced if it has another owner.
        is_free.then(|| unsafe {
            if is_inline::<T>() {
                return &mut *self.cell.into_raw().cast::<RawCell<T>>().as_mut().contents().cast();
            }
            let shape = value::shape::<T>();
            let mut shared = ManuallyDrop::new(Arc::from_raw(self.cell.load(shape).pointer().cast::<T>()));
            if Arc::get_mut(&mut shared).is_none() {
                self.cell.store(shape, &value::encode(T::clone(&shared)));
                drop(ManuallyDrop::into_inner(shared));
            }
            &mut *self.cell.load(shape).pointer().cast()
        })
    }

    /// Commits one write.
    #[inline(always)]
    pub fn write_single(&self, value: T, site: Site) {
        self.typed().write_single(value, site);
    }
}

impl<T> Clone for Var<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.cell.count().acquire();
        Self { cell: self.cell, value: PhantomData }
    }
}

impl<T> Drop for Var<T> {
    #[inline]
    fn drop(&mut self) {
        if self.cell.count().release_final() {
            // SAFETY: this was the last handle.
            unsafe { drop_last::<T>(self.cell) };
        }
    }
}

/// # Safety
/// The cell is that of a `Var<T>` which has no handle left.
#[inline(never)]
unsafe fn drop_last<T>(cell: CellRef<'static>) {
    unsafe fn abandon_later<T>(cell: NonNull<()>, _: &Pool) {
        // SAFETY: as promised below.
        Thread::with(|thread| unsafe { abandon::<T>(thread, CellRef::from_raw(cell.cast())) });
    }

    Thread::with(|thread| {
        // SAFETY: the caller's promise; `T` is `Send` and `'static`.
        unsafe {
            if thread.is_in_attempt() {
                // Taking the value locks the cell, and the attempt may be in a region, or have a write pending on it.
                thread.descriptor.dispose(Some(Garbage::new(cell.into_raw().cast(), abandon_later::<T>)));
            } else if abandon::<T>(thread, cell) {
                clean_up_after_drop(thread);
            }
        }
    });
}

/// Gives the cell and its value to the collector, and returns whether that has anything to do.
///
/// Logs may still point at the lock, but nobody will read the value again. Not making it wait for them lets a long
/// chain of variables go at once.
///
/// # Safety
/// As for [`drop_last`], and no attempt is running on this thread.
unsafe fn abandon<T>(thread: &Thread, cell: CellRef<'static>) -> bool {
    let (collector, shape, died) = (&thread.descriptor.collector, value::shape::<T>(), clock::now().next());
    let may_have_backups = snapshots_are_running();
    if may_have_backups {
        collector.forget_backups(cell, no_slots());
    }
    // SAFETY: the caller's promise, and the lock is held for the exchange. Every `read` ended before its handle was
    // dropped, so only a loan can still be looking at the value.
    unsafe {
        if shape.is_pointer() {
            let born = cell.lock(thread.descriptor.author.lock());
            let garbage = Garbage::new(NonNull::new_unchecked(cell.load(shape).pointer()), value::release::<T>);
            cell.store(shape, &Bits::of(ABANDONED));
            cell.set_version(born);
            if cell.count().was_lent() {
                collector.retire(Retired { garbage, born, died });
            } else {
                collector.dispose(garbage);
            }
        }
        let (garbage, born) = (Garbage::new(cell.into_raw().cast(), free::<T>), Version::newborn(cell.count().birth()));
        collector.retire_cell(Retired { garbage, born, died }) || shape.is_pointer() || may_have_backups
    }
}

/// # Safety
/// `cell` is that of an abandoned `Var<T>`, and nobody else can reach it.
unsafe fn free<T>(cell: NonNull<()>, _: &Pool) {
    // SAFETY: the caller's promise; the types are those that `new` allocated.
    unsafe {
        if is_inline::<T>() {
            drop(Box::from_raw(cell.cast::<RawCell<T>>().as_ptr()));
        } else {
            drop(Box::from_raw(cell.cast::<RawCell<()>>().as_ptr()));
        }
    }
}

#[cfg(all(test, not(hytm_loom)))]
mod tests {
    use super::*;
    use crate::logs::Relaxation;
    use crate::stats::Form;
    use crate::transaction::{Call, Waiting, lifecycle};

    /// Only a commit that meets a mark looks for waiters, so others pay nothing for them.
    #[test]
    fn a_waiter_marks_only_what_it_read_and_each_mark_costs_one_write() {
        let [watched, others]: [Vec<_>; 2] = [(); 2].map(|()| (0..20_000).map(Var::new).collect());
        let marks = |vars: &[Var<u32>]| vars.iter().filter(|var| var.cell.version().is_marked()).count();
        let mut call = Call::default();
        // SAFETY: one attempt begins, is used, and ends with the `retry`.
        Thread::with(|thread| unsafe {
            lifecycle::begin(thread, Site::caller(), Form::Opaque, Relaxation::NONE);
            assert!(watched.iter().all(|var| var.read(Attempt::new(thread)).is_ok()));
            assert!(call.retry(thread, Waiting::Watch));
        });
        assert_eq!((marks(&watched), marks(&others)), (20_000, 0));
        drop(call);
        watched.iter().for_each(|var| var.write_single(0, Site::NONE));
        assert_eq!(marks(&watched), 0);
    }
}
