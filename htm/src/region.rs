//! Starting and committing the hardware region of one transaction.

use crate::policy::{self, Policy};
use crate::sites::{SITES, Sites};
use crate::status::status;
use hytm_arch::Abort;
use hytm_fallback::{AbortCause, Backoff, Form, Leave, Path, Site, Thread, admits_regions, lifecycle};
use std::panic::Location;

// On POWER an odd code tells an outer region, such as that of an elided lock, not to try again.
const NEEDS_SOFTWARE: u8 = 1;
const BUSY: u8 = 2;

/// Where a transaction was started.
#[derive(Clone, Copy)]
pub struct Origin {
    /// What the engine knows it by.
    pub site: Site,
    /// What the user knows it by.
    pub location: &'static Location<'static>,
}

impl Origin {
    /// The nearest caller that is not `#[track_caller]`.
    #[inline(always)]
    #[track_caller]
    pub fn caller() -> Self {
        Self { site: Site::caller(), location: Location::caller() }
    }
}

/// Tries to start the transaction in a region, as often as its policy allows.
///
/// If this returns true, an attempt is running in a region. When that aborts, all that the thread did since is undone
/// and execution resumes inside this call, which tries again or returns false.
///
/// # Safety
/// No attempt is running. After true, the caller ends the region with [`commit`] or `lifecycle::leave_any_region`.
#[inline(always)]
pub unsafe fn begin(thread: &Thread, origin: Origin, form: Form, policy: Option<Policy>) -> bool {
    if !hytm_arch::COMPILED {
        thread.rule_out_hardware();
        return false;
    }
    let policy = policy.unwrap_or_else(|| policy::policy(form));
    // SAFETY: the caller's promise.
    if SITES.with(|sites| sites.skips_quickly(origin.site, policy)) || !unsafe { prepare(thread, origin, form, policy) }
    {
        return false;
    }
    loop {
        // SAFETY: `prepare` found the hardware.
        match unsafe { hytm_arch::begin() } {
            // First, not at commit: an irrevocable region must not act beside the holder of the turn.
            Ok(()) if !admits_regions(form) => abort(Leave::Busy),
            Ok(()) => return true,
            // SAFETY: the attempt was prepared, and its region has aborted.
            Err(reason) if unsafe { tries_again(thread, form, reason) } => {}
            Err(_) => return false,
        }
    }
}

/// Returns whether to try a region, and if so sets the attempt up for it.
///
/// # Safety
/// As for [`begin`].
#[inline(never)]
unsafe fn prepare(thread: &Thread, origin: Origin, form: Form, policy: Policy) -> bool {
    let status = status();
    if status.hardware().is_err() {
        thread.rule_out_hardware();
        return false;
    }
    let start = SITES.with(|sites| sites.start(origin.site, origin.location, policy, status.findings.compares_paths));
    if start.is_timed {
        lifecycle::after_commit(thread, |site| SITES.with(|sites| sites.stop_stopwatch(site)));
        SITES.with(|sites| sites.start_stopwatch(start.path));
    }
    if start.path == Path::Software {
        return false;
    }
    // SAFETY: no attempt is running; the caller's region checks `admits_regions`, and `abort` aborts it.
    unsafe { lifecycle::prepare_region(thread, form, abort) };
    true
}

/// Returns whether to try another region. If not, the attempt is over.
///
/// # Safety
/// The attempt was prepared, and its region has aborted.
#[cold]
#[inline(never)]
unsafe fn tries_again(thread: &Thread, form: Form, reason: Abort) -> bool {
    let cause = cause_of(reason);
    lifecycle::count_region_abort(thread, cause);
    let may_pass = matches!(cause, AbortCause::Conflict | AbortCause::Busy) || reason == Abort::Transient;
    if SITES.with(Sites::use_attempt) && may_pass && admits_regions(form) {
        // Waiting for a lock happens out here: in the region, the holder's release would abort it.
        let backoff = Backoff::new();
        (0..if cause == AbortCause::Busy { 4 } else { 2 }).for_each(|_| backoff.snooze());
        // SAFETY: as in `prepare`. The clock may have moved, or a snapshot begun.
        unsafe { lifecycle::prepare_region(thread, form, abort) };
        return true;
    }
    let _given_up = SITES.with(|sites| sites.current().note_failure(cause));
    // SAFETY: the caller's promise.
    unsafe { lifecycle::cancel_region(thread) };
    // Only now, as a subscriber is user code.
    #[cfg(feature = "tracing")]
    if let Some(site) = _given_up {
        tracing::info!(target: "hytm", %site, ?cause, "gave up the hardware");
    }
    false
}

fn cause_of(reason: Abort) -> AbortCause {
    match reason {
        Abort::Explicit(BUSY) => AbortCause::Busy,
        Abort::Explicit(_) => AbortCause::NeedsSoftware,
        Abort::Conflict => AbortCause::Conflict,
        Abort::Capacity => AbortCause::Capacity,
        Abort::Transient | Abort::Persistent => AbortCause::Interrupted,
    }
}

fn abort(reason: Leave) -> ! {
    // SAFETY: called only inside a region: above, and by the engine while its attempt is in one.
    unsafe {
        match reason {
            Leave::Busy => hytm_arch::abort::<BUSY>(),
            Leave::NeedsSoftware => hytm_arch::abort::<NEEDS_SOFTWARE>(),
        }
    }
}

/// Commits the region and ends its attempt.
///
/// # Safety
/// [`begin`] returned true, and the closure has returned.
///
/// # Panics
/// After the attempt has ended, if a commit action did.
// No call may come before the region's end: in AVX code the compiler puts a `vzeroupper` before it, which aborts.
#[inline(always)]
pub unsafe fn commit(thread: &Thread, site: Site) {
    if !lifecycle::is_region_in_time(thread) {
        abort(Leave::Busy);
    }
    // SAFETY: the caller's promise.
    unsafe {
        hytm_arch::commit();
        after_commit(thread, site);
    }
}

/// # Safety
/// The attempt's region has committed.
#[inline(never)]
unsafe fn after_commit(thread: &Thread, site: Site) {
    // SAFETY: the caller's promise. The locks go first.
    unsafe { lifecycle::close_region(thread) };
    SITES.with(|sites| sites.current().note_commit());
    // SAFETY: as above.
    unsafe { lifecycle::finish_region(thread, site) };
}
