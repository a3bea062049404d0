//! The reads of a glance: a short read-only attempt that keeps no log, and gives up at the first newer version.

use super::descriptor::Descriptor;
use super::view::{Access, Conflict};
use crate::storage::{Bits, CellRef, Shape};
use crate::version::{Author, Horizon, Version, clock};

/// All that a glance needs for its reads, small enough to stay in registers.
#[derive(Clone, Copy)]
pub(crate) struct Sight {
    author: Author,
    horizon: Horizon,
}

impl Descriptor {
    /// For an attempt that logs some reads itself: accepts what the short path of a logged read does.
    #[inline(always)]
    pub(crate) fn sight_for_loans(&self) -> Sight {
        self.reserve_values(Access::Loan);
        Sight { author: self.author, horizon: self.view.logged.get() }
    }

    /// Takes the time, and reserves values. Cells are not reserved, as no log points at them.
    #[inline(always)]
    pub(crate) fn begin_glance(&self) -> Sight {
        let time = clock::now();
        // This is also the fence between the clock and the versions: see `clock::now`.
        self.collector.reserve_values(time);
        self.view.begin(time);
        Sight { author: self.author, horizon: Horizon::at(time) }
    }

    #[inline(always)]
    pub(crate) fn end_glance(&self) {
        if self.collector.release_values() {
            self.clean_up_later();
        }
    }
}

impl Sight {
    /// Whether the version is free, and no newer than the glance.
    #[inline(always)]
    pub(crate) fn accepts(self, version: Version) -> bool {
        self.author.accepts(version, self.horizon)
    }

    /// The cell's value at the glance's time. What it points at lives until the glance ends.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[inline(always)]
    pub(crate) unsafe fn load(self, cell: CellRef<'_>, shape: Shape) -> Result<Bits, Conflict> {
        // SAFETY: the caller's promise.
        let ((before, bits), after) = (unsafe { cell.sample(shape) }, cell.version());
        // As in `Descriptor::sample`.
        if !before.is_locked() && self.accepts(after) { Ok(bits) } else { Err(Conflict) }
    }
}
