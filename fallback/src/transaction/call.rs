//! One call of `atomically` or its like, from one attempt to the next.

use super::cleanup::deliver;
use super::lifecycle::roll_back;
use crate::attempt::{Guess, Leave, Plan, Reading, Void};
use crate::contention::{Claim, Place, Privileges, Sleeper, Standing, Turn, Wakeups};
use crate::diagnosis::{Events, note_loss};
use crate::logs::Relaxation;
use crate::stats::{AbortCause, Form};
use crate::sync::Backoff;
use crate::thread::Thread;
use smallvec::SmallVec;
use std::mem::ManuallyDrop;
use std::task::{Poll, ready};

/// Looking at more reads than this again and again costs more than sleeping.
const MOST_READS_TO_POLL: usize = if cfg!(hytm_loom) { 0 } else { 64 };

/// How a `retry` waits for a change.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Waiting {
    /// Does not wait, but lets others run.
    Yield,
    /// Registers for a wake-up.
    Watch,
    /// The first time, looks at what it read for a moment before it registers.
    PollThenWatch,
}

/// What a call's attempts have shown so far, and what it waits for.
pub struct Call {
    standing: Standing,
    needs_full_log: bool,
    needs_clones: bool,
    /// Empty while the standing is simple, and emptied with it.
    events: ManuallyDrop<Events>,
    guess: Guess,
}

impl Default for Call {
    #[inline(always)]
    fn default() -> Self {
        Self {
            standing: Standing::new(),
            needs_full_log: false,
            needs_clones: false,
            events: ManuallyDrop::default(),
            guess: Guess::NotYet,
        }
    }
}

impl Call {
    /// Whether the next attempt can be like a first one, with no waiting.
    #[inline(always)]
    pub fn is_fresh(&self) -> bool {
        self.standing.is_simple() && self.is_plain()
    }

    #[inline(always)]
    fn is_plain(&self) -> bool {
        !(self.standing.has_lost() || self.needs_full_log || self.needs_clones)
    }

    /// Waits for what the last attempt must wait for. Then begins the next one, and returns true; or returns false if
    /// that one needs nothing that a first attempt does not, and is left to the caller.
    ///
    /// # Safety
    /// No attempt is running.
    pub unsafe fn begin(
        &mut self,
        thread: &Thread,
        form: Form,
        relaxation: Relaxation,
        sleeper: Sleeper<'_>,
    ) -> Poll<bool> {
        let attempt = &thread.descriptor;
        let free_turn = (form == Form::Irrevocable && self.standing.is_simple()).then(|| Turn::if_free(None)).flatten();
        // A snapshot cannot lose, so it need not back off.
        let privileges = if free_turn.is_some() || self.guess == Guess::Now && self.standing.is_simple() {
            Privileges { claim: None, turn: free_turn }
        } else {
            if form == Form::Irrevocable {
                self.standing.needs_turn();
            }
            if self.standing.will_pause() {
                attempt.after_commit.set(None);
                // SAFETY: the caller's promise.
                unsafe { attempt.collector.empty() }.contain();
            }
            if !self.standing.is_simple() {
                self.events.begin_wait(self.standing.waits_for_change());
            }
            let privileges = ready!(self.standing.wait(sleeper, attempt.author, &Wakeups::deliver));
            self.events.end_wait();
            if privileges.claim.is_some() {
                self.events.note_priority();
            }
            privileges
        };
        let is_privileged = privileges.claim.is_some() || privileges.turn.is_some();
        if !is_privileged && self.is_plain() {
            return Poll::Ready(false);
        }
        thread.mark_attempt_running();
        attempt.begin(Plan { form, relaxation, needs_full_log: self.needs_full_log, needs_clones: self.needs_clones });
        if is_privileged {
            attempt.grant(privileges);
        } else if self.guess == Guess::Now {
            self.guess = Guess::Never;
            attempt.begin_snapshot(Reading::Provisional);
        }
        if form == Form::Irrevocable {
            attempt.claim_irrevocably().expect("it has the turn");
            attempt.stop_validating();
        }
        Poll::Ready(true)
    }

    /// Ends the attempt if it is void, and returns whether it was.
    ///
    /// # Safety
    /// An attempt is running, and its closure has returned.
    ///
    /// # Panics
    /// After the attempt has ended: if it was void and irrevocable, or if an abort action or an inverse did.
    pub unsafe fn discard_if_void(&mut self, thread: &Thread) -> bool {
        let attempt = &thread.descriptor;
        attempt.leave_any_region(Leave::NeedsSoftware);
        let Some(void) = attempt.view.why_void() else { return false };
        let is_irrevocable = attempt.view.reading() == Reading::Irrevocable;
        // It needs a log, but may still forget.
        let has_only_guessed_wrong = attempt.form.get() == Form::HandOverHand
            && matches!(attempt.view.reading(), Reading::Speculative | Reading::LoggedTooLate);
        let (claim, hindrance) = attempt.take_claim_and_hindrance();
        self.guess = if hindrance.is_some() { Guess::Never } else { self.guess.after_void(attempt) };
        let cause = if matches!(void, Void::Stale | Void::Conflict) {
            note_loss(attempt, &thread.extensions, thread.slot.index);
            attempt.wake(|wakeups| self.standing.lose(claim, hindrance, attempt.author, wakeups));
            AbortCause::Conflict
        } else {
            self.standing.keep(claim);
            self.needs_full_log |= void == Void::NeedsFullLog && !has_only_guessed_wrong;
            self.needs_clones |= void != Void::NeedsFullLog;
            AbortCause::Speculation
        };
        // SAFETY: the caller's promise, and a region has been left.
        unsafe { roll_back(thread, cause) };
        assert!(
            !is_irrevocable,
            "hytm: the function given to `modify` panicked and took a pending value with it, and the panic was caught \
             inside an irrevocable transaction, which cannot run again; its writes were discarded. Use `read` and \
             `write` in place of that `modify`"
        );
        true
    }

