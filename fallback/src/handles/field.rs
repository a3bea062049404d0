//! A cell that lies inside its owner.

use super::typed::{Typed, Whole, birth, forget_backups, no_slots};
use crate::attempt::{Access, Conflict, Reading, Void};
use crate::contention::{Hindrance, blocker_of};
use crate::reclaim::Garbage;
use crate::site::Site;
use crate::storage::value::{self, is_inline};
use crate::storage::{Count, RawCell};
use crate::thread::Thread;
use crate::transaction::{Attempt, Glance, clean_up_after_drop};
use std::mem::{ManuallyDrop, needs_drop};
use std::ptr::NonNull;
use std::sync::Arc;

/// An inline cell. An attempt must borrow it for all of `'tx`, so no log can point at a dead one.
pub struct Field<T>(RawCell<T>);

// SAFETY: `new` demands `T: Send + Sync`, and all shared state is atomic.
unsafe impl<T: Send> Send for Field<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Field<T> {}

impl<T> Field<T> {
    /// Where the value is, for its exclusive owner.
    #[inline(always)]
    fn value(&mut self) -> *mut T {
        let contents = self.0.contents();
        // SAFETY: a value that is not inline is behind a pointer, and `&mut` rules out other accesses.
        if is_inline::<T>() { contents.cast() } else { unsafe { *contents.cast() } }
    }
}

impl<T: Send + Sync + 'static> Field<T> {
    /// A cell that holds `value`.
    #[inline]
    pub fn new(value: T) -> Self {
        // SAFETY: the cell has room for a `T` or a pointer.
        Self(unsafe { RawCell::new(Count::of_field(), birth(), value::shape::<T>(), value::encode(value)) })
    }

    #[inline(always)]
    fn typed(&self) -> Typed<'_, T> {
        // SAFETY: a cell of `T`, which is not dropped while it is borrowed.
        unsafe { Typed::new(self.0.by_ref(), Whole) }
    }

    /// A clone of the value as the attempt sees it.
    #[inline(always)]
    pub fn read<'tx>(&'tx self, attempt: Attempt<'tx>) -> Result<T, Conflict>
    where
        T: Clone,
    {
        self.typed().read(attempt)
    }

    /// Runs `f`, which must not write through the attempt, on the value as the attempt sees it.
    #[inline(always)]
    pub fn inspect<'tx, R>(&'tx self, attempt: Attempt<'tx>, f: impl FnOnce(&T) -> R) -> Result<R, Conflict> {
        self.typed().inspect(attempt, f)
    }

    /// Runs `f` on the value as the glance sees it.
    #[inline(always)]
    pub fn glance<R>(&self, glance: Glance<'_>, f: impl FnOnce(&T) -> R) -> Result<R, Conflict> {
        self.typed().glance(glance, f)
    }

    /// The value as the attempt sees it.
    #[inline(always)]
    pub fn borrow<'tx>(&'tx self, attempt: Attempt<'tx>) -> Result<&'tx T, Conflict> {
        // SAFETY: the field is not dropped during the attempt.
        unsafe { self.typed().borrow(attempt) }
    }

    /// Reads a cell that stands for state outside the engine, which has no backups: a snapshot that finds it
    /// overwritten is void.
    #[inline]
    pub fn observe<'tx>(&'tx self, attempt: Attempt<'tx>) -> Result<(), Conflict> {
        let (cell, descriptor) = (self.0.by_ref(), attempt.descriptor());
        // SAFETY: a cell of `T`.
        unsafe { attempt.load(cell, value::shape::<T>(), Access::Brief) }?;
        if descriptor.view.reading() == Reading::Snapshot {
            let version = cell.wait_until_free();
            if !descriptor.accepts(version) && !version.is_newborn() {
                return Err(descriptor.view.void(Void::NeedsFullLog));
            }
        }
        Ok(())
    }

    /// Voids the attempt if a write to the cell would have to wait for a claim, and has the next one wait instead.
    #[inline]
    pub fn yield_to_claims(&self, attempt: Attempt<'_>) -> Result<(), Conflict> {
        let (attempt, version) = (attempt.descriptor(), self.0.by_ref().version());
        if !version.is_locked() && !version.is_marked() {
            return Ok(());
        }
        let blocker = attempt.with_claim(|own| blocker_of(self.0.by_ref(), own));
        blocker.map_or(Ok(()), |blocker| Err(attempt.hinder(Hindrance::Claim(blocker))))
    }

    /// Writes as part of the attempt.
    #[inline(always)]
    pub fn write<'tx>(&'tx self, attempt: Attempt<'tx>, value: T) {
        self.typed().write(attempt, value);
    }

    /// Writes `f` of the value, which is moved if the attempt wrote it and can do without it.
    #[inline(always)]
    pub fn modify<'tx>(&'tx self, attempt: Attempt<'tx>, f: impl FnOnce(T) -> T) -> Result<(), Conflict>
    where
        T: Clone,
    {
        self.typed().modify(attempt, f)
    }

    /// Like `modify`, by reference.
    #[inline(always)]
    pub fn update<'tx, R>(&'tx self, attempt: Attempt<'tx>, f: impl FnOnce(&mut T) -> R) -> Result<R, Conflict>
    where
        T: Clone,
    {
        self.typed().update(attempt, f)
    }

    /// Writes, and returns the value before.
    #[inline(always)]
    pub fn replace<'tx>(&'tx self, attempt: Attempt<'tx>, value: T) -> Result<T, Conflict>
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

    /// Commits one write.
    #[inline(always)]
    pub fn write_single(&self, value: T, site: Site) {
        self.typed().write_single(value, site);
    }

    /// The value, with no barrier.
    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: no attempt borrows the cell, and a field's `Arc` is never shared.
        unsafe { &mut *self.value() }
    }

    /// The value, with no barrier.
    #[inline]
    pub fn into_inner(self) -> T {
        forget_backups(self.0.by_ref(), no_slots());
        let mut field = ManuallyDrop::new(self);
        let value = field.value();
        // SAFETY: the value moves out once, as the field is not dropped.
        unsafe {
            if is_inline::<T>() {
                value.read()
            } else {
                Arc::into_inner(Arc::from_raw(value)).expect("a field's value is never shared")
            }
        }
    }
}

impl<T> Drop for Field<T> {
    #[inline]
    fn drop(&mut self) {
        if !is_inline::<T>() {
            let value = self.value();
            // SAFETY: the field owns this `Arc`, and no attempt borrows the field; `T` is `Send` and `'static`.
            unsafe {
                if needs_drop::<T>() {
                    let value = Garbage::new(NonNull::new_unchecked(value).cast(), value::release::<T>);
                    Thread::with(|thread| {
                        thread.descriptor.collector.dispose(value);
                        clean_up_after_drop(thread);
                    });
                } else {
                    drop(Arc::from_raw(value));
                }
            }
        }
        forget_backups(self.0.by_ref(), no_slots());
    }
}
