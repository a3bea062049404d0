//! Channels: a [`Fifo`] that can be closed, and may be bounded.

mod broadcast;
mod handles;
mod last_drop;

use crate::Element;
use crate::chunk::Item;
use crate::deferred::Deferred;
use crate::fifo::Fifo;
use crate::protect::all_reads;
use hytm::__internal::in_line;
use hytm::{StmResult, TArc, TCell, Transaction, atomically, retry};
use std::fmt::{self, Debug};
use std::sync::mpsc::{RecvError, SendError, TryRecvError, TrySendError};

pub use broadcast::{BroadcastError, TBroadcast, TSubscriber};
pub use handles::{TReceiver, TSender, bounded_channel, unbounded_channel};

/// A first-in, first-out channel for any number of senders and receivers. A clone is another handle to it.
///
/// A send and a receive do not conflict unless the channel is nearly full or nearly empty. Only [`close`](Self::close)
/// closes it: for one that closes when its handles are dropped, see [`bounded_channel`]. The errors are those of
/// [`std::sync::mpsc`], where "disconnected" means closed.
///
/// Threads and tasks that wait are woken one at a time, in order of arrival, and none is overtaken without bound.
///
/// [`Transaction::or`] selects between channels, and [`atomically_async`](hytm::atomically_async) waits in a task.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::TChannel;
///
/// let (urgent, routine) = (TChannel::new(4), TChannel::new(64));
/// routine.send("sweep")?;
/// let job = atomically(|tx| tx.or(|tx| urgent.recv_in(tx), |tx| routine.recv_in(tx)));
/// assert_eq!(job, Ok("sweep"));
///
/// routine.close();
/// assert!(routine.send("mop").is_err() && routine.recv().is_err());
/// # Ok::<(), std::sync::mpsc::SendError<&str>>(())
/// ```
pub struct TChannel<T> {
    body: TArc<Body<T>>,
}

struct Body<T> {
    values: Fifo<T>,
    is_closed: TCell<bool>,
    capacity: Option<usize>,
}

