//! One attempt at a transaction: its state, from `begin` to `commit` or `roll_back`.
//!
//! Reads are invisible and checked against a [`Horizon`], so even a doomed attempt sees one instant. Writes are
//! logged, and their cells locked only to commit.
//!
//! The logs hold cells as `CellRef<'static>`. That is sound because each such cell lives until the attempt's pin is
//! released, and the logs are emptied before that.

mod access;
mod begin;
mod commit;
mod finish;
mod journal;
mod nest;
mod parts;
mod pinning;
mod publish;
mod read_log;
mod region;
mod speculation;
mod write_log;

pub use begin::Plan;
pub use commit::Halt;
pub use journal::{Outcome, Participant, drop_outside_attempt};
pub use region::Leave;
pub use speculation::Site;

use crate::gate::{Announcement, Turn};
use crate::stats::{AbortCause, Form};
use crate::thread::Thread;
use crate::version::Horizon;
use crate::wait::Wakeups;
use bumpalo::Bump;
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

/// The attempt is void, and will run again whatever its closure returns.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Conflict;

/// How transactional code stops early.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Signal {
    /// Run again.
    Failure,
    /// Run again when something that was read has changed.
    Retry,
}

impl From<Conflict> for Signal {
    fn from(_: Conflict) -> Self {
        Self::Failure
    }
}

/// Proof that an attempt is running on this thread, for all of `'tx`.
#[derive(Clone, Copy)]
pub struct Attempt<'tx> {
    thread: &'tx Thread,
    invariant: PhantomData<fn(&'tx ()) -> &'tx ()>,
}

impl<'tx> Attempt<'tx> {
    /// # Safety
    /// An attempt is running on `thread`. The result goes only to code that works for every `'tx`, and that code has
    /// returned before the attempt is committed or rolled back.
    #[inline(always)]
    pub unsafe fn new(thread: &'tx Thread) -> Self {
        Self { thread, invariant: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn thread(self) -> &'tx Thread {
        self.thread
    }

    #[inline(always)]
    fn state(self) -> &'tx State {
        &self.thread.state
    }
}

/// What a read does when the short path does not apply.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Reading {
    /// Logs the cell, and moves the horizon on when it must.
    Logged,
    /// Keeps no log, so a newer version voids the attempt.
    Speculative,
    /// Keeps no log, and takes a backup in place of a newer version.
    Snapshot,
    /// Leaves it to the hardware.
    Region,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Writing {
    Logged,
    InPlace,
    /// Hand-over-hand, before its first write.
    EndsPrefix,
    /// Speculatively read-only.
    EndsSpeculation,
    /// In a snapshot.
    Refused,
}

/// Why an attempt is void.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Doom {
    /// A logged read was overwritten. If that read is thrown away, the attempt can go on from this horizon.
    Stale(Horizon),
    Conflict,
    NeedsFullLog,
}

/// Between attempts every field is as a plain opaque attempt needs it, so that beginning one only pins it.
#[repr(C)]
pub(crate) struct State {
    /// At most one of these two horizons accepts anything, and neither does in a void attempt.
    logged: Cell<Horizon>,
    unlogged: Cell<Horizon>,
    /// Stands in for `logged` where the cell holds a pointer, and accepts nothing until the pin is fenced.
    logged_pointers: Cell<Horizon>,
    reads: read_log::ReadLog,
    writes: write_log::WriteLog,
    /// How many attempts, the running one included, have a fenced pin.
    fenced_attempts: Cell<u8>,
    /// Something is left for `tidy`.
    is_untidy: Cell<bool>,
    reading: Cell<Reading>,
    writing: Cell<Writing>,
    /// Anything but the logs differs from a plain opaque attempt.
    is_unusual: Cell<bool>,
    /// The journal or the parts are in use. Implies `is_unusual`.
    has_extras: Cell<bool>,
    is_irrevocable: Cell<bool>,
    /// The attempt has waited out a lease.
    may_overtake: Cell<bool>,
    /// A speculative attempt has written. It goes on with logs, but can neither move its horizon nor commit.
    lacks_early_reads: Cell<bool>,
    form: Cell<Form>,
    doom: Cell<Option<Doom>>,
    region: region::Region,
    speculation: speculation::Speculation,
    long_extensions: Cell<u32>,
    turn: RefCell<Option<Turn>>,
    announcement: Cell<Option<Announcement>>,
    /// Copies of inline values that were lent out.
    arena: RefCell<Bump>,
    wakeups: RefCell<Wakeups>,
    journal: journal::Journal,
    parts: parts::Parts,
}

impl State {
    pub(crate) fn new() -> Self {
        Self {
            logged: Cell::new(Horizon::NOTHING),
            unlogged: Cell::new(Horizon::NOTHING),
            logged_pointers: Cell::new(Horizon::NOTHING),
            fenced_attempts: Cell::new(0),
            is_untidy: Cell::new(false),
            reading: Cell::new(Reading::Logged),
            writing: Cell::new(Writing::Logged),
            is_unusual: Cell::new(false),
            has_extras: Cell::new(false),
            is_irrevocable: Cell::new(false),
            may_overtake: Cell::new(false),
            lacks_early_reads: Cell::new(false),
            form: Cell::new(Form::Opaque),
            doom: Cell::new(None),
            reads: read_log::ReadLog::default(),
            writes: write_log::WriteLog::new(),
            region: region::Region::default(),
            speculation: speculation::Speculation::default(),
            long_extensions: Cell::new(0),
            turn: RefCell::new(None),
            announcement: Cell::new(None),
            arena: RefCell::default(),
            wakeups: RefCell::default(),
            journal: journal::Journal::default(),
            parts: parts::Parts::default(),
        }
    }

    #[inline]
    fn is_void(&self) -> bool {
        self.doom.get().is_some()
    }

    /// Voids the attempt. Every later read fails, so a closure that swallows the error learns nothing more.
    #[cold]
    fn condemn(&self, doom: Doom) -> Conflict {
        debug_assert!(!self.is_irrevocable.get() && self.reading.get() != Reading::Region);
        if matches!(self.doom.get(), None | Some(Doom::Stale(_))) {
            self.doom.set(Some(doom));
        }
        self.set_horizon(Horizon::NOTHING);
        self.unlogged.set(Horizon::NOTHING);
        self.is_unusual.set(true);
        Conflict
    }

    fn condemn_as_stale(&self) -> Conflict {
        if self.is_void() { Conflict } else { self.condemn(Doom::Stale(self.logged.get())) }
    }

    /// Undoes `condemn_as_stale`. The caller must validate before it returns to user code.
    fn revive(&self) {
        if let Some(Doom::Stale(horizon)) = self.doom.get() {
            self.doom.set(None);
            self.set_horizon(horizon);
        }
    }

    fn use_extras(&self) {
        self.has_extras.set(true);
        self.is_unusual.set(true);
    }
}

impl Thread {
    /// Why the running attempt is void, if it is.
    #[inline]
    pub fn void_cause(&self) -> Option<AbortCause> {
        self.state.doom.get().map(|doom| match doom {
            Doom::Stale(_) | Doom::Conflict => AbortCause::Conflict,
            Doom::NeedsFullLog => AbortCause::Speculation,
        })
    }

    /// Whether the running attempt must not run again.
    pub fn is_irrevocable(&self) -> bool {
        self.state.is_irrevocable.get()
    }

    pub(crate) fn has_token(&self) -> bool {
        self.state.turn.borrow().as_ref().is_some_and(Turn::has_token)
    }
}
