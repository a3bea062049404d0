//! A child that aborts leaves no trace but its reads, and every way to run a closure carries an abort.

use crate::common::{Runs, alone, elsewhere, tasks::block_on};
use Form::{HandOverHand, Irrevocable, Opaque, Snapshot};
use anyhow::Context;
use hytm::wrap::{Eager, LazyCopy, LazyMemo, Lock, LockPolicy};
use hytm::*;
use hytm_collections::{THashMap, TQueue, delayed};
use std::error::Error;
use std::num::ParseIntError;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

type Refusable = TransactionClosureResult<(), &'static str>;
type Child<'a> = &'a dyn Fn(&mut Transaction) -> Refusable;

#[transactional]
fn joined(tx: &mut Transaction, child: Child<'_>) -> TransactionClosureResult<(), &'static str> {
    child(tx)
}

/// Every way to run a child that may abort.
const WAYS: [fn(&mut Transaction, Child) -> Refusable; 8] = [
    |tx, child| tx.catch(child)?.or_abort(),
    |tx, child| tx.nested_with_err(Opaque, child),
    |tx, child| tx.nested_with_err(HandOverHand, child),
    |tx, child| tx.nested_with_err(Irrevocable, child),
    |tx, child| joined_in(tx, child),
    |tx, child| tx.or_with_err(child, |_| panic!("an abort is no retry")),
    |tx, child| tx.or_with_err(|_| retry_with_err(), child),
    |tx, child| tx.select_with_err(&[true, false], |tx, &is_ready| guard(is_ready).map(|()| child(tx))?),
];

fn expect_abort(result: Refusable) -> StmResult<()> {
    match result {
        Err(TransactionError::Stm(error)) => Err(error),
        result => {
            assert_eq!(result, abort("refused"));
            Ok(())
        }
    }
}

/// Adds 1, then 10 in a child that aborts, then 100 in one that does not. The total must be 101.
fn check_undone(add: impl Fn(&mut Transaction, u32) -> StmResult<()>, take_total: impl Fn() -> u32) {
    let _alone = alone();
    for parent in [Opaque, HandOverHand, Irrevocable] {
        for (number, way) in WAYS.iter().enumerate() {
            let before = take_total();
            Options::new(parent).run(|tx| {
                add(tx, 1)?;
                expect_abort(way(tx, &|tx| add(tx, 10).map(|()| abort("refused"))?))?;
                tx.catch(|tx| way(tx, &|tx| Ok(add(tx, 100)?))).map(Result::unwrap)
            });
            assert_eq!(take_total() - before, 101, "{parent:?}, way {number}");
        }
    }
}

#[test]
fn an_aborted_child_leaves_no_write() {
    let (inline, boxed) = (TVar::new(0), TVar::new(vec![0]));
    check_undone(|tx, amount| inline.modify(tx, |sum| sum + amount), || inline.read_atomic());
    check_undone(|tx, amount| boxed.modify(tx, |sum| vec![sum[0] + amount]), || boxed.read_atomic()[0]);
    let array = TArc::new(TArray::new(0_u32, 3));
    check_undone(|tx, amount| array.borrow(tx).modify(tx, 1, |sum| sum + amount), || array.read_atomic(1));
}

#[test]
fn an_aborted_child_leaves_nothing_in_a_collection() {
    let (queue, map, counter) = (TQueue::new(), THashMap::new(), delayed::Counter::new(0));
    check_undone(|tx, amount| queue.push_in(tx, amount), || queue.to_vec().iter().sum());
    check_undone(
        |tx, amount| map.len_in(tx).and_then(|key| map.insert_in(tx, key, amount)).map(drop),
        || map.to_vec().iter().map(|(_, amount)| amount).sum(),
    );
    check_undone(|tx, amount| counter.add_in(tx, amount.into()), || counter.get() as u32);
}

#[test]
fn an_aborted_child_leaves_nothing_in_a_local() {
    let total = TVar::new(0);
    let merged = total.clone();
    let local = TLocal::new(move |tx, added: &u32| merged.modify(tx, |total| total + added));
    check_undone(|tx, amount| local.update(tx, |added| *added += amount), || total.read_atomic());
}

#[test]
fn an_aborted_child_leaves_nothing_in_a_wrapped_structure() {
    const SUM: Lock = Lock::numbered(0);
    let load = |sum: &AtomicU32| sum.load(SeqCst);
    for policy in [LockPolicy::Optimistic, LockPolicy::Pessimistic] {
        let eager = Eager::new(AtomicU32::new(0), policy);
        let undo = |sum: &AtomicU32, old| sum.store(old, SeqCst);
        check_undone(
            |tx, amount| eager.update(tx, &[SUM.write()], |sum| sum.fetch_add(amount, SeqCst), undo).map(drop),
            || atomically(|tx| eager.read(tx, &[SUM.read()], load)),
        );
        let copy = LazyCopy::new(AtomicU32::new(0), move |sum| load(sum).into(), policy);
        check_undone(
            |tx, amount| copy.update(tx, &[SUM.update()], move |sum| _ = sum.fetch_add(amount, SeqCst)),
            || atomically(|tx| copy.read(tx, &[SUM.read()], load)),
        );
        let memo = LazyMemo::new(AtomicU32::new(0), |sum, (), new| sum.store(new, SeqCst), policy);
        let get = |tx: &mut Transaction| memo.get(tx, &(), |sum, ()| load(sum));
        check_undone(
            |tx, amount| get(tx).and_then(|old| memo.replace(tx, (), old + amount, |sum, ()| load(sum))).map(drop),
            || atomically(get),
        );
    }
}

#[test]
fn an_aborted_child_runs_its_abort_actions_and_no_commit_action() {
    let _alone = alone();
    for way in WAYS {
        let log = Arc::new(Mutex::new(Vec::new()));
        let note = |name: &'static str| {
            let log = Arc::clone(&log);
            move || log.lock().unwrap().push(name)
        };
        atomically(|tx| {
            tx.on_commit(note("parent"));
            expect_abort(way(tx, &|tx| {
                tx.on_commit(note("child"));
                tx.on_abort(note("undone"));
                abort("refused")
            }))
        });
        assert_eq!(*log.lock().unwrap(), ["undone", "parent"]);
    }
}

