//! The operations on a cell of `T`, which variables, fields and the slots of blocks share.

use crate::attempt::{Access, Conflict};
use crate::reclaim::snapshots_are_running;
use crate::site::Site;
use crate::storage::value::{self, Dated, is_inline};
use crate::storage::{Bits, CellRef, Pool, Shape, Slot};
use crate::thread::Thread;
use crate::transaction::{Attempt, Deferred, Glance, clean_up_after_drop, single};
use crate::version::{Stamp, clock};
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;
use std::sync::Arc;

/// When a cell or node that is made now counts as born. An attempt's own are as old as its time, so that it can read
/// them.
#[inline]
pub(super) fn birth() -> Stamp {
    Thread::if_any(|thread| thread.is_in_attempt().then(|| thread.descriptor.view.time()))
        .flatten()
        .unwrap_or_else(clock::now)
}

/// The slots of a cell that is no block.
pub(super) fn no_slots() -> impl Iterator<Item = Option<Slot>> + Clone {
    [None].into_iter()
}

/// For a field or a block that nobody will read again.
#[inline]
pub(super) fn forget_backups(cell: CellRef<'_>, slots: impl Iterator<Item = Option<Slot>> + Clone) {
    if cell.identity().is_some() && snapshots_are_running() {
        std::hint::cold_path();
        Thread::with(|thread| {
            thread.descriptor.collector.forget_backups(cell, slots);
            clean_up_after_drop(thread);
        });
    }
}

/// Where in its cell a `T` is.
pub(super) trait Place<T>: Copy {
    /// What a pointer to it points at.
    type Boxed;

    fn slot(self) -> Option<Slot>;
    fn wrap(value: T) -> Self::Boxed;
    fn unwrap(boxed: Self::Boxed) -> T;
    fn inside(boxed: &Self::Boxed) -> &T;

    #[inline(always)]
    fn shape(self) -> Shape {
        (if is_inline::<T>() { value::shape::<T>() } else { Shape::pointer(value::release::<Self::Boxed>) })
            .at(self.slot())
    }
}

/// It has the cell to itself.
#[derive(Clone, Copy)]
pub(super) struct Whole;

impl<T> Place<T> for Whole {
    type Boxed = T;

    #[inline(always)]
    fn slot(self) -> Option<Slot> {
        None
    }

    #[inline(always)]
    fn wrap(value: T) -> T {
        value
    }

    #[inline(always)]
    fn unwrap(boxed: T) -> T {
        boxed
    }

    #[inline(always)]
    fn inside(boxed: &T) -> &T {
        boxed
    }
}

impl<T> Place<T> for Slot {
    type Boxed = Dated<T>;

    #[inline(always)]
    fn slot(self) -> Option<Slot> {
        Some(self)
    }

    #[inline(always)]
    fn wrap(value: T) -> Dated<T> {
        Dated { born: birth(), value }
    }

    #[inline(always)]
    fn unwrap(boxed: Dated<T>) -> T {
        boxed.value
    }

    #[inline(always)]
    fn inside(boxed: &Dated<T>) -> &T {
        &boxed.value
    }
}

pub(super) struct Typed<'a, T, P = Whole> {
    cell: CellRef<'a>,
    place: P,
    value: PhantomData<fn(T) -> T>,
}

impl<T, P: Copy> Clone for Typed<'_, T, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, P: Copy> Copy for Typed<'_, T, P> {}

impl<'a, T: Send + Sync + 'static, P: Place<T, Boxed: 'static>> Typed<'a, T, P> {
    /// # Safety
    /// The cell holds a `T` there. While the result is in use, that is released only by way of retiring.
    #[inline(always)]
    pub(super) unsafe fn new(cell: CellRef<'a>, place: P) -> Self {
        Self { cell, place, value: PhantomData }
    }

    #[inline(always)]
    fn encode(pool: &Pool, value: T) -> Bits {
        if is_inline::<T>() { Bits::of(value) } else { value::box_recycling(pool, P::wrap(value)) }
    }

    /// # Safety
    /// `bits` are an untorn value of this place, and what they point at lives as long as the result.
    #[inline(always)]
    pub(super) unsafe fn decode(bits: &Bits) -> &T {
        // SAFETY: the caller's promise.
        unsafe { if is_inline::<T>() { bits.as_ref() } else { P::inside(&*bits.pointer().cast()) } }
    }

    /// Runs `f` on the value, with no clone and no loan.
    #[inline(always)]
    pub(super) fn inspect<R>(self, attempt: Attempt<'a>, f: impl FnOnce(&T) -> R) -> Result<R, Conflict> {
        // SAFETY: a place of `T`, and the attempt's reservation keeps a retired value alive. `f` does not write.
        unsafe { Ok(f(Self::decode(&attempt.load(self.cell, self.place.shape(), Access::Brief)?))) }
    }

    /// Like `inspect`, in a glance.
    #[inline(always)]
    pub(super) fn glance<R>(self, glance: Glance<'_>, f: impl FnOnce(&T) -> R) -> Result<R, Conflict> {
        // SAFETY: a place of `T`, and the glance's reservation keeps a retired value alive.
        unsafe { Ok(f(Self::decode(&glance.sight.load(self.cell, self.place.shape())?))) }
    }

