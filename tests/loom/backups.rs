//! How long the values that are kept for a snapshot live.

use crate::harness::{check, race_and_stay, spawn};
use crate::probe::{Census, Shared, leaves_nothing, only_the_latest_is_alive, overwrite, shared};
use hytm::{TVar, snapshot};
use hytm_fallback::model;
use std::cell::Cell;

#[test]
fn a_backup_goes_when_its_snapshot_ends() {
    fn look((var, _): &Shared) {
        snapshot(|tx| Ok(var.borrow(tx)?.get()));
    }
    check(2, || race_and_stay(&shared(Census::default()), look, overwrite, only_the_latest_is_alive));
}

/// The snapshot reserves no values, so only its table holds the old one.
#[test]
fn an_unread_backup_goes_when_its_snapshot_ends() {
    check(2, || {
        race_and_stay(&shared(Census::default()), |_| snapshot(|_| Ok(())), overwrite, only_the_latest_is_alive)
    });
}

/// A snapshot borrows the first value of a variable, while another thread drops what may be the last handle.
fn borrow_and_let_go(census: &Census, is_newborn: bool, write_first: bool) {
    let make = || spawn(census, |census| TVar::new(census.probe(0))).join();
    let (older, owner) = (Cell::new((!is_newborn).then(make)), Cell::new(None));
    snapshot(|tx| {
        assert!(owner.take().is_none(), "a snapshot ran twice");
        model::advance_clock();
        let shared = (older.take().unwrap_or_else(make), census.clone());
        let other = if write_first {
            spawn(&shared, |shared| overwrite(&shared)).join();
            spawn(&shared, drop)
        } else {
            spawn(&shared, |shared| overwrite(&shared))
        };
        owner.set(Some(other));
        let value = shared.0.borrow(tx)?;
        drop(shared);
        assert_eq!(value.get(), 0, "a snapshot saw a later write");
        Ok(())
    });
    owner.take().expect("the closure ran").join();
}

#[test]
fn a_borrowed_backup_outlives_its_cell() {
    check(2, || leaves_nothing(|census| borrow_and_let_go(&census, false, false)));
}

#[test]
fn a_newborn_cell_is_read_as_it_was_made() {
    check(2, || leaves_nothing(|census| borrow_and_let_go(&census, true, false)));
}

#[test]
fn a_newborn_cells_backup_outlives_it() {
    check(2, || {
        let census = Census::default();
        borrow_and_let_go(&census, true, true);
        assert_eq!(census.alive(), 0, "a value was never dropped");
    });
}

#[test]
fn a_backup_goes_with_its_cell() {
    check(1, || {
        let census = Census::default();
        let shared = Cell::new(Some((TVar::new(census.probe(0)), census.clone())));
        snapshot(|_| {
            let shared = shared.take().expect("a snapshot runs once");
            let owner = spawn(&shared, |shared| overwrite(&shared));
            // This thread would put off its own drop until the snapshot ends.
            let last = std::sync::Arc::new(std::sync::Mutex::new(Some(shared)));
            spawn(&last, |last| {
                let shared = last.lock().unwrap().take();
                drop(shared);
            })
            .join();
            owner.join();
            assert_eq!(census.alive(), 0, "a snapshot kept a value that it can no longer reach");
            Ok(())
        });
    });
}
