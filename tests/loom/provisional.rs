//! An `atomically` that has lost, and goes on as a snapshot beside a commit.

use crate::harness::{check, increment, race, read_both, set_both, zeros};
use hytm::{StmResult, TVar, Transaction, atomically};
use std::cell::Cell;

/// Runs `body` after an attempt that has lost with a log that is long for a model.
fn after_a_long_loss<T>(body: impl Fn(&mut Transaction) -> StmResult<T>) -> T {
    let (own, has_lost) = (TVar::new(0_usize), Cell::new(false));
    atomically(|tx| {
        if !has_lost.replace(true) {
            (0..8).try_for_each(|_| own.read(tx).map(drop))?;
            own.write_atomic(1);
            return Err(own.read(tx).expect_err("its first reads are stale"));
        }
        body(tx)
    })
}

#[test]
fn a_reader_does_not_lose_again() {
    check(2, || {
        race(
            &zeros(),
            |vars| {
                let has_run = Cell::new(false);
                after_a_long_loss(|tx| {
                    assert!(!has_run.replace(true), "it lost again");
                    read_both(tx, vars)
                })
            },
            |vars| set_both(vars, 1),
        );
    });
}

#[test]
fn a_writer_loses_no_update() {
    check(2, || {
        let vars = zeros();
        race(&vars, |[x]| after_a_long_loss(|tx| increment(tx, x)), |[x]| atomically(|tx| increment(tx, x)));
        assert_eq!(vars[0].read_atomic(), 2);
    });
}
