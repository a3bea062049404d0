//! Per-transaction boxes.

use crate::common::{Census, Counted, Runs, SOFTWARE, alone, elsewhere, panic_of, wait_until};
use hytm::htm::Policy;
use hytm::{Form, Options, StmResult, TLocal, TVar, Transaction, abort, atomically, atomically_with_err, guard, retry};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

/// A box that is added to a total. `after_read` runs in each merge, and gets the number of merges before it.
fn adder(after_read: impl Fn(u32, &TVar<u64>) + Send + Sync + 'static) -> (TVar<u64>, TLocal<u64>) {
    let (total, merges) = (TVar::new(0), AtomicU32::new(0));
    let merged = total.clone();
    let added = TLocal::new(move |tx, added: &u64| {
        let before = merged.read(tx)?;
        after_read(merges.fetch_add(1, SeqCst), &merged);
        merged.write(tx, before + added)
    });
    (total, added)
}

fn add(tx: &mut Transaction, local: &TLocal<u64>, amount: u64) -> StmResult<()> {
    local.update(tx, |added| *added += amount)
}

#[test]
fn each_transaction_has_a_value_of_its_own_in_every_form_that_writes() {
    let _alone = alone();
    let (total, added) = adder(|_, _| {});
    for form in [Form::Opaque, Form::HandOverHand, Form::Irrevocable] {
        Options::new(form).run(|tx| {
            assert_eq!(added.inspect(tx, |&added| added)?, 0);
            add(tx, &added, 1)?;
            add(tx, &added.clone(), 2)?;
            assert_eq!(elsewhere(|| hytm::snapshot(|tx| added.inspect(tx, |&added| added))), 0);
            added.inspect(tx, |&added| assert_eq!(added, 3))
        });
    }
    assert_eq!(atomically_with_err::<(), _, _>(|tx| abort(add(tx, &added, 100)?)), Err(()));
    assert!(panic_of(|| hytm::snapshot(|tx| add(tx, &added, 100))).contains("read-only"));
    assert_eq!(total.read_atomic(), 9);
}

#[test]
fn a_change_under_the_merge_runs_only_the_merge_again() {
    let _alone = alone();
    let (total, added) = adder(|merges, total| {
        if merges < 3 {
            elsewhere(|| atomically(|tx| total.modify(tx, |total| total + 100)));
        }
    });
    let runs = Runs::default();
    SOFTWARE.run(|tx| {
        runs.interfere(|| total.write_atomic(1000));
        add(tx, &added, 1)
    });
    assert_eq!((runs.count(), total.read_atomic()), (1, 1301));
}

#[test]
fn a_merge_that_keeps_losing_claims_its_cells_and_spares_the_closure() {
    let _alone = alone();
    let rivals = Arc::new(std::sync::Mutex::new(Vec::new()));
    let started = Arc::clone(&rivals);
    let (total, added) = adder(move |merges, total| {
        let total = total.clone();
        let rival = thread::spawn(move || SOFTWARE.run(|tx| total.modify(tx, |total| total + 100)));
        // Eight wins are all that the rivals get.
        wait_until(|| merges >= 8 || rival.is_finished());
        // Where yields are slow, all of them would outlast the claim's lease.
        let start = Instant::now();
        let may_yet_win = || !rival.is_finished() && start.elapsed() < Duration::from_millis(10);
        (0..1000).take_while(|_| may_yet_win()).for_each(|_| thread::yield_now());
        started.lock().unwrap().push(rival);
    });
    let runs = Runs::default();
    SOFTWARE.run(|tx| add(tx, &added, runs.next().into()));
    rivals.lock().unwrap().drain(..).for_each(|rival| rival.join().unwrap());
    assert_eq!((runs.count(), total.read_atomic()), (1, 901));
}

#[test]
fn a_change_to_what_the_closure_read_still_runs_it_again() {
    let _alone = alone();
    let (total, added) = adder(|merges, total| {
        if merges == 0 {
            elsewhere(|| total.write_atomic(10));
        }
    });
    SOFTWARE.run(|tx| total.read(tx).and_then(|seen| add(tx, &added, seen)));
    assert_eq!(total.read_atomic(), 20);
}

