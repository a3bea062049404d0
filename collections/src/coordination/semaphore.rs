//! The semaphore.

use crate::protect::all_reads;
use hytm::__internal::{Line, in_line};
use hytm::{StmResult, TArc, TCell, Transaction, atomically, guard};
use std::fmt::{self, Debug};

/// A count of *permits*, which limits how many threads and tasks do something at once. A clone is another handle to it.
///
/// Permits are only a number: whoever acquires some must see that they are released, also after a panic. Waiters are
/// woken in order of arrival, but one that needs more than there are does not hold up those that need fewer.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::{TQueue, TSemaphore};
///
/// let (connections, jobs) = (TSemaphore::new(1), TQueue::from(["upload"]));
/// // It holds no connection while it waits for a job, and no job while it waits for a connection.
/// let job = atomically(|tx| {
///     connections.acquire_in(tx, 1)?;
///     jobs.pop_blocking_in(tx)
/// });
/// assert_eq!((job, connections.try_acquire(1)), ("upload", false));
/// connections.release(1);
/// ```
#[derive(Clone)]
pub struct TSemaphore {
    body: TArc<Body>,
}

struct Body {
    permits: TCell<usize>,
    takers: Line,
}

impl TSemaphore {
    /// A semaphore that starts with this many permits.
    #[track_caller]
    pub fn new(permits: usize) -> Self {
        let _credit = crate::provenance::made_here();
        Self { body: TArc::new(Body { permits: TCell::new(permits), takers: Line::new() }) }
    }

    /// How many permits it has.
    #[track_caller]
    pub fn available(&self) -> usize {
        atomically(|tx| self.available_in(tx))
    }

    /// [`available`](Self::available) as part of a transaction.
    pub fn available_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        all_reads(tx, |tx| self.body.borrow(tx).permits.read(tx))
    }

    /// Waits until it has that many permits, and takes them all at once.
    #[track_caller]
    pub fn acquire(&self, permits: usize) {
        atomically(|tx| self.acquire_in(tx, permits));
    }

    /// [`acquire`](Self::acquire) as part of a transaction. It [`retry`](hytm::retry)s while there are too few.
    pub fn acquire_in(&self, tx: &mut Transaction<'_>, permits: usize) -> StmResult<()> {
        // Only the first of a line watches, so all in it must wait for the same thing: that there are any permits.
        in_line(tx, &self.body.takers, |tx| guard(permits == 0 || self.available_in(tx)? > 0))?;
        guard(self.try_acquire_in(tx, permits)?)
    }

    /// Takes that many permits if it has them, and returns whether it did.
    ///
    /// ```
    /// let memory = hytm_collections::TSemaphore::new(100);
    /// assert_eq!((memory.try_acquire(60), memory.try_acquire(60), memory.available()), (true, false, 40));
    /// ```
    #[must_use = "the permits may not have been taken"]
    #[track_caller]
    pub fn try_acquire(&self, permits: usize) -> bool {
        atomically(|tx| self.try_acquire_in(tx, permits))
    }

    /// [`try_acquire`](Self::try_acquire) as part of a transaction.
    pub fn try_acquire_in(&self, tx: &mut Transaction<'_>, permits: usize) -> StmResult<bool> {
        let Some(left) = self.available_in(tx)?.checked_sub(permits) else { return Ok(false) };
        self.body.borrow(tx).permits.write(tx, left).map(|()| true)
    }

    /// Adds that many permits. It may end up with more than it started with.
    ///
    /// # Panics
    /// If it would have more than `usize::MAX`. None are added.
    #[track_caller]
    pub fn release(&self, permits: usize) {
        atomically(|tx| self.release_in(tx, permits));
    }

    /// [`release`](Self::release) as part of a transaction.
    pub fn release_in(&self, tx: &mut Transaction<'_>, permits: usize) -> StmResult<()> {
        let sum = self.available_in(tx)?.checked_add(permits);
        let sum = sum.expect("hytm-collections: a semaphore cannot have more than usize::MAX permits");
        self.body.borrow(tx).permits.write(tx, sum)
    }
}

impl Debug for TSemaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::format(f, "TSemaphore", |tx| self.available_in(tx))
    }
}
