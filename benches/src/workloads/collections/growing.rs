//! Maps and vectors that are filled from empty.

use super::concurrent::{AsSet, Concurrent};
use crate::harness::Growing;
use crate::report::format::Role;
use crate::workloads::{Contender, checksum, same};
use anyhow::{Result, ensure};
use hytm_collections::TVec;

pub fn map<M: Concurrent>() -> Contender {
    Contender::of_growth(M::NAME, M::ROLE, || Box::new(AsSet(M::default())))
}

pub fn vectors() -> [Contender; 2] {
    [
        Contender::of_growth("hytm", Role::Subject, || Box::new(TVec::<u64>::new())),
        Contender::of_growth("vec", Role::Reference, || Box::new(Vec::<u64>::new())),
    ]
}

/// Different numbers give different keys, in no order: each step here can be undone.
fn key(number: u64) -> u64 {
    let mix = |bits: u32| (bits ^ bits >> 15).wrapping_mul(0x9e37_79b1);
    mix(mix(mix(number as u32))).into()
}

impl<M: Concurrent> Growing for AsSet<M> {
    fn insert(&mut self, number: u64) {
        self.0.add(key(number));
    }

    fn check(&self, count: u64) -> Result<()> {
        same("the checksum", checksum(self.0.all()), checksum((0..count).map(key)))
    }
}

fn check_items(items: impl Iterator<Item = u64>, count: u64) -> Result<()> {
    ensure!(items.eq(0..count), "the vector does not hold what was pushed");
    Ok(())
}

impl Growing for TVec<u64> {
    fn insert(&mut self, number: u64) {
        self.push(number);
    }

    fn check(&self, count: u64) -> Result<()> {
        check_items(self.iter(), count)
    }
}

impl Growing for Vec<u64> {
    fn insert(&mut self, number: u64) {
        self.push(number);
    }

    fn check(&self, count: u64) -> Result<()> {
        check_items(self.iter().copied(), count)
    }
}
