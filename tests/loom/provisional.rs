//! An `atomically` that has lost, and goes on as a snapshot beside a commit.

use crate::harness::{Pair, check, increment, read_both, set_both, spawn, zeros};
use hytm::{StmResult, TVar, Transaction, atomically};
use std::cell::RefCell;
use std::sync::Arc;

/// Runs `body` after an attempt that has lost with a log that is long for a model. The rival starts only as that
/// attempt ends, or its steps would multiply the schedules.
fn after_a_long_loss(vars: &Arc<Pair>, rival: fn(Arc<Pair>), body: impl Fn(&mut Transaction) -> StmResult<()>) {
    let (own, started) = (TVar::new(0_usize), RefCell::new(None));
    atomically(|tx| {
        if started.borrow().is_some() {
            return body(tx);
        }
        (0..8).try_for_each(|_| own.read(tx).map(drop))?;
        own.write_atomic(1);
        let conflict = own.read(tx).expect_err("its first reads are stale");
        started.replace(Some(spawn(vars, rival)));
        Err(conflict)
    });
    started.take().expect("the first attempt has started it").join();
}

#[test]
fn a_reader_does_not_lose_again() {
    check(1, || {
        let vars = zeros();
        let read = |tx: &mut Transaction| {
            read_both(tx, &vars).expect("it lost again");
            Ok(())
        };
        after_a_long_loss(&vars, |vars| set_both(&vars, 1), read);
    });
}

#[test]
fn a_writer_loses_no_update() {
    check(1, || {
        let vars = zeros();
        after_a_long_loss(&vars, |vars| atomically(|tx| increment(tx, &vars[0])), |tx| increment(tx, &vars[0]));
        assert_eq!(vars[0].read_atomic(), 2);
    });
}
