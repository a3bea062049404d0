//! Reading from a trait method that is given no transaction, such as `Debug::fmt` or `Serialize::serialize`.
//!
//! A thread can *hold an instant*: run code inside a snapshot that such methods find by themselves.

use crate::htm::Policy;
use crate::{Form, Options, StmResult, Transaction, run};
use hytm_fallback::{Attempt, Thread};
use hytm_htm::Origin;
use std::cell::Cell;
use std::fmt::{self, Display};

thread_local! {
    static HOLDS_INSTANT: Cell<bool> = const { Cell::new(false) };
}

/// Why there is no instant to read at.
#[derive(Clone, Copy, Debug)]
pub(crate) enum NoInstant {
    InTransaction,
    /// The snapshot would have to run again.
    Lost,
}

impl Display for NoInstant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::InTransaction => {
                "hytm: a transactional value cannot be serialized inside a transaction, whose view is out of reach: \
                 serialize it outside, or serialize what you have read from it"
            }
            Self::Lost => {
                "hytm: a variable was made and overwritten while this value was being serialized, and its first value \
                 is gone: discard the output, and serialize again"
            }
        })
    }
}

/// Runs `look` at the instant that the thread holds, or else in a snapshot. Returns none if there is no instant to read
/// at, as inside any other transaction.
#[track_caller]
pub fn observe<R>(look: impl Fn(&mut Transaction<'_>) -> StmResult<R>) -> Option<R> {
    if Thread::with(Thread::is_in_attempt) {
        at_held_instant(&(), |(), tx| look(tx)).ok()
    } else {
        Some(crate::snapshot(look))
    }
}

/// Runs `f` at most once, while the thread holds an instant.
#[cfg_attr(not(feature = "serde"), expect(dead_code, reason = "only a serializer holds one"))]
pub(crate) fn hold_instant<R>(f: impl FnOnce() -> R) -> Result<R, NoInstant> {
    struct Holding;
    impl Drop for Holding {
        fn drop(&mut self) {
            HOLDS_INSTANT.set(false);
        }
    }

    if Thread::with(Thread::is_in_attempt) {
        return if HOLDS_INSTANT.get() { Ok(f()) } else { Err(NoInstant::InTransaction) };
    }
    let mut f = Some(f);
    run::to_value(&const { Options::new(Form::Snapshot).policy(Policy::NEVER) }, Origin::caller(), |_| {
        // A second attempt would see another instant, and would keep a log.
        Ok(f.take().ok_or(NoInstant::Lost).map(|f| {
            let _holding = Holding;
            HOLDS_INSTANT.set(true);
            f()
        }))
    })
}

/// Runs `look` at the instant that the thread holds. It gets `subject` as if that were borrowed for the attempt.
pub(crate) fn at_held_instant<S, R>(
    subject: &S,
    look: impl for<'tx> FnOnce(&'tx S, &mut Transaction<'tx>) -> StmResult<R>,
) -> Result<R, NoInstant> {
    if !HOLDS_INSTANT.get() {
        return Err(NoInstant::InTransaction);
    }
    // SAFETY: the attempt in `hold_instant` is running, and `look` works for every lifetime and returns before it ends.
    // A snapshot's first attempt logs nothing and refuses writes, so nothing points at `subject` afterwards.
    Thread::with(|thread| look(subject, &mut Transaction::new(unsafe { Attempt::new(thread) })))
        .map_err(|_| NoInstant::Lost)
}
