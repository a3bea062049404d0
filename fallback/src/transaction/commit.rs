//! Getting a commit past what can be waited out or redone without the closure.

use crate::attempt::{Brief, Conflict, Descriptor, Irrevocable, Obstacle, Ordinary, Reading, Void};
use crate::contention::{Blocker, Claim, Hindrance, Sleeper, Turn, Wakeups};
use crate::diagnosis::Events;
use crate::extensions::{Signal, Step, extend};
use crate::panics::Payload;
use crate::sync::Backoff;
use crate::thread::Thread;
use crate::version::clock;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// After this many tries, a commit claims what it uses rather than give up.
const TRIES_BEFORE_CLAIMING: u32 = if cfg!(hytm_loom) { 1 } else { 8 };
const TRIES: u32 = if cfg!(hytm_loom) { 2 } else { 12 };
/// Each writer that meets a claim holds the lock for a moment, and only once.
const TRIES_WITH_CLAIM: u32 = if cfg!(hytm_loom) { 4 } else { 1000 };

/// Why an attempt cannot commit. It is still running, and must be rolled back.
pub enum Halt {
    /// It met a conflict, or must run again in another way.
    Void,
    /// User code stopped early.
    Signal(Signal),
    /// User code panicked.
    Panic(Payload),
}

/// One try, for an attempt that validates and has no extensions.
#[inline(always)]
pub(super) fn publish_plain(thread: &Thread) -> bool {
    let attempt = &thread.descriptor;
    match attempt.writes.entries.len() {
        1 => publish_few::<1>(attempt),
        2 => publish_few::<2>(attempt),
        _ => publish_any(attempt),
    }
}

/// Compiled without loops over the writes: the repeated test tells the compiler how many there are.
#[inline(never)]
fn publish_few<const WRITES: usize>(attempt: &Descriptor) -> bool {
    let is_published = if attempt.has_brief_writes::<WRITES>() {
        attempt.publish::<Brief>().is_ok()
    } else {
        attempt.publish_additions::<WRITES>()
    };
    is_published || publish_any(attempt)
}

#[inline(never)]
fn publish_any(attempt: &Descriptor) -> bool {
    let result = attempt.publish_after_last_read();
    if matches!(result, Err(Obstacle::Stale)) {
        attempt.view.void(Void::Conflict);
    }
    result.is_ok()
}

/// Publishes any software attempt whose closure has returned.
#[inline]
pub(super) fn publish(thread: &Thread, sleeper: Sleeper<'_>) -> Result<(), Halt> {
    let view = &thread.descriptor.view;
    if view.reading() == Reading::LoggedTooLate {
        view.void(Void::NeedsFullLog);
    }
    view.check().map_err(|_| Halt::Void)?;
    let is_published = !thread.extensions.is_in_use()
        && match view.reading() {
            _ if thread.descriptor.writes.is_empty() => true,
            Reading::Logged => publish_plain(thread),
            Reading::Irrevocable => publish_with_parts(thread).is_ok(),
            _ => false,
        };
    if is_published { Ok(()) } else { publish_persistently(thread, sleeper) }
}

