//! The bounded channel.
//!
//! It is a ring of slots. Senders and receivers each count for themselves, and learn that the ring is full or empty
//! from the slot that is next for them, so neither side reads what the other writes until they meet.

use crate::Element;
use crate::deferred::Deferred;
use crate::methods::{joins, stand_alone};
use crate::protect::all_reads;
use hytm::{__Line as Line, Form, StmResult, TArc, TCell, Transaction, retry};
use std::fmt::{self, Debug};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::mpsc::{RecvError, SendError, TryRecvError, TrySendError};

/// A bounded first-in, first-out channel for any number of senders and receivers. A clone is another handle to it.
///
/// A send and a receive do not conflict unless the channel is full or empty. Only [`close`](Self::close) closes it:
/// dropping handles does not. The errors are those of [`std::sync::mpsc`], where "disconnected" means closed.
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
    ring: TArc<Ring<T>>,
}

struct Ring<T> {
    slots: Box<[TCell<Option<T>>]>,
    is_closed: TCell<bool>,
    senders: Cursor,
    receivers: Cursor,
}

/// The index of one side's next slot, and those who wait for that slot, on a cache line of their own.
#[derive(Default)]
#[repr(align(128))]
struct Cursor(TCell<usize>, Line);

impl<T: Element> Ring<T> {
    fn advance<'tx>(&self, tx: &mut Transaction<'tx>, cursor: &'tx Cursor, from: usize) -> StmResult<()> {
        cursor.0.write(tx, if from + 1 == self.slots.len() { 0 } else { from + 1 })
    }

    fn is_occupied<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<bool> {
        let slot = &self.slots[index];
        // Cloning plain data is cheaper than borrowing it.
        Ok(if std::mem::needs_drop::<T>() { slot.borrow(tx)?.is_some() } else { slot.read(tx)?.is_some() })
    }
}

impl<T: Element> TChannel<T> {
    /// An open channel with room for `capacity` values, which is allocated now.
    ///
    /// # Panics
    /// If `capacity` is zero: a value cannot pass between two transactions without a place to wait.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "hytm-collections: a channel's capacity must be at least 1");
        let slots = (0..capacity).map(|_| TCell::new(None)).collect();
        let (senders, receivers) = Default::default();
        Self { ring: TArc::new(Ring { slots, is_closed: TCell::new(false), senders, receivers }) }
    }

    /// How many values it can hold. This never changes, so it may be called inside a transaction too.
    pub fn capacity(&self) -> usize {
        self.ring.slots.len()
    }

    stand_alone! {
        /// Sends a value, and waits for room if it must.
        ///
        /// # Errors
        /// If the channel is closed. The error holds the value.
        in Form::Opaque => fn send / send_in(value: T) -> Result<(), SendError<T>>;
        /// Sends a value without waiting.
        ///
        /// # Errors
        /// If the channel is closed or full. The error holds the value.
        in Form::Opaque => fn try_send / try_send_in(value: T) -> Result<(), TrySendError<T>>;
        /// Receives the oldest value, and waits for one if it must.
        ///
        /// # Errors
        /// If the channel is closed and all of its values have been received.
        in Form::Opaque => fn recv / recv_in() -> Result<T, RecvError>;
        /// Receives the oldest value without waiting.
        ///
        /// # Errors
        /// If the channel is empty. The error says whether it is closed as well.
        in Form::Opaque => fn try_recv / try_recv_in() -> Result<T, TryRecvError>;
        /// Closes the channel, wakes all who wait on it, and returns whether it was open. What was sent can still be
        /// received.
        in Form::Opaque => fn close / close_in() -> bool;
        /// Whether the channel is closed.
        in Form::Opaque => fn is_closed / is_closed_in() -> bool;
        /// How many values are waiting.
        in Form::Opaque => fn len / len_in() -> usize;
        /// Whether no value is waiting.
        in Form::Opaque => fn is_empty / is_empty_in() -> bool;
    }

    #[doc = joins!(send)]
    /// It [`retry`]s while the channel is full.
    pub fn send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), SendError<T>>> {
        tx.__in_line(&self.ring.senders.1, |tx| match self.try_send_in(tx, value)? {
            Ok(()) => Ok(Ok(())),
            Err(TrySendError::Disconnected(value)) => Ok(Err(SendError(value))),
            Err(TrySendError::Full(value)) => {
                drop(Deferred::new(value));
                retry()
            }
        })
    }

    #[doc = joins!(try_send)]
    pub fn try_send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), TrySendError<T>>> {
        let (ring, value) = (self.ring.borrow(tx), Deferred::new(value));
        all_reads(tx, |tx| {
            if ring.is_closed.read(tx)? {
                return Ok(Err(TrySendError::Disconnected(value.take())));
            }
            let index = ring.senders.0.read(tx)?;
            if ring.is_occupied(tx, index)? {
                return Ok(Err(TrySendError::Full(value.take())));
            }
            ring.slots[index].write(tx, Some(value.take()))?;
            ring.advance(tx, &ring.senders, index).map(Ok)
        })
    }

    #[doc = joins!(recv)]
    /// It [`retry`]s while the channel is empty and open.
    pub fn recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, RecvError>> {
        tx.__in_line(&self.ring.receivers.1, |tx| match self.try_recv_in(tx)? {
            Ok(value) => Ok(Ok(value)),
            Err(TryRecvError::Disconnected) => Ok(Err(RecvError)),
            Err(TryRecvError::Empty) => retry(),
        })
    }

    #[doc = joins!(try_recv)]
    pub fn try_recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, TryRecvError>> {
        let ring = self.ring.borrow(tx);
        all_reads(tx, |tx| {
            let index = ring.receivers.0.read(tx)?;
            let Some(value) = ring.slots[index].read(tx)?.map(Deferred::new) else {
                return Ok(Err(if ring.is_closed.read(tx)? {
                    TryRecvError::Disconnected
                } else {
                    TryRecvError::Empty
                }));
            };
            ring.slots[index].write(tx, None)?;
            ring.advance(tx, &ring.receivers, index)?;
            Ok(Ok(value.take()))
        })
    }

    #[doc = joins!(close)]
    pub fn close_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        if self.is_closed_in(tx)? {
            return Ok(false);
        }
        self.ring.borrow(tx).is_closed.write(tx, true).map(|()| true)
    }

    #[doc = joins!(is_closed)]
    pub fn is_closed_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| self.ring.borrow(tx).is_closed.read(tx))
    }

    #[doc = joins!(len)]
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        let ring = self.ring.borrow(tx);
        all_reads(tx, |tx| {
            let (front, back) = (ring.receivers.0.read(tx)?, ring.senders.0.read(tx)?);
            let has_wrapped = back < front || back == front && ring.is_occupied(tx, front)?;
            Ok(back + if has_wrapped { self.capacity() } else { 0 } - front)
        })
    }

    #[doc = joins!(is_empty)]
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        let ring = self.ring.borrow(tx);
        all_reads(tx, |tx| {
            let front = ring.receivers.0.read(tx)?;
            Ok(!ring.is_occupied(tx, front)?)
        })
    }
}

impl<T> Clone for TChannel<T> {
    fn clone(&self) -> Self {
        Self { ring: self.ring.clone() }
    }
}

impl<T> Debug for TChannel<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TChannel").field("capacity", &self.ring.slots.len()).finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<T> UnwindSafe for TChannel<T> {}
impl<T> RefUnwindSafe for TChannel<T> {}
