//! The portable half of an attempt in a hardware region: it reads with no log and writes in place.
//!
//! A region appears to run at one instant, so it needs no reservation. Reading a cell's version subscribes it to that
//! lock. It leaves a marked cell to software, which sees to the claims and the waiters.

use super::descriptor::Descriptor;
use super::view::{Access, Leave, Reading, Writing};
use crate::contention::turn_is_taken;
use crate::reclaim::{Garbage, Retired, snapshots_are_running};
use crate::stats::Form;
use crate::storage::{Bits, CellRef, Shape};
use crate::version::{Stamp, Version, clock};

/// Whether a hardware region may run: it makes no backups, and irrevocable transactions run one at a time. Called
/// inside the region, this subscribes it to both.
#[inline(always)]
pub fn admits_regions(form: Form) -> bool {
    !(snapshots_are_running() || form == Form::Irrevocable && turn_is_taken())
}

impl Descriptor {
    /// Sets up an attempt for regions. This comes before the region, to keep that short.
    #[inline]
    pub(crate) fn prepare_region(&self, form: Form, abort: fn(Leave) -> !) {
        self.abort_region.set(abort);
        if self.written_in_place.capacity() == 0 {
            self.written_in_place.reserve(1024);
        }
        // The time only dates the cells that the region makes.
        self.view.begin(clock::now());
        self.view.read_as(Reading::Region);
        self.view.writing.set(if form == Form::Snapshot { Writing::Refused } else { Writing::InPlace });
        self.reserved_for.set(Some(Access::Loan));
        self.form.set(form);
    }

    /// # Safety
    /// A region is running, and has read the cell's `version`; else as for `write`.
    #[inline(always)]
    pub(super) unsafe fn write_in_place(&self, cell: CellRef<'static>, version: Version, shape: Shape, bits: &Bits) {
        if version.is_free_and_unmarked() {
            self.written_in_place.push(cell);
        } else if version != Version::IN_REGION {
            self.abort_region.get()(if version.is_locked() { Leave::Busy } else { Leave::NeedsSoftware });
        }
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
            let replaced = shape.is_pointer().then(|| Garbage::of_bits(shape, &cell.load(shape))).flatten();
            cell.store(shape, bits);
            cell.set_version(Version::IN_REGION);
            match replaced {
                Some(garbage) if version != Version::IN_REGION => {
                    self.collector.retire(Retired { garbage, born: version, died: Stamp::LAST });
                    self.clean_up_later();
                }
                own => self.dispose(own),
            }
        }
    }

    /// The region's last step: stamps what it wrote, so that software notices. The clock is read only now, because a
    /// tick from here on aborts the region.
    #[inline(always)]
    pub(crate) fn stamp_region_writes(&self) {
        let written = &self.written_in_place;
        if !written.is_empty() {
            let version = self.author.signs(clock::now().next());
            // A loop over a slice gets unrolled, which costs a small region a tenth of its instructions.
            let mut index = 0;
            while index < written.len() {
                written.get(index).set_version(version);
                index += 1;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn region_writes(&self) -> usize {
        self.written_in_place.len()
    }

    /// For a region that has committed.
    #[inline]
    pub(crate) fn close_region(&self) {
        self.written_in_place.clear();
        if self.needs_cleanup() {
            self.collector.date_retired(clock::now().next());
        }
    }
}
