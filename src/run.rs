//! The loop that runs a transaction's attempts: in hardware, then in software until one stands.
//!
//! The closure is called from one place for both paths, so it is compiled once. Everything but the first attempt's
//! success is out of line and not generic.

use crate::{
    Form, Options, StmError, StmResult, Transaction, TransactionClosureResult, TransactionError, TransactionResult,
};
use hytm_fallback::{AbortCause, Attempt, Backoff, Entry, Halt, Lease, Leave, Plan, Site, Thread, Wait};
use std::convert::Infallible;
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Instant;

/// A transaction that has lost this many attempts in a row takes the priority token.
const LOSSES_BEFORE_PRIORITY: u8 = if cfg!(hytm_loom) { 1 } else { 12 };

/// What a transaction does when a valid attempt asks to run again. The attempt has ended by then.
pub(crate) trait OnPause {
    /// Whether a `retry` registers for a wake-up.
    fn watches(&self) -> bool {
        cfg!(feature = "wait-on-retry")
    }

    /// Returns whether to run again. `wait` is none if there is nothing to wait for.
    fn pause(&mut self, error: StmError, wait: Option<Wait>) -> bool;
}

/// Blocks the thread, unless `goes_on` says to give up.
pub(crate) struct Block<F> {
    pub(crate) goes_on: F,
    pub(crate) deadline: Option<Instant>,
}

impl<F: FnMut(StmError) -> bool> OnPause for Block<F> {
    fn pause(&mut self, error: StmError, wait: Option<Wait>) -> bool {
        let goes_on = (self.goes_on)(error);
        if goes_on {
            block(wait, self.deadline);
        }
        goes_on
    }
}

/// Blocks the thread, and takes no room.
struct AlwaysBlock;

impl OnPause for AlwaysBlock {
    fn pause(&mut self, _: StmError, wait: Option<Wait>) -> bool {
        block(wait, None);
        true
    }
}

fn block(wait: Option<Wait>, deadline: Option<Instant>) {
    let Some(wait) = wait else { return std::thread::yield_now() };
    Thread::with(Thread::prepare_to_sleep);
    wait.block(deadline);
}

/// What the attempts since the call, or since its last pause, have shown.
#[derive(Clone, Copy, PartialEq, Eq)]
struct History(u8);

impl History {
    const FRESH: Self = Self(0);
    const NEEDS_FULL_LOG: u8 = 0x80;
    const MOST_LOSSES: u8 = 0x7f;

    fn after(self, cause: AbortCause) -> Self {
        match cause {
            AbortCause::Speculation => Self(self.0 | Self::NEEDS_FULL_LOG),
            _ => Self(self.0 + u8::from(self.losses() < Self::MOST_LOSSES)),
        }
    }

    #[inline(always)]
    fn losses(self) -> u8 {
        self.0 & !Self::NEEDS_FULL_LOG
    }

    #[inline(always)]
    fn plan(self, options: &Options) -> Plan {
        Plan {
            form: options.form,
            window: options.window,
            needs_full_log: self.0 & Self::NEEDS_FULL_LOG != 0,
            priority: self.losses().checked_sub(LOSSES_BEFORE_PRIORITY).map(Lease::after),
        }
    }
}

/// Runs attempts until one commits, aborts or panics, or `on_pause` gives up. Void attempts are never reported.
#[inline(always)]
pub(crate) fn to_end<T, E>(
    options: &Options,
    site: Site,
    on_pause: &mut dyn OnPause,
    mut body: impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, E>,
) -> TransactionResult<T, E> {
    Thread::with(
        #[inline(always)]
        |thread| {
            let (mut body, mut history) = (&mut body, History::FRESH);
            begin_first(thread, options, site);
            loop {
                // SAFETY: an attempt has begun, and `body` works for every lifetime and returns before it ends.
                let attempt = unsafe { Attempt::new(thread) };
                let result = catch_unwind(AssertUnwindSafe(
                    #[inline(always)]
                    || (*body)(&mut Transaction::new(attempt)),
                ));
                // A void attempt's value or error is dropped at the end of its arm, outside the transaction.
                let next = match result {
                    Ok(Ok(value)) => match commit(thread, site) {
                        Ok(()) => return TransactionResult::Validated(value),
                        Err(halt) => stop(thread, halt, history, on_pause),
                    },
                    Ok(Err(TransactionError::Abort(error))) => match abort(thread, history) {
                        None => return TransactionResult::Cancelled(error),
                        again => again,
                    },
                    Ok(Err(TransactionError::Stm(error))) => {
                        stop(thread, Halt::Signal(error.signal()), history, on_pause)
                    }
                    Err(payload) => stop(thread, Halt::Panic(payload), history, on_pause),
                };
                let Some(so_far) = next else { return TransactionResult::Abandoned };
                history = so_far;
                begin_again(thread, options, site, history);
                // Or the compiler hoists the closure's address arithmetic out of a loop that rarely loops, and spills it.
                body = black_box(body);
            }
        },
    )
}