    #[inline]
    pub(super) fn read(self, attempt: Attempt<'a>) -> Result<T, Conflict>
    where
        T: Clone,
    {
        self.inspect(attempt, T::clone)
    }

    /// # Safety
    /// From now on, the current value is released only by way of retiring.
    #[inline]
    pub(super) unsafe fn borrow(self, attempt: Attempt<'a>) -> Result<&'a T, Conflict> {
        // SAFETY: the caller's promise. The attempt's reservation keeps retired values alive, and its arena the copies.
        unsafe {
            let bits = attempt.load(self.cell, self.place.shape(), Access::Loan)?;
            Ok(if is_inline::<T>() {
                (*attempt.descriptor().keep(bits)).as_ref()
            } else {
                P::inside(&*bits.pointer().cast())
            })
        }
    }

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn write(self, attempt: Attempt<'a>, value: T) {
        let bits = Self::encode(&attempt.descriptor().collector.pool, value);
        // SAFETY: a place of `T`.
        unsafe { attempt.store(self.cell, self.place.shape(), bits) }
    }

    /// The value that the attempt has written, if it can be moved out. The caller must write another.
    #[inline(always)]
    fn take_pending(self, attempt: Attempt<'a>) -> Option<T> {
        if is_inline::<T>() {
            return None;
        }
        // SAFETY: the cell outlives the attempt. The log has given up its `T`, which nobody else has seen.
        unsafe {
            let (cell, descriptor) = (self.cell.unbind(), attempt.descriptor());
            let pointer = NonNull::new_unchecked(descriptor.take_pending(cell, self.place.slot())?.pointer());
            attempt.extensions().note_read_of_pending(cell);
            Some(P::unwrap(value::take(pointer, &descriptor.collector.pool)))
        }
    }

    #[inline(always)]
    pub(super) fn modify(self, attempt: Attempt<'a>, f: impl FnOnce(T) -> T) -> Result<(), Conflict>
    where
        T: Clone,
    {
        struct Gap<'a>(Attempt<'a>);
        impl Drop for Gap<'_> {
            fn drop(&mut self) {
                self.0.descriptor().lose_value();
            }
        }

        let (old, gap) = match self.take_pending(attempt) {
            Some(pending) => (pending, Some(Gap(attempt))),
            None => (self.read(attempt)?, None),
        };
        let new = f(old);
        std::mem::forget(gap);
        self.write(attempt, new);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn update<R>(self, attempt: Attempt<'a>, f: impl FnOnce(&mut T) -> R) -> Result<R, Conflict>
    where
        T: Clone,
    {
        if needs_drop::<R>() {
            // Or a refused write would drop the result inside the attempt.
            attempt.check_writable();
        }
        if !is_inline::<T>() {
            // A region keeps no record of loans, so it would have to clone what it has written.
            attempt.descriptor().leave_region_if_replaced(self.cell);
        }
        let mut result = None;
        self.modify(attempt, |value| {
            let mut value = Deferred::new(value);
            result = Some(f(&mut value));
            value.take()
        })?;
        Ok(result.expect("`modify` has called the function"))
    }

    #[inline(always)]
    pub(super) fn replace(self, attempt: Attempt<'a>, value: T) -> Result<T, Conflict>
    where
        T: Clone,
    {
        // Should the read fail or panic, or the write be refused, neither value is dropped inside the attempt.
        let new = Deferred::new(value);
        let old = Deferred::new(self.take_pending(attempt).map_or_else(|| self.read(attempt), Ok)?);
        self.write(attempt, new.take());
        Ok(old.take())
    }

    #[inline]
    pub(super) fn read_single(self) -> T
    where
        T: Clone,
    {
        // SAFETY: a cell of `T`, whose value stays alive during the clone.
        unsafe {
            if is_inline::<T>() {
                Self::decode(&single::read_inline(self.cell, self.place.shape())).clone()
            } else {
                Thread::with(|thread| {
                    single::with_pointer(thread, self.cell, self.place.shape(), |bits| Self::decode(bits).clone())
                })
            }
        }
    }

    #[inline]
    pub(super) fn write_single(self, value: T, site: Site) {
        Thread::with(|thread| {
            let (descriptor, value) = (&thread.descriptor, Deferred::new(value));
            let encode = || Self::encode(&descriptor.collector.pool, value.take());
            // SAFETY: a place of `T`, and `single::write` has locked the cell and taken the time.
            let overwrite =
                |bits, old, new| unsafe { descriptor.overwrite(self.cell, self.place.shape(), &bits, old, new) };
            single::write(thread, self.cell, site, encode, overwrite);
        });
    }
}

impl<T: Send + Sync + 'static> Typed<'_, T> {
    /// Shares the value if it is behind a pointer, and clones it if not.
    pub(super) fn share_single(self) -> Arc<T>
    where
        T: Clone,
    {
        if is_inline::<T>() {
            return Arc::new(self.read_single());
        }
        // SAFETY: a cell of `T`, whose value stays alive until it is shared.
        Thread::with(|thread| unsafe {
            single::with_pointer(thread, self.cell, value::shape::<T>(), |bits| value::share(bits))
        })
    }
}
