//! Logging writes.

use super::descriptor::Descriptor;
use super::view::{Leave, Reading, Void, Writing};
use crate::logs::Relaxation;
use crate::reclaim::Garbage;
use crate::storage::{Bits, CellRef, Shape, Slot};
use crate::version::{Version, clock};

impl Descriptor {
    /// Makes `bits` the cell's value if the attempt commits.
    ///
    /// # Safety
    /// `shape` is the cell's, and `bits` are a value of its type, which this takes over.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn write(&self, cell: CellRef<'static>, shape: Shape, bits: Bits) {
        if !self.write_quickly(cell, shape, &bits) {
            std::hint::cold_path();
            // SAFETY: the caller's promise.
            unsafe { self.write_slowly(cell, shape, bits.only(shape)) };
        }
    }

    /// Logs the write if that is plainly all there is to do.
    #[inline(always)]
    fn write_quickly(&self, cell: CellRef<'static>, shape: Shape, bits: &Bits) -> bool {
        let version = cell.version();
        // The version shows that the cell is old enough for the attempt's reservation to cover it.
        self.author.accepts(version, self.view.writable.get()) && self.writes.try_add(cell, version, shape, bits)
    }

    /// # Safety
    /// As for `write`.
    #[inline(never)]
    unsafe fn write_slowly(&self, cell: CellRef<'static>, shape: Shape, bits: Bits) {
        if self.view.writing() == Writing::Refused {
            // SAFETY: the caller's promise.
            self.dispose(unsafe { Garbage::of_bits(shape, &bits) });
            return self.check_writable();
        }
        if self.view.writing() == Writing::EndsPrefix {
            self.end_prefix();
            if self.write_quickly(cell, shape, &bits) {
                return;
            }
        }
        let unlocked = match self.view.reading() {
            // SAFETY: the caller's promise, and the region may write.
            Reading::Region => return unsafe { self.write_in_place(self.in_place(), cell, shape, &bits) },
            Reading::LockingRegion => self.lock_in_region(cell),
            _ => self.prepare_to_write(cell),
        };
        if let Some(replaced) = self.writes.put(cell, unlocked, shape, &bits) {
            // SAFETY: the log owned it.
            self.dispose(unsafe { Garbage::of_bits(shape, &replaced) });
        }
        if self.writes.is_large() {
            self.trim_later();
        }
    }

    /// Returns the cell's version if the attempt accepts it.
    fn prepare_to_write(&self, cell: CellRef<'static>) -> Version {
        self.leave_provisional_snapshot();
        if self.view.reading() == Reading::Speculative {
            // Voiding it now would make reads fail in a program with one thread.
            self.view.read_as(Reading::LoggedTooLate);
        }
        let version = self.claim(cell).unwrap_or_else(|| cell.version());
        if self.accepts(version) {
            return version;
        }
        // No cell is made later than the clock.
        self.collector.widen_cells(clock::now());
        Version::NONE
    }

    /// Takes the pointer that the attempt has written to the cell, if nothing else needs it. The caller must write the
    /// cell again, or else call `lose_value`.
    #[inline(always)]
    pub(crate) fn take_pending(&self, cell: CellRef<'static>, slot: Option<Slot>) -> Option<Bits> {
        if self.writes.may_contain(cell) { self.take_pending_slowly(cell, slot) } else { None }
    }

    #[inline(never)]
    fn take_pending_slowly(&self, cell: CellRef<'static>, slot: Option<Slot>) -> Option<Bits> {
        let may_take = self.view.writing() == Writing::Logged && !self.view.is_void() && !self.needs_clones.get();
        may_take.then(|| self.writes.take_unlent(cell, slot))?
    }

    pub(crate) fn lose_value(&self) {
        self.leave_any_region(Leave::NeedsSoftware);
        self.view.void(Void::LostValue);
    }

    /// For code that is about to start: if it has a window, sends its first write by the slow path, which ends that.
    #[inline(always)]
    pub(crate) fn watch_for_write(&self, relaxation: Relaxation) {
        if relaxation.has_window() && self.view.writing() == Writing::Logged {
            self.view.write_as(Writing::EndsPrefix);
        }
    }

    /// Makes the running code, and the code around it, keep every read that it makes itself from here on.
    #[inline]
    pub(crate) fn end_prefix(&self) {
        self.reads.end_prefix();
        if self.view.writing() == Writing::EndsPrefix {
            self.view.write_as(Writing::Logged);
        }
    }

    /// # Panics
    /// In a snapshot.
    pub(crate) fn check_writable(&self) {
        if self.view.writing() == Writing::Refused {
            self.leave_any_region(Leave::NeedsSoftware);
            panic!("hytm: a snapshot is read-only, and this write was refused: use `atomically` to write");
        }
    }
}
