//! The wrappers' own logs, copies and thrown-away results. The structures and closures here drop nothing themselves.

use crate::common::{Runs, SOFTWARE, elsewhere};
use crate::witness::{Witness, assert_dropped_outside, check_every_path, interrupt, keep, with_key, witness};
use hytm::wrap::{Claim, Eager, LazyCopy, LazyMemo, Lock, LockPolicy};
use hytm::{StmResult, TArc, Transaction, abort, atomically};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const POLICIES: [LockPolicy; 2] = [LockPolicy::Optimistic, LockPolicy::Pessimistic];
const READ: [Claim; 1] = [Lock::numbered(0).read()];
const WRITE: [Claim; 1] = [Lock::numbered(0).write()];

fn update_eagerly(eager: &Eager<()>, tx: &mut Transaction) -> StmResult<()> {
    let captured = witness(1);
    eager.update(tx, &WRITE, |()| witness(2), move |(), result| keep((captured, result))).map(keep)
}

fn memo(policy: LockPolicy) -> LazyMemo<(), Witness, Witness> {
    LazyMemo::new((), |(), key, state| keep((key, state)), policy)
}

fn replace(memo: &LazyMemo<(), Witness, Witness>, tx: &mut Transaction) -> StmResult<()> {
    memo.replace(tx, witness(1), witness(2), |(), _| witness(3)).map(keep)
}

fn update_copy(copy: &LazyCopy<Witness>, tx: &mut Transaction) -> StmResult<()> {
    let captured = witness(1);
    copy.update(tx, &WRITE, move |_| captured.clone()).map(keep)
}

#[test]
fn eager_on_every_path() {
    for policy in POLICIES {
        check_every_path(|| Eager::new((), policy), &[("update", update_eagerly)]);
    }
}

#[test]
fn lazy_memo_on_every_path() {
    for policy in POLICIES {
        let make = || memo(policy);
        check_every_path(
            make,
            &[
                ("replace", replace),
                ("get", |memo, tx| with_key(1, |key| memo.get(tx, key, |(), _| witness(3)).map(keep))),
            ],
        );
    }
}

#[test]
fn lazy_copy_on_every_path() {
    for policy in POLICIES {
        check_every_path(|| LazyCopy::new(witness(0), Witness::clone, policy), &[("update", update_copy)]);
    }
}

#[test]
fn a_state_that_was_loaded_beside_an_update() {
    for is_replacing in [false, true] {
        assert_dropped_outside("a thrown-away state", || {
            let (memo, loads) =
                (LazyMemo::new((), |(), (), state| drop(TArc::new(state)), POLICIES[0]), Runs::default());
            let load = |(): &(), (): &()| {
                loads.interfere(|| drop(atomically(|tx| memo.replace(tx, (), witness(1), |(), ()| witness(2)))));
                witness(3)
            };
            SOFTWARE
                .run(|tx| if is_replacing { memo.replace(tx, (), witness(4), load) } else { memo.get(tx, &(), load) });
            assert!(loads.count() > 1);
        });
    }
}

#[test]
fn a_copy_that_was_taken_beside_an_update_or_is_out_of_date() {
    assert_dropped_outside("a stale copy", || {
        let copy = LazyCopy::new(witness(0), Witness::clone, LockPolicy::Optimistic);
        let other = [Lock::numbered(1).write()];
        let (rival, runs) = (copy.clone(), Runs::default());
        let interfere = move || elsewhere(|| drop(atomically(|tx| rival.update(tx, &WRITE, |_| witness(1)))));
        let has_interfered = interrupt(0, interfere, || SOFTWARE.run(|tx| update_copy(&copy, tx)));
        assert!(has_interfered);
        SOFTWARE.run(|tx| {
            update_copy(&copy, tx)?;
            runs.interfere(|| atomically(|tx| copy.update(tx, &other, |_| ())));
            copy.update(tx, &other, |_| ())
        });
    });
}

#[test]
fn the_panic_of_a_read_beside_an_update() {
    assert_dropped_outside("a thrown-away panic", || {
        let (eager, reads) = (Eager::new((), LockPolicy::Optimistic), Runs::default());
        SOFTWARE.run(|tx| {
            eager.read(tx, &READ, |()| {
                reads.interfere(|| atomically(|tx| eager.update(tx, &WRITE, |()| (), |(), ()| ())));
                if reads.count() == 1 {
                    resume_unwind(Box::new(witness(1)));
                }
            })
        });
    });
}

#[test]
fn the_panics_of_later_inverses() {
    assert_dropped_outside("a second panic", || {
        let eager = Eager::new((), LockPolicy::Optimistic);
        let update =
            |tx: &mut Transaction| eager.update(tx, &WRITE, |()| (), |(), ()| resume_unwind(Box::new(witness(1))));
        let aborted = || SOFTWARE.run_with_err::<(), _, _>(|tx| abort(update(tx).and_then(|()| update(tx))?));
        assert!(catch_unwind(AssertUnwindSafe(aborted)).unwrap_err().is::<Witness>());
    });
}
