//! Transactions whose children stay hand-over-hand after a write.

use crate::common::tasks::Executor;
use crate::common::{Runs, SOFTWARE, alone, software};
use Form::{HandOverHand, Irrevocable, Opaque};
use hytm::*;

type Vars = [TVar<u32>; 4];

const COMPOSING: Options = SOFTWARE.relax_children();
const BOTH_FORMS: [Options; 2] = [COMPOSING, software(HandOverHand).relax_children()];
const NOTHING: [bool; 4] = [false; 4];
const WINDOW: [bool; 4] = [false, false, true, true];
const ALL: [bool; 4] = [true; 4];

fn zeros() -> Vars {
    [0; 4].map(TVar::new)
}

fn read_all(tx: &mut Transaction, vars: &[TVar<u32>]) -> StmResult<u32> {
    vars.iter().map(|var| var.read(tx)).sum()
}

/// A hand-over-hand child that returns its last read.
fn search(tx: &mut Transaction, vars: &[TVar<u32>]) -> StmResult<u32> {
    tx.nested(HandOverHand, |tx| vars.iter().try_fold(0, |_, var| var.read(tx)))
}

fn write(tx: &mut Transaction) -> StmResult<()> {
    TVar::new(0).write(tx, 1)
}

fn update(tx: &mut Transaction) -> StmResult<()> {
    tx.nested(HandOverHand, write)
}

/// For each of four variables: does overwriting it, long after `body`, make the transaction run again?
fn protected<R>(options: Options, body: impl Fn(&mut Transaction, &Vars) -> StmResult<R>) -> [bool; 4] {
    [0, 1, 2, 3].map(|overwritten| {
        let (vars, later, runs) = (zeros(), zeros(), Runs::default());
        options.run(|tx| {
            body(tx, &vars)?;
            read_all(tx, &later)?;
            search(tx, &later)?;
            runs.interfere(|| vars[overwritten].write_atomic(1));
            write(tx)
        });
        runs.count() > 1
    })
}

#[test]
fn a_child_after_a_write_keeps_only_its_window_if_the_parent_asks() {
    let _alone = alone();
    for earlier in [write, update] {
        let body = |tx: &mut Transaction, vars: &Vars| earlier(tx).and(search(tx, vars));
        assert_eq!(BOTH_FORMS.map(|options| protected(options, body)), [WINDOW; 2]);
        assert_eq!([Opaque, HandOverHand].map(|form| protected(software(form), body)), [ALL; 2]);
    }
}

#[test]
fn the_parents_own_reads_follow_its_form() {
    let _alone = alone();
    assert_eq!(BOTH_FORMS.map(|options| protected(options, |tx, vars| read_all(tx, vars))), [ALL, NOTHING]);
    assert_eq!(BOTH_FORMS.map(|options| protected(options, |tx, vars| update(tx).and(read_all(tx, vars)))), [ALL; 2]);
}

#[test]
fn a_child_keeps_all_that_it_reads_after_its_own_write() {
    let _alone = alone();
    let text = TVar::new(String::new());
    let kept = protected(COMPOSING, |tx, vars| {
        // So the child's write adds nothing to the write log.
        text.write(tx, "a".into())?;
        tx.nested(Options::new(HandOverHand).window(1), |tx| {
            read_all(tx, &vars[..2])?;
            text.modify(tx, |text| text + "b")?;
            read_all(tx, &vars[2..])
        })
    });
    assert_eq!((kept, text.read_atomic()), ([false, true, true, true], "ab".into()));
}

#[test]
fn the_setting_does_not_reach_into_a_child() {
    let _alone = alone();
    assert_eq!(protected(COMPOSING, |tx, vars| tx.nested(Opaque, |tx| search(tx, vars))), ALL);
    assert_eq!(protected(COMPOSING, |tx, vars| tx.nested(HandOverHand, |tx| write(tx).and(search(tx, vars)))), ALL);
}

#[test]
fn a_child_can_compose_only_if_its_parent_lets_it_forget() {
    let _alone = alone();
    let compose = |tx: &mut Transaction, vars: &Vars| tx.nested(COMPOSING, |tx| update(tx).and(search(tx, vars)));
    assert_eq!(protected(COMPOSING, compose), WINDOW);
    assert_eq!(protected(software(HandOverHand), compose), WINDOW);
    assert_eq!(protected(software(HandOverHand), |tx, vars| write(tx).and(compose(tx, vars))), ALL);
    assert_eq!(protected(SOFTWARE, compose), ALL);
}

#[test]
fn a_write_deep_inside_a_composing_child_makes_its_parent_opaque() {
    let _alone = alone();
    let after = |step: fn(&mut Transaction) -> StmResult<()>| {
        protected(software(HandOverHand), |tx, vars| {
            tx.nested(COMPOSING, |tx| step(tx).and(search(tx, &[])))?;
            read_all(tx, vars)
        })
    };
    assert_eq!((after(update), after(|_| Ok(()))), (ALL, NOTHING));
}

