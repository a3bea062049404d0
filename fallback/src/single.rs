//! Reading or writing one cell atomically, without a transaction.

use crate::attempt::Leave;
use crate::cell::{Bits, CellRef, Shape};
use crate::gate::{Gate, Turn};
use crate::sync::{Backoff, light_fence};
use crate::thread::Thread;
use crate::version::{Horizon, Version};
use crate::wait::waiters;
use crate::{backup, clock};

/// The latest committed value.
///
/// # Safety
/// `shape` is the cell's.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn read(cell: CellRef<'_>, shape: Shape) -> Bits {
    if shape.is_one_word() {
        // One word cannot tear. If it comes from a later commit, that commit holds all its locks and cannot fail.
        if !cell.version().is_locked() {
            // SAFETY: the caller's promise.
            return unsafe { cell.load(shape) };
        }
    } else {
        // Stamps repeat, so an unchanged version proves an unchanged value only inside the horizon.
        let horizon = Horizon::at(clock::now());
        light_fence();
        // SAFETY: the caller's promise.
        let (version, bits) = unsafe { cell.sample(shape) };
        if cell.version() == version && Thread::current_author().accepts(version, horizon) {
            return bits;
        }
    }
    // SAFETY: the caller's promise.
    unsafe { read_contended(cell, shape) }
}

/// # Safety
/// As for [`read`].
#[cold]
unsafe fn read_contended(cell: CellRef<'_>, shape: Shape) -> Bits {
    Thread::with(|thread| {
        // The lock may be the region's own, over a value that is not committed.
        thread.leave_any_region(Leave::NeedsSoftware);
        let backoff = Backoff::new();
        while !backoff.is_completed() {
            let version = cell.wait_until_free();
            if !shape.is_one_word() {
                clock::raise_to(version.stamp());
                light_fence();
            }
            // SAFETY: the caller's promise.
            let (before, bits) = unsafe { cell.sample(shape) };
            if shape.is_one_word() || before == version && cell.version() == version {
                return bits;
            }
            backoff.snooze();
        }
        // A busy writer could keep that up for ever.
        let version = cell.lock(thread.author.lock());
        // SAFETY: the caller's promise.
        let bits = unsafe { cell.load(shape) };
        cell.set_version(version);
        bits
    })
}

/// How a single write gets past the priority token.
enum Passage {
    None,
    /// Nobody holds the token meanwhile.
    Queued {
        _turn: Turn,
    },
    /// Its holder's lease is over.
    Overtake,
}

impl Thread {
    /// Runs `f` with this thread pinned, so that what it loads from cells stays allocated.
    #[inline]
    pub(crate) fn pinned<R>(&self, f: impl FnOnce() -> R) -> R {
        struct Unpin<'a>(&'a Thread);
        impl Drop for Unpin<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.slot.pins.single_read.release();
                self.0.do_chores_if_any();
            }
        }

        let (pin, is_in_attempt) = (&self.slot.pins.single_read, self.is_in_attempt());
        if is_in_attempt {
            self.state.fence_pin();
        }
        let _unpin = (!is_in_attempt && !pin.is_held()).then(|| {
            pin.hold();
            Unpin(self)
        });
        f()
    }

    /// Commits one write of the bits that `encode` makes. Inside a transaction it is a commit of its own.
    ///
    /// # Safety
    /// `shape` is the cell's, and the bits are a value of the cell's type, which this takes over.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn write_single(&self, cell: CellRef<'_>, shape: Shape, encode: impl FnOnce() -> Bits) {
        let is_nested = self.is_in_attempt();
        if is_nested {
            self.check_nested_write();
        }
        let bits = encode();
        let mut passage = Passage::None;
        let now = loop {
            let previous = cell.lock(self.author.lock());
            light_fence();
            let now = clock::now();
            let gate = Gate::read();
            // SAFETY: the lock is held, and the caller promises the shape.
            if gate.is_open() || unsafe { self.pass_gate(gate, cell, shape, previous, &mut passage) } {
                break now;
            }
        };
        // The running attempt takes its own signature to mean "written before I began".
        let version = if is_nested { Version::anonymous(now.next()) } else { self.author.signs(now.next()) };
        // SAFETY: the lock is held, and the caller promises the rest.
        unsafe { self.overwrite(cell, shape, &bits, version) };
        drop(passage);
        if waiters() != 0 {
            self.wake_waiters_on(cell);
        }
        if self.has_chores.get() {
            self.do_chores();
        }
    }

    /// Returns whether the write may go on. If not, the cell has been unlocked and the token waited for.
    ///
    /// # Safety
    /// As for [`backup::save`].
    #[cold]
    unsafe fn pass_gate(
        &self,
        gate: Gate,
        cell: CellRef<'_>,
        shape: Shape,
        previous: Version,
        passage: &mut Passage,
    ) -> bool {
        let overtakes = matches!(passage, Passage::Overtake) && gate.token_is_leased();
        if gate.token_is_taken() && !overtakes && !self.has_token() {
            cell.set_version(previous);
            self.give_up_abstract_locks();
            *passage = Turn::unless_overdue().map_or(Passage::Overtake, |_turn| Passage::Queued { _turn });
            return false;
        }
        if let Some(newest) = gate.newest_snapshot() {
            // SAFETY: the caller's promise.
            unsafe { backup::save(self, cell, shape, previous, newest) };
        }
        true
    }
}
