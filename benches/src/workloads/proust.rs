//! Proust's benchmark: transactions of many random gets, puts and removals on one small map.

use super::baselines::{self, Plain};
use super::mix::{Mix, Mixed, Shared};
use super::{Contender, Workload, checksum, weight};
use crate::harness::{Params, Rng, Worker};
use crate::report::format::Role;
use hytm::wrap::LockPolicy::{Optimistic, Pessimistic};
use hytm::{StmResult, Transaction, atomically};
use hytm_collections::wrapped::{Map, OrderedMap, PredicatedMap};
use hytm_collections::{THashMap, TTreeMap};
use std::collections::HashMap;
use std::convert::Infallible;
use std::hint::black_box;

pub(super) fn workloads() -> Vec<Workload> {
    vec![
        workload("proust-1", "one get, put or removal in a transaction", 1),
        workload("proust-16", "16 in a transaction", 16),
        workload("proust-256", "256 in a transaction", 256),
    ]
}

fn workload(name: &'static str, about: &'static str, length: usize) -> Workload {
    let maps = [
        contender("hytm", Role::Subject, length, THashMap::new),
        contender("hytm-eager-optimistic", Role::Variant, length, || Map::eager(Optimistic)),
        contender("hytm-eager-pessimistic", Role::Variant, length, || Map::eager(Pessimistic)),
        contender("hytm-lazy-optimistic", Role::Variant, length, || Map::lazy(Optimistic)),
        contender("hytm-lazy-pessimistic", Role::Variant, length, || Map::lazy(Pessimistic)),
        contender("hytm-ordered", Role::Variant, length, || OrderedMap::new(Optimistic)),
        contender("hytm-predicated", Role::Variant, length, PredicatedMap::new),
    ];
    let mutex = baselines::mutex::<_, HashMap<u64, u64>>(move |params| Batches { params, length });
    Workload::new(name, about).sizes(&[1024]).updates(&[0, 50, 100]).with(maps).with([mutex])
}

fn contender<M: JoiningMap>(name: &'static str, role: Role, length: usize, empty: fn() -> M) -> Contender {
    Contender::new(name, role, move |params| {
        Mixed::new(Batches { params, length }, Joined::half_full(empty(), params.size))
    })
}

#[derive(Clone, Copy)]
pub(super) enum Operation {
    Get,
    Put(u64),
    Remove,
}

impl Operation {
    /// Its change to the checksum of the values, given what the key held before.
    #[inline]
    pub fn change(self, before: Option<u64>) -> u64 {
        match self {
            Self::Get => 0,
            Self::Put(value) => weight(value).wrapping_sub(before.map_or(0, weight)),
            Self::Remove => before.map_or(0, weight).wrapping_neg(),
        }
    }
}

/// The size is the range of the keys, half of which are present.
#[derive(Clone, Copy)]
struct Batches {
    params: Params,
    length: usize,
}

fn opening_entries(keys: usize) -> impl Iterator<Item = (u64, u64)> {
    (0..keys as u64).step_by(2).map(|key| (key, key))
}

/// One transaction's operations, as a seed, so that each attempt draws the same ones.
#[derive(Clone, Copy)]
struct Batch {
    mix: Batches,
    seed: u64,
}

impl Batch {
    /// `perform` returns what the key held before. The result is the change to the checksum of the values.
    #[inline]
    fn try_apply<E>(self, mut perform: impl FnMut(u64, Operation) -> Result<Option<u64>, E>) -> Result<u64, E> {
        let (Batches { params, length }, mut rng) = (self.mix, Rng::new(self.seed));
        let mut change = 0_u64;
        for _ in 0..length {
            let key = rng.below(params.size) as u64;
            if !rng.chance(params.update_percent) {
                black_box(perform(key, Operation::Get)?);
                continue;
            }
            let update = if rng.chance(50) { Operation::Put(self.seed ^ key) } else { Operation::Remove };
            change = change.wrapping_add(update.change(perform(key, update)?));
        }
        Ok(change)
    }
}

impl Mix for Batches {
    type Query = Infallible;
    type Answer = Infallible;
    type Update = Batch;

    #[inline]
    fn step(&self, map: &impl Shared<Self>, Worker { rng, tally, .. }: &mut Worker) {
        tally.book(map.update(Batch { mix: *self, seed: rng.below(1 << 31) as u64 }));
    }
}

pub(super) trait JoiningMap: Sync + 'static {
    /// Returns what the key held before.
    fn perform(&self, tx: &mut Transaction, key: u64, operation: Operation) -> StmResult<Option<u64>>;
}

macro_rules! joining_maps {
    ($($map:ident),*) => {$(
        impl JoiningMap for $map<u64, u64> {
            #[inline]
            fn perform(&self, tx: &mut Transaction, key: u64, operation: Operation) -> StmResult<Option<u64>> {
                match operation {
                    Operation::Get => self.get_in(tx, &key),
                    Operation::Put(value) => self.insert_in(tx, key, value),
                    Operation::Remove => self.remove_in(tx, &key),
                }
            }
        }
    )*};
}

joining_maps!(THashMap, TTreeMap, Map, OrderedMap, PredicatedMap);

pub(super) struct Joined<M> {
    pub map: M,
    keys: u64,
}

impl<M: JoiningMap> Joined<M> {
    pub fn half_full(map: M, keys: usize) -> Self {
        for (key, value) in opening_entries(keys) {
            atomically(|tx| map.perform(tx, key, Operation::Put(value)));
        }
        Self { map, keys: keys as u64 }
    }

    pub fn checksum_of_values(&self) -> u64 {
        checksum((0..self.keys).filter_map(|key| atomically(|tx| self.map.perform(tx, key, Operation::Get))))
    }
}

impl<M: JoiningMap> Shared<Batches> for Joined<M> {
    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    fn update(&self, batch: Batch) -> u64 {
        atomically(|tx| batch.try_apply(|key, operation| self.map.perform(tx, key, operation)))
    }

    fn audit(&self) -> anyhow::Result<u64> {
        Ok(self.checksum_of_values())
    }
}

impl Plain<Batches> for HashMap<u64, u64> {
    fn build(mix: Batches) -> Self {
        opening_entries(mix.params.size).collect()
    }

    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    fn update(&mut self, batch: Batch) -> u64 {
        let Ok(change) = batch.try_apply::<Infallible>(|key, operation| match operation {
            Operation::Get => Ok(self.get(&key).copied()),
            Operation::Put(value) => Ok(self.insert(key, value)),
            Operation::Remove => Ok(self.remove(&key)),
        });
        change
    }

    fn audit(&self) -> anyhow::Result<u64> {
        Ok(checksum(self.values().copied()))
    }
}
