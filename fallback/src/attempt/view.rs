//! The instant that an attempt sees, and the way in which it reads and writes.

use crate::version::{Horizon, Past, Stamp};
use std::cell::Cell;

/// The attempt is void, and will run again whatever its closure returns.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Conflict;

/// Why a region gives up.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Leave {
    /// A software commit, a tick of the clock or the holder of the turn is in the way.
    Busy,
    /// The closure did what only software can.
    NeedsSoftware,
}

/// How long a reader uses what it finds.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Access {
    /// Only until it next uses the attempt.
    Brief,
    /// Until the attempt ends.
    Loan,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Reading {
    /// Logs the cell, and moves the time on when it must.
    Logged,
    /// The same, after claiming the cell.
    Claiming,
    /// Claims the cell, which then cannot change. So it validates nothing.
    Irrevocable,
    /// Guesses that it will not write, and keeps no log. A newer version voids the attempt.
    Speculative,
    /// Guessed wrong. Its view is still good, so it runs to its end, but can neither move its time nor commit.
    LoggedTooLate,
    /// Keeps no log, and takes a backup in place of a newer version.
    Snapshot,
    /// A snapshot that keeps a log all the same, so that it can go on as `Logged` when it must do more than read.
    Provisional,
    /// Leaves it to the hardware, and writes in place.
    Region,
    /// The same beside snapshots. It locks what it writes, and publishes that with backups after the region.
    LockingRegion,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Writing {
    Logged,
    /// Hand-over-hand, before its first write.
    EndsPrefix,
    /// In a snapshot.
    Refused,
}

/// Why an attempt is void.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Void {
    /// A logged read was overwritten. If that read is thrown away, the attempt can go on.
    Stale,
    Conflict,
    NeedsFullLog,
    /// A pending value was moved out, and a panic took it along. If the panic ends the closure too, nothing is missed.
    LostValue,
    /// The closure went on without that value.
    NeedsClones,
}

/// Between attempts it is as a plain opaque attempt needs it, but for the time.
#[repr(C)]
pub(crate) struct View {
    /// What the short paths accept: reads with and without a log, and writes. All follow from the other fields: see
    /// `open_short_paths`.
    pub(super) logged: Cell<Horizon>,
    pub(super) unlogged: Cell<Past>,
    pub(super) writable: Cell<Horizon>,
    time: Cell<Stamp>,
    reading: Cell<Reading>,
    writing: Cell<Writing>,
    void: Cell<Option<Void>>,
    /// The attempt cannot end by the short path.
    is_unusual: Cell<bool>,
}

impl View {
    pub(super) fn new() -> Self {
        Self {
            logged: Cell::new(Horizon::NOTHING),
            unlogged: Cell::new(Past::NOTHING),
            writable: Cell::new(Horizon::NOTHING),
            time: Cell::new(Stamp(0)),
            reading: Cell::new(Reading::Logged),
            writing: Cell::new(Writing::Logged),
            void: Cell::new(None),
            is_unusual: Cell::new(false),
        }
    }

    #[inline(always)]
    pub(super) fn begin(&self, time: Stamp) {
        self.time.set(time);
        self.logged.set(Horizon::at(time));
        self.writable.set(Horizon::at(time));
    }

    #[inline]
    pub(super) fn reset(&self) {
        self.unlogged.set(Past::NOTHING);
        self.reading.set(Reading::Logged);
        self.writing.set(Writing::Logged);
        self.void.set(None);
        self.is_unusual.set(false);
    }

