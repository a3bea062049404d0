//! The two sides of a channel, each of which closes it when its last handle is dropped.

use super::TChannel;
use super::last_drop::OnLastDrop;
use crate::Element;
use hytm::{StmResult, Transaction};
use std::fmt::{self, Debug};
use std::sync::mpsc::{RecvError, SendError, TryRecvError, TrySendError};

/// The two sides of a new channel with room for `capacity` values. Both can be cloned.
///
/// The channel closes when the last sender or the last receiver is dropped. The last receiver also takes the waiting
/// values with it. A handle may be dropped anywhere. Inside a transaction, the channel closes once that attempt has
/// ended, whether it commits or not.
///
/// ```
/// let (sender, receiver) = hytm_collections::bounded_channel(2);
/// std::thread::spawn(move || (1..=4).try_for_each(|number| sender.send(number)));
/// // This ends because the thread drops its sender.
/// assert_eq!(receiver.iter().sum::<u32>(), 10);
/// ```
///
/// # Panics
/// If `capacity` is zero.
#[must_use = "the channel closes when either side is dropped"]
#[track_caller]
pub fn bounded_channel<T: Element>(capacity: usize) -> (TSender<T>, TReceiver<T>) {
    split(TChannel::new(capacity))
}

/// Like [`bounded_channel`], for a channel that is never full.
///
/// ```
/// let (sender, receiver) = hytm_collections::unbounded_channel();
/// assert!(sender.send("heard").is_ok());
/// drop(receiver);
/// assert!(sender.send("unheard").is_err());
/// ```
#[must_use = "the channel closes when either side is dropped"]
#[track_caller]
pub fn unbounded_channel<T: Element>() -> (TSender<T>, TReceiver<T>) {
    split(TChannel::unbounded())
}

fn split<T: Element>(channel: TChannel<T>) -> (TSender<T>, TReceiver<T>) {
    let (unfed, unheard) = (channel.clone(), channel.clone());
    let senders = OnLastDrop::new(move |tx| unfed.close_in(tx).map(drop));
    // A waiting value may hold the sender of a reply, for which somebody would otherwise wait for ever.
    let receivers = OnLastDrop::new(move |tx| unheard.close_in(tx).and_then(|_| unheard.values(tx).clear(tx)));
    (TSender { channel: channel.clone(), side: senders }, TReceiver { channel, side: receivers })
}

/// The sending side of a [`bounded_channel`] or an [`unbounded_channel`]. It works as a [`TChannel`] does.
pub struct TSender<T> {
    channel: TChannel<T>,
    side: OnLastDrop,
}

impl<T: Element> TSender<T> {
    /// Sends a value, and waits for room if it must.
    ///
    /// # Errors
    /// If no receiver is left. The error holds the value.
    #[inline]
    #[track_caller]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        self.channel.send(value)
    }

    /// [`send`](Self::send) as part of a transaction. It [`retry`](hytm::retry)s while the channel is full.
    pub fn send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), SendError<T>>> {
        self.channel.send_in(tx, value)
    }

    /// Sends a value without waiting.
    ///
    /// # Errors
    /// If the channel is full, or no receiver is left. The error holds the value.
    #[inline]
    #[track_caller]
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        self.channel.try_send(value)
    }

    /// [`try_send`](Self::try_send) as part of a transaction.
    pub fn try_send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<(), TrySendError<T>>> {
        self.channel.try_send_in(tx, value)
    }

    /// Whether no receiver is left.
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        self.channel.is_closed()
    }

    /// [`is_closed`](Self::is_closed) as part of a transaction.
    pub fn is_closed_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        self.channel.is_closed_in(tx)
    }
}

/// The receiving side of a [`bounded_channel`] or an [`unbounded_channel`]. Each value goes to one of its clones.
pub struct TReceiver<T> {
    channel: TChannel<T>,
    side: OnLastDrop,
}

impl<T: Element> TReceiver<T> {
    /// How many values are waiting.
    #[track_caller]
    pub fn len(&self) -> usize {
        self.channel.len()
    }

    /// [`len`](Self::len) as part of a transaction.
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.channel.len_in(tx)
    }

    /// Whether no value is waiting.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        self.channel.is_empty()
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        self.channel.is_empty_in(tx)
    }

    /// Receives the oldest value, and waits for one if it must.
    ///
    /// # Errors
    /// If no sender is left, and all values have been received.
    #[inline]
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.channel.recv()
    }

    /// [`recv`](Self::recv) as part of a transaction. It [`retry`](hytm::retry)s while it would wait.
    pub fn recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, RecvError>> {
        self.channel.recv_in(tx)
    }

    /// Receives the oldest value without waiting.
    ///
    /// # Errors
    /// If the channel is empty. The error says whether a sender is left.
    #[inline]
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.channel.try_recv()
    }

    /// [`try_recv`](Self::try_recv) as part of a transaction.
    pub fn try_recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, TryRecvError>> {
        self.channel.try_recv_in(tx)
    }

    /// Whether no sender is left. Values may still be waiting.
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        self.channel.is_closed()
    }

    /// [`is_closed`](Self::is_closed) as part of a transaction.
    pub fn is_closed_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        self.channel.is_closed_in(tx)
    }

    /// Calls [`recv`](Self::recv) for each item, until no sender is left and all values have been received.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.recv().ok())
    }
}

impl<T> Clone for TSender<T> {
    fn clone(&self) -> Self {
        Self { channel: self.channel.clone(), side: self.side.clone() }
    }
}

impl<T> Clone for TReceiver<T> {
    fn clone(&self) -> Self {
        Self { channel: self.channel.clone(), side: self.side.clone() }
    }
}

impl<T> Debug for TSender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TSender").finish_non_exhaustive()
    }
}

impl<T> Debug for TReceiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TReceiver").finish_non_exhaustive()
    }
}
