//! Restartable parts. A `write_atomic` inside a closure is another transaction's commit at just that point.

use crate::common::tasks::Executor;
use crate::common::{Census, Runs, SOFTWARE, alone, panic_of, wait_until};
use hytm::{Form, StmResult, TVar, Transaction, atomically, guard, retry};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

type Vars = [TVar<u64>; 3];

fn part<T: Clone + PartialEq + 'static>(
    tx: &mut Transaction,
    vars: &Vars,
    body: impl Fn(&mut Transaction, &Vars) -> StmResult<T> + 'static,
) -> StmResult<T> {
    let vars = vars.clone();
    tx.restartable(move |tx| body(tx, &vars))
}

fn increment(tx: &mut Transaction, vars: &Vars) -> StmResult<()> {
    part(tx, vars, |tx, [a, ..]| a.modify(tx, |a| a + 1))
}

/// Runs `body` on variables that start as 1, 0 and 0, and sets the first to 10 just before the first commit. Returns
/// how often the closure ran, and the variables.
fn overtaken(body: impl Fn(&mut Transaction, &Vars) -> StmResult<()>) -> (u32, [u64; 3]) {
    let _alone = alone();
    let (runs, vars, written) = (Runs::default(), [1, 0, 0].map(TVar::new), TVar::new(()));
    SOFTWARE.run(|tx| {
        body(tx, &vars)?;
        runs.interfere(|| vars[0].write_atomic(10));
        written.write(tx, ())
    });
    (runs.count(), vars.map(|var| var.read_atomic()))
}

#[test]
fn the_transaction_stands_only_if_the_result_is_the_same() {
    let is_below = |limit| {
        overtaken(|tx, vars| {
            let is_below = part(tx, vars, move |tx, [a, ..]| Ok(a.read(tx)? < limit))?;
            vars[1].write(tx, is_below.into())
        })
    };
    assert_eq!(is_below(20), (1, [10, 1, 0]));
    assert_eq!(is_below(5), (2, [10, 0, 0]));
}

#[test]
fn a_read_that_the_closure_made_too_is_a_conflict() {
    let copy = overtaken(|tx, vars| {
        part(tx, vars, |tx, [a, ..]| a.read(tx).map(drop))?;
        vars[0].read(tx).and_then(|a| vars[1].write(tx, a))
    });
    assert_eq!(copy, (2, [10, 10, 0]));
}

#[test]
fn a_part_sees_the_writes_that_it_first_saw() {
    let outcome = overtaken(|tx, vars| {
        vars[1].write(tx, 100)?;
        part(tx, vars, |tx, [a, b, c]| Ok(a.read(tx)? + b.read(tx)?).and_then(|sum| c.write(tx, sum)))?;
        vars[1].write(tx, 200)
    });
    assert_eq!(outcome, (1, [10, 200, 110]));
}

#[test]
fn later_parts_that_read_a_changed_write_run_again() {
    let outcome = overtaken(|tx, vars| {
        increment(tx, vars)?;
        increment(tx, vars)?;
        part(tx, vars, |tx, [a, b, _]| a.read(tx).and_then(|a| b.write(tx, a)))?;
        part(tx, vars, |tx, [_, b, c]| b.read(tx).and_then(|b| c.write(tx, b * 2)))
    });
    assert_eq!(outcome, (1, [12, 12, 24]));
}

#[test]
fn a_write_that_the_closure_reads_must_not_change_appear_or_vanish() {
    let with = |write: fn(u64) -> Option<u64>| {
        overtaken(|tx, vars| {
            part(tx, vars, move |tx, [a, b, _]| write(a.read(tx)?).map_or(Ok(()), |value| b.write(tx, value)))?;
            vars[1].read(tx).and_then(|b| vars[2].write(tx, b))
        })
    };
    assert_eq!(with(Some), (2, [10, 10, 10]));
    assert_eq!(with(|a| (a == 10).then_some(7)), (2, [10, 7, 7]));
    assert_eq!(with(|a| (a == 1).then_some(7)), (2, [10, 0, 0]));
}

#[test]
fn a_part_in_a_branch_is_restartable_unless_the_branch_is_abandoned() {
    assert_eq!(overtaken(|tx, vars| tx.or(|tx| increment(tx, vars), |_| unreachable!())), (1, [11, 0, 0]));
    let abandoned = overtaken(|tx, vars| {
        let first = |tx: &mut Transaction| {
            increment(tx, vars)?;
            guard(part(tx, vars, |tx, [a, ..]| Ok(a.read(tx)? > 5))?)
        };
        tx.or(first, |tx| vars[1].write(tx, 1))
    });
    assert_eq!(abandoned, (2, [11, 0, 0]));
}

#[test]
fn a_part_that_registers_an_action_is_ordinary_code() {
    let actions = Rc::new(Cell::new(0));
    let outcome = overtaken(|tx, vars| {
        let actions = Rc::clone(&actions);
        part(tx, vars, move |tx, [a, ..]| {
            let (actions, a) = (Rc::clone(&actions), a.read(tx)?);
            // Only its second run does, which is too late to be a part's.
            if a == 10 {
                tx.on_commit(move || actions.update(|actions| actions + 1));
            }
            Ok(())
        })
    });
    assert_eq!((outcome.0, actions.get()), (2, 1));
}

#[test]
fn a_panic_or_a_refused_write_in_a_rerun_reaches_the_caller() {
    let panics = |tx: &mut Transaction, vars: &Vars| {
        part(tx, vars, |tx, [a, ..]| a.read(tx).map(|a| assert!(a == 1, "planned")))
    };
    assert_eq!(panic_of(|| overtaken(panics)), "planned");
    let writes = |tx: &mut Transaction, vars: &Vars| {
        let write_if_changed =
            |tx: &mut Transaction, [a, b, _]: &Vars| if a.read(tx)? == 1 { Ok(()) } else { b.write(tx, 1) };
        tx.nested(Form::Snapshot, |tx| part(tx, vars, write_if_changed))
    };
    assert!(panic_of(|| overtaken(writes)).contains("read-only"));
}

