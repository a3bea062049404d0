//! Transactions that sum all accounts, while writers make transfers among them.

use super::background::{self, Contested};
use super::drop_in::on_hytm::programs::Bank;
use super::{Workload, counting_runs, same};
use crate::harness::{Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;
use hytm::{Form, TVar, atomically};
use std::sync::RwLock;

pub(super) fn long_read() -> Workload {
    let reader = |name, role, form| background::contender(name, role, move |size| Books::new(size, form, None));
    background::workload("long-read", "a sum of all accounts beside writers: atomically against snapshot").with([
        reader("hytm", Role::Subject, Form::Opaque),
        reader("hytm-snapshot", Role::Variant, Form::Snapshot),
        background::contender("rwlock", Role::Peer, |size| LockedBooks { accounts: vec![0; size].into(), size }),
    ])
}

pub(super) fn long_update() -> Workload {
    let updater =
        |name, role, form| background::contender(name, role, move |size| Books::new(size, form, Some(TVar::new(0))));
    background::workload("long-update", "a sum and then a write, beside writers: irrevocable against opaque")
        .with([updater("hytm", Role::Subject, Form::Irrevocable), updater("hytm-opaque", Role::Variant, Form::Opaque)])
}

struct Books {
    bank: Bank,
    form: Form,
    /// Where each sum counts itself, if it writes.
    closings: Option<TVar<u64>>,
}

impl Books {
    fn new(accounts: usize, form: Form, closings: Option<TVar<u64>>) -> Self {
        Self { bank: Bank::new(accounts), form, closings }
    }
}

impl Contested for Books {
    fn work(&self, Worker { tally, .. }: &mut Worker) {
        let total = counting_runs(tally, self.form, |tx| {
            let total = self.bank.total(tx)?;
            self.closings.iter().try_for_each(|closings| closings.modify(tx, |count| count + 1))?;
            Ok(total)
        });
        tally.expect(total == self.bank.opening_total());
    }

    fn disturb(&self, worker: &mut Worker) {
        let accounts = self.bank.draw(&mut worker.rng);
        atomically(|tx| Bank::transfer(tx, accounts));
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.closings.iter().try_for_each(|closings| same("the count", closings.read_atomic(), tally.operations))?;
        self.bank.check()
    }
}

/// Accounts that start at zero.
struct LockedBooks {
    accounts: RwLock<Vec<i64>>,
    size: usize,
}

impl LockedBooks {
    fn total(&self) -> i64 {
        self.accounts.read().unwrap().iter().sum()
    }
}

impl Contested for LockedBooks {
    fn work(&self, worker: &mut Worker) {
        worker.tally.expect(self.total() == 0);
    }

    fn disturb(&self, worker: &mut Worker) {
        let (from, to) = worker.rng.pair(self.size);
        let mut accounts = self.accounts.write().unwrap();
        accounts[from] -= 1;
        accounts[to] += 1;
    }

    fn check(&self, _: &Tally) -> Result<()> {
        same("the total", self.total(), 0)
    }
}
