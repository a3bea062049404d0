//! Transactions that first update something that all threads share, and then compute for a while.
//!
//! The updates nearly always commute. `hytm` uses a mechanism that knows so, and `hytm-plain` uses ordinary
//! variables. The size is the length of the computation, so it sets what a conflict wastes.

mod counters;
mod index;
mod priority_queue;

pub(super) use counters::{delayed_counter, restartable};
pub(super) use index::wrapped_index;
pub(super) use priority_queue::priority_queue;

use super::{Contender, Workload, compute, same};
use crate::harness::{Job, Params, Rng, Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;
use hytm::{StmResult, Transaction, atomically};

trait HotSpot: Sync + 'static {
    /// Draws the argument of an update.
    #[inline]
    fn draw(&self, _: &mut Rng) -> u64 {
        0
    }

    /// Returns the wrapping change that the update made to the checksum.
    fn update(&self, tx: &mut Transaction, drawn: u64) -> StmResult<u64>;

    /// Whatever else a thread does between two transactions.
    #[inline]
    fn tend(&self, _: &mut Worker) {}

    fn checksum(&self) -> Result<u64>;
}

fn workload(name: &'static str, about: &'static str) -> Workload {
    Workload::new(name, about).sizes(&[0, 100, 1000, 10_000]).size_limits(0..=100_000_000)
}

fn contender<H: HotSpot>(name: &'static str, build: fn() -> H) -> Contender {
    let role = if name == "hytm" { Role::Subject } else { Role::Variant };
    Contender::new(name, role, move |Params { size, .. }| {
        let spot = build();
        UpdateThenCompute { opening_checksum: spot.checksum().expect("a new structure is sound"), spot, steps: size }
    })
}

struct UpdateThenCompute<H> {
    spot: H,
    steps: usize,
    opening_checksum: u64,
}

impl<H: HotSpot> Job for UpdateThenCompute<H> {
    #[inline]
    fn step(&self, worker: &mut Worker) {
        let drawn = self.spot.draw(&mut worker.rng);
        worker.tally.book(atomically(|tx| self.spot.update(tx, drawn).inspect(|_| compute(self.steps))));
        self.spot.tend(worker);
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        same("the checksum", self.spot.checksum()?, self.opening_checksum.wrapping_add(tally.ledger))
    }
}
