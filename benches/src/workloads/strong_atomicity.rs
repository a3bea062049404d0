//! The programs that measure what strong atomicity costs: shared data read outside transactions, and unshared data.

use super::baselines::{self, Plain};
use super::drop_in::on_each_library;
use super::mix::{Mix, Shared};
use super::salesman::{LockedBoard, Salesman};
use super::set_mix::SetMix;
use super::{Contender, Workload, sole_owner};
use crate::harness::Worker;
use crate::report::format::Role;
use anyhow::Result;
use std::collections::HashSet;
use std::convert::Infallible;

pub(super) fn workloads() -> Vec<Workload> {
    let [hytm_counter, ..] = on_each_library!(programs => programs::Increment::new);
    let locked_counter = baselines::mutex::<_, u64>(|_| Increments);
    vec![
        Workload::new("salesman", "branch and bound over this many cities, reading the best tour at every node")
            .sizes(&[9])
            .size_limits(4..=13)
            .with(on_each_library!(programs => Salesman::<programs::TourBoard>::new))
            .with([Contender::new("mutex", Role::Peer, Salesman::<LockedBoard>::new)]),
        Workload::new("counter", "one contended counter, against a lock").with([hytm_counter, locked_counter]),
        Workload::new("hash-table", "a sparse table that never grows, against a lock around a HashSet")
            .sizes(&[4096])
            .updates(&[16])
            .with(on_each_library!(programs => programs::hash_table))
            .with(baselines::locks::<_, HashSet<u64>>(SetMix::points)),
        Workload::new("sole-owner", "scramble a thread's own cells, then add their sum to a shared total")
            .sizes(&[16, 1024])
            .per_access()
            .with(sole_owner::contenders()),
    ]
}

#[derive(Clone, Copy)]
struct Increments;

impl Mix for Increments {
    type Query = Infallible;
    type Answer = Infallible;
    type Update = ();

    #[inline]
    fn step(&self, counter: &impl Shared<Self>, worker: &mut Worker) {
        worker.tally.book(counter.update(()));
    }
}

impl Plain<Increments> for u64 {
    fn build(_: Increments) -> Self {
        0
    }

    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    fn update(&mut self, (): ()) -> u64 {
        *self += 1;
        1
    }

    fn audit(&self) -> Result<u64> {
        Ok(*self)
    }
}
