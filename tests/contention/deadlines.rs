//! A wait for another transaction ends at the caller's deadline, and suspends a task. In each test the holder goes on
//! only after the call has returned.

use crate::common::holders::{Holder, LOSSES_BEFORE_CLAIMING};
use crate::common::tasks::Executor;
use crate::common::{Runs, SOFTWARE, alone, software, wait_until};
use crate::registers::{STRATEGIES, for_kinds};
use hytm::wrap::LockPolicy::Pessimistic;
use hytm::*;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

/// Shorter than any lease.
const TIMEOUT: Duration = Duration::from_millis(3);

fn times_out(
    holder: Holder,
    holds: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
    options: Options,
    body: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
) {
    let call = || {
        let start = Instant::now();
        assert_eq!(options.run_timeout(TIMEOUT, &body), Err(TimedOut), "{options:?} beside {holder:?}");
        assert!(start.elapsed() >= TIMEOUT, "it gave up early");
    };
    let meanwhile = || {
        thread::scope(|scope| {
            let caller = scope.spawn(call);
            wait_until(|| caller.is_finished());
        });
    };
    holder.during(holds, meanwhile);
}

/// Commits `body` once. A second task is dropped while it waits, and must leave nothing in the way.
fn suspends(
    holder: Holder,
    holds: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
    options: Options,
    body: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
) {
    let start = || {
        let mut executor = Executor::default();
        executor.spawn(options.run_async(&body));
        executor.step();
        assert_eq!(executor.finished(), 0, "{options:?} beside {holder:?}");
        executor
    };
    let waiting = holder.during(holds, || {
        let (_cancelled, mut waiting) = (start(), start());
        assert!((0..1000).any(|_| !waiting.step()), "it polls instead of sleeping");
        waiting
    });
    waiting.finish();
}

fn both(
    holder: Holder,
    holds: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
    options: Options,
    body: impl Fn(&mut Transaction) -> StmResult<()> + Sync,
) {
    times_out(holder, &holds, options, &body);
    suspends(holder, &holds, options, &body);
    assert_eq!(hytm_fallback::waiters(), 0);
}

#[test]
fn against_a_claim() {
    let _alone = alone();
    for holder in Holder::WITH_THE_TURN {
        for form in [Form::Opaque, Form::HandOverHand] {
            let var = TVar::new(0);
            both(holder, |tx| var.modify(tx, |n| n + 10), software(form), |tx| var.modify(tx, |n| n + 1));
            assert_eq!(var.read_atomic(), 21);
        }
    }
}

#[test]
fn against_a_lease() {
    let _alone = alone();
    let var = TVar::new(0);
    times_out(Holder::Starving, |tx| var.modify(tx, |n| n + 10), SOFTWARE, |tx| var.modify(tx, |n| n + 1));
    let meanwhile = || {
        let mut executor = Executor::default();
        executor.spawn(SOFTWARE.run_async(|tx| var.modify(tx, |n| n + 1)));
        executor.step();
        assert_eq!(executor.finished(), 0);
        // Only the end of the lease can wake it.
        executor.finish();
    };
    Holder::Starving.during(|tx| var.modify(tx, |n| n + 10), meanwhile);
    assert_eq!(var.read_atomic(), 21);
}

#[test]
fn against_a_claim_that_only_a_merge_meets() {
    let _alone = alone();
    let total = TVar::new(0);
    let merged = total.clone();
    let added = TLocal::new(move |tx, added: &u32| merged.modify(tx, |total| total + added));
    both(Holder::IRREVOCABLE, |tx| total.modify(tx, |n| n + 10), SOFTWARE, |tx| added.update(tx, |added| *added = 1));
    assert_eq!(total.read_atomic(), 21);
}

#[test]
fn against_the_turn() {
    let _alone = alone();
    for holder in Holder::WITH_THE_TURN {
        let var = TVar::new(0);
        let add = |tx: &mut Transaction| var.modify(tx, |n| n + 1);
        both(holder, |_| Ok(()), software(Form::Irrevocable), add);
        both(holder, |_| Ok(()), SOFTWARE, |tx| tx.nested(Form::Irrevocable, add));
        assert_eq!(var.read_atomic(), 2);
    }
}

#[test]
fn against_an_abstract_lock() {
    for_kinds(&STRATEGIES, &[Pessimistic], |registers| {
        for holder in [Holder::OPAQUE, Holder::IRREVOCABLE] {
            both(holder, |tx| registers.set(tx, 0, 5), SOFTWARE, |tx| registers.get(tx, 0).map(drop));
            both(holder, |tx| registers.get(tx, 1).map(drop), SOFTWARE, |tx| registers.add(tx, 1, 1));
        }
        assert_eq!(registers.committed(), [5, 2, 0, 0]);
    });
}

#[test]
fn against_another_reader_of_a_lock_that_it_upgrades() {
    for_kinds(&STRATEGIES, &[Pessimistic], |registers| {
        let upgrade = |tx: &mut Transaction| registers.get(tx, 0).and_then(|seen| registers.set(tx, 0, seen + 1));
        both(Holder::OPAQUE, |tx| registers.get(tx, 0).map(drop), SOFTWARE, upgrade);
        assert_eq!(registers.committed(), [1, 0, 0, 0]);
    });
}

/// Nobody will release the lock again, and a call with a claim sets no alarm.
#[test]
fn a_task_does_not_sleep_for_a_lock_that_was_released_just_before() {
    for_kinds(&STRATEGIES, &[Pessimistic], |registers| {
        for losses in [LOSSES_BEFORE_CLAIMING, 0] {
            let (holds, was_met) = (AtomicBool::new(false), AtomicBool::new(false));
            let (contested, runs) = (TVar::new(0), Runs::default());
            let hold = |tx: &mut Transaction| -> TransactionClosureResult<(), ()> {
                registers.set(tx, 0, 1)?;
                holds.store(true, SeqCst);
                wait_until(|| was_met.load(SeqCst));
                abort(())
            };
            thread::scope(|scope| {
                let holder = scope.spawn(|| SOFTWARE.run_with_err(hold));
                wait_until(|| holds.load(SeqCst));
                let mut task = Executor::default();
                task.spawn(SOFTWARE.run_async(|tx| {
                    if runs.next() <= losses {
                        return contested.modify(tx, |n| n + 1).map(|()| contested.write_atomic(0));
                    }
                    let result = registers.get(tx, 0).map(drop);
                    was_met.store(true, SeqCst);
                    wait_until(|| holder.is_finished());
                    result
                }));
                task.settle();
                assert_eq!((task.finished(), runs.count()), (1, losses + 2));
            });
        }
    });
}
