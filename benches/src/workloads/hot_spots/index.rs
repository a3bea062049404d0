//! One persistent ordered map, made transactional in two ways. In a `TVar`, any two updates conflict.

use super::{HotSpot, contender, workload};
use crate::harness::Rng;
use crate::workloads::Workload;
use crate::workloads::proust::{Joined, JoiningMap, Operation};
use anyhow::Result;
use hytm::wrap::LockPolicy::Optimistic;
use hytm::{StmResult, TVar, Transaction};
use hytm_collections::TTreeMap;
use hytm_collections::wrapped::OrderedMap;
use imbl::OrdMap;

const KEYS: usize = 1024;

pub fn wrapped_index() -> Workload {
    workload("wrapped-index", "update an imbl::OrdMap, wrapped or in a TVar, or a TTreeMap; then compute").with([
        contender("hytm", || Joined::half_full(OrderedMap::new(Optimistic), KEYS)),
        contender("hytm-plain", || Joined::half_full(TVar::new(OrdMap::new()), KEYS)),
        contender("hytm-tree", || Joined::half_full(TTreeMap::new(), KEYS)),
    ])
}

impl<M: JoiningMap> HotSpot for Joined<M> {
    fn draw(&self, rng: &mut Rng) -> u64 {
        rng.below(2 * KEYS) as u64
    }

    fn update(&self, tx: &mut Transaction, drawn: u64) -> StmResult<u64> {
        let operation = if drawn.is_multiple_of(2) { Operation::Put(drawn) } else { Operation::Remove };
        Ok(operation.change(self.map.perform(tx, drawn / 2, operation)?))
    }

    fn checksum(&self) -> Result<u64> {
        Ok(self.checksum_of_values())
    }
}

impl JoiningMap for TVar<OrdMap<u64, u64>> {
    fn perform(&self, tx: &mut Transaction, key: u64, operation: Operation) -> StmResult<Option<u64>> {
        let map = self.borrow(tx)?;
        let before = map.get(&key).copied();
        match operation {
            Operation::Put(value) => self.write(tx, map.update(key, value))?,
            Operation::Remove if before.is_some() => self.write(tx, map.without(&key))?,
            Operation::Remove | Operation::Get => {}
        }
        Ok(before)
    }
}
