//! Ending an attempt, and what follows it.

use super::{Doom, Outcome, Reading, State, Writing};
use crate::panics::FirstPanic;
use crate::stats::{AbortCause, Form, Path};
use crate::thread::Thread;
use crate::version::Horizon;
use crate::wait::Wait;

/// Logs keep memory for this many entries between transactions, unless the thread flushes.
const KEPT_ENTRIES: usize = 1 << 17;
const KEPT_ARENA_BYTES: usize = 1 << 22;

impl Thread {
    /// Registers for a wake-up on all that the running software attempt read. Returns none if one of those cells has
    /// changed already, or if the attempt does not know them all, which voids it.
    pub fn watch_reads(&self) -> Option<Wait> {
        let state = &self.state;
        if state.reading.get() != Reading::Logged || state.lacks_early_reads.get() || !state.reads.make_complete() {
            state.condemn(Doom::NeedsFullLog);
            return None;
        }
        state.parts.copy_reads_to(&state.reads.cells);
        let wait = Wait::register(state.reads.cells.iter().map(|cell| cell.address()).collect());
        self.are_unchanged(state.reads.cells.iter()).then_some(wait)
    }

    /// Ends a software attempt without effect.
    ///
    /// # Safety
    /// A software attempt is running, and its closure has returned.
    ///
    /// # Panics
    /// After the attempt has ended, if an abort action or an inverse did, unless `cause` is a panic already.
    pub unsafe fn roll_back(&self, cause: AbortCause) {
        let state = &self.state;
        self.slot.counters.count(state.form.get(), Path::Software, Some(cause));
        if cause == AbortCause::Speculation
            && (state.reading.get() == Reading::Speculative || state.lacks_early_reads.get())
        {
            state.speculation.note_failure();
        }
        let panic = self.finish(Outcome::RolledBack);
        if cause == AbortCause::Panic { panic.contain() } else { panic.resume() }
    }

    #[inline]
    pub(super) fn tidy_later(&self) {
        self.state.is_untidy.set(true);
        self.has_chores.set(true);
    }

    #[inline]
    pub(super) fn finish(&self, outcome: Outcome) -> FirstPanic {
        let state = &self.state;
        if state.has_extras.get() {
            return self.finish_with_extras(outcome);
        }
        self.release_everything();
        FirstPanic::default()
    }

    #[cold]
    fn finish_with_extras(&self, outcome: Outcome) -> FirstPanic {
        let state = &self.state;
        let mut panic = FirstPanic::default();
        let actions = state.journal.settle(outcome, &mut panic);
        // Their closures may borrow for `'tx`, so they go while the pin is held.
        state.parts.clear(&mut panic);
        state.has_extras.set(false);
        // Their reads may have grown the log.
        self.tidy_later();
        let leftovers = state.journal.leftovers.take();
        self.release_everything();
        actions.run(&state.journal, &mut panic);
        leftovers.into_iter().for_each(|value| panic.catch(|| drop(value)));
        panic
    }

    #[inline]
    fn release_everything(&self) {
        let state = &self.state;
        if !state.writes.is_empty() {
            self.discard_writes_down_to(0);
        }
        state.reads.reset();
        if state.reading.get() != Reading::Region {
            self.slot.pins.attempt.release();
        }
        drop(state.announcement.take());
        drop(state.turn.take());
        state.reset_mode();
        self.mark_attempt_over();
        self.do_chores_if_any();
    }
}

impl State {
    #[inline]
    pub(super) fn reset_mode(&self) {
        self.unlogged.set(Horizon::NOTHING);
        self.reading.set(Reading::Logged);
        self.writing.set(Writing::Logged);
        self.is_unusual.set(false);
        self.is_irrevocable.set(false);
        self.may_overtake.set(false);
        self.lacks_early_reads.set(false);
        self.form.set(Form::Opaque);
        self.doom.set(None);
        self.parts.leave();
    }

    /// Between attempts: wakes waiters, and undoes what a large attempt did to the logs.
    #[inline]
    pub(crate) fn tidy(&self) {
        if !self.is_untidy.replace(false) {
            return;
        }
        self.long_extensions.set(0);
        self.keep_memory_for(KEPT_ENTRIES, KEPT_ARENA_BYTES);
        if !self.wakeups.borrow().is_empty() {
            self.wakeups.take().deliver();
        }
    }

    /// Between attempts: gives back the logs' memory.
    pub(crate) fn shrink(&self) {
        self.keep_memory_for(0, 0);
    }

    #[inline]
    fn keep_memory_for(&self, entries: usize, arena_bytes: usize) {
        self.reads.cells.shrink_to(entries);
        self.writes.shrink_to(entries);
        let mut arena = self.arena.borrow_mut();
        if arena.allocated_bytes() > arena_bytes {
            *arena = bumpalo::Bump::new();
        } else {
            arena.reset();
        }
    }
}
