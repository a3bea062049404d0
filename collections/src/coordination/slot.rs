//! The one-item slot.

use crate::Element;
use crate::deferred::Deferred;
use crate::protect::all_reads;
use hytm::__internal::{Line, Reader, in_line};
use hytm::{StmResult, TArc, TCell, Transaction, atomically, guard, unwrap_or_retry};
use std::fmt::{self, Debug};

/// A place that is either empty or holds one value, like Haskell's `TMVar`. A clone is another handle to it.
///
/// [`take`](Self::take) waits until it is full, and [`put`](Self::put) until it is empty. So it can hand values over
/// one at a time, or lend something to one user at a time. Waiters are woken in order of arrival.
///
/// ```
/// use hytm_collections::TSlot;
///
/// let notebook = TSlot::full(String::new());
/// std::thread::scope(|scope| {
///     for _ in 0..3 {
///         scope.spawn(|| notebook.put(notebook.take() + "!"));
///     }
/// });
/// assert_eq!(notebook.take(), "!!!");
/// ```
pub struct TSlot<T> {
    body: TArc<Body<T>>,
}

struct Body<T> {
    value: TCell<Option<T>>,
    takers: Line,
    givers: Line,
}

impl<T: Element> TSlot<T> {
    /// An empty slot.
    #[track_caller]
    pub fn new() -> Self {
        Self::holding(None)
    }

    /// A slot that holds `value`.
    #[track_caller]
    pub fn full(value: T) -> Self {
        Self::holding(Some(value))
    }

    #[track_caller]
    fn holding(value: Option<T>) -> Self {
        let _credit = crate::provenance::made_here();
        Self { body: TArc::new(Body { value: TCell::new(value), takers: Line::new(), givers: Line::new() }) }
    }

    /// Whether it holds no value.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| tx.cell(self.value(tx), Option::is_none))
    }

    /// A clone of the value, which stays in the slot.
    #[track_caller]
    pub fn peek(&self) -> Option<T> {
        atomically(|tx| self.peek_in(tx))
    }

    /// [`peek`](Self::peek) as part of a transaction.
    pub fn peek_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        all_reads(tx, |tx| self.value(tx).read(tx))
    }

    /// Puts a value in, and first waits until the slot is empty.
    #[track_caller]
    pub fn put(&self, value: T) {
        atomically(|tx| self.put_in(tx, value.clone()));
    }

    /// [`put`](Self::put) as part of a transaction. It [`retry`](hytm::retry)s while the slot is full.
    pub fn put_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        let value = Deferred::new(value);
        in_line(tx, &self.body.givers, |tx| guard(self.is_empty_in(tx)?))?;
        self.value(tx).write(tx, Some(value.take()))
    }

    /// Puts a value in without waiting.
    ///
    /// ```
    /// let slot = hytm_collections::TSlot::new();
    /// assert_eq!([slot.try_put("first"), slot.try_put("second")], [Ok(()), Err("second")]);
    /// ```
    ///
    /// # Errors
    /// If the slot is full. The error is the value.
    #[track_caller]
    pub fn try_put(&self, value: T) -> Result<(), T> {
        atomically(|tx| self.try_put_in(tx, value.clone()))
    }

    /// [`try_put`](Self::try_put) as part of a transaction.
    pub fn try_put_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), T>> {
        let value = Deferred::new(value);
        if self.is_empty_in(tx)? { self.value(tx).write(tx, Some(value.take())).map(Ok) } else { Ok(Err(value.take())) }
    }

    /// Puts a value in without waiting, and returns the one that was there.
    ///
    /// ```
    /// let latest = hytm_collections::TSlot::new();
    /// assert_eq!([latest.replace(1), latest.replace(2), latest.try_take()], [None, Some(1), Some(2)]);
    /// ```
    #[track_caller]
    pub fn replace(&self, value: T) -> Option<T> {
        atomically(|tx| self.replace_in(tx, value.clone()))
    }

    /// [`replace`](Self::replace) as part of a transaction.
    pub fn replace_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Option<T>> {
        all_reads(tx, |tx| self.value(tx).replace(tx, Some(value)))
    }

    /// Takes the value out, and first waits until there is one.
    #[track_caller]
    pub fn take(&self) -> T {
        atomically(|tx| self.take_in(tx))
    }

    /// [`take`](Self::take) as part of a transaction. It [`retry`](hytm::retry)s while the slot is empty.
    pub fn take_in(&self, tx: &mut Transaction<'_>) -> StmResult<T> {
        in_line(tx, &self.body.takers, |tx| unwrap_or_retry(self.try_take_in(tx)?))
    }

    /// Takes the value out without waiting.
    #[track_caller]
    pub fn try_take(&self) -> Option<T> {
        atomically(|tx| self.try_take_in(tx))
    }

    /// [`try_take`](Self::try_take) as part of a transaction.
    pub fn try_take_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        if self.is_empty_in(tx)? { Ok(None) } else { self.value(tx).replace(tx, None) }
    }

    fn value<'tx>(&self, tx: &Transaction<'tx>) -> &'tx TCell<Option<T>> {
        &self.body.borrow(tx).value
    }
}

impl<T> Clone for TSlot<T> {
    fn clone(&self) -> Self {
        Self { body: self.body.clone() }
    }
}

/// An empty slot.
impl<T: Element> Default for TSlot<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Element + Debug> Debug for TSlot<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::format(f, "TSlot", |tx| self.peek_in(tx))
    }
}
