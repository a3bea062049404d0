//! The portable half of an attempt in a hardware region: it reads with no log and writes in place.
//!
//! A region appears to run at one instant, so it needs no pin. Reading a cell's version subscribes it to that lock.

use super::{Outcome, Reading, Writing};
use crate::cell::{Bits, CellRef, Shape};
use crate::clock;
use crate::stack::Stack;
use crate::stats::{AbortCause, Form, Path};
use crate::sync::light_fence;
use crate::thread::Thread;
use crate::version::{Horizon, Version};
use crate::wait::waiters;
use std::cell::Cell;

/// Why a region gives up.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Leave {
    /// A software commit, the token or a snapshot is in the way.
    Busy,
    /// The closure did what only software can.
    NeedsSoftware,
}

pub(super) struct Region {
    /// The cells to stamp, each once.
    written: Stack<CellRef<'static>>,
    abort: Cell<fn(Leave) -> !>,
}

impl Default for Region {
    fn default() -> Self {
        Self { written: Stack::default(), abort: Cell::new(|_| unreachable!("no region is running")) }
    }
}

impl Thread {
    /// Sets up an attempt for regions. This comes before the region, to keep that short.
    ///
    /// # Safety
    /// No attempt is running. The caller then either runs the closure in a region that `abort` aborts and that has
    /// checked `admits_regions`, or calls `cancel_region`.
    #[inline]
    pub unsafe fn prepare_region(&self, form: Form, abort: fn(Leave) -> !) {
        let state = &self.state;
        self.mark_attempt_running();
        state.region.abort.set(abort);
        if state.region.written.capacity() == 0 {
            state.region.written.reserve(1024);
        }
        state.set_horizon(Horizon::NOTHING);
        state.unlogged.set(Horizon::ANY_FREE_OR_IN_REGION);
        state.reading.set(Reading::Region);
        state.writing.set(if form == Form::Snapshot { Writing::Refused } else { Writing::InPlace });
        state.form.set(form);
        state.is_unusual.set(true);
    }

    /// Undoes `prepare_region`.
    ///
    /// # Safety
    /// Every region since then has aborted.
    #[inline]
    pub unsafe fn cancel_region(&self) {
        self.state.reset_mode();
        self.mark_attempt_over();
    }

    /// Counts a region that aborted.
    pub fn count_region_abort(&self, cause: AbortCause) {
        self.slot.counters.count(self.state.form.get(), Path::Hardware, Some(cause));
    }

    /// Whether the running attempt is in a hardware region.
    #[inline(always)]
    pub fn is_in_region(&self) -> bool {
        self.state.reading.get() == Reading::Region
    }

    /// Aborts the region, if there is one.
    #[inline(always)]
    pub fn leave_any_region(&self, reason: Leave) {
        if self.is_in_region() {
            self.state.region.abort.get()(reason);
        }
    }

    /// # Safety
    /// A region is running; else as for `Attempt::store`.
    #[inline(always)]
    pub(super) unsafe fn store_in_place(&self, cell: CellRef<'static>, shape: Shape, bits: &Bits) {
        let region = &self.state.region;
        let version = cell.version();
        if !version.is_locked() {
            region.written.push(cell);
        } else if version != Version::IN_REGION {
            region.abort.get()(Leave::Busy);
        }
        // SAFETY: the caller's promise.
        unsafe { self.overwrite(cell, shape, bits, Version::IN_REGION) };
    }

    /// The region's last step: stamps what it wrote, so that software notices. The clock is read only now, because a
    /// tick from here on aborts the region.
    ///
    /// # Safety
    /// A region is running, and its closure has returned.
    #[inline(always)]
    pub unsafe fn stamp_region_writes(&self) {
        let written = &self.state.region.written;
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

    /// How many cells the region wrote.
    #[inline(always)]
    pub fn region_writes(&self) -> usize {
        self.state.region.written.len()
    }

    /// Ends the attempt.
    ///
    /// # Safety
    /// Its region has committed.
    ///
    /// # Panics
    /// After the attempt has ended, if a commit action did.
    #[inline]
    pub unsafe fn finish_region(&self) {
        let written = &self.state.region.written;
        // Pairs with `Wait::register`; committing a region orders like a read-modify-write.
        light_fence();
        if waiters() != 0 {
            // The cells may be freed by now, but only their addresses are used.
            self.find_waiters(&mut written.iter());
        }
        written.clear();
        self.slot.counters.count(self.state.form.get(), Path::Hardware, None);
        self.finish(Outcome::Committed).resume();
    }
}