#[test]
fn reading_an_earlier_childs_write_pushes_nothing_out_of_the_window() {
    let _alone = alone();
    let written = TVar::new(0);
    let kept = protected(COMPOSING, |tx, vars| {
        tx.nested(HandOverHand, |tx| written.write(tx, 7))?;
        tx.nested(HandOverHand, |tx| read_all(tx, vars).and(written.read(tx)).map(|seen| assert_eq!(seen, 7)))
    });
    assert_eq!(kept, WINDOW);
}

/// Otherwise a later child would act on a state in which an earlier one's result no longer holds.
#[test]
fn a_later_child_sees_nothing_newer_than_an_earlier_childs_window() {
    let _alone = alone();
    for (overwritten, expected_runs) in [(1, 1), (2, 2)] {
        let (first, second, runs) = (zeros(), zeros(), Runs::default());
        COMPOSING.run(|tx| {
            write(tx).and(search(tx, &first))?;
            runs.interfere(|| atomically(|tx| first[overwritten].write(tx, 1).and(second[3].write(tx, 1))));
            let result = search(tx, &second);
            assert_eq!(result.is_ok(), runs.count() == expected_runs);
            result
        });
        assert_eq!(runs.count(), expected_runs);
    }
}

#[test]
fn a_child_of_an_abandoned_branch_keeps_its_window() {
    let _alone = alone();
    let abandoned =
        |tx: &mut Transaction, vars: &Vars| optionally(tx, |tx| update(tx).and(search(tx, vars)).and(retry::<()>()));
    assert_eq!(BOTH_FORMS.map(|options| protected(options, abandoned)), [WINDOW; 2]);
    let after_a_branch = |tx: &mut Transaction, vars: &Vars| optionally(tx, update).and(search(tx, vars));
    assert_eq!(protected(COMPOSING, after_a_branch), WINDOW);
}

#[test]
fn a_retry_is_woken_by_a_read_that_a_child_would_forget() {
    let _alone = alone();
    let vars = zeros();
    let wait = COMPOSING.run_async(|tx| guard(update(tx).and(tx.nested(HandOverHand, |tx| read_all(tx, &vars)))? > 0));
    let mut waiter = Executor::waiting(wait);
    vars[0].write_atomic(1);
    waiter.settle();
    assert_eq!(waiter.finished(), 1);
}

#[test]
fn a_restartable_part_forgets_nothing() {
    let _alone = alone();
    let kept = protected(COMPOSING, |tx, vars| {
        let vars = vars.clone();
        tx.restartable(move |tx| tx.nested(HandOverHand, |tx| read_all(tx, &vars)))
    });
    assert_eq!(kept, ALL);
}

#[test]
fn a_part_can_run_again_in_the_midst_of_a_later_child() {
    let _alone = alone();
    for (overwritten, expected_runs) in [(0, 1), (1, 2), (3, 2)] {
        let (counter, vars, runs) = (TVar::new(0), zeros(), Runs::default());
        COMPOSING.run(|tx| {
            let own = counter.clone();
            tx.restartable(move |tx| own.modify(tx, |count| count + 1))?;
            tx.nested(HandOverHand, |tx| {
                read_all(tx, &vars[..3])?;
                runs.interfere(|| atomically(|tx| counter.write(tx, 10).and(vars[3].write(tx, 1))));
                vars[3].read(tx)
            })?;
            if runs.count() == 1 {
                vars[overwritten].write_atomic(2);
            }
            Ok(())
        });
        assert_eq!((runs.count(), counter.read_atomic()), (expected_runs, 11), "{overwritten}");
    }
}

#[test]
fn an_irrevocable_child_starts_only_if_the_windows_hold() {
    let _alone = alone();
    let runs = [0, 1, 2, 3].map(|overwritten| {
        let (vars, runs) = (zeros(), Runs::default());
        COMPOSING.run(|tx| {
            update(tx).and(search(tx, &vars))?;
            runs.interfere(|| vars[overwritten].write_atomic(1));
            tx.nested(Irrevocable, write)
        });
        runs.count()
    });
    assert_eq!(runs, [1, 1, 2, 2]);
}

#[test]
fn the_next_transaction_forgets_nothing() {
    let _alone = alone();
    for earlier in [COMPOSING, software(HandOverHand), software(HandOverHand).relax_children()] {
        let (vars, runs) = (zeros(), Runs::default());
        earlier.run(|tx| search(tx, &vars));
        SOFTWARE.run(|tx| {
            search(tx, &vars)?;
            runs.interfere(|| vars[0].write_atomic(1));
            write(tx)
        });
        assert_eq!(runs.count(), 2, "{earlier:?}");
    }
}
