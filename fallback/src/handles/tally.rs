//! A number to which attempts add without reading it.
//!
//! It is the sum of several stripes, so that threads seldom add to the same cache line. An attempt's additions to a
//! stripe are one entry of its write log, in a slot of their own that has no memory. The commit adds that to the value
//! under the cell's lock. So additions leave nothing to validate, and never void each other.
//!
//! The stripes are freed as the cell of a variable is, so an attempt uses them with no loan and no fence.

use super::block::Block;
use super::typed::{birth, forget_backups};
use crate::attempt::{Conflict, Descriptor, Writing};
use crate::reclaim::{Garbage, Retired};
use crate::storage::{Bits, Count, Pool, Shape};
use crate::thread::Thread;
use crate::transaction::{Attempt, clean_up_after_drop};
use crate::version::{Version, clock};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// A model's threads must meet on one stripe.
const STRIPES: usize = if cfg!(hytm_loom) { 1 } else { 8 };

#[repr(align(64))]
struct Stripe(ManuallyDrop<Block<(), 0, i64>>);

struct Stripes {
    handles: Count,
    stripes: [Stripe; STRIPES],
}

/// A shared handle to a sum that wraps around. The sum outlives every attempt that has it in a log.
pub struct Tally(NonNull<Stripes>);

// SAFETY: all shared state is atomic, and holds only integers.
unsafe impl Send for Tally {}
// SAFETY: as above.
unsafe impl Sync for Tally {}

impl Tally {
    /// A tally that starts at `value`.
    pub fn new(value: i64) -> Self {
        // First, so that it is no later than the birth of any stripe.
        let handles = Count::one(birth());
        let stripe = |index| Stripe(ManuallyDrop::new(Block::new(if index == 0 { value } else { 0 }, [])));
        Self(NonNull::from(Box::leak(Box::new(Stripes { handles, stripes: std::array::from_fn(stripe) }))))
    }

    /// It may be used for longer than the handle, but only by an attempt's logs: the stripes are always retired.
    #[inline(always)]
    fn shared<'a>(&self) -> &'a Stripes {
        // SAFETY: the handle keeps it alive, and after that the reservation of any attempt that has logged a stripe.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    #[cfg_attr(hytm_loom, allow(clippy::modulo_one, reason = "a model has one stripe"))]
    fn own_stripe<'tx>(&self, attempt: Attempt<'tx>) -> &'tx Stripe {
        &self.shared().stripes[attempt.thread_number() % STRIPES]
    }

    /// Adds `amount` if the attempt commits.
    #[inline(always)]
    pub fn add(&self, attempt: Attempt<'_>, amount: i64) -> Result<(), Conflict> {
        let stripe = self.own_stripe(attempt);
        if attempt.descriptor().is_in_region() {
            // The hardware sees a conflict either way.
            return stripe.0.head().modify(attempt, |sum| sum.wrapping_add(amount));
        }
        if attempt.descriptor().writes.may_contain(stripe.0.cell()) {
            stripe.add_again(attempt, amount);
        } else {
            stripe.log(attempt, amount);
        }
        Ok(())
    }

    /// The sum, with the attempt's additions. Others' additions conflict with this, as with any read.
    #[inline]
    pub fn read(&self, attempt: Attempt<'_>) -> Result<i64, Conflict> {
        let mut sum = 0;
        for stripe in &self.shared().stripes {
            sum = stripe.0.head().inspect(attempt, |part| part.wrapping_add(sum))?;
        }
        // Last, as a read above may run a part again, which may then add something else.
        Ok(sum.wrapping_add(self.own_stripe(attempt).added(attempt)))
    }

    /// The committed sum. Of the commits that are made during the call, it may count any.
    #[inline]
    pub fn latest(&self) -> i64 {
        self.shared().stripes.iter().fold(0, |sum, stripe| sum.wrapping_add(stripe.0.head().read_single()))
    }
}

impl Stripe {
    #[inline(always)]
    fn log<'tx>(&'tx self, attempt: Attempt<'tx>, added: i64) {
        // SAFETY: the cell's first slot is an `i64`, as an addition needs.
        unsafe { attempt.store(self.0.cell(), Shape::addition(), Bits::of(added)) };
    }

    #[inline(never)]
    fn add_again<'tx>(&'tx self, attempt: Attempt<'tx>, amount: i64) {
        let Descriptor { writes, view, .. } = attempt.descriptor();
        let own = writes.find(self.0.cell(), Shape::addition().slot());
        match own.filter(|&position| position >= writes.frozen() && view.writing() == Writing::Logged) {
            // SAFETY: the slice is not kept, and only `log` writes that slot.
            Some(position) => unsafe {
                let added = &mut writes.entries.as_mut_slice()[position].bits;
                *added = Bits::of(added.as_ref::<i64>().wrapping_add(amount));
            },
            None => self.log(attempt, self.added(attempt).wrapping_add(amount)),
        }
    }

    #[inline(always)]
    fn added<'tx>(&'tx self, attempt: Attempt<'tx>) -> i64 {
        // SAFETY: only `log` writes that slot.
        attempt.pending(self.0.cell(), Shape::addition()).map_or(0, |bits| unsafe { *bits.as_ref() })
    }
}

impl Clone for Tally {
    #[inline]
    fn clone(&self) -> Self {
        self.shared().handles.acquire();
        Self(self.0)
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        if self.shared().handles.release_final() {
            Thread::with(|thread| {
                // SAFETY: this was the last handle, and the queue runs outside attempts.
                thread.descriptor.collector.dispose(unsafe { Garbage::new(self.0.cast(), retire) });
                clean_up_after_drop(thread);
            });
        }
    }
}

/// # Safety
/// These are `Stripes` with no handle left, and no attempt is running on this thread.
unsafe fn retire(stripes: NonNull<()>, _: &Pool) {
    // SAFETY: the caller's promise.
    let (shared, garbage) = unsafe { (stripes.cast::<Stripes>().as_ref(), Garbage::new(stripes, free)) };
    shared.stripes.iter().for_each(|stripe| forget_backups(stripe.0.cell(), [Shape::sum().slot()].into_iter()));
    let (born, died) = (Version::newborn(shared.handles.birth()), clock::now().next());
    Thread::with(|thread| thread.descriptor.collector.retire_cell(Retired { garbage, born, died }));
}

/// # Safety
/// These are retired `Stripes`, which nobody can reach.
unsafe fn free(stripes: NonNull<()>, _: &Pool) {
    // SAFETY: the caller's promise, and `new` allocated them so.
    drop(unsafe { Box::from_raw(stripes.cast::<Stripes>().as_ptr()) });
}
