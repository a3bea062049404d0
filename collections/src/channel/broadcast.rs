//! The broadcast channel. Each subscriber has a bounded [`Fifo`] of its own, and they share the items.

use super::check_capacity;
use super::last_drop::OnLastDrop;
use crate::Element;
use crate::chunk::Item;
use crate::deferred::Deferred;
use crate::fifo::Fifo;
use crate::protect::all_reads;
use hytm::__internal::in_line;
use hytm::{StmResult, TArc, TCell, Transaction, atomically, unwrap_or_retry};
use std::fmt::{self, Debug, Display};
use std::sync::mpsc::SendError;

/// The sending side of a channel in which every subscriber gets every value. A clone is another handle to it.
///
/// **A send never waits.** A subscriber that has `capacity` values waiting loses its oldest to make room. Its next
/// receive then says how many it has [lost](BroadcastError::Lagged), and the one after goes on with the oldest that is
/// left. Other subscribers are not affected.
///
/// It closes at [`close`](Self::close), or when its last handle is dropped. A send takes time in proportion to the
/// number of subscribers.
///
/// ```
/// use hytm_collections::{BroadcastError, TBroadcast};
///
/// let prices = TBroadcast::new(2);
/// let (quick, slow) = (prices.subscribe(), prices.subscribe());
/// for price in [10, 11, 12] {
///     prices.send(price)?;
///     assert_eq!(quick.recv(), Ok(price));
/// }
/// drop(prices);
/// assert_eq!([slow.recv(), slow.recv(), slow.recv()], [Err(BroadcastError::Lagged(1)), Ok(11), Ok(12)]);
/// assert_eq!(slow.recv(), Err(BroadcastError::Closed));
/// # Ok::<(), std::sync::mpsc::SendError<i32>>(())
/// ```
pub struct TBroadcast<T> {
    hub: TArc<Hub<T>>,
    senders: OnLastDrop,
}

struct Hub<T> {
    inboxes: TCell<Vec<TArc<Inbox<T>>>>,
    is_closed: TCell<bool>,
    capacity: usize,
}

struct Inbox<T> {
    values: Fifo<T>,
    /// How many it has lost since its subscriber was last told.
    lost: TCell<u64>,
}

impl<T: Element> Inbox<T> {
    fn deliver<'tx>(&'tx self, tx: &mut Transaction<'tx>, item: Item<'tx, T>) -> StmResult<()> {
        loop {
            if let Some(vacancy) = self.values.vacancy(tx)? {
                return vacancy.fill(tx, item);
            }
            self.values.first(tx)?.expect("a full inbox has a first value").remove(tx)?;
            self.lost.modify(tx, |lost| lost + 1)?;
        }
    }
}

impl<T: Element> TBroadcast<T> {
    /// An open channel that keeps up to `capacity` values for each subscriber. Its memory follows its contents.
    ///
    /// # Panics
    /// If `capacity` is zero.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        let _credit = crate::provenance::made_here();
        check_capacity(capacity);
        let hub = TArc::new(Hub { inboxes: TCell::default(), is_closed: TCell::new(false), capacity });
        Self { hub: hub.clone(), senders: OnLastDrop::new(move |tx| hub.borrow(tx).is_closed.write(tx, true)) }
    }

    /// A new subscriber, which gets the values that are sent from now on.
    #[must_use = "the subscription ends when this is dropped"]
    #[track_caller]
    pub fn subscribe(&self) -> TSubscriber<T> {
        atomically(|tx| self.subscribe_in(tx))
    }

    /// [`subscribe`](Self::subscribe) as part of a transaction. So the transaction can also read a
    /// state, and miss no later news of it.
    pub fn subscribe_in(&self, tx: &mut Transaction<'_>) -> StmResult<TSubscriber<T>> {
        let inbox = TArc::new(Inbox { values: Fifo::new(Some(self.hub.capacity)), lost: TCell::new(0) });
        let inboxes = &self.hub.borrow(tx).inboxes;
        all_reads(tx, |tx| inboxes.update(tx, |inboxes| inboxes.push(inbox.clone())))?;

        let (hub, leaving) = (self.hub.clone(), inbox.clone());
        let unsubscribe = OnLastDrop::new(move |tx| {
            let inboxes = &hub.borrow(tx).inboxes;
            // If it was never committed, a write would wake the very transaction that made it and then retried.
            let Some(index) = inboxes.borrow(tx)?.iter().position(|inbox| TArc::ptr_eq(inbox, &leaving)) else {
                return Ok(());
            };
            inboxes.update(tx, |inboxes| drop(inboxes.remove(index)))
        });
        Ok(TSubscriber { hub: self.hub.clone(), inbox, unsubscribe })
    }

    /// Sends a value to all subscribers, and returns how many there are. With none, the value is dropped.
    ///
    /// # Errors
    /// If the channel is closed. The error holds the value.
    #[track_caller]
    pub fn send(&self, value: T) -> Result<usize, SendError<T>> {
        atomically(|tx| self.send_in(tx, value.clone()))
    }

    /// [`send`](Self::send) as part of a transaction.
    pub fn send_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<Result<usize, SendError<T>>> {
        let value = Deferred::new(value);
        if self.is_closed_in(tx)? {
            return Ok(Err(SendError(value.take())));
        }
        let item = Item::new(tx, value.take());
        all_reads(tx, |tx| {
            let inboxes = self.hub.borrow(tx).inboxes.borrow(tx)?;
            inboxes.iter().try_for_each(|inbox| inbox.deliver(tx, item)).map(|()| Ok(inboxes.len()))
        })
    }

    /// Closes the channel, wakes all subscribers, and returns whether it was open. What was sent can still be received.
    #[track_caller]
    pub fn close(&self) -> bool {
        atomically(|tx| self.close_in(tx))
    }

    /// [`close`](Self::close) as part of a transaction.
    pub fn close_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| Ok(!self.is_closed_in(tx)? && !self.hub.borrow(tx).is_closed.replace(tx, true)?))
    }

    /// Whether the channel is closed.
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        atomically(|tx| self.is_closed_in(tx))
    }

    /// [`is_closed`](Self::is_closed) as part of a transaction.
    pub fn is_closed_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| self.hub.borrow(tx).is_closed.read(tx))
    }
}

