//! The loop that runs a transaction's attempts: in hardware, then in software until one stands.
//!
//! The closure is called from one place for both paths, so it is compiled once. Everything but the first attempt's
//! success is out of line and not generic.

use crate::{
    Form, Options, StmError, StmResult, Transaction, TransactionClosureResult, TransactionError, TransactionResult,
};
use hytm_fallback::{
    AbortCause, Attempt, Call, Credit, Entry, Halt, Leave, Sleeper, Thread, Waiting, diagnosis, lifecycle,
};
use hytm_htm::Origin;
use std::convert::Infallible;
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::task::Poll;
use std::time::Instant;

/// Who runs a transaction, and so how it waits between attempts.
pub(crate) trait Caller {
    fn sleeper(&self) -> Sleeper<'_> {
        Sleeper::Thread(None)
    }

    /// How a `retry` waits.
    fn waiting(&self) -> Waiting {
        for_a_thread(Waiting::PollThenWatch)
    }

    /// Whether to run again after a valid attempt has asked for that. The attempt has ended by then.
    fn goes_on(&mut self, _: StmError) -> bool {
        true
    }
}

fn for_a_thread(waiting: Waiting) -> Waiting {
    if cfg!(feature = "wait-on-retry") { waiting } else { Waiting::Yield }
}

/// Blocks the thread for as long as it takes.
struct Patient;

impl Caller for Patient {}

/// Blocks the thread up to a deadline, if there is one.
pub(crate) struct Until(pub(crate) Option<Instant>);

impl Until {
    fn has_time(&self) -> bool {
        self.0.is_none_or(|deadline| Instant::now() < deadline)
    }
}

impl Caller for Until {
    fn sleeper(&self) -> Sleeper<'_> {
        Sleeper::Thread(self.0)
    }

    fn waiting(&self) -> Waiting {
        for_a_thread(if self.has_time() { Waiting::PollThenWatch } else { Waiting::Watch })
    }

    fn goes_on(&mut self, _: StmError) -> bool {
        self.has_time()
    }
}

/// Blocks the thread, unless its function says to give up.
pub(crate) struct Controlled<F>(pub(crate) F);

impl<F: FnMut(StmError) -> bool> Caller for Controlled<F> {
    /// It may well not want to wait at all.
    fn waiting(&self) -> Waiting {
        for_a_thread(Waiting::Watch)
    }

    fn goes_on(&mut self, error: StmError) -> bool {
        self.0(error)
    }
}

/// Runs attempts until one commits, aborts or panics, or `caller` gives up. Void attempts are never reported.
#[inline(always)]
pub(crate) fn to_end<T, E>(
    options: &Options,
    origin: Origin,
    caller: &mut dyn Caller,
    body: impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, E>,
) -> TransactionResult<T, E> {
    resume(options, origin, &mut Call::default(), caller, body)
}

/// Like [`to_end`], for a call that may have been given up before.
#[inline(always)]
pub(crate) fn resume<T, E>(
    options: &Options,
    origin: Origin,
    call: &mut Call,
    caller: &mut dyn Caller,
    mut body: impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, E>,
) -> TransactionResult<T, E> {
    let (is_fresh, _credit) = (call.is_fresh(), Credit::caller(origin.location));
    Thread::with(
        #[inline(always)]
        |thread| {
            let mut body = &mut body;
            if !(is_fresh && begin_first(thread, options, origin)
                || begin_slowly(thread, options, origin, call, caller))
            {
                return TransactionResult::Abandoned;
            }
            loop {
                diagnosis::start_timing(origin.site, || lifecycle::is_in_region(thread));
                // SAFETY: an attempt has begun, and `body` works for every lifetime and returns before it ends.
                let attempt = unsafe { Attempt::new(thread) };
                let result = catch_unwind(AssertUnwindSafe(
                    #[inline(always)]
                    || (*body)(&mut Transaction::new(attempt)),
                ));
                // A void attempt's value or error is dropped at the end of its arm, outside the transaction.
                let goes_on = match result {
                    Ok(Ok(value)) => match commit(thread, options.form, origin, caller) {
                        Ok(()) => {
                            diagnosis::stop_timing();
                            return TransactionResult::Validated(value);
                        }
                        Err(halt) => stop(thread, halt, call, caller),
                    },
                    Ok(Err(TransactionError::Abort(error))) if abort(thread, call) => {
                        return TransactionResult::Cancelled(error);
                    }
                    Ok(Err(TransactionError::Abort(_void))) => true,
                    Ok(Err(TransactionError::Stm(error))) => stop(thread, Halt::Signal(error.signal()), call, caller),
                    Err(payload) => stop(thread, Halt::Panic(payload), call, caller),
                };
                if !(goes_on && begin_slowly(thread, options, origin, call, caller)) {
                    return TransactionResult::Abandoned;
                }
                // Or the compiler hoists the closure's address arithmetic out of a loop that rarely loops, and spills
                // it.
                body = black_box(body);
            }
        },
    )
}

