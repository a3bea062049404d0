//! Logging writes.

use super::descriptor::Descriptor;
use super::view::{Leave, Reading, Void, Writing};
use crate::reclaim::Garbage;
use crate::storage::{Bits, CellRef, Shape};
use crate::version::{Version, clock};

impl Descriptor {
    /// Makes `bits` the cell's value if the attempt commits.
    ///
    /// # Safety
    /// `shape` is the cell's, and `bits` are a value of its type, which this takes over.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn write(&self, cell: CellRef<'static>, shape: Shape, bits: Bits) {
        let (writing, version) = (self.view.writing.get(), cell.version());
        // The version shows that the cell is old enough for the attempt's reservation to cover it.
        if writing == Writing::Logged
            && self.author.accepts(version, self.view.logged.get())
            && self.writes.try_add(cell, version, shape, &bits)
        {
            return;
        }
        std::hint::cold_path();
        // SAFETY: the caller's promise.
        unsafe {
            if writing == Writing::InPlace {
                self.write_in_place(cell, version, shape, &bits);
            } else {
                self.write_slowly(cell, shape, bits.only(shape));
            }
        }
    }

    /// # Safety
    /// As for `write`.
    #[inline(never)]
    unsafe fn write_slowly(&self, cell: CellRef<'static>, shape: Shape, bits: Bits) {
        if self.view.writing.get() == Writing::Refused {
            // SAFETY: the caller's promise.
            self.dispose(unsafe { Garbage::of_bits(shape, &bits) });
            return self.check_writable();
        }
        self.end_prefix();
        if self.view.reading() == Reading::Speculative {
            // Voiding it now would make reads fail in a program with one thread.
            self.view.read_as(Reading::LoggedTooLate);
        }
        let accepted = Some(self.claim(cell).unwrap_or_else(|| cell.version())).filter(|&seen| self.accepts(seen));
        if accepted.is_none() {
            // No cell is made later than the clock.
            self.collector.widen_cells(clock::now());
        }
        if let Some(replaced) = self.writes.put(cell, accepted.unwrap_or(Version::NONE), shape, &bits) {
            // SAFETY: the log owned it.
            self.dispose(unsafe { Garbage::of_bits(shape, &replaced) });
        }
        if self.writes.is_large() {
            self.trim_later();
        }
    }

    /// Takes the pointer that the attempt has written to the cell, if nothing else needs it. The caller must write the
    /// cell again, or else call `lose_value`.
    #[inline(always)]
    pub(crate) fn take_pending(&self, cell: CellRef<'static>) -> Option<Bits> {
        if self.writes.may_contain(cell) { self.take_pending_slowly(cell) } else { None }
    }

    #[inline(never)]
    fn take_pending_slowly(&self, cell: CellRef<'static>) -> Option<Bits> {
        let may_take = self.view.writing.get() == Writing::Logged && !self.view.is_void() && !self.needs_clones.get();
        may_take.then(|| self.writes.take_unlent(cell))?
    }

    pub(crate) fn lose_value(&self) {
        self.view.void(Void::LostValue);
    }

    /// Makes a hand-over-hand attempt opaque from here on.
    #[inline]
    pub(crate) fn end_prefix(&self) {
        self.reads.end_prefix();
        if self.view.writing.get() == Writing::EndsPrefix {
            self.view.writing.set(Writing::Logged);
        }
    }

    /// # Panics
    /// In a snapshot.
    pub(crate) fn check_writable(&self) {
        if self.view.writing.get() == Writing::Refused {
            self.leave_any_region(Leave::NeedsSoftware);
            panic!("hytm: a snapshot is read-only, and this write was refused: use `atomically` to write");
        }
    }
}