impl<T: Element> TChannel<T> {
    /// An open channel with room for `capacity` values. Its memory follows its contents, whatever the capacity.
    ///
    /// # Panics
    /// If `capacity` is zero: a value cannot pass between two transactions without a place to wait.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        check_capacity(capacity);
        Self::open(Some(capacity))
    }

    /// An open channel that is never full.
    ///
    /// ```
    /// let events = hytm_collections::TChannel::unbounded();
    /// assert!((0..1000).all(|event| events.try_send(event).is_ok()));
    /// ```
    #[track_caller]
    pub fn unbounded() -> Self {
        Self::open(None)
    }

    #[track_caller]
    fn open(capacity: Option<usize>) -> Self {
        let _credit = crate::provenance::made_here();
        Self { body: TArc::new(Body { values: Fifo::new(capacity), is_closed: TCell::new(false), capacity }) }
    }

    /// How many values it can hold, which is `usize::MAX` if it is unbounded. This never changes, so it may be called
    /// inside a transaction too.
    pub fn capacity(&self) -> usize {
        self.body.capacity.unwrap_or(usize::MAX)
    }

    /// How many values are waiting.
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// [`len`](Self::len) as part of a transaction. It conflicts with every send and receive.
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        all_reads(tx, |tx| self.values(tx).len(tx))
    }

    /// Whether no value is waiting.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| self.values(tx).is_empty(tx))
    }

    /// Sends a value, and waits for room if it must.
    ///
    /// ```
    /// let channel = hytm_collections::TChannel::new(1);
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| [1, 2].map(|number| channel.send(number)));
    ///     assert_eq!([channel.recv(), channel.recv()], [Ok(1), Ok(2)]);
    /// });
    /// ```
    ///
    /// # Errors
    /// If the channel is closed. The error holds the value.
    #[inline]
    #[track_caller]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        if self.body.values.push_soon(&value) { Ok(()) } else { atomically(|tx| self.send_in(tx, value.clone())) }
    }

    /// [`send`](Self::send) as part of a transaction. It [`retry`]s while the channel is full.
    pub fn send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), SendError<T>>> {
        in_line(tx, self.body.values.givers(), |tx| match self.try_send_in(tx, value)? {
            Ok(()) => Ok(Ok(())),
            Err(TrySendError::Disconnected(value)) => Ok(Err(SendError(value))),
            Err(TrySendError::Full(value)) => {
                drop(Deferred::new(value));
                retry()
            }
        })
    }

    /// Sends a value without waiting.
    ///
    /// ```
    /// use std::sync::mpsc::TrySendError;
    /// let channel = hytm_collections::TChannel::new(1);
    /// assert_eq!([channel.try_send(1), channel.try_send(2)], [Ok(()), Err(TrySendError::Full(2))]);
    /// ```
    ///
    /// # Errors
    /// If the channel is closed or full. The error holds the value.
    #[inline]
    #[track_caller]
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        if self.body.values.push_directly(&value) {
            Ok(())
        } else {
            atomically(|tx| self.try_send_in(tx, value.clone()))
        }
    }

    /// [`try_send`](Self::try_send) as part of a transaction.
    pub fn try_send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), TrySendError<T>>> {
        let value = Deferred::new(value);
        all_reads(tx, |tx| {
            let Some(vacancy) = self.values(tx).vacancy(tx)? else {
                let error = if self.is_closed_in(tx)? { TrySendError::Disconnected } else { TrySendError::Full };
                return Ok(Err(error(value.take())));
            };
            let item = Item::new(tx, value.take());
            vacancy.fill(tx, item).map(Ok)
        })
    }

    /// Receives the oldest value, and waits for one if it must.
    ///
    /// # Errors
    /// If the channel is closed and all of its values have been received.
    #[inline]
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        match self.body.values.pop_soon() {
            Some(value) => Ok(value),
            None => atomically(|tx| self.recv_in(tx)),
        }
    }

    /// [`recv`](Self::recv) as part of a transaction. It [`retry`]s while the channel is empty and open.
    pub fn recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, RecvError>> {
        in_line(tx, self.body.values.takers(), |tx| match self.try_recv_in(tx)? {
            Ok(value) => Ok(Ok(value)),
            Err(TryRecvError::Disconnected) => Ok(Err(RecvError)),
            Err(TryRecvError::Empty) => retry(),
        })
    }

    /// Receives the oldest value without waiting.
    ///
    /// ```
    /// let channel = hytm_collections::TChannel::<u8>::new(1);
    /// assert_eq!(channel.try_recv(), Err(std::sync::mpsc::TryRecvError::Empty));
    /// ```
    ///
    /// # Errors
    /// If the channel is empty. The error says whether it is closed as well.
    #[inline]
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match self.body.values.pop_directly() {
            Some(value) => Ok(value),
            None => atomically(|tx| self.try_recv_in(tx)),
        }
    }

    /// [`try_recv`](Self::try_recv) as part of a transaction.
    pub fn try_recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, TryRecvError>> {
        all_reads(tx, |tx| match self.values(tx).pop(tx)? {
            Some(value) => Ok(Ok(value)),
            None if self.is_closed_in(tx)? => Ok(Err(TryRecvError::Disconnected)),
            None => Ok(Err(TryRecvError::Empty)),
        })
    }

    /// Closes the channel, wakes all who wait on it, and returns whether it was open. What was sent can still be
    /// received.
    #[track_caller]
    pub fn close(&self) -> bool {
        atomically(|tx| self.close_in(tx))
    }

    /// [`close`](Self::close) as part of a transaction.
    pub fn close_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        if self.is_closed_in(tx)? {
            return Ok(false);
        }
        self.body.borrow(tx).is_closed.write(tx, true)?;
        self.values(tx).close(tx).map(|()| true)
    }

    /// Whether the channel is closed.
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        atomically(|tx| self.is_closed_in(tx))
    }

    /// [`is_closed`](Self::is_closed) as part of a transaction.
    pub fn is_closed_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| self.body.borrow(tx).is_closed.read(tx))
    }

    #[inline(always)]
    fn values<'tx>(&self, tx: &Transaction<'tx>) -> &'tx Fifo<T> {
        &self.body.borrow(tx).values
    }
}

#[track_caller]
fn check_capacity(capacity: usize) {
    assert!(capacity > 0, "hytm-collections: a channel's capacity must be at least 1");
}

impl<T> Clone for TChannel<T> {
    fn clone(&self) -> Self {
        Self { body: self.body.clone() }
    }
}

impl<T> Debug for TChannel<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("TChannel");
        if let Some(capacity) = self.body.capacity {
            fields.field("capacity", &capacity);
        }
        fields.finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<T> std::panic::UnwindSafe for TChannel<T> {}
impl<T> std::panic::RefUnwindSafe for TChannel<T> {}
