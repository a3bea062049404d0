//! Waiting in a line, as a channel's receivers do. A model has no watchdog to make up for a lost wake-up.

use crate::harness::{Task, check, race, spawn};
use hytm::__internal::{Line, in_line};
use hytm::{StmResult, TArc, TCell, Transaction, atomically, atomically_async, guard};
use std::sync::Arc;

/// One allocation, as a waiter registers in the order of addresses, and that must not vary.
#[derive(Default)]
struct Store {
    items: TCell<usize>,
    is_excused: TCell<usize>,
    line: Line,
}

type Shared = Arc<TArc<Store>>;

fn take(tx: &mut Transaction, store: &TArc<Store>) -> StmResult<()> {
    let Store { items, line, .. } = *store.borrow(tx);
    in_line(tx, line, |tx| {
        let left = items.read(tx)?;
        guard(left > 0)?;
        items.write(tx, left - 1)
    })
}

fn wait_and_take(store: Shared) {
    atomically(|tx| take(tx, &store));
}

fn put(store: &TArc<Store>, count: usize) {
    atomically(|tx| store.borrow(tx).items.modify(tx, |items| items + count));
}

#[test]
fn two_waiters_get_two_items() {
    check(1, || {
        let store = Shared::default();
        let second = spawn(&store, wait_and_take);
        race(&store, |store| atomically(|tx| take(tx, store)), |store| (0..2).for_each(|_| put(store, 1)));
        second.join();
        assert_eq!(store.items.read_atomic(), 0);
    });
}

#[test]
fn a_first_who_is_served_wakes_the_next() {
    check(2, || {
        let store = Shared::default();
        let first = Task::suspended(atomically_async(|tx| take(tx, &store)));
        let second = spawn(&store, wait_and_take);
        put(&store, 2);
        first.finish();
        second.join();
        assert_eq!(store.items.read_atomic(), 0);
    });
}

#[test]
fn a_first_who_is_woken_and_cancelled_wakes_the_next() {
    check(2, || {
        let store = Shared::default();
        let first = Task::suspended(atomically_async(|tx| take(tx, &store)));
        let second = spawn(&store, wait_and_take);
        put(&store, 1);
        drop(first);
        second.join();
        assert_eq!(store.items.read_atomic(), 0);
    });
}

#[test]
fn a_first_who_is_cancelled_leaves_the_watch_to_the_next() {
    check(2, || {
        let store = Shared::default();
        let first = Task::suspended(atomically_async(|tx| take(tx, &store)));
        let second = Task::suspended(atomically_async(|tx| take(tx, &store)));
        let giver = spawn(&store, |store| put(&store, 1));
        drop(first);
        second.finish();
        giver.join();
        assert_eq!(store.items.read_atomic(), 0);
    });
}

#[test]
fn a_first_who_takes_another_branch_wakes_the_next() {
    check(2, || {
        let store = Shared::default();
        let first = Task::suspended(atomically_async(|tx| {
            let is_excused = &store.borrow(tx).is_excused;
            tx.or(|tx| guard(is_excused.read(tx)? != 0), |tx| take(tx, &store))
        }));
        let second = spawn(&store, wait_and_take);
        store.is_excused.write_atomic(1);
        put(&store, 1);
        first.finish();
        second.join();
        assert_eq!(store.items.read_atomic(), 0);
    });
}
