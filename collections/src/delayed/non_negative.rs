//! A counter that never goes below zero, made of restartable parts.
//!
//! Taking an abstract lock only when the count is below 2 would not do: three subtractions that each see 2 take no
//! lock, and one may spend an addition that is then rolled back.

use crate::protect::all_reads;
use hytm::{StmResult, TVar, Transaction, atomically};

/// A counter that never goes below zero, such as a stock or a pool of permits.
///
/// Another transaction's change aborts this one only if it changes whether a subtraction succeeds, or if others
/// beat it 8 times in a row. Reading the count conflicts with every change.
///
/// Each change is a [restartable part](Transaction::restartable), checked again against the latest count at commit.
///
/// ```
/// use hytm::{atomically, guard};
/// use hytm_collections::delayed::NonNegativeCounter;
///
/// let stock = NonNegativeCounter::new(3);
/// // Waits until there are enough.
/// atomically(|tx| guard(stock.try_sub_in(tx, 2)?));
/// assert!(!stock.try_sub(2));
/// assert_eq!(stock.get(), 1);
/// ```
#[derive(Clone, Debug, Default)]
pub struct NonNegativeCounter(TVar<u64>);

fn add(count: &TVar<u64>, tx: &mut Transaction, amount: u64) -> StmResult<()> {
    count.modify(tx, |count| count.checked_add(amount).expect("hytm: a `NonNegativeCounter` overflowed"))
}

fn try_sub(count: &TVar<u64>, tx: &mut Transaction, amount: u64) -> StmResult<bool> {
    let Some(rest) = count.read(tx)?.checked_sub(amount) else { return Ok(false) };
    count.write(tx, rest).map(|()| true)
}

impl NonNegativeCounter {
    /// A counter that starts at `value`.
    #[track_caller]
    pub fn new(value: u64) -> Self {
        let _credit = crate::provenance::made_here();
        Self(TVar::new(value))
    }

    /// Adds `amount`.
    ///
    /// # Panics
    /// If the count would exceed `u64::MAX`.
    pub fn add_in(&self, tx: &mut Transaction, amount: u64) -> StmResult<()> {
        let count = self.0.clone();
        tx.restartable(move |tx| add(&count, tx, amount))
    }

    /// [`add_in`](Self::add_in) on its own.
    ///
    /// # Panics
    /// If the count would exceed `u64::MAX`.
    #[track_caller]
    pub fn add(&self, amount: u64) {
        atomically(|tx| add(&self.0, tx, amount));
    }

    /// Subtracts `amount` if the count is at least that, and says whether it did.
    pub fn try_sub_in(&self, tx: &mut Transaction, amount: u64) -> StmResult<bool> {
        let count = self.0.clone();
        tx.restartable(move |tx| try_sub(&count, tx, amount))
    }

    /// [`try_sub_in`](Self::try_sub_in) on its own.
    #[must_use]
    #[track_caller]
    pub fn try_sub(&self, amount: u64) -> bool {
        atomically(|tx| try_sub(&self.0, tx, amount))
    }

    /// The count.
    pub fn get_in(&self, tx: &mut Transaction) -> StmResult<u64> {
        all_reads(tx, |tx| self.0.read(tx))
    }

    /// [`get_in`](Self::get_in) on its own.
    #[track_caller]
    pub fn get(&self) -> u64 {
        atomically(|tx| self.0.read(tx))
    }
}
