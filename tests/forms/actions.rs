use crate::common::{Runs, alone, elsewhere, panic_of};
use hytm::*;
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone, Default)]
struct Trace(Rc<RefCell<Vec<String>>>);

impl Trace {
    /// Registers both kinds of action.
    fn register(&self, tx: &mut Transaction, name: &str) {
        let entry = |kind| {
            let (trace, entry) = (self.clone(), format!("{kind} {name}"));
            move || trace.0.borrow_mut().push(entry)
        };
        tx.on_commit(entry("commit"));
        tx.on_abort(entry("abort"));
    }

    fn take(&self) -> Vec<String> {
        self.0.take()
    }
}

#[test]
fn they_run_once_in_order_and_not_for_an_abandoned_branch() {
    let _alone = alone();
    let trace = Trace::default();
    atomically(|tx| {
        trace.register(tx, "a");
        optionally::<(), _>(tx, |tx| {
            trace.register(tx, "b");
            trace.register(tx, "c");
            retry()
        })?;
        trace.register(tx, "d");
        assert!(trace.take().is_empty());
        Ok(())
    });
    assert_eq!(trace.take(), ["abort c", "abort b", "commit a", "commit d"]);
}

#[test]
fn each_attempt_that_is_rolled_back_runs_its_abort_actions() {
    let _alone = alone();
    let (trace, var, runs) = (Trace::default(), TVar::new(0), Runs::default());
    atomically(|tx| {
        let seen = var.read(tx)?;
        trace.register(tx, &seen.to_string());
        runs.interfere(|| var.write_atomic(1));
        var.write(tx, 2)
    });
    let register = |tx: &mut Transaction| ["a", "b"].map(|name| trace.register(tx, name)).len();
    assert_eq!(atomically_with_err::<(), _, _>(|tx| abort(register(tx))), Err(2));
    assert_eq!(panic_of(|| atomically::<(), _>(|tx| panic!("{}", register(tx)))), "2");
    assert_eq!(trace.take(), ["abort 0", "commit 1", "abort b", "abort a", "abort b", "abort a"]);
}

#[test]
fn a_commit_action_runs_outside_everything() {
    let _alone = alone();
    for &form in &[Form::Opaque, Form::HandOverHand, Form::Irrevocable] {
        let var = TVar::new(0);
        Options::new(form).run(|tx| {
            let shared = var.clone();
            tx.on_commit(move || {
                elsewhere(|| atomically(|tx| shared.modify(tx, |n| n * 10)));
                atomically(|tx| shared.modify(tx, |n| n + 2));
            });
            var.write(tx, 1)
        });
        assert_eq!(var.read_atomic(), 12);
    }
}

#[test]
fn a_panicking_action_leaves_the_commit_whole() {
    let _alone = alone();
    let (trace, var) = (Trace::default(), TVar::new(0));
    let body = |tx: &mut Transaction| {
        tx.on_commit(|| panic!("first"));
        tx.on_commit(|| panic!("second"));
        trace.register(tx, "last");
        var.modify(tx, |n| n + 1)
    };
    assert_eq!(panic_of(|| atomically(body)), "first");
    assert_eq!((var.read_atomic(), trace.take()), (1, vec!["commit last".into()]));
}

#[test]
fn scoped_actions_borrow_and_keep_their_place_among_the_others() {
    let _alone = alone();
    let (var, runs, log) = (TVar::new(0), Runs::default(), RefCell::new(Vec::new()));
    let order = TVar::new("");
    action_scope(|scope| {
        atomically(|tx| {
            let seen = var.read(tx)?;
            scope.on_abort(tx, || log.borrow_mut().push("lost"));
            scope.on_commit(tx, || log.borrow_mut().push("first"));
            let owned = order.clone();
            tx.on_commit(move || owned.write_atomic("second"));
            scope.on_commit(tx, || log.borrow_mut().push(order.read_atomic()));
            runs.interfere(|| var.write_atomic(1));
            var.write(tx, seen + 1)
        });
        assert_eq!(*log.borrow(), ["lost", "first", "second"]);
    });
}

#[test]
fn an_action_scope_cannot_begin_inside_a_transaction() {
    let _alone = alone();
    assert!(panic_of(|| atomically(|_| Ok(action_scope(|_| 0)))).contains("call it around `atomically`"));
}
