//! `TVar::get_mut`, and all who may still use a variable that has one handle.

use crate::common::holders::Holder;
use crate::common::tasks::poll_once;
use crate::common::{Census, SOFTWARE, alone, elsewhere};
use hytm::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

fn is_free<T: Clone + Send + Sync + 'static>(var: &Mutex<TVar<T>>) -> bool {
    var.lock().unwrap().get_mut().is_some()
}

#[test]
fn the_only_handle_changes_the_value_in_place() {
    let _alone = alone();
    let (mut inline, mut boxed) = (TVar::new([1_u64, 2, 3]), TVar::new(vec![1]));
    elsewhere(|| atomically(|tx| boxed.borrow(tx).and(inline.write(tx, [4, 5, 6]))));
    let items = boxed.get_mut().unwrap().as_ptr();
    inline.get_mut().unwrap()[2] = 7;
    boxed.get_mut().unwrap()[0] = 8;
    let seen = atomically(|tx| Ok((inline.read(tx)?, boxed.read(tx)?, boxed.borrow(tx)?.as_ptr())));
    assert_eq!(seen, ([4, 5, 7], vec![8], items));

    let other = boxed.clone();
    assert!(boxed.get_mut().is_none());
    drop(other);
    assert!(boxed.get_mut().is_some());
}

#[test]
fn a_value_that_was_shared_is_cloned_first() {
    let (_alone, census) = (alone(), Census::default());
    let mut var = TVar::new(census.value(1));
    let shared = var.read_ref_atomic();
    var.get_mut().unwrap().number = 2;
    let before = shared.downcast_ref::<crate::common::Counted>().unwrap().number;
    assert_eq!((before, var.read_atomic().number, census.live()), (1, 2, 3));
    drop((var, shared));
    assert_eq!(census.live(), 0);
}

#[test]
fn a_transaction_that_has_dropped_its_handle_still_counts() {
    type Use = fn(&TVar<String>, &mut Transaction) -> StmResult<()>;
    let uses: [Use; 3] = [
        |var, tx| var.read(tx).map(drop),
        |var, tx| var.borrow(tx).map(drop),
        |var, tx| var.write(tx, "written".into()),
    ];
    let _alone = alone();
    let holders = Form::ALL.iter().map(|&form| Holder::Plain(form)).chain([Holder::Starving]);
    for holder in holders {
        for uses in &uses[..if holder == Holder::SNAPSHOT { 2 } else { 3 }] {
            let var = Mutex::new(TVar::new(String::new()));
            holder.during(|tx| uses(&var.lock().unwrap().clone(), tx), || assert!(!is_free(&var), "{holder:?}"));
            assert!(is_free(&var), "{holder:?}");
        }
    }
}

#[test]
fn so_does_the_callers_own() {
    let _alone = alone();
    atomically(|tx| {
        let mut var = TVar::new(String::new());
        let lent = var.borrow(tx)?;
        assert!(var.get_mut().is_none() && lent.is_empty());
        Ok(())
    });
}

#[test]
fn so_does_a_waiter() {
    let _alone = alone();
    let var = Mutex::new(TVar::new(false));
    let mut waiter = atomically_async(|tx| guard(var.lock().unwrap().read(tx)?));
    assert!(poll_once(&mut waiter).is_pending() && !is_free(&var));
    drop(waiter);
    assert!(is_free(&var));
}

#[test]
fn so_does_a_loan_that_outlasts_its_attempt() {
    static VAR: std::sync::LazyLock<Mutex<TVar<String>>> = std::sync::LazyLock::new(Mutex::default);
    static WAS_REFUSED: AtomicBool = AtomicBool::new(false);
    struct Loan<'a>(&'a String);
    impl Drop for Loan<'_> {
        fn drop(&mut self) {
            WAS_REFUSED.store(!is_free(&VAR), SeqCst);
        }
    }

    let _alone = alone();
    SOFTWARE.run(|tx| {
        let loan = Loan(VAR.lock().unwrap().borrow(tx)?);
        tx.restartable(move |_| Ok({ &loan }.0.len()))
    });
    assert!(WAS_REFUSED.load(SeqCst) && is_free(&VAR));
}
