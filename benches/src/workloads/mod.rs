//! The workloads. Each checks its answers as it runs, its data when it ends, or both.

mod arrays;
mod baselines;
mod bystanders;
mod catalog;
mod collections;
mod drop_in;
mod hot_counter;
mod mix;
mod owned;
mod papers;
mod plain_sets;
mod proust;
mod salesman;
mod selection;
mod set_mix;
mod strong_atomicity;
mod transactional_sets;
mod vacation;
mod waiting;

pub(crate) use catalog::{Contender, DefaultThreads, Workload};
pub(crate) use selection::Selection;

use crate::harness::{Job, Params, Tally};
use anyhow::{Result, ensure};
use hytm::{Form, Options, StmResult, Transaction};
use std::cell::Cell;
use std::fmt::Debug;

pub(crate) fn catalog() -> Vec<Workload> {
    let groups = [
        ("drop-in", drop_in::rows()),
        ("shapes", drop_in::shapes()),
        ("access-cost", drop_in::access_costs()),
        ("arrays", arrays::workloads()),
        ("bystanders", bystanders::workloads()),
        ("sets", papers::sets()),
        ("bulk", papers::bulk_operations()),
        ("vacation", vacation::workloads()),
        ("strong-atomicity", strong_atomicity::workloads()),
        ("collections", collections::speeds()),
        ("growth", collections::growth()),
        ("false-conflicts", collections::false_conflicts()),
        ("waiting", waiting::workloads()),
        ("proust", proust::workloads()),
        ("delayed", vec![hot_counter::workload()]),
    ];
    groups.into_iter().flat_map(|(group, all)| all.into_iter().map(move |each| Workload { group, ..each })).collect()
}

/// The one-thread job of each drop-in row on each Rust library, with the names of the row and the library.
pub fn drop_in_jobs() -> impl Iterator<Item = (&'static str, &'static str, Box<dyn Job>)> {
    drop_in::rows().into_iter().flat_map(|row| {
        let params = Params::of(&row.case(row.sizes.first().copied(), row.updates.first().copied()), 1);
        row.contenders.into_iter().filter_map(move |library| Some((row.name, library.name, library.job(params)?)))
    })
}

fn same<T: Debug + PartialEq>(what: &str, found: T, expected: T) -> Result<()> {
    ensure!(found == expected, "{what} is {found:?} and should be {expected:?}");
    Ok(())
}

/// Runs a transaction, and notes how often its closure ran.
#[inline]
fn counting_runs<T>(tally: &mut Tally, form: Form, body: impl Fn(&mut Transaction) -> StmResult<T>) -> T {
    let runs = Cell::new(0);
    let result = Options::from(form).run(|tx| {
        runs.set(runs.get() + 1);
        body(tx)
    });
    tally.note_runs(runs.get());
    result
}

/// What a key adds to a checksum. It is not linear, so that two mistakes do not cancel out.
#[inline]
fn weight(key: u64) -> u64 {
    (key + 1).wrapping_mul(key | 0x9e37_79b9_0000_0001)
}

fn checksum(keys: impl IntoIterator<Item = u64>) -> u64 {
    keys.into_iter().map(weight).fold(0, u64::wrapping_add)
}

#[cfg(test)]
mod tests;
