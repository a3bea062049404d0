//! Beginning and ending a thread's attempts, in software and in regions.
//!
//! Whoever begins an attempt must end it: with one of the commits, with [`roll_back`], or through its
//! [`Call`](super::Call).

use super::cleanup::clean_up;
use super::commit::{self, Halt};
use crate::attempt::{Leave, Plan};
use crate::contention::Sleeper;
use crate::extensions::Outcome;
use crate::logs::Relaxation;
use crate::panics::FirstPanic;
use crate::registry;
use crate::site::Site;
use crate::stats::{AbortCause, Form, Path};
use crate::thread::Thread;

/// Begins the first software attempt of a transaction that is not irrevocable.
///
/// # Safety
/// No attempt is running.
#[inline(always)]
pub unsafe fn begin(thread: &Thread, site: Site, form: Form, relaxation: Relaxation) {
    debug_assert_ne!(form, Form::Irrevocable);
    thread.mark_attempt_running();
    match form {
        Form::Opaque if !relaxation.lets_children_forget() => thread.descriptor.begin_plain(site),
        Form::HandOverHand => thread.descriptor.begin_hand_over_hand(site, relaxation),
        _ => thread.descriptor.begin(Plan { form, relaxation, needs_full_log: false, needs_clones: false }),
    }
}

/// Commits and ends an opaque or hand-over-hand attempt that has met nothing unusual. If this returns false, call
/// [`commit`].
///
/// # Safety
/// An attempt of this form is running, and its closure has returned.
#[inline(always)]
pub unsafe fn commit_plain(thread: &Thread, site: Site, form: Form) -> bool {
    let attempt = &thread.descriptor;
    if attempt.view.is_unusual() {
        return false;
    }
    if attempt.writes.is_empty() {
        attempt.note_read_only(site, form);
    } else if !commit::publish_plain(thread) {
        return false;
    }
    if form == Form::HandOverHand {
        thread.slot.counters.count(Form::HandOverHand, Path::Software, None);
        attempt.make_plain();
    } else {
        thread.slot.counters.count(Form::Opaque, Path::Software, None);
    }
    attempt.end_plain();
    thread.mark_attempt_over();
    clean_up(thread, site);
    true
}

/// Commits and ends any software attempt.
///
/// # Safety
/// A software attempt is running, and its closure has returned.
///
/// # Panics
/// After the attempt has committed and ended, if a commit action or a participant did.
pub unsafe fn commit(thread: &Thread, site: Site, sleeper: Sleeper<'_>) -> Result<(), Halt> {
    commit::publish(thread, sleeper)?;
    thread.slot.counters.count(thread.descriptor.form.get(), Path::Software, None);
    finish(thread, Outcome::Committed, site).resume();
    Ok(())
}

/// For an attempt whose closure has panicked: leaves any region, and says whether the panic is a real one. That of a
/// void attempt may come of a failed read.
pub fn passes_panic_on(thread: &Thread) -> bool {
    thread.descriptor.leave_any_region(Leave::NeedsSoftware);
    thread.descriptor.view.is_trustworthy()
}

/// Ends a software attempt without effect.
///
/// # Safety
/// A software attempt is running, and its closure has returned.
///
/// # Panics
/// After the attempt has ended, if an abort action or an inverse did, unless `cause` is a panic already.
pub unsafe fn roll_back(thread: &Thread, cause: AbortCause) {
    thread.slot.counters.count(thread.descriptor.form.get(), Path::Software, Some(cause));
    if !matches!(cause, AbortCause::Conflict | AbortCause::Speculation) {
        thread.descriptor.after_commit.set(None);
    }
    let panic = finish(thread, Outcome::RolledBack, Site::NONE);
    if cause == AbortCause::Panic { panic.contain() } else { panic.resume() }
}

#[inline]
fn finish(thread: &Thread, outcome: Outcome, site: Site) -> FirstPanic {
    if thread.extensions.is_in_use() {
        return finish_with_extensions(thread, outcome, site);
    }
    end(thread);
    clean_up(thread, site);
    FirstPanic::default()
}

