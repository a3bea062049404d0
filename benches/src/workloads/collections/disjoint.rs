//! Threads that update one map, each at keys of its own. No two share a key, so every conflict is a false one.

use super::concurrent::{AsSet, Concurrent};
use crate::harness::{Job, Params, Rng, Tally, Worker};
use crate::report::format::Role;
use crate::workloads::mix::Mixed;
use crate::workloads::set_mix::{SetMix, SetUpdate};
use crate::workloads::{Contender, counting_runs};
use anyhow::Result;
use hytm::{Form, StmResult, Transaction};
use hytm_collections::{THashMap, TTreeMap};

pub trait Joining: Concurrent {
    /// Adds or removes the key, and says whether that changed anything.
    fn set_present_in(&self, tx: &mut Transaction, key: u64, present: bool) -> StmResult<bool>;
}

macro_rules! joining {
    ($($map:ident),*) => {$(
        impl Joining for $map<u64, u64> {
            fn set_present_in(&self, tx: &mut Transaction, key: u64, present: bool) -> StmResult<bool> {
                let before = if present { self.insert_in(tx, key, key) } else { self.remove_in(tx, &key) };
                Ok(before?.is_some() != present)
            }
        }
    )*};
}

joining!(THashMap, TTreeMap);

/// Transactions of `updates` insertions and removals.
pub fn contender<M: Joining>(updates: usize) -> Contender {
    Contender::new("hytm", Role::Subject, move |params| Disjoint::<M> {
        map: AsSet::at_work(SetMix::points(params)),
        params,
        updates,
    })
}

struct Disjoint<M> {
    map: Mixed<SetMix, AsSet<M>>,
    params: Params,
    updates: usize,
}

impl<M: Joining> Job for Disjoint<M> {
    fn step(&self, Worker { index, rng, tally }: &mut Worker) {
        let (Params { size, threads, .. }, seed) = (self.params, rng.seed());
        let change = counting_runs(tally, Form::Opaque, |tx| {
            let mut rng = Rng::new(seed);
            (0..self.updates).try_fold(0_u64, |so_far, _| {
                // Pairs of keys go to the threads in turn, so neighbours in the map belong to different threads.
                let pair = rng.below(size.div_ceil(threads)) * threads + *index;
                let key = (2 * pair + rng.below(2)) as u64;
                let update = SetUpdate { key, second_key: None, present: rng.chance(50) };
                let change = update.try_apply(|key, present| self.map.data.0.set_present_in(tx, key, present))?;
                Ok(so_far.wrapping_add(change))
            })
        });
        tally.book(change);
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.map.check(tally)
    }
}