#[test]
fn what_an_aborted_child_read_stays_protected() {
    let _alone = alone();
    for parent in [Opaque, HandOverHand] {
        // An irrevocable child would hold the other thread back.
        for (number, way) in WAYS.iter().enumerate().filter(|(number, _)| *number != 3) {
            let (funds, later, runs) = (TVar::new(0), [0; 4].map(TVar::new), Runs::default());
            let was_paid = Options::new(parent).run(|tx| {
                let pay: Child = &|tx| if funds.read(tx)? == 0 { abort("refused") } else { Ok(()) };
                let was_paid = match way(tx, pay) {
                    Err(TransactionError::Stm(error)) => return Err(error),
                    result => result.is_ok(),
                };
                later.iter().try_for_each(|var| var.read(tx).map(drop))?;
                runs.interfere(|| funds.write_atomic(5));
                later[3].write(tx, 1).map(|()| was_paid)
            });
            assert!(was_paid, "{parent:?}, way {number}");
        }
    }
}

#[test]
fn a_child_that_may_abort_keeps_hand_over_hand_relaxed() {
    let _alone = alone();
    for outcome in [Ok(()), abort("refused")] {
        // The child reads four variables, and then the parent four more.
        let protected = [0, 1, 2, 3, 4, 5, 6, 7].map(|overwritten| {
            let (vars, runs) = ([0; 8].map(TVar::new), Runs::default());
            let read = |tx: &mut Transaction, vars: &[TVar<u32>]| vars.iter().try_for_each(|v| v.read(tx).map(drop));
            hand_over_hand(|tx| {
                assert_eq!(tx.nested_with_err(HandOverHand, |tx| read(tx, &vars[..4]).map(|()| outcome)?), outcome);
                read(tx, &vars[4..])?;
                runs.interfere(|| vars[overwritten].write_atomic(1));
                vars[7].write(tx, 1)
            });
            runs.count() > 1
        });
        assert_eq!(protected, [false, false, true, true, false, false, true, true]);
    }
}

#[test]
fn a_snapshot_catches_an_abort_and_keeps_its_instant() {
    let _alone = alone();
    let (var, runs) = (TVar::new(0), Runs::default());
    let seen = Options::new(Snapshot).run(|tx| {
        runs.interfere(|| var.write_atomic(1));
        Ok((tx.catch(|tx| abort::<(), _>(var.read(tx)?))?, var.read(tx)?))
    });
    assert_eq!((seen, runs.count()), ((Err(0), 0), 1));
}

