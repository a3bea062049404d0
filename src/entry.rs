//! The functions that start a transaction.

use crate::{Form, Options, StmResult, Transaction, TransactionClosureResult, TransactionControl, TransactionResult};
use crate::{StmError, run};
use hytm_fallback::{Thread, lifecycle};
use hytm_htm::Origin;

const OPAQUE: &Options = &Options::new(Form::Opaque);

/// Runs `f` as one transaction: all of its reads and writes take effect at one instant, or none does.
///
/// `f` may run more than once, so it should have no other effects: put those in [`Transaction::on_commit`], or use
/// [`irrevocably`]. Even a run that is thrown away never sees a state that did not exist.
///
/// ```
/// use hytm::{TVar, atomically};
///
/// let (from, to) = (TVar::new(10), TVar::new(0));
/// atomically(|tx| {
///     from.modify(tx, |balance| balance - 3)?;
///     to.modify(tx, |balance| balance + 3)
/// });
/// assert_eq!((from.read_atomic(), to.read_atomic()), (7, 3));
/// ```
///
/// # Panics
/// If called inside a transaction, or if `f` panics, in which case nothing is written.
#[inline]
#[track_caller]
pub fn atomically<T, F>(f: F) -> T
where
    F: Fn(&mut Transaction) -> StmResult<T>,
{
    run::to_value(OPAQUE, Origin::caller(), f)
}

/// Like [`atomically`], but `f` may [`abort`](crate::abort).
///
/// ```
/// use hytm::{TVar, abort, atomically_with_err};
///
/// let balance = TVar::new(2);
/// let result = atomically_with_err(|tx| {
///     balance.modify(tx, |balance| balance - 3)?;
///     if balance.read(tx)? < 0 { abort("overdrawn") } else { Ok(()) }
/// });
/// assert_eq!((result, balance.read_atomic()), (Err("overdrawn"), 2));
/// ```
///
/// # Errors
/// The abort's error. Nothing is written.
///
/// # Panics
/// As [`atomically`] does.
#[inline]
#[track_caller]
pub fn atomically_with_err<T, E, F>(f: F) -> Result<T, E>
where
    F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
{
    run::to_result(OPAQUE, Origin::caller(), f)
}

/// Runs `f` as a transaction that protects only its last two reads until its first write, and from then on acts like
/// [`atomically`]. An update behind it does not abort it.
///
/// **This is weaker than `atomically`.** It is correct only if the result depends on nothing but the reads still in
/// the window, and every update that would change the result writes one of them. A search in a sorted list is such a
/// case, provided that removing a node also writes that node's own link. A sum is not: it can count money on both
/// sides of a transfer, or on neither. [`Options::window`] widens the window.
///
/// ```
/// use hytm::{TVar, hand_over_hand};
///
/// // Seats are taken and never given back, so those that the search has passed cannot matter any more.
/// let seats = [true, true, false, false].map(TVar::new);
/// let taken = hand_over_hand(|tx| {
///     for (number, is_taken) in seats.iter().enumerate() {
///         if !is_taken.read(tx)? {
///             return is_taken.write(tx, true).map(|()| Some(number));
///         }
///     }
///     Ok(None)
/// });
/// assert_eq!(taken, Some(2));
/// ```
///
/// # Panics
/// As [`atomically`] does.
#[inline]
#[track_caller]
pub fn hand_over_hand<T, F>(f: F) -> T
where
    F: Fn(&mut Transaction) -> StmResult<T>,
{
    run::to_value(&const { Options::new(Form::HandOverHand) }, Origin::caller(), f)
}

/// Runs `f` as a read-only transaction that sees one instant between the call and its return.
///
/// However many writers commit meanwhile, `f` runs once and delays none of them. It runs again only after a
/// [`retry`](crate::retry), if it reads a wrapped structure that has changed, if it is the first on its thread to find
/// a [`Deadline`](crate::Deadline) passed, or rarely if it reads a variable that was made after it began and reached it
/// by a side channel, such as a mutex.
///
/// ```
/// use hytm::{TVar, snapshot};
///
/// let accounts = [TVar::new(1), TVar::new(2)];
/// let total: i32 = snapshot(|tx| accounts.iter().map(|account| account.read(tx)).sum());
/// assert_eq!(total, 3);
/// ```
///
/// # Panics
/// As [`atomically`] does, or if `f` writes, in which case nothing changes.
#[inline]
#[track_caller]
pub fn snapshot<T, F>(f: F) -> T
where
    F: Fn(&mut Transaction) -> StmResult<T>,
{
    run::to_value(&const { Options::new(Form::Snapshot) }, Origin::caller(), f)
}

