//! A transaction's form and settings, as a value.

use crate::htm::Policy;
use crate::{Form, StmResult, TimedOut, Transaction, TransactionClosureResult, TransactionResult, future, run};
use hytm_fallback::Relaxation;
use hytm_htm::Origin;
use std::convert::Infallible;
use std::num::NonZero;
use std::time::{Duration, Instant};

/// How to run one transaction, for the cases that [`atomically`](crate::atomically) and its siblings do not cover.
///
/// Its `run` methods panic where the form's own function does, and so inside a transaction.
///
/// ```
/// use hytm::htm::Policy;
/// use hytm::{Form, Options, TVar};
///
/// let var = TVar::new(1);
/// let options = Options::new(Form::HandOverHand).window(3).policy(Policy::NEVER);
/// assert_eq!(options.run(|tx| var.read(tx)), 1);
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Options {
    pub(crate) form: Form,
    window: NonZero<usize>,
    relaxes_children: bool,
    pub(crate) policy: Option<Policy>,
}

impl Options {
    /// The given form, with a window of two reads and the process's hardware policy.
    #[inline]
    pub const fn new(form: Form) -> Self {
        Self { form, window: const { NonZero::new(2).unwrap() }, relaxes_children: false, policy: None }
    }

    /// How many of its latest reads a hand-over-hand transaction protects. Other forms ignore it.
    ///
    /// # Panics
    /// If `reads` is zero.
    #[inline]
    #[must_use]
    pub const fn window(self, reads: usize) -> Self {
        Self { window: NonZero::new(reads).expect("hytm: a hand-over-hand window holds at least one read"), ..self }
    }

    /// Lets every hand-over-hand [child](Transaction::nested) forget reads as it would if it ran alone, even in an
    /// opaque transaction, and even after a write. Use it to join several searches or updates of linked structures.
    ///
    /// The reads that a child still protects when it ends stay protected until the commit. So if each child is correct
    /// alone, they all act at one instant. The closure's own reads are treated as its form says. Snapshots and
    /// irrevocable transactions ignore this setting, and so does a child whose parent lets it forget nothing.
    ///
    /// ```
    /// use hytm::{Form, Options, StmResult, TVar, Transaction};
    ///
    /// // Seats are never given back, so those that the search has passed cannot matter any more.
    /// fn take_a_seat(tx: &mut Transaction, row: &[TVar<bool>]) -> StmResult<Option<usize>> {
    ///     tx.nested(Form::HandOverHand, |tx| {
    ///         for (number, is_taken) in row.iter().enumerate() {
    ///             if !is_taken.read(tx)? {
    ///                 return is_taken.write(tx, true).map(|()| Some(number));
    ///             }
    ///         }
    ///         Ok(None)
    ///     })
    /// }
    ///
    /// let (outward, back) = ([true, false].map(TVar::new), [true, true, false].map(TVar::new));
    /// let relaxed = Options::default().relax_children();
    /// let seats = relaxed.run(|tx| Ok([take_a_seat(tx, &outward)?, take_a_seat(tx, &back)?]));
    /// assert_eq!(seats, [Some(1), Some(2)]);
    /// ```
    #[inline]
    #[must_use]
    pub const fn relax_children(self) -> Self {
        Self { relaxes_children: true, ..self }
    }

    #[inline(always)]
    pub(crate) fn relaxation(&self) -> Relaxation {
        Relaxation::new(self.form, self.window, self.relaxes_children)
    }

    /// The hardware policy for this call, in place of the process's. A nested form ignores it.
    #[inline]
    #[must_use]
    pub const fn policy(self, policy: Policy) -> Self {
        Self { policy: Some(policy), ..self }
    }

    /// Runs `f` as a transaction.
    #[inline]
    #[track_caller]
    pub fn run<T, F>(self, f: F) -> T
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
    {
        run::to_value(&self, Origin::caller(), f)
    }

    /// Runs `f` as a transaction that may [`abort`](crate::abort).
    ///
    /// # Errors
    /// The abort's error.
    #[inline]
    #[track_caller]
    pub fn run_with_err<T, E, F>(self, f: F) -> Result<T, E>
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
    {
        run::to_result(&self, Origin::caller(), f)
    }

    /// Runs `f` as a transaction that waits no longer than `timeout` in all: after a [`retry`](crate::retry), or for
    /// another transaction that is in its way.
    ///
    /// It may time out without running `f` again, and an irrevocable one without running it at all. A running `f` is
    /// never cut short, so two waits inside it have no deadline: that of a [`write_atomic`](crate::TVar::write_atomic),
    /// and an irrevocable transaction's for the lock of a [wrapped structure](crate::wrap).
    ///
    /// ```
    /// use hytm::{Options, TVar, TimedOut, guard};
    /// use std::time::Duration;
    ///
    /// let is_ready = TVar::new(false);
    /// let result = Options::default().run_timeout(Duration::from_millis(1), |tx| guard(is_ready.read(tx)?));
    /// assert_eq!(result, Err(TimedOut));
    /// ```
    ///
    /// # Errors
    /// If it would have to wait when the time is up. Nothing is written.
    #[track_caller]
    pub fn run_timeout<T, F>(self, timeout: Duration, f: F) -> Result<T, TimedOut>
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
    {
        self.run_timeout_with_err::<_, Infallible, _>(timeout, |tx| Ok(f(tx)?)).map(|Ok(value)| value)
    }

    /// Like [`run_timeout`](Self::run_timeout), but `f` may [`abort`](crate::abort).
    ///
    /// ```
    /// use hytm::{Options, abort};
    /// use std::time::Duration;
    ///
    /// let result = Options::default().run_timeout_with_err(Duration::from_secs(1), |_| abort::<(), _>("closed"));
    /// assert_eq!(result, Ok(Err("closed")));
    /// ```
    ///
    /// # Errors
    /// The outer error is the timeout, and the inner one the abort's.
    #[track_caller]
    pub fn run_timeout_with_err<T, E, F>(self, timeout: Duration, f: F) -> Result<Result<T, E>, TimedOut>
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
    {
        let deadline = Instant::now().checked_add(timeout);
        match run::to_end(&self, Origin::caller(), &mut run::Until(deadline), f) {
            TransactionResult::Abandoned => Err(TimedOut),
            ended => Ok(run::not_abandoned(ended)),
        }
    }

    /// Runs `f` like [`atomically_async`](crate::atomically_async).
    #[track_caller]
    pub fn run_async<T, F>(self, f: F) -> impl Future<Output = T> + Unpin
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
    {
        future::run(self, Origin::caller(), f)
    }

    /// Like [`run_async`](Self::run_async), but `f` may [`abort`](crate::abort).
    ///
    /// # Errors
    /// The abort's error.
    #[track_caller]
    pub fn run_async_with_err<T, E, F>(self, f: F) -> impl Future<Output = Result<T, E>> + Unpin
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
    {
        future::run_with_err(self, Origin::caller(), f)
    }
}

/// Opaque, like [`atomically`](crate::atomically).
impl Default for Options {
    fn default() -> Self {
        Self::new(Form::Opaque)
    }
}

impl From<Form> for Options {
    #[inline]
    fn from(form: Form) -> Self {
        Self::new(form)
    }
}
