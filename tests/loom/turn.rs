//! The turn of irrevocable attempts, and claims on it.

use crate::harness::{Gate, Task, check, increment, race, spawn};
use hytm::{Form, Options, TVar, atomically_async, irrevocably};
use hytm_fallback::model::loom::cell::UnsafeCell;
use std::sync::Arc;

/// Only the turn guards it, and loom reports two accesses that are not ordered.
#[derive(Default)]
struct Count(UnsafeCell<usize>);

// SAFETY: loom checks each access.
unsafe impl Sync for Count {}

impl Count {
    fn next(&self) -> usize {
        // SAFETY: loom checks the access.
        self.0.with_mut(|count| unsafe { count.replace(*count + 1) })
    }
}

fn count(count: &Count) {
    irrevocably(|_| Ok(count.next()));
}

#[test]
fn two_take_turns() {
    check(2, || {
        let shared = Arc::default();
        race(&shared, count, count);
        assert_eq!(shared.next(), 2);
    });
}

#[test]
fn three_take_turns() {
    check(1, || {
        let shared = Arc::<Count>::default();
        let third = spawn(&shared, |shared| count(&shared));
        race(&shared, count, count);
        third.join();
        assert_eq!(shared.next(), 3);
    });
}

type Shared = (TVar<usize>, [Gate; 2]);

/// Holds the turn and the variable until the other thread has met them. Returns what the next holder sees.
fn hold_and_ask_again((x, [is_held, was_met]): &Shared) -> usize {
    irrevocably(|tx| {
        x.read(tx)?;
        is_held.open();
        was_met.wait();
        Ok(())
    });
    irrevocably(|tx| x.read(tx))
}

fn meet<F: Future + Unpin>((_, [is_held, was_met]): &Shared, future: F) -> Task<F> {
    is_held.wait();
    let task = Task::suspended(future);
    was_met.open();
    task
}

fn against_a_holder(other: fn(&Shared)) -> usize {
    race(&Arc::new((TVar::new(0), Default::default())), hold_and_ask_again, other).0
}

#[test]
fn a_claim_on_the_turn_lets_a_loser_commit_first() {
    check(2, || {
        let seen = against_a_holder(|shared| meet(shared, atomically_async(|tx| increment(tx, &shared.0))).finish());
        assert_eq!(seen, 1);
    });
}

#[test]
fn a_cancelled_task_gives_up_its_claim_on_the_turn() {
    check(2, || {
        let seen = against_a_holder(|shared| drop(meet(shared, atomically_async(|tx| increment(tx, &shared.0)))));
        assert_eq!(seen, 0);
    });
}

const IRREVOCABLE: Options = Options::new(Form::Irrevocable);

#[test]
fn the_turn_goes_to_who_waits_for_it() {
    check(2, || {
        let seen =
            against_a_holder(|shared| meet(shared, IRREVOCABLE.run_async(|tx| increment(tx, &shared.0))).finish());
        assert_eq!(seen, 1);
    });
}

#[test]
fn a_cancelled_task_passes_the_turn_on() {
    check(2, || {
        let seen = against_a_holder(|shared| drop(meet(shared, IRREVOCABLE.run_async(|tx| increment(tx, &shared.0)))));
        assert_eq!(seen, 0);
    });
}