/// Returns false if the attempt may have to wait first.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn begin_first(thread: &Thread, options: &Options, origin: Origin) -> bool {
    if thread.entry() != Entry::SOFTWARE_ONLY {
        refuse_nesting(thread, origin);
        // SAFETY: no attempt is running, and `resume` commits or leaves the region on every path.
        if unsafe { hytm_htm::begin(thread, origin, options.form, options.policy) } {
            return true;
        }
    }
    if options.form != Form::Irrevocable {
        // SAFETY: no attempt is running, and `resume` commits or rolls this one back on every path.
        unsafe { lifecycle::begin(thread, origin.site, options.form, options.relaxation()) };
    }
    options.form != Form::Irrevocable
}

#[inline(always)]
fn refuse_nesting(thread: &Thread, origin: Origin) {
    #[cold]
    fn refuse(thread: &Thread, location: &Location<'_>) -> ! {
        lifecycle::leave_any_region(thread, Leave::NeedsSoftware);
        panic!(
            "STM: Nested Transaction: `atomically` or another stand-alone transaction was called inside a \
             transaction, at {location}. Pass the `&mut Transaction` down instead (for a collection, call the `_in` \
             method), or start the second transaction from `tx.on_commit`"
        );
    }
    if thread.is_in_attempt() {
        refuse(thread, origin.location);
    }
}

/// Returns false if the caller stops waiting first.
#[cold]
#[inline(never)]
fn begin_slowly(thread: &Thread, options: &Options, origin: Origin, call: &mut Call, caller: &dyn Caller) -> bool {
    refuse_nesting(thread, origin);
    // SAFETY: no attempt is running, and `resume` ends this one on every path.
    match unsafe { call.begin(thread, options.form, options.relaxation(), caller.sleeper()) } {
        Poll::Ready(has_begun) => has_begun || begin_first(thread, options, origin),
        Poll::Pending => false,
    }
}

#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn commit(thread: &Thread, form: Form, origin: Origin, caller: &dyn Caller) -> Result<(), Halt> {
    // SAFETY: the closure has returned, and each call is for the path that the attempt is on.
    unsafe {
        if lifecycle::commit_plain(thread, origin.site, form) {
            Ok(())
        } else if lifecycle::is_in_region(thread) {
            hytm_htm::commit(thread, origin.site);
            Ok(())
        } else {
            lifecycle::commit(thread, origin.site, caller.sleeper())
        }
    }
}

/// Ends an attempt whose closure aborted. Returns whether the abort counts.
#[cold]
fn abort(thread: &Thread, call: &mut Call) -> bool {
    // SAFETY: the closure has returned, and an attempt that is not discarded is in software.
    unsafe {
        let counts = !call.discard_if_void(thread);
        if counts {
            lifecycle::roll_back(thread, AbortCause::Abort);
        }
        counts
    }
}

/// Ends an attempt that stopped early in any other way. Returns whether to run another.
#[cold]
fn stop(thread: &Thread, halt: Halt, call: &mut Call, caller: &mut dyn Caller) -> bool {
    // SAFETY: the closure has returned, and an attempt that is not discarded is in software.
    unsafe {
        match halt {
            Halt::Panic(payload) if lifecycle::passes_panic_on(thread) => {
                lifecycle::roll_back(thread, AbortCause::Panic);
                resume_unwind(payload)
            }
            _ if call.discard_if_void(thread) => true,
            Halt::Signal(signal) => {
                let error = StmError::of_signal(signal);
                let waiting = if error == StmError::Retry { caller.waiting() } else { Waiting::Yield };
                !call.retry(thread, waiting) || caller.goes_on(error)
            }
            Halt::Void | Halt::Panic(_) => unreachable!("a void attempt is discarded"),
        }
    }
}

/// Runs a transaction until it commits or aborts.
#[inline(always)]
pub(crate) fn to_result<T, E>(
    options: &Options,
    origin: Origin,
    body: impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, E>,
) -> Result<T, E> {
    not_abandoned(to_end(options, origin, &mut Patient, body))
}

#[inline(always)]
pub(crate) fn not_abandoned<T, E>(result: TransactionResult<T, E>) -> Result<T, E> {
    match result {
        TransactionResult::Validated(value) => Ok(value),
        TransactionResult::Cancelled(error) => Err(error),
        TransactionResult::Abandoned => unreachable!("nothing gave up"),
    }
}

/// Runs a transaction that cannot abort until it commits.
#[inline(always)]
pub(crate) fn to_value<T>(
    options: &Options,
    origin: Origin,
    body: impl FnMut(&mut Transaction<'_>) -> StmResult<T>,
) -> T {
    let Ok(value) = to_result(options, origin, never_aborting(body));
    value
}

#[inline(always)]
fn never_aborting<T>(
    mut body: impl FnMut(&mut Transaction<'_>) -> StmResult<T>,
) -> impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, Infallible> {
    #[inline(always)]
    move |tx| Ok(body(tx)?)
}