#[test]
fn a_part_that_runs_again_meets_the_writes_from_before_a_child() {
    let _alone = alone();
    let (input, output, stock, runs) = (TVar::new(0), TVar::new(0), TVar::new(5), Runs::default());
    atomically(|tx| {
        input.write(tx, 1)?;
        let (from, to, left) = (input.clone(), output.clone(), stock.clone());
        let part = move |tx: &mut Transaction| Ok(left.read(tx)? + from.read(tx)?).and_then(|sum| to.write(tx, sum));
        tx.catch(|tx| Ok::<_, TransactionError<()>>(tx.restartable(part)?))?.unwrap();
        input.write(tx, 100)?;
        runs.interfere(|| stock.write_atomic(6));
        Ok(())
    });
    assert_eq!((output.read_atomic(), runs.count()), (7, 1));
}

#[test]
fn timeouts_and_futures_carry_an_abort() {
    let _alone = alone();
    let var = TVar::new(0);
    let refuse = |tx: &mut Transaction| -> Refusable { var.write(tx, 1).map(|()| abort("refused"))? };
    let options = Options::default();
    assert_eq!(options.run_timeout_with_err(Duration::MAX, refuse), Ok(Err("refused")));
    block_on(async { assert_eq!(atomically_async_with_err(refuse).await, Err("refused")) });
    assert_eq!(options.run_timeout_with_err(Duration::ZERO, |_| retry_with_err::<(), ()>()), Err(TimedOut));
    assert_eq!(options.run_timeout_with_err::<_, (), _>(Duration::MAX, |tx| Ok(var.read(tx)?)), Ok(Ok(0)));
}

/// The helper meets an empty inbox, then a number, then a word.
fn check_still_waits<E: std::fmt::Debug>(
    helper: impl Fn(&mut Transaction, &TVar<Option<&'static str>>) -> TransactionClosureResult<u32, E>,
) {
    let (inbox, runs) = (TVar::new(None), Runs::default());
    let number = atomically_with_err(|tx| {
        let result = helper(tx, &inbox);
        runs.interfere(|| inbox.write_atomic(Some("7")));
        result
    });
    assert_eq!(number.unwrap(), 7);
    elsewhere(|| inbox.write_atomic(Some("seven")));
    assert!(format!("{:?}", atomically_with_err(|tx| helper(tx, &inbox)).unwrap_err()).contains("nvalid"));
    assert_eq!(inbox.read_atomic(), Some("seven"));
}

#[test]
fn a_retry_inside_another_error_still_waits() {
    type Inbox = TVar<Option<&'static str>>;
    fn boxed<E: From<StmError> + From<ParseIntError>>(tx: &mut Transaction, inbox: &Inbox) -> Result<u32, E> {
        Ok(unwrap_or_retry(inbox.replace(tx, None)?)?.parse()?)
    }
    fn aborting(tx: &mut Transaction, inbox: &Inbox) -> TransactionClosureResult<u32, ParseIntError> {
        unwrap_or_retry(inbox.replace(tx, None)?)?.parse().or_abort()
    }
    let _alone = alone();
    check_still_waits(|tx, inbox| boxed::<anyhow::Error>(tx, inbox).context("a").context("b").or_retry_or_abort());
    check_still_waits(|tx, inbox| boxed::<Box<dyn Error>>(tx, inbox).or_retry_or_abort());
    check_still_waits(|tx, inbox| boxed::<Box<dyn Error + Send + Sync>>(tx, inbox).or_retry_or_abort());
    check_still_waits(|tx, inbox| aborting(tx, inbox).context("a").or_retry_or_abort());
    check_still_waits(|tx, inbox| Ok(try_or_coerce!(aborting(tx, inbox), anyhow::Error)));
    check_still_waits(|tx, inbox| Ok(try_or_coerce!(aborting(tx, inbox), Box<dyn Error + Send + Sync>)));
    check_still_waits::<Box<ParseIntError>>(|tx, inbox| Ok(try_or_coerce!(aborting(tx, inbox), Box)));
}
