//! A forked child may use variables of its own, whatever the parent's other threads held.

#![cfg(unix)]

mod common;

use common::holders::{Holder, commits_at_once};
use common::tasks::Executor;
use common::{Census, SOFTWARE, alone, software};
use hytm::*;
use hytm_collections::TQueue;
use std::panic::catch_unwind;
use std::time::Duration;

/// The child's wait status, which is zero if `child` returned.
fn status_of(child: fn()) -> i32 {
    let mut status = -1;
    // SAFETY: the child never returns into the test harness, and the pointer is valid.
    unsafe {
        let id = libc::fork();
        if id == 0 {
            // Turns a hang into a failure.
            libc::alarm(60);
            libc::_exit(catch_unwind(child).is_err().into());
        }
        assert!(id > 0 && libc::waitpid(id, &raw mut status, 0) == id);
    }
    status
}

fn use_own_variables() {
    let census = Census::default();
    let var = TVar::new(census.value(0));
    for form in [Form::Opaque, Form::HandOverHand, Form::Irrevocable] {
        software(form).run(|tx| var.modify(tx, |old| census.value(old.number + 1)));
        assert_eq!(census.live(), 1, "a thread that is gone holds a value back");
    }
    var.write_atomic(census.value(snapshot(|tx| var.read(tx)).number + 1));
    assert_eq!(var.read_atomic().number, 4);
    assert_eq!(SOFTWARE.run_timeout(Duration::from_millis(1), |tx| guard(var.read(tx)?.number == 0)), Err(TimedOut));
    drop(var);
    flush();
    assert_eq!(census.live(), 0);
}

/// Only a watchdog gets the item past the first waiter.
fn need_a_timer() {
    let queue = TQueue::new();
    let [_forgotten, next] = [(); 2].map(|()| Executor::waiting(atomically_async(|tx| queue.pop_blocking_in(tx))));
    queue.push(());
    next.finish();
}

#[test]
fn beside_the_turn_claims_a_snapshot_and_waits() {
    fork_while_all_is_held(use_own_variables);
}

#[test]
fn a_child_starts_its_own_timer() {
    fork_while_all_is_held(need_a_timer);
}

fn fork_while_all_is_held(child: fn()) {
    let _alone = alone();
    let (text, is_done) = (TVar::new(String::new()), TVar::new(false));
    let borrow = |tx: &mut Transaction| text.borrow(tx).map(drop);
    let wait = |tx: &mut Transaction| guard(is_done.read(tx)?);
    let fork = || {
        let waits = [
            Executor::waiting(atomically_async(wait)),
            Executor::waiting(software(Form::Irrevocable).run_async(|_| Ok(()))),
            Executor::waiting(SOFTWARE.run_async(|tx| text.write(tx, "new".into()))),
        ];
        // Starts the timer, whose thread the child does not inherit.
        let queue = TQueue::new();
        let _line = [(); 2].map(|()| Executor::waiting(atomically_async(|tx| queue.pop_blocking_in(tx))));
        queue.push(());
        let status = status_of(child);
        assert!(!commits_at_once(|tx| text.write(tx, String::new())), "the parent should keep its claims");
        (status, waits)
    };
    let (status, waits) = std::thread::scope(|scope| {
        scope.spawn(|| atomically(wait));
        let hold_all = || Holder::SNAPSHOT.during(borrow, || Holder::Starving.during(borrow, fork));
        let result = Holder::IRREVOCABLE.during(borrow, hold_all);
        is_done.write_atomic(true);
        result
    });
    waits.into_iter().for_each(Executor::finish);
    assert_eq!((status, text.read_atomic()), (0, "new".into()));
}
