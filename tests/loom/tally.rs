//! Additions against each other, and against those who read the sum.

use crate::harness::{check, race};
use hytm::__internal::Tally;
use hytm::{StmResult, TVar, Transaction, atomically, guard, snapshot};
use std::sync::Arc;

/// The variable is a copy of the sum.
type Shared = (Tally, TVar<i64>);

fn zeros() -> Arc<Shared> {
    Arc::new((Tally::new(0), TVar::new(0)))
}

fn add((tally, _): &Shared) {
    atomically(|tx| tally.add(tx, 1));
}

fn add_to_both((tally, copy): &Shared) {
    atomically(|tx| tally.add(tx, 1).and_then(|()| copy.write(tx, 1)));
}

fn compare(tx: &mut Transaction, (tally, copy): &Shared) -> StmResult<()> {
    assert_eq!(tally.read(tx)?, copy.read(tx)?, "an attempt saw half a commit");
    Ok(())
}

#[test]
fn no_addition_is_lost() {
    check(2, || {
        let shared = zeros();
        race(&shared, add, add);
        assert_eq!(shared.0.latest(), 2);
    });
}

#[test]
fn one_who_reads_and_adds_acts_at_one_instant() {
    check(2, || {
        let shared = zeros();
        let add_if_zero =
            |(tally, _): &Shared| atomically(|tx| tally.read(tx).and_then(|sum| tally.add(tx, i64::from(sum == 0))));
        race(&shared, add_if_zero, add_if_zero);
        assert_eq!(shared.0.latest(), 1);
    });
}

#[test]
fn a_reader_sees_an_addition_with_the_rest_of_its_commit() {
    check(2, || _ = race(&zeros(), |shared| atomically(|tx| compare(tx, shared)), add_to_both));
}

#[test]
fn a_snapshot_sees_an_addition_with_the_rest_of_its_commit() {
    check(1, || _ = race(&zeros(), |shared| snapshot(|tx| compare(tx, shared)), add_to_both));
}

#[test]
fn an_addition_wakes() {
    check(2, || _ = race(&zeros(), |(tally, _)| atomically(|tx| guard(tally.read(tx)? != 0)), add));
}
