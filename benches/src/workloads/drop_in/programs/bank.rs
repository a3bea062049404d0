//! Accounts, whose total never changes.

use super::{StmResult, TVar, Transaction, atomically, variables};
use crate::harness::{Job, Params, Rng, Tally, Worker};
use crate::workloads::same;
use anyhow::Result;

const OPENING_BALANCE: i64 = 1000;

pub struct Bank(Vec<TVar<i64>>);

impl Bank {
    pub(crate) fn new(accounts: usize) -> Self {
        Self(variables(accounts, |_| OPENING_BALANCE))
    }

    #[inline]
    pub(crate) fn draw(&self, rng: &mut Rng) -> (&TVar<i64>, &TVar<i64>) {
        let (from, to) = rng.pair(self.0.len());
        (&self.0[from], &self.0[to])
    }

    #[inline]
    pub fn transfer(tx: &mut Transaction, (from, to): (&TVar<i64>, &TVar<i64>)) -> StmResult<()> {
        let (paying, receiving) = (from.read(tx)?, to.read(tx)?);
        from.write(tx, paying - 1)?;
        to.write(tx, receiving + 1)
    }

    #[inline]
    fn transfer_at_random<const N: usize>(&self, rng: &mut Rng) {
        let pairs: [_; N] = std::array::from_fn(|_| self.draw(rng));
        atomically(|tx| pairs.iter().try_for_each(|&pair| Self::transfer(tx, pair)));
    }

    #[inline]
    pub fn total(&self, tx: &mut Transaction) -> StmResult<i64> {
        let mut total = 0;
        for account in &self.0 {
            total += account.read(tx)?;
        }
        Ok(total)
    }

    pub fn opening_total(&self) -> i64 {
        self.0.len() as i64 * OPENING_BALANCE
    }

    pub fn check(&self) -> Result<()> {
        same("the total", self.0.iter().map(TVar::read_atomic).sum(), self.opening_total())
    }
}

/// `N` transfers in each transaction.
pub struct Transfers<const N: usize>(Bank);

impl<const N: usize> Transfers<N> {
    pub(crate) fn new(params: Params) -> Self {
        Self(Bank::new(params.size))
    }
}

impl<const N: usize> Job for Transfers<N> {
    #[inline]
    fn step(&self, worker: &mut Worker) {
        self.0.transfer_at_random::<N>(&mut worker.rng);
    }

    fn check(&self, _: &Tally) -> Result<()> {
        self.0.check()
    }
}

/// A bank for each thread. An idle one lies between neighbours, so that they share no cache line.
pub struct Separate(Vec<Bank>);

impl Separate {
    pub(crate) fn new(params: Params) -> Self {
        Self((0..params.threads).flat_map(|_| [params.size, 64]).map(Bank::new).collect())
    }
}

impl Job for Separate {
    #[inline]
    fn step(&self, worker: &mut Worker) {
        self.0[2 * worker.index].transfer_at_random::<1>(&mut worker.rng);
    }

    fn check(&self, _: &Tally) -> Result<()> {
        self.0.iter().try_for_each(Bank::check)
    }
}

/// Sums of all accounts, with a share of transfers.
pub struct Audit {
    bank: Bank,
    update_percent: u8,
}

impl Audit {
    pub(crate) fn new(params: Params) -> Self {
        Self { bank: Bank::new(params.size), update_percent: params.update_percent }
    }

    #[inline]
    pub fn step_with(&self, worker: &mut Worker, total: impl Fn(&Bank) -> i64) {
        if worker.rng.chance(self.update_percent) {
            self.bank.transfer_at_random::<1>(&mut worker.rng);
        } else {
            worker.tally.expect(total(&self.bank) == self.bank.opening_total());
        }
    }
}

impl Job for Audit {
    fn step(&self, worker: &mut Worker) {
        self.step_with(worker, |bank| atomically(|tx| bank.total(tx)));
    }

    fn check(&self, _: &Tally) -> Result<()> {
        self.bank.check()
    }
}

#[test]
fn a_changed_total_fails_the_check() {
    let bank = Bank::new(4);
    atomically(|tx| bank.0[2].write(tx, OPENING_BALANCE - 1));
    assert_eq!(bank.check().unwrap_err().to_string(), "the total is 3999 and should be 4000");
}
