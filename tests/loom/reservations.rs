//! What a reservation covers, and who drops it afterwards.

use crate::harness::{check, race_and_stay, spawn};
use crate::probe::{Census, Probe, Shared, leaves_nothing, look, only_the_latest_is_alive, overwrite, shared};
use hytm::{TArc, TCell, TLink, TVar, atomically, flush};
use hytm_fallback::model;
use std::cell::Cell;
use std::sync::Arc;

fn drops_on_time(first: fn(&Shared), second: fn(&Shared)) {
    race_and_stay(&shared(Census::default()), first, second, only_the_latest_is_alive);
}

#[test]
fn a_value_goes_when_its_reader_ends() {
    check(2, || drops_on_time(|shared| _ = look(shared), overwrite));
}

/// Only a thread whose log has grown already takes the short ways through a read and its clean-up.
#[test]
fn a_value_goes_when_a_practised_reader_ends() {
    check(2, || drops_on_time(|shared| _ = [look(shared), look(shared)], overwrite));
}

#[test]
fn a_value_goes_when_a_late_reader_ends() {
    check(2, || drops_on_time(overwrite, |shared| _ = look(shared)));
}

#[test]
fn a_value_goes_when_a_plain_read_ends() {
    check(2, || drops_on_time(|(var, _)| _ = var.read_atomic(), overwrite));
}

/// A commit that is not of single words gives up its reservation before it locks, with no fence of its own.
#[test]
fn a_value_goes_when_its_reader_commits() {
    check(2, || {
        race_and_stay(
            &Arc::new((shared(Census::default()), TVar::new([0; 2]))),
            |(shared, copy)| atomically(|tx| shared.0.read(tx).and_then(|seen| copy.write(tx, [seen.get(); 2]))),
            |(shared, copy)| {
                overwrite(shared);
                // Gives loom a reason to stop the reader just before its lock.
                copy.read_atomic();
            },
            |(shared, _)| only_the_latest_is_alive(shared),
        );
    });
}

#[test]
fn a_flush_against_the_end_of_a_reader_leaves_nothing() {
    fn overwrite_and_flush(shared: &Shared) {
        overwrite(shared);
        flush();
    }
    check(2, || drops_on_time(|shared| _ = look(shared), overwrite_and_flush));
}

/// The attempt has made its reservation before the value that it borrows is written.
#[test]
fn an_extension_widens_the_reservation() {
    fn look_later((var, census): &Shared) {
        let earlier = TVar::new(Box::new(0));
        atomically(|tx| {
            earlier.borrow(tx)?;
            var.write_atomic(census.probe(2));
            Ok(var.borrow(tx)?.get())
        });
    }
    check(1, || drops_on_time(look_later, overwrite));
}

#[test]
fn a_reservation_covers_its_threads_own_stamps() {
    fn write_and_look(shared: &Shared) {
        overwrite(shared);
        look(shared);
    }
    check(1, || drops_on_time(write_and_look, overwrite));
}

#[test]
fn a_plain_read_covers_a_version_above_the_clock() {
    check(2, || {
        let shared = shared(Census::default());
        overwrite(&shared);
        race_and_stay(&shared, |(var, _)| _ = var.read_atomic(), overwrite, only_the_latest_is_alive);
    });
}

/// The first scan finds the reader idle, the second removes it, and the third has to find it again.
#[test]
fn a_sweep_removes_no_reader_that_enters() {
    check(2, || drops_on_time(|shared| (0..3).for_each(|_| overwrite(shared)), |shared| _ = look(shared)));
}

struct Holder {
    _probe: Probe,
    field: TCell<[usize; 2]>,
}

fn holder(census: &Census) -> Holder {
    Holder { _probe: census.probe(0), field: TCell::new([0; 2]) }
}

/// The commit unlocks the variable first, and then writes a cell inside the value that it has just published.
#[test]
fn a_lent_pending_value_outlives_the_commit() {
    type Shared = (TVar<Arc<Holder>>, Census);
    fn publish((var, census): &Shared) {
        atomically(|tx| {
            var.write(tx, Arc::new(holder(census)))?;
            var.borrow(tx)?.field.write(tx, [1; 2])?;
            // Puts the commit's stamp beyond the reservation.
            model::advance_clock();
            Ok(())
        });
    }
    check(2, || {
        let census = Census::default();
        race_and_stay(
            &Arc::new((TVar::new(Arc::new(holder(&census))), census)),
            publish,
            |(var, census)| var.write_atomic(Arc::new(holder(census))),
            |(_, census)| assert_eq!(census.alive(), 1),
        );
    });
}

/// A loan keeps the reservation through the commit.
#[test]
fn a_written_node_outlives_the_commit() {
    type Shared = (TArc<TLink<Holder>>, Census);
    fn write((head, _): &Shared) {
        atomically(|tx| head.borrow(tx).read(tx)?.map_or(Ok(()), |node| node.field.write(tx, [1; 2])));
    }
    check(2, || {
        let census = Census::default();
        race_and_stay(
            &Arc::new((TArc::new(TLink::new(Some(TArc::new(holder(&census))))), census)),
            write,
            |(head, _)| atomically(|tx| head.borrow(tx).write(tx, None)),
            |(_, census)| assert_eq!(census.alive(), 0),
        );
    });
}

/// The attempt reads nothing, so no extension reaches the variable's birth.
#[test]
fn a_blind_write_keeps_a_newer_variable() {
    check(2, || {
        leaves_nothing(|census| {
            let owner = Cell::new(None);
            atomically(|tx| {
                model::advance_clock();
                let var = spawn(&census, |census| TVar::new(census.probe(0))).join();
                assert!(owner.replace(Some(spawn(&var, drop))).is_none(), "nothing conflicts");
                var.write(tx, census.probe(1))
            });
            owner.take().expect("the closure ran").join();
        });
    });
}
