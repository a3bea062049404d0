use crate::common::{Runs, alone, elsewhere, panic_of};
use hytm::*;

#[test]
fn it_takes_a_closure_that_can_run_only_once() {
    let _alone = alone();
    let (var, owned) = (TVar::new(String::new()), String::from("moved"));
    irrevocably(|tx| var.write(tx, owned));
    assert_eq!(var.read_atomic(), "moved");
}

#[test]
fn readers_and_snapshots_go_on_and_see_nothing_early() {
    let _alone = alone();
    let var = TVar::new(0);
    let seen = irrevocably(|tx| {
        var.write(tx, 1)?;
        Ok(elsewhere(|| [var.read_atomic(), atomically(|tx| var.read(tx)), snapshot(|tx| var.read(tx))]))
    });
    assert_eq!((seen, var.read_atomic()), ([0; 3], 1));
}

#[test]
fn a_retry_is_handled_by_or_and_else_refused() {
    let _alone = alone();
    let var = TVar::new(0);
    irrevocably(|tx| tx.or(|tx| var.write(tx, -1).and(retry()), |tx| var.modify(tx, |n| n + 1)));
    assert!(panic_of(|| irrevocably::<(), _>(|tx| var.write(tx, -1).and(retry()))).contains("cannot `retry`"));
    let nested = |tx: &mut Transaction| tx.nested(Form::Irrevocable, |tx| var.write(tx, -1)).and(retry::<()>());
    assert!(panic_of(|| atomically(nested)).contains("cannot `retry`"));
    elsewhere(|| atomically(|tx| var.modify(tx, |n| n + 1)));
    assert_eq!(var.read_atomic(), 2);
}

#[test]
fn an_abort_discards_the_writes_and_frees_the_turn() {
    let _alone = alone();
    let var = TVar::new(0);
    assert_eq!(irrevocably_with_err::<(), _, _>(|tx| Ok(var.write(tx, -1)?).and(abort("no"))), Err("no"));
    elsewhere(|| atomically(|tx| var.modify(tx, |n| n + 1)));
    assert_eq!(var.read_atomic(), 1);
}

#[test]
fn a_single_write_inside_is_seen_at_once_and_voids_nothing() {
    let _alone = alone();
    let (var, copy) = (TVar::new(0), TVar::new(0));
    irrevocably(|tx| {
        let before = var.read(tx)?;
        var.write_atomic(5);
        assert_eq!(elsewhere(|| var.read_atomic()), 5);
        let after = var.read(tx)?;
        copy.write(tx, before + after)
    });
    assert_eq!(copy.read_atomic(), 5);
}

#[test]
fn a_parent_with_a_stale_read_starts_again_before_its_child_runs() {
    let _alone = alone();
    let (var, parent_runs, child_runs) = (TVar::new(0), Runs::default(), Runs::default());
    atomically(|tx| {
        let seen = var.read(tx)?;
        parent_runs.interfere(|| var.write_atomic(10));
        tx.nested(Form::Irrevocable, |_| Ok(child_runs.next()))?;
        var.write(tx, seen + 1)
    });
    assert_eq!((var.read_atomic(), parent_runs.count(), child_runs.count()), (11, 2, 1));
}
