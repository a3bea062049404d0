//! Additions that a commit makes without having read the sum.

use crate::common::tasks::Executor;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, panic_of, software};
use hytm::__internal::Tally;
use hytm::{Form, StmResult, TVar, Transaction, atomically, guard, optionally, retry, snapshot};
use std::sync::{Mutex, mpsc};
use std::thread;

fn add(tally: &Tally, amount: i64) {
    atomically(|tx| tally.add(tx, amount));
}

/// More threads are alive than a tally has stripes, so some commit to a stripe that another is about to add to.
#[test]
fn additions_never_abort_each_other() {
    fn around_others(tally: &Tally, threads: usize) {
        let runs = Runs::default();
        software([Form::Opaque, Form::HandOverHand][threads % 2]).run(|tx| {
            tally.add(tx, 1)?;
            if threads > 1 {
                runs.interfere(|| around_others(tally, threads - 1));
            }
            tally.add(tx, 100)
        });
        assert!(runs.count() <= 1);
    }
    let _alone = alone();
    let tally = Tally::new(0);
    around_others(&tally, 20);
    assert_eq!(tally.latest(), 2020);
}

#[test]
fn every_form_that_writes_reads_its_own_additions() {
    let _alone = alone();
    for form in [Form::Opaque, Form::HandOverHand, Form::Irrevocable] {
        let tally = Tally::new(i64::MAX);
        let seen = software(form).run(|tx| tally.add(tx, 1).and(tally.add(tx, 2)).and(tally.read(tx)));
        assert_eq!((seen, tally.latest()), (i64::MIN + 2, i64::MIN + 2), "{form:?}");
    }
}

#[test]
fn an_addition_aborts_one_that_has_read_the_sum() {
    let _alone = alone();
    let (tally, runs) = (Tally::new(1), Runs::default());
    SOFTWARE.run(|tx| {
        let sum = tally.read(tx)?;
        runs.interfere(|| add(&tally, 10));
        tally.add(tx, sum)
    });
    assert_eq!((runs.count(), tally.latest()), (2, 22));
}

#[test]
fn a_snapshot_sees_no_later_addition_and_makes_none() {
    let _alone = alone();
    let tally = Tally::new(1);
    let seen = software(Form::Snapshot).run(|tx| {
        elsewhere(|| (0..2).for_each(|_| add(&tally, 10)));
        tally.read(tx)
    });
    assert_eq!(seen, 1);
    assert!(panic_of(|| snapshot(|tx| tally.add(tx, 1))).contains("read-only"));
    let in_a_child = || atomically(|tx| tally.add(tx, 1).and(tx.nested(Form::Snapshot, |tx| tally.add(tx, 1))));
    assert!(panic_of(in_a_child).contains("read-only"));
    assert_eq!(tally.latest(), 21);
}

#[test]
fn an_abandoned_branch_takes_only_its_own_additions_along() {
    let _alone = alone();
    for before in [None, Some(1000)] {
        let tally = Tally::new(0);
        atomically(|tx| {
            before.into_iter().try_for_each(|amount| tally.add(tx, amount))?;
            optionally(tx, |tx| tally.add(tx, 100).and(tally.add(tx, 100)).and(retry::<()>()))?;
            optionally(tx, |tx| tally.add(tx, 10))?;
            tally.add(tx, 1)
        });
        assert_eq!(tally.latest(), before.unwrap_or(0) + 11);
    }
}

#[test]
fn an_addition_wakes_one_that_waits_for_the_sum() {
    let _alone = alone();
    let tally = Tally::new(0);
    let mut waiter = Executor::waiting(SOFTWARE.run_async(|tx| guard(tally.read(tx)? > 0)));
    add(&tally, 1);
    waiter.settle();
    assert_eq!(waiter.finished(), 1);
}

/// Has a part add what a variable holds, unless that is zero, and then does `afterwards`. The variable changes before
/// the commit. Returns how often the closure ran, and the sum of those additions.
fn with_a_stale_part(
    adds_first: bool,
    (old, new): (i64, i64),
    afterwards: fn(&mut Transaction, Tally) -> StmResult<()>,
) -> (u32, i64) {
    let (tally, amount, written, runs) =
        (Tally::new(-i64::from(adds_first)), TVar::new(old), TVar::new(()), Runs::default());
    SOFTWARE.run(|tx| {
        if adds_first {
            tally.add(tx, 1)?;
        }
        let (own_tally, own_amount) = (tally.clone(), amount.clone());
        tx.restartable(move |tx| match own_amount.read(tx)? {
            0 => Ok(()),
            amount => own_tally.add(tx, amount),
        })?;
        afterwards(tx, tally.clone())?;
        runs.interfere(|| amount.write_atomic(new));
        written.write(tx, ())
    });
    (runs.count(), tally.latest())
}

#[test]
fn no_addition_is_lost_when_a_part_runs_again() {
    let _alone = alone();
    for (adds_first, change @ (_, new)) in
        [false, true].into_iter().flat_map(|first| [(0, 10), (10, 0), (10, 20)].map(|change| (first, change)))
    {
        let case = format!("{adds_first} {change:?}");
        assert_eq!(with_a_stale_part(adds_first, change, |_, _| Ok(())), (1, new), "{case}");
        assert_eq!(with_a_stale_part(adds_first, change, |tx, tally| tally.add(tx, 100)), (2, new + 100), "{case}");
        let in_a_part = |tx: &mut Transaction, tally: Tally| tx.restartable(move |tx| tally.add(tx, 100));
        assert_eq!(with_a_stale_part(adds_first, change, in_a_part), (1, new + 100), "{case}");
    }
}

#[test]
fn a_read_counts_what_a_part_adds_when_that_read_runs_it_again() {
    let _alone = alone();
    // Which stripe is read first depends on the threads' numbers, so the reader is in turn the older and the newer one.
    fn read_after_a_stale_part(rival: &(dyn Fn(&TVar<bool>, &Tally) + Sync)) -> i64 {
        let (tally, adds, runs) = (Tally::new(0), TVar::new(false), Runs::default());
        SOFTWARE.run(|tx| {
            let (own_tally, own_adds) = (tally.clone(), adds.clone());
            tx.restartable(move |tx| if own_adds.read(tx)? { own_tally.add(tx, 1) } else { Ok(()) })?;
            if runs.is_first() {
                rival(&adds, &tally);
            }
            tally.read(tx)
        })
    }
    let commit = |adds: &TVar<bool>, tally: &Tally| atomically(|tx| adds.write(tx, true).and(tally.add(tx, 10)));
    assert_eq!(read_after_a_stale_part(&|adds, tally| elsewhere(|| commit(adds, tally))), 11);

    let ((ask, asked), (answer, answered)) = (mpsc::channel(), mpsc::channel());
    let answered = Mutex::new(answered);
    let by_this_thread = |adds: &TVar<bool>, tally: &Tally| {
        ask.send((adds.clone(), tally.clone())).unwrap();
        answered.lock().unwrap().recv().unwrap()
    };
    thread::scope(|scope| {
        let reader = scope.spawn(|| read_after_a_stale_part(&by_this_thread));
        let (adds, tally) = asked.recv().unwrap();
        commit(&adds, &tally);
        answer.send(()).unwrap();
        assert_eq!(reader.join().unwrap(), 11);
    });
}