#[test]
fn an_abandoned_branch_takes_back_its_updates_and_its_merge() {
    let _alone = alone();
    let ((total, added), (_, untouched)) = (adder(|_, _| {}), adder(|_, _| panic!("it was never updated")));
    atomically(|tx| {
        tx.or(|tx| add(tx, &added, 1000).and(add(tx, &untouched, 1)).and(retry()), |tx| add(tx, &added, 1))?;
        tx.or(
            |tx| {
                tx.or(|tx| add(tx, &added, 1000), |_| unreachable!())?;
                add(tx, &added, 1000).and(retry())
            },
            |tx| add(tx, &added, 10),
        )
    });
    assert_eq!(total.read_atomic(), 11);
}

#[test]
fn merges_run_in_order_and_may_update_a_box_that_is_merged_already() {
    let _alone = alone();
    let (total, first) = adder(|merges, total| {
        if merges == 1 {
            elsewhere(|| total.write_atomic(100));
        }
    });
    let (seen, passed_on, read) = (TVar::new(0), first.clone(), total.clone());
    let noted = seen.clone();
    let second = TLocal::new(move |tx, &amount: &u64| {
        read.read(tx).and_then(|total| noted.write(tx, total))?;
        add(tx, &passed_on, amount)
    });
    SOFTWARE.run(|tx| add(tx, &first, 1).and_then(|()| add(tx, &second, 10)));
    assert_eq!((seen.read_atomic(), total.read_atomic()), (101, 111));
}

#[test]
fn a_merge_that_retries_waits_for_what_it_read() {
    let _alone = alone();
    let (stock, merges) = (TVar::new(0), Arc::new(AtomicU32::new(0)));
    let (merged, counted) = (stock.clone(), Arc::clone(&merges));
    let taken = TLocal::new(move |tx, taken: &u64| {
        let left = merged.read(tx)?;
        counted.fetch_add(1, SeqCst);
        guard(left >= *taken)?;
        merged.write(tx, left - taken)
    });
    thread::scope(|scope| {
        let taker = scope.spawn(|| SOFTWARE.run(|tx| add(tx, &taken, 2)));
        wait_until(|| merges.load(SeqCst) > 0);
        stock.write_atomic(5);
        wait_until(|| taker.is_finished());
    });
    assert_eq!(stock.read_atomic(), 3);
}

#[test]
fn a_panic_in_a_merge_commits_nothing() {
    let _alone = alone();
    let ((total, added), (other_total, other)) = (adder(|_, _| {}), adder(|merges, _| assert!(merges > 0, "planned")));
    let var = TVar::new(0);
    let run = || atomically(|tx| var.modify(tx, |n| n + 1).and(add(tx, &added, 1)).and(add(tx, &other, 1)));
    assert_eq!(panic_of(run), "planned");
    assert_eq!((var.read_atomic(), total.read_atomic()), (0, 0));
    run();
    assert_eq!((var.read_atomic(), total.read_atomic(), other_total.read_atomic()), (1, 1, 1));
}

#[test]
fn a_commit_that_waits_out_an_irrevocable_transaction_merges_after_it() {
    let _alone = alone();
    let merges = Arc::new(AtomicU32::new(0));
    let counted = Arc::clone(&merges);
    let (total, added) = adder(move |_, _| _ = counted.fetch_add(1, SeqCst));
    let runs = thread::scope(|scope| {
        let adder = Options::new(Form::Irrevocable).policy(Policy::NEVER).run(|tx| {
            total.read(tx)?;
            let adder = scope.spawn(|| {
                let runs = Runs::default();
                SOFTWARE.run(|tx| add(tx, &added, runs.next().into()));
                runs.count()
            });
            wait_until(|| merges.load(SeqCst) > 0);
            total.write(tx, 10).map(|()| adder)
        });
        adder.join().unwrap()
    });
    assert_eq!((runs, total.read_atomic()), (1, 11));
}

#[test]
fn every_value_is_dropped() {
    let _alone = alone();
    let census = Census::default();
    let local = TLocal::<Vec<Counted>>::new(|_, _| Ok(()));
    let push = |tx: &mut Transaction| local.update(tx, |values| values.push(census.value(0)));
    atomically(|tx| push(tx).and_then(|()| tx.or(|tx| push(tx).and(retry()), push)));
    assert_eq!(atomically_with_err::<(), _, _>(|tx| abort(push(tx)?)), Err(()));
    assert_eq!(census.live(), 0);
}
