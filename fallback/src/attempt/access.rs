//! Reading and writing cells in an attempt.

use super::{Attempt, Conflict, Doom, Leave, Reading, Writing};
use crate::cell::{Bits, CellRef, Shape};
use crate::sync::light_fence;
use crate::thread::Thread;
use crate::version::{Horizon, Stamp};
use crate::{backup, clock};
use std::hint::cold_path;

/// A read that a busy writer beats this often counts as a conflict, which leads to the priority token.
const TRIES_PER_READ: u32 = 16;
/// Validating a long log again and again would take quadratic time, so that counts as a conflict too.
const LONG_LOG: usize = 1024;
const LONG_EXTENSIONS: u32 = 64;

impl<'tx> Attempt<'tx> {
    /// The cell's value as this attempt sees it. What it points at lives until the attempt ends.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn load(self, cell: CellRef<'tx>, shape: Shape) -> Result<Bits, Conflict> {
        let (state, author) = (self.state(), &self.thread.author);
        let logged = if shape.is_pointer() { &state.logged_pointers } else { &state.logged };
        // SAFETY: the caller's promise, and the cell outlives the attempt.
        let ((before, bits), cell) = unsafe { (cell.sample(shape), cell.unbind()) };
        // A commit that we accept locked the cell before our horizon was set. So if the cell was free before the load,
        // and is accepted after it, the bits are that commit's, and the versions need not be compared.
        let after = cell.version();
        let either = before.or(after);
        if state.unlogged.get().is_past(either)
            || !either.is_locked()
                && author.accepts(after, logged.get())
                && !state.writes.may_contain(cell)
                && state.reads.cells.try_push(cell)
        {
            return Ok(bits);
        }
        cold_path();
        // SAFETY: the caller's promise.
        unsafe { self.thread.load_slowly(cell, shape) }.map(|bits| bits.only(shape))
    }

    /// Makes `bits` the cell's value if the attempt commits.
    ///
    /// # Safety
    /// `shape` is the cell's, and `bits` are a value of its type, which this takes over.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn store(self, cell: CellRef<'tx>, shape: Shape, bits: Bits) {
        // SAFETY: the caller's promise, and the cell outlives the attempt.
        unsafe {
            let cell = cell.unbind();
            let writing = self.state().writing.get();
            if writing == Writing::Logged && self.state().writes.try_add(cell, shape, &bits) {
                return;
            }
            cold_path();
            if writing == Writing::InPlace {
                self.thread.store_in_place(cell, shape, &bits);
            } else {
                self.thread.store_slowly(cell, shape, bits.only(shape));
            }
        }
    }

    /// A copy that lives until the attempt ends.
    #[inline]
    pub(crate) fn keep(self, bits: Bits) -> &'tx Bits {
        self.thread.tidy_later();
        let kept: *const Bits = self.state().arena.borrow().alloc(bits);
        // SAFETY: the arena never moves what it holds, and is reset only between attempts.
        unsafe { &*kept }
    }

    /// Voids a snapshot that could read the cell only from a backup.
    pub(crate) fn require_current(self, cell: CellRef<'tx>) -> Result<(), Conflict> {
        let state = self.state();
        if state.reading.get() == Reading::Snapshot
            && !self.thread.author.accepts(cell.wait_until_free(), state.unlogged.get())
        {
            return Err(state.condemn(Doom::NeedsFullLog));
        }
        Ok(())
    }

    /// # Panics
    /// In a snapshot.
    pub fn check_writable(self) {
        if self.state().writing.get() == Writing::Refused {
            self.thread.leave_any_region(Leave::NeedsSoftware);
            panic!("hytm: a snapshot is read-only, and this write was refused: use `atomically` to write");
        }
    }
}

