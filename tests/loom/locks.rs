//! Waiting for an abstract lock. Loom does not see the lock's own word, only the engine's steps around it.

use crate::harness::{Gate, check, race};
use hytm::wrap::{Eager, Lock, LockPolicy, Locking};
use hytm::{StmResult, Transaction, abort, atomically, atomically_with_err, irrevocably};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

type Counter = Eager<AtomicUsize>;

fn draw(tx: &mut Transaction, counter: &Counter) -> StmResult<usize> {
    let claims = [Lock::numbered(0).write()];
    counter.update(tx, &claims, |count| count.fetch_add(1, Relaxed), |count, _| _ = count.fetch_sub(1, Relaxed))
}

fn counter() -> Counter {
    Eager::new(AtomicUsize::new(0), Locking::new(LockPolicy::Pessimistic).stripes(1))
}

#[test]
fn a_release_wakes_who_gave_way() {
    check(2, || {
        let draw = |counter: &Counter| atomically(|tx| draw(tx, counter));
        assert!(matches!(race(&Arc::new(counter()), draw, draw), (0, 1) | (1, 0)));
    });
}

type Shared = (Counter, [Gate; 2]);

/// Starts the race when `holder` has the lock and an irrevocable attempt is about to ask for it.
fn against_irrevocable(holder: fn(&Shared) -> Option<usize>) -> (Option<usize>, usize) {
    race(&Arc::new((counter(), Default::default())), holder, |(counter, [is_held, is_wanted])| {
        is_held.wait();
        irrevocably(|tx| {
            is_wanted.open();
            draw(tx, counter)
        })
    })
}

fn hold(tx: &mut Transaction, (counter, [is_held, is_wanted]): &Shared) -> StmResult<usize> {
    let drawn = draw(tx, counter)?;
    is_held.open();
    is_wanted.wait();
    Ok(drawn)
}

#[test]
fn a_release_wakes_an_irrevocable_attempt() {
    check(2, || {
        let drawn = against_irrevocable(|shared| atomically_with_err(|tx| abort(hold(tx, shared)?)).ok());
        assert_eq!(drawn, (None, 0));
    });
}

/// The holder's commit may meet the waiter's claim, and must then let go of the lock.
#[test]
fn a_holder_gives_way_to_an_irrevocable_attempt() {
    check(1, || {
        let drawn = against_irrevocable(|shared| Some(atomically(|tx| hold(tx, shared))));
        assert!(matches!(drawn, (Some(0), 1) | (Some(1), 0)));
    });
}