#[test]
fn a_stale_part_is_checked_before_the_closure_sees_anything_newer() {
    let _alone = alone();
    let (runs, vars, seen) = (Runs::default(), [0; 3].map(TVar::new), RefCell::new(Vec::new()));
    SOFTWARE.run(|tx| {
        let a = part(tx, &vars, |tx, [a, ..]| a.read(tx))?;
        runs.interfere(|| atomically(|tx| vars[0].write(tx, 1).and(vars[1].write(tx, 1))));
        vars[1].read(tx).map(|b| seen.borrow_mut().push((a, b)))
    });
    assert_eq!(seen.take(), [(1, 1)]);
}

#[test]
fn becoming_irrevocable_brings_parts_up_to_date() {
    let _alone = alone();
    let (runs, vars) = (Runs::default(), [0; 3].map(TVar::new));
    let seen = SOFTWARE.run(|tx| {
        increment(tx, &vars)?;
        runs.interfere(|| vars[0].write_atomic(10));
        tx.nested(Form::Irrevocable, |tx| vars[0].read(tx))
    });
    assert_eq!((runs.count(), seen, vars[0].read_atomic()), (1, 11, 11));
}

#[test]
fn a_retry_waits_for_what_a_part_read() {
    let _alone = alone();
    let (vars, has_run) = ([0; 3].map(TVar::new), AtomicBool::new(false));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            SOFTWARE.run(|tx| {
                let is_ready = part(tx, &vars, |tx, [a, ..]| Ok(a.read(tx)? > 0))?;
                has_run.store(true, SeqCst);
                if is_ready { Ok(()) } else { retry() }
            })
        });
        wait_until(|| has_run.load(SeqCst));
        vars[0].write_atomic(1);
        wait_until(|| waiter.is_finished());
    });
}

#[test]
fn the_values_of_every_run_are_dropped_once() {
    let census = Census::default();
    let held = TVar::new(census.value(0));
    let outcome = overtaken(|tx, vars| {
        let (census, held) = (census.clone(), held.clone());
        part(tx, vars, move |tx, [a, ..]| a.read(tx).and_then(|a| held.write(tx, census.value(a))))
    });
    assert_eq!((outcome.0, held.read_atomic().number), (1, 10));
    let _alone = alone();
    drop(held);
    hytm::flush();
    assert_eq!(census.live(), 0);
}

#[test]
fn waiters_are_woken_before_a_parts_closure_is_dropped() {
    struct Witness(Rc<RefCell<Executor<'static>>>, Rc<Cell<bool>>);
    impl Drop for Witness {
        fn drop(&mut self) {
            self.1.set(self.0.borrow_mut().step());
        }
    }
    let _alone = alone();
    let (stops, was_woken) = (TVar::new(false), Rc::new(Cell::new(false)));
    let watched = stops.clone();
    let waiter = Rc::new(RefCell::new(Executor::waiting(SOFTWARE.run_async(move |tx| guard(watched.read(tx)?)))));
    SOFTWARE.run(|tx| {
        let witness = Witness(Rc::clone(&waiter), Rc::clone(&was_woken));
        tx.restartable(move |_| Ok(size_of_val(&witness)))?;
        stops.write(tx, true)
    });
    assert!(was_woken.get());
}

#[test]
fn a_read_that_fails_because_a_rerun_lost_a_value_may_be_unwrapped() {
    let _alone = alone();
    let (vars, runs) = (Vars::default(), Runs::default());
    let (text, panics) = (TVar::new(String::new()), Rc::new(Cell::new(false)));
    let seen = SOFTWARE.run(|tx| {
        let (text, own_panics) = (text.clone(), Rc::clone(&panics));
        part(tx, &vars, move |tx, vars| {
            vars[0].read(tx).and(text.write(tx, String::new()))?;
            text.modify(tx, |text| if own_panics.take() { panic!("in the rerun") } else { text })
        })?;
        if runs.is_first() {
            panics.set(true);
            vars.iter().for_each(|var| var.write_atomic(1));
        }
        Ok(vars[1].read(tx).expect("a void attempt may panic"))
    });
    assert_eq!((seen, runs.count(), panics.get()), (1, 2, false));
}

#[test]
fn a_part_whose_result_cannot_be_cloned_is_undone() {
    #[derive(PartialEq)]
    struct Unique;
    impl Clone for Unique {
        fn clone(&self) -> Self {
            panic!("planned")
        }
    }
    let _alone = alone();
    let vars = Vars::default();
    SOFTWARE.run(|tx| {
        assert_eq!(panic_of(|| part(tx, &vars, |tx, vars| vars[0].write(tx, 1).map(|()| Unique))), "planned");
        vars[1].write(tx, 1)
    });
    assert_eq!(vars.map(|var| var.read_atomic()), [0, 1, 0]);
}

#[test]
fn an_attempt_with_many_parts_does_not_check_them_all_without_end() {
    let _alone = alone();
    let (vars, runs) = (Vars::default(), Runs::default());
    SOFTWARE.run(|tx| {
        (0..2000).try_for_each(|_| part(tx, &vars, |tx, vars| vars[0].read(tx).map(drop)))?;
        let is_first = runs.is_first();
        (0..100).map(TVar::new).try_for_each(|var| {
            if is_first {
                var.write_atomic(0);
            }
            var.read(tx).map(drop)
        })
    });
    assert_eq!(runs.count(), 2);
}
