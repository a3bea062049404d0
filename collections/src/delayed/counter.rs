//! A counter whose additions are put off until the commit.

use crate::protect::all_reads;
use hytm::{StmResult, TLocal, TVar, Transaction, atomically};

/// A counter whose additions never abort a transaction. Reading it conflicts with them, as for any variable.
///
/// Like the standard atomics, it wraps around on overflow.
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
#[derive(Clone, Debug)]
pub struct Counter {
    total: TVar<i64>,
    added: TLocal<i64>,
}

impl Counter {
    /// A counter that starts at `value`.
    pub fn new(value: i64) -> Self {
        let total = TVar::new(value);
        let merged = total.clone();
        let added = TLocal::new(move |tx, &added| merged.modify(tx, |total| total.wrapping_add(added)));
        Self { total, added }
    }

    /// Adds `amount` as the transaction commits.
    pub fn add_in(&self, tx: &mut Transaction, amount: i64) -> StmResult<()> {
        self.added.update(tx, |added| *added = added.wrapping_add(amount))
    }

    /// The count, with this transaction's additions.
    pub fn get_in(&self, tx: &mut Transaction) -> StmResult<i64> {
        let total = all_reads(tx, |tx| self.total.read(tx))?;
        self.added.inspect(tx, |&added| total.wrapping_add(added))
    }

    /// [`add_in`](Self::add_in) on its own.
    #[track_caller]
    pub fn add(&self, amount: i64) {
        atomically(|tx| self.total.modify(tx, |total| total.wrapping_add(amount)));
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get(&self) -> i64 {
        atomically(|tx| self.total.read(tx))
    }
}

impl Default for Counter {
    fn default() -> Self {
        Self::new(0)
    }
}
