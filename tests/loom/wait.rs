//! Going to sleep against a write. Loom reports a lost wake-up as a deadlock.

use crate::harness::{Task, check, increment, race, spawn, zeros};
use hytm::{TArc, TCell, TVar, atomically, atomically_async, guard, irrevocably, snapshot};
use std::sync::Arc;

fn wait_for([x]: &[TVar<usize>; 1]) {
    atomically(|tx| guard(x.read(tx)? != 0));
}

#[test]
fn a_commit_wakes() {
    check(3, || _ = race(&zeros(), wait_for, |[x]| atomically(|tx| x.write(tx, 1))));
}

#[test]
fn a_plain_write_wakes() {
    check(3, || _ = race(&zeros(), wait_for, |[x]| x.write_atomic(1)));
}

#[test]
fn an_irrevocable_commit_wakes_a_snapshot() {
    check(2, || {
        race(&zeros(), |[x]| snapshot(|tx| guard(x.read(tx)? != 0)), |[x]| irrevocably(|tx| increment(tx, x)));
    });
}

#[test]
fn a_write_to_what_an_abandoned_branch_read_wakes() {
    // One allocation, as a waiter registers in the order of addresses, and that must not vary.
    fn wait_for_either(cells: &TArc<[TCell<usize>; 2]>) {
        atomically(|tx| {
            let [x, y] = *cells.borrow(tx);
            tx.or(|tx| guard(x.read(tx)? != 0), |tx| guard(y.read(tx)? != 0))
        });
    }
    check(2, || _ = race(&Arc::default(), wait_for_either, |cells| cells[0].write_atomic(1)));
}

#[test]
fn a_second_write_with_the_same_stamp_wakes() {
    check(2, || {
        race(&zeros(), |[x]| atomically(|tx| guard(x.read(tx)? == 2)), |[x]| (1..=2).for_each(|n| x.write_atomic(n)));
    });
}

#[test]
fn a_commit_wakes_a_task() {
    fn block_on([x]: &[TVar<usize>; 1]) {
        Task::new(atomically_async(|tx| guard(x.read(tx)? != 0))).finish();
    }
    check(2, || _ = race(&zeros(), block_on, |[x]| atomically(|tx| x.write(tx, 1))));
}

/// The writer goes first, so the waiter may find the cell locked when it comes to mark it.
#[test]
fn a_commit_with_a_head_start_wakes() {
    check(3, || _ = race(&zeros(), |[x]| atomically(|tx| increment(tx, x)), wait_for));
}

#[test]
fn a_boxed_commit_wakes() {
    check(2, || {
        race(
            &Arc::new(TVar::new(Box::new(0))),
            |x| atomically(|tx| guard(*x.read(tx)? != 0)),
            |x| atomically(|tx| x.write(tx, Box::new(1))),
        );
    });
}

#[test]
fn a_write_to_a_cell_with_an_old_mark_wakes() {
    check(2, || {
        let vars = zeros();
        irrevocably(|tx| vars[0].read(tx));
        race(&vars, wait_for, |[x]| x.write_atomic(1));
    });
}

/// The first attempt locks the cell, and finds its read stale. The second leaves it alone, as a claim would mark it.
#[test]
fn a_commit_that_backs_off_leaves_the_mark() {
    fn back_off_and_write([x]: &[TVar<usize>; 1]) {
        let own = TVar::new(0_usize);
        atomically(|tx| {
            if own.read(tx)? == 0 {
                own.write_atomic(1);
                x.write(tx, 0)?;
            }
            Ok(())
        });
        x.write_atomic(1);
    }
    check(1, || _ = race(&zeros(), back_off_and_write, wait_for));
}

#[test]
fn one_write_wakes_two() {
    check(1, || {
        let vars = zeros();
        let second = spawn(&vars, |vars| wait_for(&vars));
        race(&vars, wait_for, |[x]| x.write_atomic(1));
        second.join();
    });
}

/// A task that has been woken in vain, which in a model earns it a hand-over.
fn overtaken(x: &TVar<usize>) -> Task<impl Future<Output = ()> + Unpin> {
    let mut task = Task::suspended(atomically_async(|tx| guard(x.read(tx)? != 0)));
    x.write_atomic(0);
    assert!(task.poll().is_pending());
    task
}

fn give_and_take_back(vars: Arc<[TVar<usize>; 1]>) {
    vars[0].write_atomic(1);
    atomically(|tx| vars[0].write(tx, 0));
}

#[test]
fn a_hand_over_keeps_the_value_for_the_waiter() {
    check(2, || {
        let vars = zeros();
        let task = overtaken(&vars[0]);
        let writer = spawn(&vars, give_and_take_back);
        task.finish();
        writer.join();
    });
}

#[test]
fn a_cancelled_waiter_gives_up_its_hand_over() {
    check(3, || {
        let vars = zeros();
        let task = overtaken(&vars[0]);
        let writer = spawn(&vars, give_and_take_back);
        drop(task);
        writer.join();
    });
}

/// The second write may hand the cell over in vain, and the third then waits for the waiter.
#[test]
fn a_hand_over_in_vain_loses_no_wake_up() {
    check(2, || {
        race(&zeros(), |[x]| atomically(|tx| guard(x.read(tx)? == 3)), |[x]| (1..=3).for_each(|n| x.write_atomic(n)));
    });
}