#[inline(never)]
fn publish_persistently(thread: &Thread, sleeper: Sleeper<'_>) -> Result<(), Halt> {
    let (attempt, extensions, view) = (&thread.descriptor, &thread.extensions, &thread.descriptor.view);
    let backoff = Backoff::new();
    let has_claim = || attempt.with_claim(|claim| claim.is_some_and(|claim| !claim.has_lapsed()));
    let (mut tries, mut queuing) = (0, Queuing { thread, sleeper, has_met_irrevocable: false, claim_on_turn: None });
    while (tries < TRIES || tries < TRIES_WITH_CLAIM && has_claim()) && view.check().is_ok() {
        tries += 1;
        // The merges are a last part: thrown away and run again if only their reads are in the way.
        let merges = extensions.open_part(attempt);
        let obstacle = match catch_unwind(AssertUnwindSafe(|| extensions.journal.merge_and_prepare())) {
            Err(payload) if view.is_trustworthy() => return Err(Halt::Panic(payload)),
            Err(payload) => {
                attempt.drop_later(payload);
                Obstacle::Stale
            }
            Ok(_) if view.check().is_err() => Obstacle::Stale,
            Ok(Err(signal)) => return Err(Halt::Signal(signal)),
            Ok(Ok(())) => match publish_with_parts(thread) {
                Ok(()) => return Ok(()),
                Err(obstacle) => obstacle,
            },
        };
        catch_unwind(AssertUnwindSafe(|| extensions.discard_part(attempt, merges))).map_err(Halt::Panic)?;
        view.check().map_err(|_| Halt::Void)?;
        match obstacle {
            Obstacle::Busy(cell) => _ = cell.wait_until_free(),
            Obstacle::Claimed(blocker) => queuing.wait_for(*blocker).map_err(|_| Halt::Void)?,
            Obstacle::Stale | Obstacle::Unusual => {}
        }
        backoff.spin();
        if tries == TRIES_BEFORE_CLAIMING {
            if !attempt.is_claiming() {
                tell_afterwards(thread, Events::note_priority);
            }
            attempt.claim_belatedly();
            extensions.parts.for_each_read(|cell| _ = attempt.claim(cell));
        }
        extend(attempt, extensions, clock::now()).map_err(|_| Halt::Void)?;
    }
    if !view.is_void() {
        view.void(Void::Conflict);
    }
    Err(Halt::Void)
}

/// Has the events that `record` leaves emitted when the attempt has ended, in whichever way.
fn tell_afterwards(thread: &Thread, record: impl FnOnce(&mut Events)) {
    let mut events = Events::default();
    record(&mut events);
    if let Some(emit) = events.take() {
        let journal = &thread.extensions.put_to_use(&thread.descriptor).journal;
        journal.record(Step::OnCommit(Box::new(emit.clone())));
        journal.record(Step::OnAbort(Box::new(emit)));
    }
}

/// One commit's waits for claims.
struct Queuing<'a> {
    thread: &'a Thread,
    sleeper: Sleeper<'a>,
    has_met_irrevocable: bool,
    claim_on_turn: Option<Claim>,
}

impl Queuing<'_> {
    /// Waits with the attempt still running, which spares its closure another run. One that must not block, or that
    /// holds abstract locks which the claim's holder may want, is voided and waits between attempts.
    fn wait_for(&mut self, mut blocker: Blocker) -> Result<(), Conflict> {
        let attempt = &self.thread.descriptor;
        if !matches!(self.sleeper, Sleeper::Thread(None)) || self.thread.extensions.journal.holds_locks() {
            return Err(attempt.hinder(Hindrance::Claim(blocker)));
        }
        if blocker.is_irrevocable() && std::mem::replace(&mut self.has_met_irrevocable, true) {
            Turn::add_to(self.claim_on_turn.get_or_insert_with(|| Claim::belated(attempt.author)));
        }
        attempt.wake(Wakeups::deliver_to_threads);
        tell_afterwards(self.thread, |events| {
            events.begin_wait(false);
            _ = blocker.wait(self.sleeper, attempt.author);
        });
        Ok(())
    }
}

impl Drop for Queuing<'_> {
    fn drop(&mut self) {
        if let Some(claim) = self.claim_on_turn.take() {
            self.thread.descriptor.wake(|wakeups| claim.release(wakeups));
        }
    }
}

fn publish_with_parts(thread: &Thread) -> Result<(), Obstacle> {
    let attempt = &thread.descriptor;
    if attempt.writes.is_empty() {
        return Ok(());
    }
    thread.extensions.parts.for_each_read(|cell| attempt.reads.cells.push(cell));
    if attempt.view.reading() == Reading::Irrevocable {
        attempt.publish::<Irrevocable>()
    } else {
        attempt.publish::<Ordinary>()
    }
}
