//! Storing values in cells that are locked, and seeing to what they replace.

use super::descriptor::Descriptor;
use crate::contention::{waiters, wake_watchers};
use crate::logs::Write;
use crate::reclaim::{Garbage, Retired, snapshots_are_running};
use crate::storage::{ABANDONED, Bits, CellRef, Shape, value};
use crate::version::Version;

/// Selects one of the compiled copies of the commit protocol.
pub(crate) trait Manner {
    /// Waits for locks, and validates nothing.
    const IS_IRREVOCABLE: bool = false;
    /// Each write is of one inline word. It gives up at anything unusual, and so calls no function and saves no
    /// register.
    const IS_BRIEF: bool = false;
    /// A write may be an addition.
    const MAY_ADD: bool = true;
}

pub(crate) struct Ordinary;
pub(crate) struct Irrevocable;
pub(crate) struct Brief;
pub(super) struct BriefAddition;

impl Manner for Ordinary {}

impl Manner for Irrevocable {
    const IS_IRREVOCABLE: bool = true;
}

impl Manner for Brief {
    const IS_BRIEF: bool = true;
    const MAY_ADD: bool = false;
}

impl Manner for BriefAddition {
    const IS_BRIEF: bool = true;
}

/// What an addition makes of its cell's value.
///
/// # Safety
/// The entry is an addition, and its cell is locked.
#[inline(always)]
unsafe fn sum_with(addition: &Write) -> Bits {
    // SAFETY: the caller's promise, and both the entry and its cell's first slot hold an `i64`.
    unsafe { Bits::of(addition.cell.load(Shape::sum()).as_ref::<i64>().wrapping_add(*addition.bits.as_ref())) }
}

impl Descriptor {
    /// Stores the pending values, unlocks their cells with `version`, and empties the write log.
    ///
    /// # Safety
    /// `writes` are the log's entries. The caller has locked their cells, passed the claims and then taken the
    /// version's stamp from the clock. Unless `is_observed`, none was marked and no snapshot is running.
    #[inline(always)]
    pub(super) unsafe fn write_all_back<M: Manner>(&self, writes: &[Write], version: Version, is_observed: bool) {
        // SAFETY: the caller's promise. Each entry has its slot's shape and owns the value.
        unsafe {
            for write in writes {
                if M::IS_BRIEF && !M::MAY_ADD || write.is_one_inline_word() && !is_observed {
                    write.cell.store(write.shape().with_one_word(), &write.bits);
                    write.cell.set_version(version);
                } else if M::IS_BRIEF {
                    write.cell.store(Shape::sum(), &sum_with(write));
                    write.cell.set_version(version);
                } else if write.is_inner_inline_word() && !is_observed {
                    write.cell.store(write.shape().with_one_word(), &write.bits);
                } else if write.is_plain_pointer() && !is_observed {
                    let shape = Shape { layout: 0, ..write.shape() };
                    self.overwrite_unobserved(write.cell, shape, &write.bits, write.unlocked, version);
                } else {
                    self.write_back(write, version);
                }
                self.writes.unindex(write.cell);
            }
        }
        self.writes.forget_entries();
    }

    /// Out of line, so that the common cases need few registers.
    ///
    /// # Safety
    /// The entry's cell is locked, and the entry is not used again.
    #[inline(never)]
    unsafe fn write_back(&self, write: &Write, version: Version) {
        // SAFETY: the caller's promise, and the entry has its cell's shape and owns the value.
        unsafe {
            if write.is_superseded() {
                return self.dispose(Garbage::of_bits(write.shape(), &write.bits));
            }
            if write.shape().is_addition() {
                // Its cell has no other slot to write, so this entry is the newest.
                return self.overwrite(write.cell, Shape::sum(), &sum_with(write), write.unlocked, version);
            }
            if write.is_lent() {
                // Others may replace it from now on, while a later entry's cell, or a part's loan, lies inside it.
                self.collector.widen_values_unfenced(version.stamp());
            }
            if write.takes_lock() {
                self.overwrite(write.cell, write.shape(), &write.bits, write.unlocked, version);
            } else {
                self.overwrite_slot(write.cell, write.shape(), &write.bits, version);
            }
        }
    }

