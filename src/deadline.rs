//! Points in time that a transaction can wait for.

use crate::{StmError, StmResult, Transaction, guard};
use std::time::{Duration, Instant};

/// A point in time that transactions can look at and wait for, so that a timeout can be one branch of an
/// [`or`](Transaction::or).
///
/// It acts like a variable that is set when its time comes. It is a plain value, which allocates nothing and starts no
/// thread. Make it outside the closure: one that is made inside starts afresh with each attempt, and so never passes.
///
/// ```
/// use hytm::{Deadline, TVar, atomically, unwrap_or_retry};
/// use std::time::Duration;
///
/// let mail = TVar::new(None::<String>);
/// let deadline = Deadline::after(Duration::from_millis(5));
/// let letter = atomically(|tx| {
///     tx.or(|tx| unwrap_or_retry(mail.replace(tx, None)?).map(Some), |tx| deadline.wait(tx).map(|()| None))
/// });
/// assert_eq!(letter, None);
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    /// The deadline that passes at `instant`.
    ///
    /// ```
    /// use hytm::{Deadline, atomically};
    ///
    /// let deadline = Deadline::at(std::time::Instant::now());
    /// assert!(atomically(|tx| deadline.has_passed(tx)));
    /// ```
    pub const fn at(instant: Instant) -> Self {
        Self(Some(instant))
    }

    /// The deadline that passes `duration` from now. If that is too far off for an [`Instant`], it never does.
    ///
    /// ```
    /// use hytm::{Deadline, atomically};
    ///
    /// let never = Deadline::after(std::time::Duration::MAX);
    /// assert!(!atomically(|tx| never.has_passed(tx)));
    /// ```
    pub fn after(duration: Duration) -> Self {
        Self(Instant::now().checked_add(duration))
    }

    /// Whether it has passed at the instant at which the transaction acts.
    ///
    /// The answer does not change within an attempt. If it is no, a transaction that writes commits before any other
    /// sees the deadline passed, or else runs again; and one that [retries](crate::retry) wakes when it passes.
    ///
    /// ```
    /// use hytm::{Deadline, TVar, atomically};
    /// use std::time::Duration;
    ///
    /// let (best_bid, close) = (TVar::new(10), Deadline::after(Duration::from_secs(3600)));
    /// // Whoever has seen the auction closed has seen its final bid.
    /// atomically(|tx| if close.has_passed(tx)? { Ok(()) } else { best_bid.write(tx, 12) });
    /// assert_eq!(best_bid.read_atomic(), 12);
    /// ```
    ///
    /// # Errors
    /// If the attempt has met a conflict.
    pub fn has_passed(&self, tx: &mut Transaction) -> StmResult<bool> {
        let answer = match self.0 {
            Some(instant) => tx.attempt.has_passed(instant),
            None => tx.attempt.check().map(|()| false),
        };
        answer.map_err(StmError::of_conflict)
    }

    /// [Retries](crate::retry) until it has passed. See [`Deadline`] for an example.
    ///
    /// # Errors
    /// A retry, or a conflict.
    pub fn wait(&self, tx: &mut Transaction) -> StmResult<()> {
        guard(self.has_passed(tx)?)
    }
}
