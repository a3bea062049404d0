//! Per-transaction boxes.

use crate::common::{Runs, SOFTWARE, panic_of, wait_until};
use crate::witness::{Operation, Witness, assert_dropped_outside, check_every_path, interrupt, keep, witness};
use hytm::wrap::{Eager, Lock, LockPolicy};
use hytm::{StmResult, TLocal, TVar, Transaction, irrevocably, retry};
use std::panic;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

#[test]
fn a_box_on_every_path() {
    let make = || TLocal::<Witness>::new(|_, _| Ok(()));
    check_every_path(
        make,
        &[
            ("update", |local, tx| local.update(tx, |_| ())),
            ("update_with_inverse", |local, tx| {
                let owned = witness(1);
                local.update_with_inverse(tx, |_| (), move |_, ()| keep(owned))
            }),
            ("inspect", |local, tx| local.inspect(tx, |_| ())),
        ],
    );
}

#[test]
fn an_update_in_place_on_every_path() {
    // The comparison is a step, at which the update can panic.
    let compare: Operation<TVar<Witness>> = |var, tx| var.update(tx, |value| Witness::eq(value, value)).map(drop);
    check_every_path(TVar::default, &[("update", compare)]);
}

type Use = fn(&TLocal<Witness>, &mut Transaction, Rc<dyn Fn()>) -> StmResult<()>;

/// `use_box` gets a `write_atomic` that has to wait for an irrevocable transaction. That ends only when the attempt
/// has given up its abstract lock, so all of the attempt's undo steps run inside the write.
fn check_undo_during(use_box: Use) {
    assert_dropped_outside("an undo inside a write", || {
        // The engine contains an undo step's panic, so only the hook can tell.
        let (has_panicked, hook) = (Arc::new(AtomicBool::new(false)), panic::take_hook());
        let noted = Arc::clone(&has_panicked);
        panic::set_hook(Box::new(move |info| (noted.store(true, SeqCst), hook(info)).1));

        let (var, merges, lock) = (TVar::new(0), TVar::new(0), Eager::new((), LockPolicy::Optimistic));
        let counted = merges.clone();
        let local = TLocal::new(move |tx, _: &Witness| counted.modify(tx, |merges| merges + 1));
        let (is_locked, has_read, is_undone) =
            (AtomicBool::new(false), AtomicBool::new(false), Arc::new(AtomicBool::new(false)));
        let runs = Runs::default();
        thread::scope(|scope| {
            let reader = scope.spawn(|| {
                wait_until(|| is_locked.load(SeqCst));
                irrevocably(|tx| {
                    let before = var.read(tx)?;
                    has_read.store(true, SeqCst);
                    wait_until(|| is_undone.load(SeqCst));
                    Ok((before, var.read(tx)?))
                })
            });
            SOFTWARE.run(|tx| {
                let (undone, var) = (Arc::clone(&is_undone), var.clone());
                lock.update(tx, &[Lock::numbered(0).write()], |()| (), move |(), ()| undone.store(true, SeqCst))?;
                local.update(tx, |_| ())?;
                if is_locked.swap(true, SeqCst) {
                    return Ok(());
                }
                wait_until(|| has_read.load(SeqCst));
                runs.next();
                use_box(&local, tx, Rc::new(move || var.write_atomic(1)))
            });
            assert_eq!(reader.join().unwrap(), (0, 0));
        });
        assert!(!has_panicked.load(SeqCst));
        assert_eq!((runs.count(), var.read_atomic(), merges.read_atomic()), (1, 1, 1));
    });
}

#[test]
fn an_update_may_be_undone_while_it_runs() {
    check_undo_during(|local, tx, write| local.update(tx, |_| write()));
}

#[test]
fn an_update_may_be_undone_while_it_clones_the_value() {
    check_undo_during(|local, tx, write| {
        let update = |tx: &mut Transaction| {
            let mut result = Ok(());
            assert!(interrupt(0, move || write(), || result = local.update(tx, |_| ())));
            result
        };
        tx.or(update, |_| retry())
    });
}

#[test]
fn an_update_may_be_undone_while_its_value_is_inspected() {
    check_undo_during(|local, tx, write| local.inspect(tx, |_| write()));
}

#[test]
fn an_update_whose_panic_is_caught_leaves_the_value_in_the_box() {
    assert_dropped_outside("a caught panic", || {
        let local = TLocal::<Vec<Witness>>::new(|_, _| Ok(()));
        let len = SOFTWARE.run(|tx| {
            local.update(tx, |values| values.push(witness(1)))?;
            panic_of(|| local.update(tx, |_| panic!("planned failure")));
            local.inspect(tx, Vec::len)
        });
        assert_eq!(len, 1);
    });
}
