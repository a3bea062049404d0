//! The workloads. Each checks its answers as it runs, its data when it ends, or both.

mod arrays;
mod background;
mod baselines;
mod bystanders;
mod catalog;
mod collections;
mod deep_list;
mod drop_in;
mod hot_spots;
mod long_transactions;
mod mix;
mod papers;
mod plain_sets;
mod proust;
mod salesman;
mod selection;
mod set_mix;
mod sole_owner;
mod stamp;
mod strong_atomicity;
mod transactional_sets;
mod waiting;

pub(crate) use catalog::{Contender, DefaultThreads, Workload};
pub(crate) use selection::Selection;

use crate::harness::{Job, Params, Tally};
use anyhow::{Result, ensure};
use hytm::{Form, Options, StmResult, Transaction};
use std::cell::Cell;
use std::fmt::Debug;
use std::hint::black_box;

pub(crate) fn catalog() -> Vec<Workload> {
    let groups = [
        ("drop-in", drop_in::rows()),
        ("shapes", drop_in::shapes()),
        ("access-cost", drop_in::access_costs()),
        ("arrays", arrays::workloads()),
        ("bystanders", bystanders::workloads()),
        ("waiting", waiting::workloads()),
        ("collections", collections::speeds()),
        ("growth", collections::growth()),
        ("false-conflicts", collections::false_conflicts()),
        ("stamp", stamp::workloads()),
        ("polymorphic", papers::polymorphic()),
        ("outheritance", papers::outheritance()),
        ("versioned-boxes", papers::versioned_boxes()),
        ("proust", papers::proust()),
        ("strong-atomicity", strong_atomicity::workloads()),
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

/// Private work that touches no shared data. A step takes about a nanosecond.
#[inline]
fn compute(steps: usize) {
    if steps > 0 {
        black_box((0..steps).fold(black_box(1_u64), |bits, _| (bits ^ 1).wrapping_mul(bits | 1)));
    }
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