#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn begin_first(thread: &Thread, options: &Options, site: Site) {
    if thread.entry() != Entry::SOFTWARE_ONLY {
        if thread.is_in_attempt() {
            refuse_nesting(thread);
        }
        // SAFETY: no attempt is running, and `to_end` commits or leaves the region on every path.
        if unsafe { hytm_htm::begin(thread, site, options.form, options.policy) } {
            return;
        }
    }
    // SAFETY: no attempt is running, and `to_end` commits or rolls this one back on every path.
    unsafe {
        if options.form == Form::Opaque { thread.begin_plain(site) } else { thread.begin(History::FRESH.plan(options)) }
    }
}

#[cold]
fn refuse_nesting(thread: &Thread) -> ! {
    thread.leave_any_region(Leave::NeedsSoftware);
    panic!(
        "STM: Nested Transaction: `atomically` or another stand-alone transaction was called inside a transaction. \
         Pass the `&mut Transaction` down instead (for a collection, call the `_in` method), or start the second \
         transaction from `tx.on_commit`"
    );
}

#[cold]
#[inline(never)]
fn begin_again(thread: &Thread, options: &Options, site: Site, history: History) {
    if history == History::FRESH {
        return begin_first(thread, options, site);
    }
    if history.losses() < LOSSES_BEFORE_PRIORITY {
        // Lets the winner run on alone for a while, with the cache lines to itself.
        let backoff = Backoff::new();
        (0..history.losses() * 3).take_while(|_| !backoff.is_completed()).for_each(|_| backoff.snooze());
    }
    // SAFETY: the last attempt was rolled back, and `to_end` ends this one on every path.
    unsafe { thread.begin(history.plan(options)) }
}

#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn commit(thread: &Thread, site: Site) -> Result<(), Halt> {
    // SAFETY: the closure has returned, and each call is for the path that the attempt is on.
    unsafe {
        if thread.commit_plain(site) {
            Ok(())
        } else if thread.is_in_region() {
            hytm_htm::commit(thread);
            Ok(())
        } else {
            thread.commit()
        }
    }
}

/// Ends the attempt if it is void, whatever its closure returned.
fn discard_if_void(thread: &Thread, history: History) -> Option<History> {
    thread.leave_any_region(Leave::NeedsSoftware);
    let cause = thread.void_cause()?;
    // SAFETY: the attempt is in software, and its closure has returned.
    unsafe { thread.roll_back(cause) };
    Some(history.after(cause))
}

/// Ends an attempt whose closure aborted. Returns the history if the abort does not count.
#[cold]
fn abort(thread: &Thread, history: History) -> Option<History> {
    discard_if_void(thread, history).or_else(|| {
        // SAFETY: the attempt is in software, and its closure has returned.
        unsafe { thread.roll_back(AbortCause::Abort) };
        None
    })
}

/// Ends an attempt that stopped early in any other way. Returns the history, unless `on_pause` gives up.
#[cold]
fn stop(thread: &Thread, halt: Halt, history: History, on_pause: &mut dyn OnPause) -> Option<History> {
    if let Some(history) = discard_if_void(thread, history) {
        return Some(history);
    }
    let error = match halt {
        Halt::Void => unreachable!("a void attempt has a cause"),
        Halt::Signal(signal) => StmError::of_signal(signal),
        Halt::Panic(payload) => {
            // SAFETY: the attempt is in software, and its closure has returned.
            unsafe { thread.roll_back(AbortCause::Panic) };
            resume_unwind(payload);
        }
    };
    let is_irrevocable = thread.is_irrevocable();
    let watches = error == StmError::Retry && on_pause.watches() && !is_irrevocable;
    let wait = if watches { thread.watch_reads() } else { None };
    if let Some(history) = discard_if_void(thread, history) {
        return Some(history);
    }
    // SAFETY: the attempt is in software, and its closure has returned.
    unsafe { thread.roll_back(AbortCause::Retry) };
    assert!(
        !is_irrevocable,
        "hytm: an irrevocable transaction cannot run again, so it cannot `retry`; its writes were discarded. Handle \
         the `retry` with `or`, or wait first and become irrevocable afterwards with `tx.nested(Form::Irrevocable, ..)`"
    );
    on_pause.pause(error, wait).then_some(History::FRESH)
}

/// Runs a transaction until it commits or aborts.
#[inline(always)]
pub(crate) fn to_result<T, E>(
    options: &Options,
    site: Site,
    body: impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, E>,
) -> Result<T, E> {
    not_abandoned(to_end(options, site, &mut AlwaysBlock, body))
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
pub(crate) fn to_value<T>(options: &Options, site: Site, body: impl FnMut(&mut Transaction<'_>) -> StmResult<T>) -> T {
    let Ok(value) = to_result(options, site, never_aborting(body));
    value
}

#[inline(always)]
pub(crate) fn never_aborting<T>(
    mut body: impl FnMut(&mut Transaction<'_>) -> StmResult<T>,
) -> impl FnMut(&mut Transaction<'_>) -> TransactionClosureResult<T, Infallible> {
    #[inline(always)]
    move |tx| Ok(body(tx)?)
}
