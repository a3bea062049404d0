//! Irrevocable attempts, and others that claim their cells, against other writers.

use crate::harness::{Gate, Pair, Task, check, increment, race, read_both, set_both, with_a_claim, zeros};
use crate::probe::{Census, overwrite, shared};
use hytm::{Form, StmResult, TVar, Transaction, atomically, atomically_async, irrevocably};
use std::cell::Cell;
use std::sync::Arc;

fn add_irrevocably([x]: &[TVar<usize>; 1]) {
    irrevocably(|tx| increment(tx, x));
}

#[test]
fn irrevocable_against_a_commit() {
    check(2, || {
        let vars = zeros();
        race(&vars, add_irrevocably, |[x]| atomically(|tx| increment(tx, x)));
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

#[test]
fn irrevocable_against_a_plain_write() {
    check(3, || {
        let vars = zeros();
        race(&vars, add_irrevocably, |[x]| x.write_atomic(10));
        assert!(matches!(vars[0].read_atomic(), 10 | 11));
    });
}

#[test]
fn irrevocable_against_irrevocable() {
    check(3, || {
        let vars = zeros();
        race(&vars, add_irrevocably, add_irrevocably);
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

#[test]
fn irrevocable_sees_no_half_commit() {
    check(1, || _ = race(&zeros(), |vars| irrevocably(|tx| read_both(tx, vars)), |vars| set_both(vars, 1)));
}

#[test]
fn an_irrevocable_child_runs_once_on_valid_reads() {
    fn copy([x, y]: &Pair) {
        let has_run = Cell::new(false);
        atomically(|tx| {
            let seen = x.read(tx)?;
            tx.nested(Form::Irrevocable, |tx| {
                assert!(!has_run.replace(true), "an irrevocable child ran twice");
                y.write(tx, seen + 1)
            })
        });
    }
    check(2, || {
        let vars = zeros();
        race(&vars, copy, |[x, y]| atomically(|tx| y.read(tx).and_then(|seen| x.write(tx, seen + 1))));
        assert_eq!(vars[0].read_atomic() + vars[1].read_atomic(), 3);
    });
}

/// The first attempt overwrites its own read, and in a model one loss earns a claim.
#[test]
fn an_attempt_with_priority_cannot_lose() {
    fn copy([x, y]: &Pair) {
        let runs = Cell::new(0);
        atomically(|tx| {
            let (run, seen) = (runs.replace(runs.get() + 1), x.read(tx)?);
            assert!(run < 2, "an attempt with priority lost");
            if run == 0 {
                x.write_atomic(1);
            }
            y.write(tx, seen)
        });
    }
    check(2, || _ = race(&zeros(), copy, |[x, _]| x.write_atomic(2)));
}

/// An earlier claim has left its mark, so setting that changes nothing.
#[test]
fn an_old_mark_announces_a_new_claim() {
    check(2, || {
        let vars = zeros();
        irrevocably(|tx| vars[0].read(tx));
        race(&vars, add_irrevocably, |[x]| atomically(|tx| increment(tx, x)));
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

#[test]
fn a_commit_with_a_head_start_against_irrevocable() {
    check(2, || {
        let vars = zeros();
        race(&vars, |[x]| atomically(|tx| increment(tx, x)), add_irrevocably);
        assert_eq!(vars[0].read_atomic(), 2);
    });
}

#[test]
fn a_released_claim_wakes_a_task() {
    check(2, || {
        let shared = Arc::new((TVar::new(0), <[Gate; 2]>::default()));
        race(
            &shared,
            |(x, [is_held, is_committing])| {
                irrevocably(|tx| {
                    x.read(tx)?;
                    is_held.open();
                    is_committing.wait();
                    Ok(())
                });
            },
            |(x, [is_held, is_committing])| {
                is_held.wait();
                Task::new(atomically_async(|tx| increment(tx, x).map(|()| is_committing.open()))).finish();
            },
        );
        assert_eq!(shared.0.read_atomic(), 1);
    });
}

/// The closure waits for both writes, which meet old marks and so look at the claims.
#[test]
fn a_stranger_commits_inside_an_irrevocable_closure() {
    check(2, || {
        let shared = Arc::new((zeros(), Gate::default()));
        irrevocably(|tx| shared.0.iter().try_for_each(|var| var.read(tx).map(drop)));
        race::<(Arc<[TVar<usize>; 3]>, Gate), _, _>(
            &shared,
            |(vars, written)| irrevocably(|tx| increment(tx, &vars[0]).map(|()| written.wait())),
            |(vars, written)| {
                atomically(|tx| increment(tx, &vars[1]));
                vars[2].write_atomic(1);
                written.open();
            },
        );
        assert_eq!(shared.0.each_ref().map(TVar::read_atomic), [1; 3]);
    });
}

#[test]
fn an_irrevocable_plain_read_stays_put() {
    fn read_twice([x]: &[TVar<usize>; 1]) {
        irrevocably(|_| {
            assert_eq!(x.read_atomic(), x.read_atomic());
            Ok(())
        });
    }
    check(2, || _ = race(&zeros(), read_twice, |[x]| x.write_atomic(1)));
}

#[test]
fn an_irrevocable_boxed_plain_read_stays_put() {
    check(1, || {
        race(
            &shared(Census::default()),
            |(var, _)| {
                irrevocably(|_| {
                    assert_eq!(var.read_atomic().get(), var.read_atomic().get());
                    Ok(())
                });
            },
            overwrite,
        );
    });
}

#[test]
fn a_claim_outlasts_its_holders_plain_write() {
    fn write_between_reads([x]: &[TVar<usize>; 1]) {
        irrevocably(|tx| {
            x.read(tx)?;
            x.write_atomic(5);
            assert_eq!(x.read_atomic(), 5);
            Ok(())
        });
    }
    check(2, || _ = race(&zeros(), write_between_reads, |[x]| x.write_atomic(1)));
}

fn write_both(tx: &mut Transaction, [x, y]: &Pair) -> StmResult<()> {
    x.write(tx, 1).and_then(|()| y.write(tx, 1))
}

type Body = fn(&mut Transaction, &Pair) -> StmResult<()>;

/// Starts the race when both have their claims, and with the younger one.
fn race_claimants(vars: &Arc<Pair>, older: Body, younger: Body) {
    let shared = Arc::new((Arc::clone(vars), <[Gate; 2]>::default(), older, younger));
    race(
        &shared,
        |(vars, [has_older, has_younger], older, _)| {
            with_a_claim(|tx| {
                has_older.open();
                has_younger.wait();
                older(tx, vars)
            });
        },
        |(vars, [has_older, has_younger], _, younger)| {
            has_older.wait();
            with_a_claim(|tx| {
                has_younger.open();
                younger(tx, vars)
            });
        },
    );
}

/// An intact claim skips validation, so it must know of every commit that got past it.
#[test]
fn a_claim_notices_an_irrevocable_overtaker() {
    check(1, || {
        race(&zeros(), |vars| with_a_claim(|tx| read_both(tx, vars)), |vars| irrevocably(|tx| write_both(tx, vars)));
    });
}

#[test]
fn a_claim_notices_an_older_overtaker() {
    check(1, || race_claimants(&zeros(), write_both, |tx, vars| read_both(tx, vars).map(drop)));
}

#[test]
fn a_claim_sees_no_half_commit() {
    check(1, || _ = race(&zeros(), |vars| set_both(vars, 1), |vars| with_a_claim(|tx| read_both(tx, vars))));
}

/// Each writes what the other has claimed.
#[test]
fn two_claimants_neither_deadlock_nor_skew() {
    fn follow(tx: &mut Transaction, from: &TVar<usize>, to: &TVar<usize>) -> StmResult<()> {
        from.read(tx).and_then(|seen| to.write(tx, seen + 1))
    }
    check(1, || {
        let vars = zeros();
        race_claimants(&vars, |tx, [x, y]| follow(tx, x, y), |tx, [x, y]| follow(tx, y, x));
        assert_eq!(vars[0].read_atomic() + vars[1].read_atomic(), 3);
    });
}
