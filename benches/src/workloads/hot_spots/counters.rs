//! A number that every transaction changes.

use super::{HotSpot, contender, workload};
use crate::workloads::Workload;
use anyhow::Result;
use hytm::{StmResult, TArc, TCell, TVar, Transaction};
use hytm_collections::delayed;

pub fn delayed_counter() -> Workload {
    workload("delayed-counter", "add to a delayed::Counter or a TVar, then compute for this many steps")
        .with([contender("hytm", || delayed::Counter::new(0)), contender("hytm-plain", || TVar::new(0))])
}

pub fn restartable() -> Workload {
    workload("restartable", "take one from a stock, in a restartable part or not, then compute")
        .with([contender("hytm", || Stock::new(true)), contender("hytm-plain", || Stock::new(false))])
}

impl HotSpot for delayed::Counter {
    #[inline]
    fn update(&self, tx: &mut Transaction, _: u64) -> StmResult<u64> {
        self.add_in(tx, 1).map(|()| 1)
    }

    fn checksum(&self) -> Result<u64> {
        Ok(self.get() as u64)
    }
}

impl HotSpot for TVar<i64> {
    #[inline]
    fn update(&self, tx: &mut Transaction, _: u64) -> StmResult<u64> {
        self.modify(tx, |count| count + 1).map(|()| 1)
    }

    fn checksum(&self) -> Result<u64> {
        Ok(self.read_atomic() as u64)
    }
}

/// The transaction needs to know whether there was one to take, so a delayed counter would not do.
struct Stock {
    left: TArc<TCell<u64>>,
    is_restartable: bool,
}

impl Stock {
    fn new(is_restartable: bool) -> Self {
        Self { left: TArc::new(TCell::new(u64::MAX)), is_restartable }
    }
}

impl HotSpot for Stock {
    #[inline]
    fn update<'tx>(&self, tx: &mut Transaction<'tx>, _: u64) -> StmResult<u64> {
        let stock: &TCell<u64> = *TArc::borrow(&self.left, tx);
        let take_one = move |tx: &mut Transaction<'tx>| match stock.read(tx)? {
            0 => Ok(false),
            left => stock.write(tx, left - 1).map(|()| true),
        };
        let was_taken = if self.is_restartable { tx.restartable(take_one) } else { take_one(tx) }?;
        Ok(u64::from(was_taken).wrapping_neg())
    }

    fn checksum(&self) -> Result<u64> {
        Ok(self.left.read_atomic())
    }
}
