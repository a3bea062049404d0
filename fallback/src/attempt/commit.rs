//! Committing: publishing the writes, and getting past what can be waited out or redone without the closure.

use super::publish::Obstacle;
use super::{Attempt, Doom, Outcome, Signal, Site};
use crate::clock;
use crate::panics::{Payload, discard};
use crate::stats::{Form, Path};
use crate::sync::Backoff;
use crate::thread::Thread;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// After this many tries, a commit with merges or parts takes the priority token rather than give up.
const TRIES_BEFORE_TOKEN: u32 = if cfg!(hytm_loom) { 1 } else { 8 };
const TRIES: u32 = if cfg!(hytm_loom) { 2 } else { 12 };

/// Why an attempt cannot commit. It is still running, and must be rolled back.
pub enum Halt {
    /// See [`Thread::void_cause`].
    Void,
    /// User code stopped early.
    Signal(Signal),
    /// User code panicked.
    Panic(Payload),
}

impl Thread {
    /// Commits and ends a plain opaque attempt that meets no obstacle. If this returns false, call `commit`.
    ///
    /// # Safety
    /// An attempt is running, and its closure has returned.
    #[inline(always)]
    pub unsafe fn commit_plain(&self, site: Site) -> bool {
        let state = &self.state;
        if state.is_unusual.get() {
            return false;
        }
        if state.writes.is_empty() {
            state.speculation.note_read_only(site, state.reads.cells.len());
        } else if !self.publish_plain() {
            return false;
        }
        self.slot.counters.count(Form::Opaque, Path::Software, None);
        state.reads.cells.clear();
        self.slot.pins.attempt.release();
        self.mark_attempt_over();
        self.do_chores_if_any();
        true
    }

    #[inline(always)]
    fn publish_plain(&self) -> bool {
        match self.state.writes.entries.len() {
            1 => self.publish_exactly::<1>(),
            2 => self.publish_exactly::<2>(),
            _ => self.publish_many(),
        }
    }

    /// The same as `publish_many`, compiled without its loops: the repeated test tells the compiler the length.
    #[inline(never)]
    fn publish_exactly<const WRITES: usize>(&self) -> bool {
        self.state.writes.entries.len() == WRITES && self.publish_or_void()
    }

    #[inline(never)]
    fn publish_many(&self) -> bool {
        self.publish_or_void()
    }

    #[inline(always)]
    fn publish_or_void(&self) -> bool {
        let result = self.try_publish::<false>();
        if matches!(result, Err(Obstacle::Stale)) {
            self.state.condemn(Doom::Conflict);
        }
        result.is_ok()
    }

    /// Commits and ends any software attempt.
    ///
    /// # Safety
    /// A software attempt is running, and its closure has returned.
    ///
    /// # Panics
    /// After the attempt has committed and ended, if a commit action or a participant did.
    pub unsafe fn commit(&self) -> Result<(), Halt> {
        let state = &self.state;
        _ = state.require_all_reads();
        let is_published = !state.is_void()
            && !state.has_extras.get()
            && (state.writes.is_empty() || state.turn.borrow().is_none() && self.publish_plain());
        if !is_published {
            self.publish_persistently()?;
        }
        self.slot.counters.count(state.form.get(), Path::Software, None);
        self.finish(Outcome::Committed).resume();
        Ok(())
    }

    #[inline(never)]
    fn publish_persistently(&self) -> Result<(), Halt> {
        let state = &self.state;
        let backoff = Backoff::new();
        for tries in 1..=TRIES {
            if state.is_void() {
                break;
            }
            // The merges are a last part: thrown away and run again if only their reads are in the way.
            let merges = state.open_part();
            let obstacle = match catch_unwind(AssertUnwindSafe(|| self.merge_and_prepare())) {
                Err(payload) if state.is_void() => {
                    discard(payload);
                    Obstacle::Stale
                }
                Ok(_) if state.is_void() => Obstacle::Stale,
                Err(payload) => return Err(Halt::Panic(payload)),
                Ok(Err(signal)) => return Err(Halt::Signal(signal)),
                Ok(Ok(())) => match self.try_publish_with_parts() {
                    Ok(()) => return Ok(()),
                    Err(obstacle) => obstacle,
                },
            };
            catch_unwind(AssertUnwindSafe(|| self.discard_part(merges))).map_err(Halt::Panic)?;
            if state.is_void() {
                break;
            }
            match obstacle {
                Obstacle::Token => self.wait_out_token().map_err(|_| Halt::Void)?,
                Obstacle::Busy(cell) => _ = cell.wait_until_free(),
                Obstacle::Stale => {}
            }
            backoff.spin();
            if tries == TRIES_BEFORE_TOKEN && state.has_extras.get() && !self.has_token() {
                self.lease_token_to_commit().map_err(|_| Halt::Void)?;
            }
            self.extend(clock::now()).map_err(|_| Halt::Void)?;
        }
        state.condemn(Doom::Conflict);
        Err(Halt::Void)
    }

    fn merge_and_prepare(&self) -> Result<(), Signal> {
        // SAFETY: the attempt is running, and merges and participants work for every lifetime.
        let attempt = unsafe { Attempt::new(self) };
        self.state.journal.merge(attempt)?;
        Ok(self.state.journal.prepare(attempt)?)
    }

    fn try_publish_with_parts(&self) -> Result<(), Obstacle> {
        let state = &self.state;
        if state.writes.is_empty() {
            return Ok(());
        }
        state.parts.copy_reads_to(&state.reads.cells);
        if self.has_token() { self.try_publish::<true>() } else { self.try_publish::<false>() }
    }
}