    /// Stores a value and unlocks the cell. Retires the value that it replaces, and sees to the snapshots and waiters.
    ///
    /// # Safety
    /// The caller has locked the cell over `old`, passed its claims and then taken `new`'s stamp from the clock.
    /// `shape` is the cell's, and `bits` are a value of its type, which the cell takes over.
    #[inline(always)]
    pub(crate) unsafe fn overwrite(&self, cell: CellRef<'_>, shape: Shape, bits: &Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise.
        unsafe {
            if old.is_marked() || snapshots_are_running() {
                self.overwrite_observed(cell, shape, bits.only(shape), old, new);
            } else {
                self.overwrite_unobserved(cell, shape, bits, old, new);
            }
        }
    }

    /// # Safety
    /// As for `overwrite`. The cell was not marked, and no snapshot is running.
    #[inline(always)]
    unsafe fn overwrite_unobserved(&self, cell: CellRef<'_>, shape: Shape, bits: &Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
            let replaced = shape.is_pointer().then(|| cell.load(shape));
            if replaced.is_some_and(|replaced| replaced.pointer() == ABANDONED) {
                return self.overwrite_observed(cell, shape, bits.only(shape), old, new);
            }
            cell.store(shape, bits);
            cell.set_version(new);
            replaced.inspect(|replaced| self.retire(shape, replaced, old, new));
        }
    }

    /// # Safety
    /// `bits` have this shape, and a cell that had the version `old` is giving them up.
    #[inline(always)]
    pub(super) unsafe fn retire(&self, shape: Shape, bits: &Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise.
        unsafe {
            if let Some(garbage) = Garbage::of_bits(shape, bits) {
                self.collector.retire(Retired { garbage, born: value::born(shape, bits, old), died: new.stamp() });
                self.clean_up_later();
            }
        }
    }

    /// Like `overwrite`, for a slot of a block that stays locked.
    ///
    /// # Safety
    /// As for `overwrite`.
    #[inline]
    pub(crate) unsafe fn overwrite_slot(&self, cell: CellRef<'_>, shape: Shape, bits: &Bits, new: Version) {
        debug_assert!(shape.slot().is_some());
        // SAFETY: the caller's promise. What a slot held carries its own time, so the old version is not needed.
        unsafe {
            if shape.is_pointer() || snapshots_are_running() {
                self.collector.replace(cell, shape, cell.load(shape), Version::NONE, new.stamp());
                self.clean_up_later();
            }
            cell.store(shape, bits);
        }
    }

    /// Unlocks a cell that was written, and sees to its waiters.
    #[inline]
    pub(crate) fn unlock(&self, cell: CellRef<'_>, old: Version, new: Version) {
        let is_claimed =
            old.is_marked() && waiters() != 0 && self.wake(|wakeups| wake_watchers(cell.address(), wakeups));
        cell.set_version(if is_claimed { new.marked() } else { new });
    }

    /// # Safety
    /// As for `overwrite`.
    #[cold]
    #[inline(never)]
    unsafe fn overwrite_observed(&self, cell: CellRef<'_>, shape: Shape, bits: Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
            let replaced = cell.load(shape);
            if shape.is_pointer() && replaced.pointer() == ABANDONED {
                // Nobody can read the new value, and it must not wait for the cell to be freed.
                self.dispose(Garbage::of_bits(shape, &bits));
            } else {
                self.collector.replace(cell, shape, replaced, old, new.stamp());
                self.clean_up_later();
                cell.store(shape, &bits);
            }
        }
        self.unlock(cell, old, new);
    }
}
