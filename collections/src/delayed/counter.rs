//! A counter whose additions are put off until the commit.

use crate::protect::all_reads;
use hytm::__internal::Tally;
use hytm::{StmResult, Transaction, atomically};
use std::fmt::{self, Debug};

/// A counter whose additions never abort a transaction. Reading it conflicts with them, as for any variable.
///
/// Threads add to different cache lines, so a counter takes about 600 bytes, and reading it takes eight reads. Like the
/// standard atomics, it wraps around on overflow.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::delayed::Counter;
///
/// let visits = Counter::new(0);
/// atomically(|tx| {
///     visits.add_in(tx, 3)?;
///     visits.add_in(tx, -1)
/// });
/// assert_eq!(visits.get(), 2);
/// ```
#[derive(Clone)]
pub struct Counter(Tally);

impl Counter {
    /// A counter that starts at `value`.
    #[track_caller]
    pub fn new(value: i64) -> Self {
        let _credit = crate::provenance::made_here();
        Self(Tally::new(value))
    }

    /// Adds `amount` as the transaction commits.
    #[inline]
    pub fn add_in(&self, tx: &mut Transaction, amount: i64) -> StmResult<()> {
        self.0.add(tx, amount)
    }

    /// [`add_in`](Self::add_in) on its own.
    #[inline]
    #[track_caller]
    pub fn add(&self, amount: i64) {
        atomically(|tx| self.add_in(tx, amount));
    }

    /// The count, with this transaction's additions.
    pub fn get_in(&self, tx: &mut Transaction) -> StmResult<i64> {
        all_reads(tx, |tx| self.0.read(tx))
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get(&self) -> i64 {
        atomically(|tx| self.get_in(tx))
    }
}

impl Default for Counter {
    #[track_caller]
    fn default() -> Self {
        Self::new(0)
    }
}

/// Shows what is committed, also inside a transaction. Of the additions that commit meanwhile, it may count any.
impl Debug for Counter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Counter").field("value", &self.0.latest()).finish()
    }
}
