//! A number to which attempts add without reading it.
//!
//! An attempt's additions are one entry of its write log, in a slot of their own that has no memory. The commit adds
//! that to the value under the cell's lock. So additions leave nothing to validate, and never void each other.

use super::block::Block;
use crate::attempt::Conflict;
use crate::site::Site;
use crate::storage::{Bits, Shape};
use crate::thread::Thread;
use crate::transaction::{Attempt, single};

/// A sum that wraps around. An attempt must borrow it for all of `'tx`.
pub struct Tally(Block<(), 0, i64>);

impl Tally {
    /// A tally that starts at `value`.
    pub fn new(value: i64) -> Self {
        Self(Block::new(value, []))
    }

    /// Adds `amount` if the attempt commits.
    #[inline(always)]
    pub fn add<'tx>(&'tx self, attempt: Attempt<'tx>, amount: i64) -> Result<(), Conflict> {
        if attempt.descriptor().is_in_region() {
            // The hardware sees a conflict either way.
            return self.0.head().modify(attempt, |sum| sum.wrapping_add(amount));
        }
        let added = self.added(attempt).wrapping_add(amount);
        // SAFETY: the cell's first slot is an `i64`, as an addition needs.
        unsafe { attempt.store(self.0.cell(), Shape::addition(), Bits::of(added)) };
        Ok(())
    }

    /// The sum, with the attempt's additions. Others' additions conflict with this, as with any read.
    #[inline]
    pub fn read<'tx>(&'tx self, attempt: Attempt<'tx>) -> Result<i64, Conflict> {
        let committed = self.0.head().inspect(attempt, |&sum| sum)?;
        Ok(committed.wrapping_add(self.added(attempt)))
    }

    /// Like `read`, but of the latest sum, and with no conflict. So it need not fit the attempt's other reads.
    #[inline]
    pub fn estimate<'tx>(&'tx self, attempt: Attempt<'tx>) -> Result<i64, Conflict> {
        if attempt.descriptor().is_in_region() {
            return self.read(attempt);
        }
        Ok(self.0.head().read_single().wrapping_add(self.added(attempt)))
    }

    /// Commits one addition.
    #[inline]
    pub fn add_single(&self, amount: i64, site: Site) {
        let cell = self.0.cell();
        Thread::with(|thread| {
            // SAFETY: as in `add`, and `single::write` has locked the cell and taken the time.
            let add = |(), old, new| unsafe { thread.descriptor.add_and_unlock(cell, amount, old, new) };
            single::write(thread, cell, site, || (), add);
        });
    }

    #[inline(always)]
    fn added<'tx>(&'tx self, attempt: Attempt<'tx>) -> i64 {
        // SAFETY: only `add` writes that slot.
        attempt.pending(self.0.cell(), Shape::addition()).map_or(0, |bits| unsafe { *bits.as_ref() })
    }
}