impl Thread {
    /// # Safety
    /// As for `Attempt::load`.
    #[inline(never)]
    unsafe fn load_slowly(&self, cell: CellRef<'static>, shape: Shape) -> Result<Bits, Conflict> {
        let state = &self.state;
        // A region's own writes take the short path, so this is somebody else's lock.
        self.leave_any_region(Leave::Busy);
        if shape.is_pointer() {
            state.fence_pin();
        }
        let mut tries = 0;
        loop {
            if state.is_void() {
                return Err(Conflict);
            }
            if let Some(position) = state.writes.find(cell) {
                state.parts.note_read_of_pending(cell);
                return Ok(state.writes.entries.get(position).bits);
            }
            let version = cell.wait_until_free();
            let is_logged = state.reading.get() == Reading::Logged;
            let horizon = if is_logged { state.logged.get() } else { state.unlogged.get() };
            if self.author.accepts(version, horizon) {
                // SAFETY: the caller's promise.
                let bits = unsafe { cell.load(shape) };
                if cell.version() == version {
                    if is_logged {
                        self.log_read(cell);
                    } else if !horizon.is_past(version) {
                        // Our own newest stamp. This lets the next attempt take the short path.
                        clock::raise_to(version.stamp());
                    }
                    return Ok(bits);
                }
            } else if state.reading.get() == Reading::Snapshot {
                // SAFETY: we are a snapshot, and saw a free version that we do not accept.
                return Ok(unsafe { backup::find(cell, |version| self.author.accepts(version, horizon)) });
            } else if !is_logged {
                return Err(state.condemn(Doom::NeedsFullLog));
            } else {
                tries += 1;
                self.extend_to_read(version.stamp(), tries)?;
            }
        }
    }

    fn log_read(&self, cell: CellRef<'static>) {
        let capacity = self.state.reads.cells.capacity();
        self.state.reads.push(cell, self.state.has_extras.get());
        if self.state.reads.cells.capacity() != capacity {
            self.tidy_later();
        }
    }

    fn extend_to_read(&self, stamp: Stamp, tries: u32) -> Result<(), Conflict> {
        let state = &self.state;
        state.reads.forget();
        if state.reads.cells.len() > LONG_LOG {
            state.long_extensions.set(state.long_extensions.get() + 1);
            self.tidy_later();
        }
        if (tries > TRIES_PER_READ || state.long_extensions.get() > LONG_EXTENSIONS) && !self.has_token() {
            return Err(state.condemn_as_stale());
        }
        self.extend(clock::raise_to(stamp))
    }

    /// Moves the attempt to the time `now`, running restartable parts again if it must and can.
    pub(super) fn extend(&self, now: Stamp) -> Result<(), Conflict> {
        let state = &self.state;
        if state.is_irrevocable.get() {
            return Ok(());
        }
        let stale_before = state.parts.stale();
        self.advance(now)?;
        match state.parts.stale() {
            0 => Ok(()),
            _ if !state.parts.is_inside() => self.repair_parts(),
            // The part that is running may have used what the stale one wrote.
            stale if stale > stale_before => Err(state.condemn_as_stale()),
            _ => Ok(()),
        }
    }

    /// Moves the horizon to `now` if the attempt's own reads are unchanged, and marks the parts whose reads are not.
    pub(super) fn advance(&self, now: Stamp) -> Result<(), Conflict> {
        let state = &self.state;
        state.require_all_reads()?;
        // Between the clock and the versions: see `clock::now`.
        light_fence();
        state.reads.forget();
        if !self.are_unchanged(state.reads.cells.iter()) {
            return Err(state.condemn_as_stale());
        }
        if state.has_extras.get() {
            state.parts.mark_stale(|reads| !self.are_unchanged(reads.iter().copied()));
        }
        state.set_horizon(Horizon::at(now));
        Ok(())
    }

    /// For a thread that holds no lock, and so can wait out others'.
    pub(super) fn are_unchanged(&self, mut cells: impl Iterator<Item = CellRef<'static>>) -> bool {
        let horizon = self.state.logged.get();
        cells.all(|cell| self.author.accepts(cell.wait_until_free(), horizon))
    }

    /// # Safety
    /// As for `Attempt::store`.
    #[inline(never)]
    unsafe fn store_slowly(&self, cell: CellRef<'static>, shape: Shape, bits: Bits) {
        let state = &self.state;
        match state.writing.get() {
            Writing::Logged | Writing::InPlace => {}
            Writing::EndsPrefix => state.end_prefix(),
            Writing::EndsSpeculation => state.end_speculation(),
            // SAFETY: the caller's promise, and an attempt is running.
            Writing::Refused => unsafe {
                self.retire_bits(shape, &bits);
                return Attempt::new(self).check_writable();
            },
        }
        if let Some(replaced) = state.writes.put(cell, shape, &bits) {
            // SAFETY: the log owned it. It is retired, not dropped, because it may have been lent out.
            unsafe { self.retire_bits(shape, &replaced) };
        }
        if state.writes.is_large() {
            self.tidy_later();
        }
    }

    /// Throws away the writes after the first `len`.
    pub(super) fn discard_writes_down_to(&self, len: usize) {
        while let Some(write) = self.state.writes.pop_down_to(len) {
            // SAFETY: the log owned it.
            unsafe { self.retire_bits(write.shape(), &write.bits) };
        }
    }
}
