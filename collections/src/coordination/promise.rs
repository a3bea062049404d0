//! The write-once promise: a slot that nobody takes from.

use super::TSlot;
use crate::Element;
use hytm::{StmResult, Transaction, atomically, unwrap_or_retry};
use std::fmt::{self, Debug};

/// A value that is set once, and that any number of threads and tasks can wait for. A clone is another handle to it.
///
/// Dropping handles wakes nobody. To learn that the value will never come, use a
/// [`bounded_channel`](crate::bounded_channel).
///
/// ```
/// use hytm_collections::TPromise;
///
/// let address = TPromise::new();
/// std::thread::scope(|scope| {
///     let clients = [(); 2].map(|()| scope.spawn(|| address.wait()));
///     assert_eq!([address.set("here"), address.set("there")], [Ok(()), Err("there")]);
///     assert_eq!(clients.map(|client| client.join().unwrap()), ["here"; 2]);
/// });
/// ```
pub struct TPromise<T> {
    slot: TSlot<T>,
}

impl<T: Element> TPromise<T> {
    /// A promise that is not set.
    #[track_caller]
    pub fn new() -> Self {
        Self { slot: TSlot::new() }
    }

    /// Whether it is set.
    #[track_caller]
    pub fn is_set(&self) -> bool {
        !self.slot.is_empty()
    }

    /// [`is_set`](Self::is_set) as part of a transaction.
    pub fn is_set_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(!self.slot.is_empty_in(tx)?)
    }

    /// A clone of the value, or `None` if it is not set yet.
    #[track_caller]
    pub fn get(&self) -> Option<T> {
        self.slot.peek()
    }

    /// [`get`](Self::get) as part of a transaction.
    pub fn get_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        self.slot.peek_in(tx)
    }

    /// Waits until it is set, and returns a clone of the value.
    #[track_caller]
    pub fn wait(&self) -> T {
        atomically(|tx| self.wait_in(tx))
    }

    /// [`wait`](Self::wait) as part of a transaction. It [`retry`](hytm::retry)s until the value is set.
    pub fn wait_in(&self, tx: &mut Transaction<'_>) -> StmResult<T> {
        unwrap_or_retry(self.get_in(tx)?)
    }

    /// Sets the value, and wakes all who wait for it.
    ///
    /// # Errors
    /// If it is set already, and so stays as it is. The error is `value`.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        self.slot.try_put(value)
    }

    /// [`set`](Self::set) as part of a transaction.
    pub fn set_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), T>> {
        self.slot.try_put_in(tx, value)
    }
}

impl<T> Clone for TPromise<T> {
    fn clone(&self) -> Self {
        Self { slot: self.slot.clone() }
    }
}

/// A promise that is not set.
impl<T: Element> Default for TPromise<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Element + Debug> Debug for TPromise<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::format(f, "TPromise", |tx| self.get_in(tx))
    }
}