/// One subscription to a [`TBroadcast`], which ends when its last handle is dropped.
///
/// A clone is another handle to the same subscription, so each value goes to only one of the two. For one that gets
/// all values too, [`subscribe`](TBroadcast::subscribe) again.
pub struct TSubscriber<T> {
    hub: TArc<Hub<T>>,
    inbox: TArc<Inbox<T>>,
    unsubscribe: OnLastDrop,
}

impl<T: Element> TSubscriber<T> {
    /// Receives the oldest value, and waits for one if it must.
    ///
    /// # Errors
    /// If values were lost since the last receive, or the channel is closed and all of its values have been received.
    #[track_caller]
    pub fn recv(&self) -> Result<T, BroadcastError> {
        atomically(|tx| self.recv_in(tx))
    }

    /// [`recv`](Self::recv) as part of a transaction. It [`retry`](hytm::retry)s while it would wait.
    pub fn recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<T, BroadcastError>> {
        in_line(tx, self.inbox.values.takers(), |tx| unwrap_or_retry(self.try_recv_in(tx)?.transpose()))
    }

    /// Like [`recv`](Self::recv), but gives `None` where that would wait.
    ///
    /// ```
    /// let news = hytm_collections::TBroadcast::new(8);
    /// let subscriber = news.subscribe();
    /// assert_eq!(news.send("rain"), Ok(1));
    /// assert_eq!([subscriber.try_recv(), subscriber.try_recv()], [Ok(Some("rain")), Ok(None)]);
    /// ```
    ///
    /// # Errors
    /// As for `recv`.
    #[track_caller]
    pub fn try_recv(&self) -> Result<Option<T>, BroadcastError> {
        atomically(|tx| self.try_recv_in(tx))
    }

    /// [`try_recv`](Self::try_recv) as part of a transaction.
    pub fn try_recv_in(&self, tx: &mut Transaction<'_>) -> StmResult<Result<Option<T>, BroadcastError>> {
        let inbox = self.inbox.borrow(tx);
        all_reads(tx, |tx| {
            if inbox.lost.read(tx)? > 0 {
                return Ok(Err(BroadcastError::Lagged(inbox.lost.replace(tx, 0)?)));
            }
            Ok(match inbox.values.pop(tx)? {
                None if self.hub.borrow(tx).is_closed.read(tx)? => Err(BroadcastError::Closed),
                value => Ok(value),
            })
        })
    }
}

/// Why a [`TSubscriber`] got no value.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum BroadcastError {
    /// It fell behind, and lost this many of its oldest values. It can go on receiving.
    Lagged(u64),
    /// The channel is closed, and it has received all of its values.
    Closed,
}

impl Display for BroadcastError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lagged(lost) => write!(f, "the subscriber fell behind, and lost {lost} of its values"),
            Self::Closed => f.write_str("the broadcast channel is closed"),
        }
    }
}

impl std::error::Error for BroadcastError {}

impl<T> Clone for TBroadcast<T> {
    fn clone(&self) -> Self {
        Self { hub: self.hub.clone(), senders: self.senders.clone() }
    }
}

impl<T> Clone for TSubscriber<T> {
    fn clone(&self) -> Self {
        Self { hub: self.hub.clone(), inbox: self.inbox.clone(), unsubscribe: self.unsubscribe.clone() }
    }
}

impl<T> Debug for TBroadcast<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TBroadcast").field("capacity", &self.hub.capacity).finish_non_exhaustive()
    }
}

impl<T> Debug for TSubscriber<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TSubscriber").finish_non_exhaustive()
    }
}