/// Runs `f` exactly once as a transaction, so it may do I/O.
///
/// Irrevocable transactions run one at a time, and a commit to a variable that `f` has read or written waits until it
/// ends. All other commits, and all reads, go on. So `f` must not wait for such a commit or for another irrevocable
/// transaction, nor take a lock that a thread holds around one.
///
/// It may wait for the closure of a transaction that uses the same [wrapped structure](crate::wrap), so do not call it
/// while holding a lock that such a closure takes.
///
/// ```
/// use hytm::{TVar, irrevocably};
/// use std::io::Write;
///
/// let (pending, mut file) = (TVar::new("a line"), Vec::new());
/// irrevocably(|tx| {
///     writeln!(file, "{}", pending.replace(tx, "")?).unwrap();
///     Ok(())
/// });
/// assert_eq!(file, b"a line\n");
/// ```
///
/// # Panics
/// As [`atomically`] does; if `f` ends with a [`retry`](crate::retry) that no `or` handles; or if `f` catches a panic
/// that lost a value in [`modify`](crate::TVar::modify). Nothing is written.
#[inline]
#[track_caller]
pub fn irrevocably<T, F>(f: F) -> T
where
    F: FnOnce(&mut Transaction) -> StmResult<T>,
{
    let Ok(value) = irrevocably_with_err::<_, std::convert::Infallible, _>(|tx| Ok(f(tx)?));
    value
}

/// Like [`irrevocably`], but `f` may [`abort`](crate::abort).
///
/// # Errors
/// The abort's error. The writes are discarded; I/O, of course, is not.
///
/// # Panics
/// As [`irrevocably`] does.
#[inline]
#[track_caller]
pub fn irrevocably_with_err<T, E, F>(f: F) -> Result<T, E>
where
    F: FnOnce(&mut Transaction) -> TransactionClosureResult<T, E>,
{
    // If a policy lets it into a region and that aborts, the `take` is undone with everything else.
    let mut f = Some(f);
    run::to_result(&const { Options::new(Form::Irrevocable) }, Origin::caller(), |tx| {
        f.take().expect("an irrevocable attempt is never void")(tx)
    })
}

/// Drops the replaced values that any thread holds back, and frees this thread's logs.
///
/// This is seldom needed: a replaced value is dropped as soon as no transaction can see it, except that a hot loop
/// beside other busy threads may hold back up to 64. It never waits for a transaction: what a running one might see is
/// dropped when that ends.
///
/// ```
/// use hytm::TVar;
/// use std::sync::Arc;
///
/// let resource = Arc::new(());
/// let var = TVar::new(Some(Arc::clone(&resource)));
/// var.write_atomic(None);
/// hytm::flush();
/// assert_eq!(Arc::strong_count(&resource), 1);
/// ```
///
/// # Panics
/// If called inside a transaction, or, once all are dropped, if a value's `Drop` panicked.
pub fn flush() {
    Thread::with(lifecycle::flush);
}

impl Transaction<'_> {
    /// The same as [`atomically`].
    #[inline]
    #[track_caller]
    pub fn with<T, F>(f: F) -> T
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
    {
        atomically(f)
    }

    /// The same as [`atomically_with_err`].
    ///
    /// # Errors
    /// The abort's error.
    #[inline]
    #[track_caller]
    pub fn with_err<T, F, E>(f: F) -> Result<T, E>
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
    {
        atomically_with_err(f)
    }

    /// Like [`atomically`], but asks `control` whether to go on each time that `f` returns an error of its own.
    /// Returns `None` if `control` gave up. It is not asked about conflicts.
    ///
    /// ```
    /// use hytm::{Transaction, TransactionControl, retry};
    ///
    /// let result: Option<()> = Transaction::with_control(|_| TransactionControl::Abort, |_| retry());
    /// assert_eq!(result, None);
    /// ```
    #[inline]
    #[track_caller]
    pub fn with_control<T, F, C>(control: C, f: F) -> Option<T>
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
        C: FnMut(StmError) -> TransactionControl,
    {
        Self::with_control_and_err::<_, _, _, std::convert::Infallible>(control, |tx| Ok(f(tx)?)).validated()
    }

    /// [`with_control`](Self::with_control) and [`with_err`](Self::with_err) in one.
    #[inline]
    #[track_caller]
    pub fn with_control_and_err<T, F, C, E>(mut control: C, f: F) -> TransactionResult<T, E>
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
        C: FnMut(StmError) -> TransactionControl,
    {
        let goes_on = |error| control(error) == TransactionControl::Retry;
        run::to_end(OPAQUE, Origin::caller(), &mut run::Controlled(goes_on), f)
    }
}