    /// Ends an attempt that is not void and asked to run again, and prepares the wait. Returns false if it has to run
    /// again at once, to find out what to wait for.
    ///
    /// # Safety
    /// A software attempt is running, and its closure has returned.
    ///
    /// # Panics
    /// After the attempt has ended: if it was irrevocable, or if an abort action or an inverse did.
    pub unsafe fn retry(&mut self, thread: &Thread, waiting: Waiting) -> bool {
        let attempt = &thread.descriptor;
        if attempt.view.reading() == Reading::Irrevocable {
            // SAFETY: the caller's promise.
            unsafe { roll_back(thread, AbortCause::Retry) };
            panic!(
                "hytm: an irrevocable transaction cannot run again, so it cannot `retry`; its writes were discarded. \
                 Handle the `retry` with `or`, or wait first and become irrevocable afterwards with \
                 `tx.nested(Form::Irrevocable, ..)`"
            );
        }
        if waiting != Waiting::Yield && (attempt.view.require_log().is_err() || !attempt.reads.make_complete()) {
            attempt.view.void(Void::NeedsFullLog);
            // SAFETY: the caller's promise.
            return !unsafe { self.discard_if_void(thread) };
        }
        let (claim, _) = attempt.take_claim_and_hindrance();
        self.prepare_wait(thread, claim, waiting);
        (self.needs_full_log, self.guess) = (false, Guess::NotYet);
        // SAFETY: the caller's promise.
        unsafe { roll_back(thread, AbortCause::Retry) };
        true
    }

    fn prepare_wait(&mut self, thread: &Thread, claim: Option<Claim>, waiting: Waiting) {
        let (attempt, extensions) = (&thread.descriptor, &thread.extensions);
        let (reads, is_simple) = (&attempt.reads.cells, self.standing.is_simple());
        let is_first = attempt.wake(|wakeups| self.standing.retry(claim, wakeups));
        if waiting == Waiting::Yield {
            return attempt.wake(|wakeups| self.standing.yield_first(wakeups));
        }
        extensions.parts.for_each_read(|cell| reads.push(cell));
        // A change by a running thread comes much sooner than a wake-up could, and costs that thread nothing.
        #[cfg_attr(hytm_loom, expect(clippy::absurd_extreme_comparisons, reason = "a model never polls"))]
        let may_poll = is_first && is_simple && reads.len() <= MOST_READS_TO_POLL && !extensions.journal.holds_locks();
        if waiting == Waiting::PollThenWatch && may_poll && !reads.is_empty() {
            let backoff = Backoff::new();
            while !backoff.is_completed() {
                backoff.snooze();
                if !attempt.are_unchanged(reads.iter()) {
                    return;
                }
            }
        }

        let (lines, line_reads) = extensions.lines.take();
        let (joined, places) = attempt.wake(|wakeups| self.standing.join(lines, wakeups));
        let left: Vec<_> = line_reads.iter().zip(&places).filter(|&(_, place)| *place == Place::Behind).collect();
        let own = (0..reads.len()).filter(|position| !left.iter().any(|(reads, _)| reads.contains(position)));
        let mut cells: SmallVec<[_; 16]> = own.map(|position| reads.get(position)).collect();
        cells.sort_unstable_by_key(|cell| cell.address());
        cells.dedup();
        // A snapshot delays no writer, so nothing is handed over to it.
        let home = Some(attempt.author).filter(|_| attempt.form.get() != Form::Snapshot);
        let addresses = cells.iter().map(|cell| cell.address()).collect();
        let watch = self.standing.watch(joined, addresses, attempt.deadlines.next(), home);
        if !cells.iter().all(|cell| attempt.accepts(cell.mark())) {
            attempt.wake(|wakeups| watch.wake(wakeups));
        }
    }
}

impl Drop for Call {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        fn release(call: &mut Call) {
            let mut wakeups = Wakeups::default();
            call.standing.release(&mut wakeups);
            if !wakeups.is_empty() {
                Thread::with(|thread| deliver(thread, wakeups));
            }
            // A future may be dropped inside another transaction.
            let may_call_out = || !std::thread::panicking() && Thread::if_any(Thread::is_in_attempt) != Some(true);
            call.events.take().filter(|_| may_call_out()).inspect(|emit| emit());
        }
        if !self.standing.is_simple() {
            release(self);
        }
    }
}
