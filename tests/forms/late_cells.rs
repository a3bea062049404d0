//! Cells that reach a snapshot by a side channel, made or moved after it began.

use crate::common::{Runs, alone, elsewhere, software};
use hytm::*;
use std::sync::{Mutex, OnceLock};

const SNAPSHOT: Options = software(Form::Snapshot);

#[test]
fn a_new_one_is_read_as_it_was_made() {
    let _alone = alone();
    for is_overwritten in [false, true] {
        let (old, runs) = (TVar::new(String::new()), Runs::default());
        let make = || {
            // Also moves the clock past the snapshot's time.
            old.write_atomic("later".into());
            let (number, text) = (TVar::new(1), TVar::new("made"));
            let (cell, link) = (TArc::new(TCell::new(String::from("made"))), TArc::new(TLink::new(Some(TArc::new(1)))));
            for _ in 0..2 * usize::from(is_overwritten) {
                atomically(|tx| number.write(tx, 2).and(text.write(tx, "later")).and(link.borrow(tx).write(tx, None)));
                cell.write_atomic("later".into());
            }
            (number, text, cell, link)
        };
        let seen = SNAPSHOT.run(|tx| {
            assert!(runs.is_first());
            let (number, text, cell, link) = elsewhere(make);
            let linked = link.borrow(tx).read(tx)?.map(|node| **node);
            Ok((number.read(tx)?, text.read(tx)?, cell.borrow(tx).read(tx)?, linked, old.read(tx)?))
        });
        assert_eq!(seen, (1, "made", "made".into(), Some(1), String::new()));
    }
}

#[test]
fn with_too_many_new_ones_it_runs_again_and_sees_one_instant() {
    let _alone = alone();
    let (vars, runs) = (OnceLock::<Vec<_>>::new(), Runs::default());
    let seen = SNAPSHOT.run(|tx| {
        runs.interfere(|| {
            let vars = vars.get_or_init(|| (0..200).map(|_| TVar::new(String::from("made"))).collect());
            atomically(|tx| vars.iter().try_for_each(|var| var.write(tx, "later".into())));
        });
        vars.get().unwrap().iter().map(|var| var.read(tx)).collect::<StmResult<Vec<_>>>()
    });
    assert_eq!(seen, vec![if runs.count() == 1 { "made" } else { "later" }; 200]);
}

#[test]
fn cells_that_were_overwritten_and_then_swapped_keep_their_own_past() {
    let _alone = alone();
    let (cells, runs) = (Mutex::new(["a", "b"].map(|text| TCell::new(String::from(text))).map(Some)), Runs::default());
    let seen = SNAPSHOT.run(|tx| {
        assert!(runs.is_first());
        let moved = elsewhere(|| {
            let mut cells = cells.lock().unwrap();
            cells.iter().flatten().for_each(|cell| cell.write_atomic("later".into()));
            cells.swap(0, 1);
            cells.iter().flatten().for_each(|cell| cell.write_atomic("latest".into()));
            TArc::new(std::mem::take(&mut *cells).map(Option::unwrap))
        });
        let [first, second] = *moved.borrow(tx);
        Ok([first.read(tx)?, second.read(tx)?])
    });
    assert_eq!(seen, ["b", "a"]);
}

#[test]
fn a_new_cell_does_not_inherit_the_past_of_one_that_was_in_its_place() {
    let _alone = alone();
    let (place, runs) = (Mutex::new(Some(TCell::new(1))), Runs::default());
    let seen = SNAPSHOT.run(|tx| {
        assert!(runs.is_first());
        let moved = elsewhere(|| {
            let mut place = place.lock().unwrap();
            place.as_ref().unwrap().write_atomic(2);
            place.insert(TCell::new(3)).write_atomic(4);
            TArc::new(place.take().unwrap())
        });
        moved.borrow(tx).read(tx)
    });
    assert_eq!(seen, 3);
}