#[inline]
fn end(thread: &Thread) {
    thread.extensions.parts.leave();
    thread.descriptor.end();
    thread.mark_attempt_over();
}

#[cold]
fn finish_with_extensions(thread: &Thread, outcome: Outcome, site: Site) -> FirstPanic {
    let (attempt, extensions, mut panic) = (&thread.descriptor, &thread.extensions, FirstPanic::default());
    let actions = extensions.journal.settle(outcome, &mut panic);
    let closures = extensions.parts.clear();
    extensions.put_away();
    end(thread);
    if !closures.is_empty() {
        // Their reads may have grown the log.
        attempt.trim_later();
        let loans = attempt.extend_loans();
        // A `Drop` may wait for a thread that this attempt wakes.
        attempt.wake(std::mem::take).deliver();
        closures.into_iter().for_each(|closure| panic.catch(|| drop(closure)));
        attempt.end_loans(loans);
    }
    clean_up(thread, site);
    actions.run(&extensions.journal, &mut panic);
    panic
}

/// Sets up an attempt for a region. This comes before each region, to keep that short.
///
/// # Safety
/// No attempt is running but one whose regions have aborted. The caller then either runs the closure in a region that
/// `abort` aborts and that has checked `admits_regions`, or calls [`cancel_region`].
#[inline]
pub unsafe fn prepare_region(thread: &Thread, form: Form, abort: fn(Leave) -> !) {
    thread.mark_attempt_running();
    thread.descriptor.prepare_region(form, abort);
}

/// Undoes [`prepare_region`].
///
/// # Safety
/// Every region since then has aborted.
#[inline]
pub unsafe fn cancel_region(thread: &Thread) {
    end(thread);
    clean_up(thread, Site::NONE);
}

/// Counts a region that aborted.
pub fn count_region_abort(thread: &Thread, cause: AbortCause) {
    thread.slot.counters.count(thread.descriptor.form.get(), Path::Hardware, Some(cause));
}

/// Whether the running attempt is in a hardware region.
#[inline(always)]
pub fn is_in_region(thread: &Thread) -> bool {
    thread.descriptor.is_in_region()
}

/// Aborts the region, if there is one.
#[inline(always)]
pub fn leave_any_region(thread: &Thread, reason: Leave) {
    thread.descriptor.leave_any_region(reason);
}

/// The region's last step: whether it may commit.
#[inline(always)]
pub fn is_region_in_time(thread: &Thread) -> bool {
    thread.descriptor.is_region_in_time()
}

/// Has `callback` called when the transaction that is about to begin has committed, unless it waits or gives up first.
pub fn after_commit(thread: &Thread, callback: fn(Site)) {
    thread.descriptor.after_commit.set(Some(callback));
    thread.descriptor.clean_up_later();
}

/// Publishes what the region only locked.
///
/// # Safety
/// It has just committed.
#[inline]
pub unsafe fn close_region(thread: &Thread) {
    thread.descriptor.close_region();
}

/// Ends the attempt.
///
/// # Safety
/// Its region has committed, and is closed.
///
/// # Panics
/// After the attempt has ended, if a commit action did.
#[inline]
pub unsafe fn finish_region(thread: &Thread, site: Site) {
    thread.slot.counters.count(thread.descriptor.form.get(), Path::Hardware, None);
    finish(thread, Outcome::Committed, site).resume();
}

/// Drops every replaced value that any thread holds, unless a running transaction may see it. That is left with the
/// transaction's thread. Also gives back the memory of this thread's logs.
///
/// # Panics
/// Inside a transaction, or with the first panic of a `Drop`.
pub fn flush(thread: &Thread) {
    assert!(!thread.is_in_attempt(), "hytm::flush was called inside a transaction: call it after `atomically` returns");
    // SAFETY: just checked.
    let panic = unsafe { thread.descriptor.collector.flush(registry::slots().map(|slot| &slot.presence)) };
    thread.descriptor.trim(0, 0);
    panic.resume();
}