    /// At most one of the two for reads accepts anything, and none does in a void attempt.
    #[inline]
    fn open_short_paths(&self) {
        let (logged, unlogged) = match self.reading() {
            _ if self.is_void() => (Horizon::NOTHING, Past::NOTHING),
            Reading::Logged | Reading::LoggedTooLate | Reading::Provisional => (self.horizon(), Past::NOTHING),
            Reading::Claiming | Reading::Irrevocable => (Horizon::NOTHING, Past::NOTHING),
            Reading::Speculative | Reading::Snapshot => (Horizon::NOTHING, Past::up_to(self.time())),
            Reading::Region | Reading::LockingRegion => (Horizon::NOTHING, Past::ANY_FREE),
        };
        self.logged.set(logged);
        self.unlogged.set(unlogged);
        self.write_as(self.writing());
    }

    #[inline(always)]
    pub(crate) fn writing(&self) -> Writing {
        self.writing.get()
    }

    /// Returns how it wrote before.
    #[inline]
    pub(crate) fn write_as(&self, writing: Writing) -> Writing {
        let is_open = writing == Writing::Logged && self.reading() != Reading::Provisional;
        self.writable.set(if is_open { self.logged.get() } else { Horizon::NOTHING });
        self.writing.replace(writing)
    }

    #[inline(always)]
    pub(crate) fn is_in_region(&self) -> bool {
        matches!(self.reading(), Reading::Region | Reading::LockingRegion)
    }

    #[inline(always)]
    pub(crate) fn time(&self) -> Stamp {
        self.time.get()
    }

    #[inline(always)]
    pub(super) fn horizon(&self) -> Horizon {
        Horizon::at(self.time())
    }

    #[inline]
    pub(super) fn move_to(&self, time: Stamp) {
        self.time.set(time);
        self.open_short_paths();
    }

    #[inline(always)]
    pub(crate) fn reading(&self) -> Reading {
        self.reading.get()
    }

    #[inline]
    pub(super) fn read_as(&self, reading: Reading) {
        self.reading.set(reading);
        self.make_unusual();
        self.open_short_paths();
    }

    #[inline(always)]
    pub(crate) fn is_unusual(&self) -> bool {
        self.is_unusual.get()
    }

    #[inline(always)]
    pub(crate) fn make_unusual(&self) {
        self.is_unusual.set(true);
    }

    #[inline]
    pub(crate) fn why_void(&self) -> Option<Void> {
        self.void.get()
    }

    #[inline]
    pub(crate) fn is_void(&self) -> bool {
        self.void.get().is_some()
    }

    /// Whether the closure has been told nothing but the truth so far.
    pub(crate) fn is_trustworthy(&self) -> bool {
        matches!(self.void.get(), None | Some(Void::LostValue))
    }

    /// Fails if the attempt is void.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), Conflict> {
        match self.void.get() {
            None => return Ok(()),
            Some(Void::LostValue) => self.void.set(Some(Void::NeedsClones)),
            Some(_) => {}
        }
        Err(Conflict)
    }

    /// Voids the attempt. Every later read fails, so a closure that swallows the error learns nothing more.
    #[cold]
    pub(crate) fn void(&self, reason: Void) -> Conflict {
        debug_assert!(!self.is_in_region());
        debug_assert!(self.reading() != Reading::Irrevocable || reason == Void::LostValue);
        if matches!(self.void.get(), None | Some(Void::Stale)) {
            self.void.set(Some(reason));
        }
        self.make_unusual();
        self.open_short_paths();
        Conflict
    }

    /// Undoes a voiding as [`Void::Stale`]. The caller must validate before it returns to user code.
    pub(crate) fn revive(&self) {
        if self.void.get() == Some(Void::Stale) {
            self.void.set(None);
            self.open_short_paths();
        }
    }

    /// Voids an attempt that has not logged all its reads.
    #[inline]
    pub(crate) fn require_log(&self) -> Result<(), Conflict> {
        match self.reading() {
            Reading::Speculative | Reading::LoggedTooLate | Reading::Snapshot => Err(self.void(Void::NeedsFullLog)),
            Reading::Logged | Reading::Provisional | Reading::Claiming | Reading::Irrevocable => Ok(()),
            Reading::Region | Reading::LockingRegion => Ok(()),
        }
    }
}
