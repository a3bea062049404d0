//! A task whose transactions never have to wait still lets the others run.

use crate::common::tasks::{Executor, block_on, poll_once, yield_now};
use crate::common::{alone, scaled};
use hytm::*;
use hytm_collections::TQueue;
use std::cell::Cell;

/// How many transactions a task may run in a row.
const BUDGET: usize = 128;

/// Pops a backlog with `pop`, beside a task that notes the most pops between two of its own turns.
fn lets_others_run(pop: impl AsyncFn(&TQueue<usize>) -> usize) {
    let _alone = alone();
    let backlog = scaled(5000).max(4 * BUDGET);
    for is_on_tokio in [false, true] {
        let (queue, popped, longest, turns) = (TQueue::new(), Cell::new(0), Cell::new(0), Cell::new(0));
        (0..backlog).for_each(|item| queue.push(item));
        let consumer = async {
            for item in 0..backlog {
                assert_eq!(pop(&queue).await, item);
                popped.set(item + 1);
            }
        };
        let other = async {
            while popped.get() < backlog {
                let before = popped.get();
                yield_now().await;
                longest.update(|longest| longest.max(popped.get() - before));
                turns.update(|turns| turns + 1);
            }
        };
        if is_on_tokio {
            let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
            runtime.block_on(async { tokio::join!(biased; other, consumer) });
        } else {
            let mut executor = Executor::default();
            executor.spawn(other);
            executor.spawn(consumer);
            executor.finish();
        }
        assert!(longest.get() <= BUDGET + 1, "{} pops in a row", longest.get());
        assert!(turns.get() <= backlog / 16, "it yielded {} times", turns.get());
    }
}

#[test]
fn a_task_with_a_backlog_yields() {
    lets_others_run(async |queue| atomically_async(|tx| queue.pop_blocking_in(tx)).await);
    lets_others_run(async |queue| Options::new(Form::Irrevocable).run_async(|tx| queue.pop_blocking_in(tx)).await);
}

#[test]
fn it_yields_in_a_biased_select_beside_a_waiting_future() {
    let never = TVar::new(false);
    let wait = || atomically_async(|tx| guard(never.read(tx)?));
    lets_others_run(async |queue| {
        tokio::select! {
            biased;
            () = wait() => unreachable!(),
            item = atomically_async(|tx| queue.pop_blocking_in(tx)) => item,
        }
    });
    lets_others_run(async |queue| {
        tokio::select! {
            biased;
            item = atomically_async(|tx| queue.pop_blocking_in(tx)) => item,
            () = wait() => unreachable!(),
        }
    });
}

#[test]
fn a_task_that_never_yields_is_not_refused_for_ever() {
    let _alone = alone();
    let var = TVar::new(0);
    block_on(async {
        for _ in 0..1000 {
            tokio::select! {
                biased;
                () = atomically_async(|tx| var.modify(tx, |n| n + 1)) => {}
                () = std::future::ready(()) => {}
            }
        }
    });
    assert!(var.read_atomic() > 800, "{} commits", var.read_atomic());
}

#[test]
fn with_a_waker_that_does_nothing_it_never_yields() {
    let _alone = alone();
    let var = TVar::new(0);
    assert!((0..1000).all(|_| poll_once(&mut atomically_async(|tx| var.modify(tx, |n| n + 1))).is_ready()));
}
