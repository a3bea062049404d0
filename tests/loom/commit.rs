//! A commit against another commit, and against a reading attempt.

use crate::harness::{Pair, check, increment, race, race_and_stay, read_both, set_both, spawn, zeros};
use hytm::{TLocal, TVar, atomically, hand_over_hand};
use hytm_fallback::model::advance_clock;

#[test]
fn no_update_is_lost() {
    check(2, || {
        let vars = zeros();
        let add = |[x]: &[TVar<usize>; 1]| atomically(|tx| increment(tx, x));
        race(&vars, add, add);
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

#[test]
fn no_write_skew() {
    fn follow(from: &TVar<usize>, to: &TVar<usize>) {
        atomically(|tx| from.read(tx).and_then(|seen| to.write(tx, seen + 1)));
    }
    check(2, || {
        let vars = zeros();
        race(&vars, |[x, y]| follow(x, y), |[x, y]| follow(y, x));
        assert_eq!(vars[0].read_atomic() + vars[1].read_atomic(), 3);
    });
}

#[test]
fn opposite_lock_orders_neither_deadlock_nor_mix() {
    check(1, || {
        let vars = zeros();
        race(&vars, |vars| set_both(vars, 1), |[x, y]| atomically(|tx| y.write(tx, 2).and_then(|()| x.write(tx, 2))));
        assert_ne!(atomically(|tx| read_both(tx, &vars)), 0);
    });
}

#[test]
fn no_attempt_sees_half_a_commit() {
    check(2, || _ = race(&zeros(), |vars| atomically(|tx| read_both(tx, vars)), |vars| set_both(vars, 1)));
}

/// The writer goes first, so two switches let it finish between the reader's load of a word and that of its version.
#[test]
fn a_commit_that_ends_during_a_read_is_not_seen_by_half() {
    check(2, || _ = race(&zeros(), |vars| set_both(vars, 1), |vars| atomically(|tx| read_both(tx, vars))));
}

#[test]
fn a_window_of_two_sees_no_half_commit() {
    check(2, || _ = race(&zeros(), |vars| hand_over_hand(|tx| read_both(tx, vars)), |vars| set_both(vars, 1)));
}

/// Reading `z` moves the horizon past the stamp of a commit that may still be writing `x` and `y`.
#[test]
fn an_extended_attempt_sees_no_half_commit() {
    check(2, || {
        let vars = zeros();
        // This thread takes its id first, or it would inherit the one that signed `z`.
        atomically(|_| Ok(()));
        spawn(&vars, |vars| vars[2].write_atomic(1)).join();
        race(
            &vars,
            |[x, y, z]| {
                atomically(|tx| {
                    let (first, _, second) = (x.read(tx)?, z.read(tx)?, y.read(tx)?);
                    assert_eq!(first, second, "an attempt saw half a commit");
                    Ok(())
                });
            },
            |[x, y, _]| atomically(|tx| x.write(tx, 1).and_then(|()| y.write(tx, 1))),
        );
    });
}

#[test]
fn a_restartable_part_loses_no_update() {
    fn add([x, y]: &Pair) {
        atomically(|tx| {
            let x = x.clone();
            tx.restartable(move |tx| increment(tx, &x))?;
            y.write(tx, 1)
        });
    }
    check(2, || {
        let vars = zeros();
        race(&vars, add, |[x, _]| atomically(|tx| increment(tx, x)));
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

#[test]
fn a_merge_loses_no_update() {
    fn add([x]: &[TVar<usize>; 1]) {
        let x = x.clone();
        let local = TLocal::new(move |tx, added: &usize| x.modify(tx, |count| count + added));
        atomically(|tx| local.update(tx, |added| *added += 1));
    }
    check(2, || {
        let vars = zeros();
        race(&vars, add, add);
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

/// The attempt begins at the stamp of a commit that may still be writing, so it accepts that with no extension.
#[test]
fn an_attempt_that_begins_at_a_commits_stamp_sees_no_half_of_it() {
    fn read_later(vars: &Pair) {
        advance_clock();
        atomically(|tx| read_both(tx, vars));
    }
    check(2, || race_and_stay(&zeros(), |vars| set_both(vars, 1), read_later, |_| ()));
}

/// With an action, a commit that fails claims its reads and moves its time on before it tries again.
#[test]
fn a_belated_claim_loses_no_update() {
    fn add([x]: &[TVar<usize>; 1]) {
        atomically(|tx| {
            tx.on_commit(|| ());
            increment(tx, x)
        });
        advance_clock();
    }
    check(2, || {
        let vars = zeros();
        race(&vars, add, add);
        assert_eq!(vars[0].read_atomic(), 2);
    });
}
