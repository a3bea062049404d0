//! What closures and transactions return.

use hytm_fallback::{Conflict, Signal};
use std::error::Error;
use std::fmt::{self, Debug, Display};

/// Why a transaction's closure stops early. Pass it on with `?`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
// A whole word, so that an `StmResult` is returned in registers and copied in whole words.
#[repr(usize)]
pub enum StmError {
    /// The attempt cannot go on, and will run again. A read returns this when it meets a conflict.
    Failure,
    /// The closure called [`retry`](crate::retry), and will run again when something that it read has changed.
    Retry,
}

/// What transactional code returns.
///
/// Do not recover from its error: use [`Transaction::or`](crate::Transaction::or) to handle a `retry`.
pub type StmResult<T> = Result<T, StmError>;

/// The name that `fast-stm` has for [`StmResult`].
pub type StmClosureResult<T> = Result<T, StmError>;

/// Why a closure that can [`abort`](crate::abort) stops early.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TransactionError<E> {
    /// It will run again.
    Stm(StmError),
    /// It gives up: its writes are discarded, and the caller gets this error.
    Abort(E),
}

/// What transactional code that can [`abort`](crate::abort) returns.
pub type TransactionClosureResult<T, E> = Result<T, TransactionError<E>>;

/// What the callback of [`Transaction::with_control`](crate::Transaction::with_control) decides.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TransactionControl {
    /// Go on as [`atomically`](crate::atomically) would.
    Retry,
    /// Give up, with no effect.
    Abort,
}

/// A transaction was still retrying when its time ran out. It had no effect.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct TimedOut;

impl Display for StmError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The same text as fast-stm's, which a program may compare.
        f.write_str(match self {
            Self::Failure => "Transaction failure signal",
            Self::Retry => "Transaction retry signal",
        })
    }
}

impl Error for StmError {}

impl<E: Display> Display for TransactionError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stm(error) => Display::fmt(error, f),
            Self::Abort(error) => error.fmt(f),
        }
    }
}

impl<E: Debug + Display> Error for TransactionError<E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::Stm(error) => Some(error),
            Self::Abort(_) => None,
        }
    }
}

impl<E> From<StmError> for TransactionError<E> {
    fn from(error: StmError) -> Self {
        Self::Stm(error)
    }
}

impl Display for TimedOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the transaction timed out waiting for a change")
    }
}

impl Error for TimedOut {}

impl StmError {
    #[inline(always)]
    pub(crate) fn of_conflict(_: Conflict) -> Self {
        Self::Failure
    }

    #[inline]
    pub(crate) fn of_signal(signal: Signal) -> Self {
        match signal {
            Signal::Failure => Self::Failure,
            Signal::Retry => Self::Retry,
        }
    }

    #[inline]
    pub(crate) fn signal(self) -> Signal {
        match self {
            Self::Failure => Signal::Failure,
            Self::Retry => Signal::Retry,
        }
    }
}

/// How [`Transaction::with_control_and_err`](crate::Transaction::with_control_and_err) ended.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[must_use = "the transaction may not have committed"]
pub enum TransactionResult<T, E> {
    /// It committed.
    Validated(T),
    /// Its closure aborted.
    Cancelled(E),
    /// Its control callback gave up.
    Abandoned,
}

impl<T, E> TransactionResult<T, E> {
    /// Whether it committed.
    pub fn is_validated(&self) -> bool {
        matches!(self, Self::Validated(_))
    }

    /// Whether it committed, with a value for which `f` holds.
    pub fn is_validated_and(self, f: impl FnOnce(T) -> bool) -> bool {
        self.validated().is_some_and(f)
    }

    /// Whether its closure aborted.
    pub fn is_cancelled(&self) -> bool {
        matches!(self, Self::Cancelled(_))
    }

    /// Whether its closure aborted, with an error for which `f` holds.
    pub fn is_cancelled_and(self, f: impl FnOnce(E) -> bool) -> bool {
        self.cancelled().is_some_and(f)
    }

    /// The value, if it committed.
    pub fn validated(self) -> Option<T> {
        if let Self::Validated(value) = self { Some(value) } else { None }
    }

    /// The error, if its closure aborted.
    pub fn cancelled(self) -> Option<E> {
        if let Self::Cancelled(error) = self { Some(error) } else { None }
    }

    /// Whether its control callback gave up.
    pub fn failed(self) -> bool {
        matches!(self, Self::Abandoned)
    }

    /// The value.
    ///
    /// # Panics
    /// With `msg` and any error, if it did not commit.
    #[track_caller]
    pub fn expect(self, msg: &str) -> T
    where
        E: Debug,
    {
        self.value_or_panic(msg)
    }

    /// The error.
    ///
    /// # Panics
    /// With `msg` and any value, unless its closure aborted.
    #[track_caller]
    pub fn expect_err(self, msg: &str) -> E
    where
        T: Debug,
    {
        self.flipped().expect(msg)
    }

    /// The value.
    ///
    /// # Panics
    /// If it did not commit.
    #[track_caller]
    pub fn unwrap(self) -> T
    where
        E: Debug,
    {
        let message = self.misuse("unwrap");
        self.value_or_panic(message)
    }

    /// The error.
    ///
    /// # Panics
    /// Unless its closure aborted.
    #[track_caller]
    pub fn unwrap_err(self) -> E
    where
        T: Debug,
    {
        let message = self.misuse("unwrap_err");
        self.flipped().value_or_panic(message)
    }

    /// The value, or the default if it did not commit.
    pub fn unwrap_or_default(self) -> T
    where
        T: Default,
    {
        self.validated().unwrap_or_default()
    }

    fn flipped(self) -> TransactionResult<E, T> {
        match self {
            Self::Validated(value) => TransactionResult::Cancelled(value),
            Self::Cancelled(error) => TransactionResult::Validated(error),
            Self::Abandoned => TransactionResult::Abandoned,
        }
    }

    fn misuse(&self, method: &'static str) -> Misuse {
        let variant = match self {
            Self::Validated(_) => "Validated",
            Self::Cancelled(_) => "Cancelled",
            Self::Abandoned => "Abandoned",
        };
        Misuse { method, variant }
    }

    #[track_caller]
    fn value_or_panic(self, message: impl Display) -> T
    where
        E: Debug,
    {
        match self {
            Self::Validated(value) => value,
            Self::Cancelled(error) => panic!("{message}: {error:?}"),
            Self::Abandoned => panic!("{message}"),
        }
    }
}

struct Misuse {
    method: &'static str,
    variant: &'static str,
}

impl Display for Misuse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "called `TransactionResult::{}()` on a `{}` value", self.method, self.variant)
    }
}
