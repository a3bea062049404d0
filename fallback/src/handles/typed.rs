//! The operations on a cell of `T`, which variables and fields share.

use crate::attempt::{Access, Conflict};
use crate::reclaim::snapshots_are_running;
use crate::site::Site;
use crate::storage::CellRef;
use crate::storage::value::{self, decode, encode_recycling, is_inline, shape};
use crate::thread::Thread;
use crate::transaction::{Attempt, Deferred, clean_up_after_drop, single};
use crate::version::{Stamp, clock};
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

/// When a cell or node that is made now counts as born. An attempt's own are as old as its time, so that it can read them.
#[inline]
pub(super) fn birth() -> Stamp {
    Thread::if_any(|thread| thread.is_in_attempt().then(|| thread.descriptor.view.time()))
        .flatten()
        .unwrap_or_else(clock::now)
}

/// For a field that nobody will read again.
#[inline]
pub(super) fn forget_backups(cell: CellRef<'_>) {
    #[cold]
    fn forget(cell: CellRef<'_>) {
        Thread::with(|thread| {
            thread.descriptor.collector.forget_backups(cell);
            clean_up_after_drop(thread);
        });
    }
    if cell.identity().is_some() && snapshots_are_running() {
        forget(cell);
    }
}

pub(super) struct Typed<'a, T> {
    cell: CellRef<'a>,
    value: PhantomData<fn(T) -> T>,
}

impl<T> Clone for Typed<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Typed<'_, T> {}

impl<'a, T: Send + Sync + 'static> Typed<'a, T> {
    /// # Safety
    /// The cell holds a `T`. While the result is in use, its value is released only by way of retiring.
    #[inline(always)]
    pub(super) unsafe fn new(cell: CellRef<'a>) -> Self {
        Self { cell, value: PhantomData }
    }

    #[inline]
    pub(super) fn read(self, attempt: Attempt<'a>) -> Result<T, Conflict>
    where
        T: Clone,
    {
        // SAFETY: a cell of `T`, and the attempt's reservation keeps a retired value alive.
        unsafe { Ok(decode::<T>(&attempt.load(self.cell, shape::<T>(), Access::Brief)?).clone()) }
    }

    /// # Safety
    /// From now on, the current value is released only by way of retiring.
    #[inline]
    pub(super) unsafe fn borrow(self, attempt: Attempt<'a>) -> Result<&'a T, Conflict> {
        // SAFETY: the caller's promise. The attempt's reservation keeps retired values alive, and its arena the copies.
        unsafe {
            let bits = attempt.load(self.cell, shape::<T>(), Access::Loan)?;
            Ok(if is_inline::<T>() { (*attempt.descriptor().keep(bits)).as_ref() } else { &*bits.pointer().cast() })
        }
    }

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn write(self, attempt: Attempt<'a>, value: T) {
        let attempt = attempt.descriptor();
        // SAFETY: a cell of `T`, which outlives the attempt.
        unsafe { attempt.write(self.cell.unbind(), shape::<T>(), encode_recycling(&attempt.collector.pool, value)) }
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
            let pointer = NonNull::new_unchecked(descriptor.take_pending(cell)?.pointer());
            attempt.extensions().note_read_of_pending(cell);
            Some(value::take(pointer, &descriptor.collector.pool))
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
                decode::<T>(&single::read_inline(self.cell, shape::<T>())).clone()
            } else {
                Thread::with(|thread| {
                    single::with_pointer(thread, self.cell, shape::<T>(), |bits| decode::<T>(bits).clone())
                })
            }
        }
    }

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
            single::with_pointer(thread, self.cell, shape::<T>(), |bits| value::share(bits))
        })
    }

    #[inline]
    pub(super) fn write_single(self, value: T, site: Site) {
        Thread::with(|thread| {
            let value = Deferred::new(value);
            let encode = || encode_recycling(&thread.descriptor.collector.pool, value.take());
            // SAFETY: a cell of `T`.
            unsafe { single::write(thread, self.cell, shape::<T>(), site, encode) };
        });
    }
}
