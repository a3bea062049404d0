//! Accounts in one dense array, whose total never changes.

use super::baselines::{self, Plain};
use super::mix::{Mix, Mixed, Shared};
use super::{Contender, Workload};
use crate::harness::{Params, Worker};
use crate::report::format::Role;
use anyhow::Result;
use hytm::{TArc, TArray, atomically};

const OPENING_BALANCE: i64 = 1000;

pub(super) fn workloads() -> Vec<Workload> {
    vec![
        Workload::new("array-transfer-16", "16 transfers in one transaction, in a TArray")
            .sizes(&[65_536])
            .with(contenders::<16>(|Params { size, .. }| Accounts { size, update_percent: 100 })),
        Workload::new("array-sum", "sum all accounts of a TArray; an update is a transfer")
            .sizes(&[1024])
            .updates(&[0])
            .with(contenders::<1>(|Params { size, update_percent, .. }| Accounts { size, update_percent })),
    ]
}

fn contenders<const N: usize>(mix: fn(Params) -> Accounts<N>) -> impl Iterator<Item = Contender> {
    let hytm = Contender::new("hytm", Role::Subject, move |params| {
        Mixed::new(mix(params), TArc::new(TArray::new(OPENING_BALANCE, params.size)))
    });
    [hytm].into_iter().chain(baselines::locks::<_, Vec<i64>>(mix)).chain([Contender::LIBITM])
}

/// A query is the sum of all, and an update is `N` transfers.
#[derive(Clone, Copy)]
struct Accounts<const N: usize> {
    size: usize,
    update_percent: u8,
}

impl<const N: usize> Mix for Accounts<N> {
    type Query = ();
    type Answer = i64;
    type Update = [(usize, usize); N];

    #[inline]
    fn step(&self, data: &impl Shared<Self>, worker: &mut Worker) {
        if self.update_percent == 100 || worker.rng.chance(self.update_percent) {
            data.update(std::array::from_fn(|_| worker.rng.pair(self.size)));
        } else {
            worker.tally.expect(data.query(()) == self.size as i64 * OPENING_BALANCE);
        }
    }
}

impl<const N: usize> Shared<Accounts<N>> for TArc<TArray<i64>> {
    #[inline]
    fn query(&self, (): ()) -> i64 {
        atomically(|tx| self.borrow(tx).fold(tx, .., 0, |total, balance| total + balance))
    }

    #[inline]
    fn update(&self, transfers: [(usize, usize); N]) -> u64 {
        atomically(|tx| {
            let accounts = self.borrow(tx);
            transfers.iter().try_for_each(|&(from, to)| {
                accounts.modify(tx, from, |balance| balance - 1)?;
                accounts.modify(tx, to, |balance| balance + 1)
            })
        });
        0
    }

    fn audit(&self) -> Result<u64> {
        Ok((0..self.len()).map(|index| self.read_atomic(index)).sum::<i64>() as u64)
    }
}

impl<const N: usize> Plain<Accounts<N>> for Vec<i64> {
    fn build(mix: Accounts<N>) -> Self {
        vec![OPENING_BALANCE; mix.size]
    }

    #[inline]
    fn query(&self, (): ()) -> i64 {
        self.iter().sum()
    }

    #[inline]
    fn update(&mut self, transfers: [(usize, usize); N]) -> u64 {
        for (from, to) in transfers {
            self[from] -= 1;
            self[to] += 1;
        }
        0
    }

    fn audit(&self) -> Result<u64> {
        Ok(self.iter().sum::<i64>() as u64)
    }
}
