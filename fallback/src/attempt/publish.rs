//! The commit protocol: lock, take the time, pass the gate, validate, write back.

use super::write_log::Write;
use crate::cell::{CellRef, Shape};
use crate::gate::Gate;
use crate::sync::light_fence;
use crate::thread::Thread;
use crate::version::Version;
use crate::wait::{Wakeups, waiters};
use crate::{backup, clock};

/// Why the writes were not published. No lock is held, and the logs are as they were.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    /// A read was overwritten.
    Stale,
    /// Somebody holds this cell.
    Busy(CellRef<'static>),
    /// Somebody holds the priority token.
    Token,
}

impl Thread {
    /// Tries once to publish the write log. The commit takes effect when it reads the clock.
    ///
    /// Only the token's holder waits for a lock here, and everybody else backs off, so there is no deadlock and the
    /// cells need no order. No user code runs.
    #[inline(always)]
    pub(super) fn try_publish<const HAS_TOKEN: bool>(&self) -> Result<(), Obstacle> {
        let (state, author) = (&self.state, self.author);
        let horizon = state.logged.get();
        // SAFETY: nothing below uses the entries in another way, until `forget_entries` after the last use.
        let writes = unsafe { state.writes.entries.as_mut_slice() };

        for position in 0..writes.len() {
            let write = &mut writes[position];
            let cell = write.cell;
            while !write.is_superseded() {
                let version = if HAS_TOKEN { cell.wait_until_free() } else { cell.version() };
                let is_locked = if author.accepts(version, horizon) {
                    cell.try_lock(version, author.lock())
                } else {
                    std::hint::cold_path();
                    !version.is_locked() && cell.try_lock(version, author.lock_on_too_new())
                };
                if is_locked {
                    write.unlocked.write(version);
                    break;
                } else if !HAS_TOKEN {
                    // SAFETY: the earlier entries are locked.
                    return Err(unsafe { back_off(&writes[..position], Obstacle::Busy(cell)) });
                }
            }
        }

        // Pairs with the fences of readers (see `clock::now`), of the token's holder and of waiters.
        light_fence();
        let now = clock::now();
        let gate = Gate::read();
        if !HAS_TOKEN && gate.token_is_taken() && !(state.may_overtake.get() && gate.token_is_leased()) {
            // SAFETY: all entries are locked.
            return Err(unsafe { back_off(writes, Obstacle::Token) });
        }

        // SAFETY: nothing below uses the read log.
        for &cell in unsafe { &*state.reads.cells.as_mut_slice() } {
            let mut version = cell.version();
            while !author.accepts_or_has_locked(version, horizon) {
                std::hint::cold_path();
                if version == author.lock() {
                    break;
                }
                let is_busy = version.is_locked() && !author.holds(version);
                if !(HAS_TOKEN && is_busy) {
                    // SAFETY: all entries are locked.
                    return Err(unsafe {
                        back_off(writes, if is_busy { Obstacle::Busy(cell) } else { Obstacle::Stale })
                    });
                }
                version = cell.wait_until_free();
            }
        }

        if !gate.is_open() {
            // SAFETY: all entries are locked.
            unsafe { self.save_backups(gate, writes) };
        }
        let version = author.signs(now.next());
        for write in &*writes {
            let cell = write.cell;
            // SAFETY: the cell is locked, and the entry has its shape and owns the value.
            unsafe {
                if write.is_one_inline_word() {
                    self.overwrite(cell, Shape::ONE_WORD, &write.bits, version);
                } else {
                    self.write_back(write, version);
                }
            }
            state.writes.unindex(cell);
        }
        if waiters() != 0 {
            self.find_waiters(&mut writes.iter().map(|write| write.cell));
        }
        state.writes.forget_entries();
        Ok(())
    }

    /// Out of line, so that the common case needs few registers.
    ///
    /// # Safety
    /// The entry is locked unless it is superseded, and is not used again.
    #[inline(never)]
    unsafe fn write_back(&self, write: &Write, version: Version) {
        // SAFETY: the caller's promise, and the entry has its cell's shape and owns the value.
        unsafe {
            if write.is_superseded() {
                return self.retire_bits(write.shape(), &write.bits);
            }
            self.overwrite(write.cell, write.shape(), &write.bits, version);
        }
    }

    /// # Safety
    /// The entries are locked.
    #[cold]
    #[inline(never)]
    unsafe fn save_backups(&self, gate: Gate, writes: &[Write]) {
        let Some(newest) = gate.newest_snapshot() else { return };
        for write in writes.iter().filter(|write| !write.is_superseded()) {
            // SAFETY: the caller's promise.
            unsafe { backup::save(self, write.cell, write.shape(), write.unlocked.assume_init(), newest) };
        }
    }

    /// They are woken when the attempt is over, as a waker is user code.
    #[cold]
    pub(super) fn find_waiters(&self, written: &mut dyn Iterator<Item = CellRef<'static>>) {
        let mut wakeups = self.state.wakeups.borrow_mut();
        written.for_each(|cell| wakeups.add_waiters_on(cell.address()));
        if !wakeups.is_empty() {
            self.tidy_later();
        }
    }

    /// For a single write. Inside an attempt, tasks are woken when that is over, and threads at once.
    #[cold]
    pub(crate) fn wake_waiters_on(&self, cell: CellRef<'_>) {
        let mut found = Wakeups::default();
        found.add_waiters_on(cell.address());
        if self.is_in_attempt() {
            found.deliver_to_threads(&mut self.state.wakeups.borrow_mut());
            self.tidy_later();
        } else {
            found.deliver();
        }
    }
}

/// Unlocks the entries' cells as they were.
///
/// # Safety
/// The entries are locked.
#[cold]
#[inline(never)]
unsafe fn back_off(locked: &[Write], obstacle: Obstacle) -> Obstacle {
    for write in locked.iter().filter(|write| !write.is_superseded()) {
        // SAFETY: locking set it.
        write.cell.set_version(unsafe { write.unlocked.assume_init() });
    }
    obstacle
}
