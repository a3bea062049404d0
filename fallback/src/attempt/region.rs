//! The portable half of an attempt in a hardware region.
//!
//! A region appears to run at one instant, so it keeps no read log. Testing a cell's lock subscribes it to that lock.
//! It leaves a marked cell to software, which sees to the claims and the waiters.
//!
//! It stamps each cell as it writes it, with a time that was read before the region began. If it has written, its last
//! step is to check that the clock still shows that time. Starting a snapshot ticks the clock, so that also shows that
//! none has started.
//!
//! Backups cannot be made inside a region, as all writers share a snapshot's table. So beside a snapshot, a region only
//! locks the cells that it writes, and the values are written back after it, as in software.

use super::descriptor::{Descriptor, watch_single_reads};
use super::view::{Access, Leave, Reading, Writing};
use super::write_back::Ordinary;
use crate::contention::turn_is_taken;
use crate::reclaim::snapshots_are_running;
use crate::stats::Form;
use crate::storage::{Bits, CellRef, Shape};
use crate::version::{Version, clock};

/// Whether an attempt accesses cells in place, and the version that it writes. The attempt's handle carries a copy,
/// which the compiler can keep in a register, and test once for a whole loop.
#[derive(Clone, Copy)]
pub(crate) struct InPlace(Version);

impl InPlace {
    /// Takes the ways of software, which also serve a region, though more slowly.
    pub(crate) const NO: Self = Self(Version::NONE);

    #[inline(always)]
    pub(crate) fn applies(self) -> bool {
        self.0 != Version::NONE
    }
}

/// Whether a hardware region may run: irrevocable transactions run one at a time. Called inside the region, this
/// subscribes it to the turn.
#[inline(always)]
pub fn admits_regions(form: Form) -> bool {
    !(form == Form::Irrevocable && turn_is_taken())
}

#[inline(always)]
fn filter_bit(cell: CellRef<'_>) -> u64 {
    1 << (cell.address().scatter() % u64::BITS as usize)
}

impl Descriptor {
    /// Sets up an attempt for its first region, or again after one has aborted. This comes before the region, to keep
    /// that short.
    #[inline]
    pub(crate) fn prepare_region(&self, form: Form, abort: fn(Leave) -> !) {
        self.abort_region.set(abort);
        self.form.set(form);
        self.region_has_written.set(false);
        self.replaced_in_region.set(0);
        watch_single_reads();
        let (time, is_read_only) = (clock::now(), form == Form::Snapshot);
        if self.view.reading() == Reading::LockingRegion || !is_read_only && snapshots_are_running() {
            return self.prepare_locking_region();
        }
        self.view.begin(time);
        self.view.read_as(Reading::Region);
        self.view.write_as(if is_read_only { Writing::Refused } else { Writing::Logged });
        self.reserved_for.set(Some(Access::Loan));
        self.in_place.set(self.author.signs(time.next()));
    }

    /// The cells must outlive the region, and so must the values and nodes that they lie in. While the clock stands
    /// still, none is born later than the next stamp.
    #[inline(never)]
    fn prepare_locking_region(&self) {
        if self.view.reading() == Reading::Region {
            self.reserved_for.set(None);
            self.in_place.set(Version::NONE);
        }
        self.begin_now();
        self.reserve_values(Access::Loan);
        self.collector.widen_values(self.view.time().next());
        self.view.read_as(Reading::LockingRegion);
    }

    #[inline(always)]
    pub(crate) fn in_place(&self) -> InPlace {
        InPlace(self.in_place.get())
    }

    /// # Safety
    /// A region is running, and holds no lock.
    #[inline(always)]
    pub(crate) unsafe fn subscribe(&self, cell: CellRef<'_>) {
        // SAFETY: the caller's promise.
        if unsafe { cell.version_in_region() }.is_locked() {
            self.give_way_to(cell);
        }
    }

    /// # Safety
    /// A region is running, to which `in_place` applies; else as for `write`.
    #[inline(always)]
    pub(crate) unsafe fn write_in_place(&self, in_place: InPlace, cell: CellRef<'_>, shape: Shape, bits: &Bits) {
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
            let old = cell.version_in_region();
            if !old.is_free_and_unmarked() {
                self.give_way_to(cell);
            }
            let replaced = shape.is_pointer().then(|| cell.load_in_region(shape));
            cell.store(shape, bits);
            cell.set_version(in_place.0);
            self.region_has_written.set(true);
            if let Some(replaced) = replaced {
                self.replaced_in_region.update(|filter| filter | filter_bit(cell));
                self.retire(shape, &replaced, old, in_place.0);
            }
        }
    }

    /// Returns the version that the lock replaced.
    pub(super) fn lock_in_region(&self, cell: CellRef<'static>) -> Version {
        if let Some(position) = self.writes.find_newest(cell) {
            return self.writes.entries.get(position).unlocked;
        }
        let version = cell.version();
        if !version.is_free_and_unmarked() {
            self.give_way_to(cell);
        }
        cell.set_version(self.author.lock());
        self.region_has_written.set(true);
        version
    }

    /// Aborts the region for a cell that is locked or marked.
    #[cold]
    #[inline(never)]
    fn give_way_to(&self, cell: CellRef<'_>) -> ! {
        self.abort_region.get()(if cell.version().is_locked() { Leave::Busy } else { Leave::NeedsSoftware })
    }

    /// Like `leave_region_if_written`, for a pointer. It seldom takes an earlier commit for the region's own write.
    #[inline]
    pub(crate) fn leave_region_if_replaced(&self, cell: CellRef<'_>) {
        if self.is_in_region() && self.replaced_in_region.get() & filter_bit(cell) != 0 {
            self.leave_region_if_written(cell);
        }
    }

    /// For a single read, which must not see what the region has written. Stamps repeat, so this thread's commits since
    /// the last tick look the same.
    pub(crate) fn leave_region_if_written(&self, cell: CellRef<'_>) {
        if self.is_in_region() && self.region_has_written.get() && cell.version() == self.in_place.get() {
            self.leave_any_region(Leave::NeedsSoftware);
        }
    }

    /// The region's last step. A tick from here on aborts it. A snapshot reads in place, and so writes in place too:
    /// it fails here, and then panics in software. One that is a child may have a parent who writes, so its writes are
    /// refused as they are made.
    #[inline(always)]
    pub(crate) fn is_region_in_time(&self) -> bool {
        !self.region_has_written.get() || clock::now() == self.view.time() && self.form.get() != Form::Snapshot
    }

    /// For a region that has committed: publishes what it only locked.
    #[inline]
    pub(crate) fn close_region(&self) {
        if !self.writes.is_empty() {
            let version = self.author.signs(self.view.time().next());
            // SAFETY: the region locked the cells, none of them marked, while the clock showed its time. Nothing else
            // uses the entries meanwhile.
            unsafe { self.write_all_back::<Ordinary>(self.writes.entries.as_mut_slice(), version, true) };
        }
    }
}
