//! The maps' lengths, and iteration over the predicated map.

use crate::any_map::{AnyMap, POLICIES, for_every_map};
use crate::common::{Runs, SOFTWARE, alone, panic_of, software};
use hytm::{Form, TVar, atomically};
use hytm_collections::wrapped::{Map, PredicatedMap};
use std::cell::{Cell, RefCell};

/// How often a transaction runs that reads the length and writes, if the key gets that state before it commits.
fn runs_beside(map: &dyn AnyMap, key: u8, value: Option<u32>) -> (u32, usize) {
    let (runs, copy) = (Runs::default(), TVar::new(0));
    software(Form::HandOverHand).window(1).run(|tx| {
        let length = map.length(tx)?;
        runs.interfere(|| _ = map.put_alone(key, value));
        copy.read(tx)?;
        copy.write(tx, length)
    });
    (runs.count(), copy.read_atomic())
}

#[test]
fn the_length_conflicts_only_with_keys_that_come_or_go() {
    let _alone = alone();
    for_every_map(4, |map| {
        assert_eq!(runs_beside(map, 1, Some(0)), (2, 1));
        assert_eq!(runs_beside(map, 1, Some(1)), (1, 1));
        assert_eq!(runs_beside(map, 2, None), (1, 1));
        assert_eq!(runs_beside(map, 1, None), (2, 0));
    });
}

#[test]
fn a_key_agrees_with_the_length_that_was_read_before_it() {
    let _alone = alone();
    for form in [Form::Opaque, Form::Snapshot] {
        for_every_map(4, |map| {
            let runs = Runs::default();
            software(form).run(|tx| {
                let length = map.length(tx)?;
                runs.interfere(|| _ = map.put_alone(1, Some(0)));
                let agrees = map.read(tx, 1)?.is_some() == (length == 1);
                assert!(agrees);
                Ok(())
            });
        });
    }
}

thread_local! {
    static PANICS: Cell<bool> = const { Cell::new(false) };
}

/// Its next `eq` panics once `PANICS` is set.
#[derive(Clone, Eq)]
struct Fragile;

impl PartialEq for Fragile {
    fn eq(&self, _: &Self) -> bool {
        !PANICS.take() || panic!("planned")
    }
}

impl std::hash::Hash for Fragile {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

#[test]
fn a_poisoned_map_gives_no_length() {
    let _alone = alone();
    for (new, policy) in [Map::eager, Map::lazy].into_iter().zip(POLICIES) {
        let map: Map<Fragile, u8> = new(policy);
        map.insert(Fragile, 0);
        // The inverse of the first and the replay of the second compare the key.
        panic_of(|| {
            SOFTWARE.run_with_err(|tx| {
                map.insert_in(tx, Fragile, 1)?;
                PANICS.set(true);
                if policy == POLICIES[0] { hytm::abort(()) } else { Ok(()) }
            })
        });
        assert!(panic_of(|| map.len()).contains("poisoned"));
    }
}

#[test]
fn iteration_conflicts_with_a_key_that_had_no_entry() {
    let _alone = alone();
    let (map, runs, copy) = (PredicatedMap::new(), Runs::default(), TVar::new(Vec::new()));
    map.insert(1, 'a');
    SOFTWARE.run(|tx| {
        let entries = map.to_vec_in(tx)?;
        // The length stays the same.
        runs.interfere(|| atomically(|tx| map.insert_in(tx, 2, 'b').and_then(|_| map.remove_in(tx, &1)).map(drop)));
        copy.write(tx, entries)
    });
    assert_eq!((runs.count(), copy.read_atomic()), (2, vec![(2, 'b')]));
    let runs = Runs::default();
    SOFTWARE.run(|tx| {
        let entries = map.to_vec_in(tx)?;
        runs.interfere(|| _ = map.insert(3, 'c'));
        copy.write(tx, entries)
    });
    assert_eq!((runs.count(), copy.read_atomic().len()), (2, 2));
}

#[test]
fn iteration_does_not_miss_a_key_that_was_reclaimed_after_its_instant() {
    let _alone = alone();
    for form in [Form::Opaque, Form::Snapshot] {
        let (map, runs, seen) = (PredicatedMap::new(), Runs::default(), RefCell::new(Vec::new()));
        map.insert(1, ());
        software(form).run(|tx| {
            let length = map.len_in(tx)?;
            runs.interfere(|| {
                map.remove(&1);
                map.reclaim();
            });
            let entries = map.iter_in(tx)?.len();
            seen.borrow_mut().push((length, entries));
            Ok(())
        });
        assert_eq!(seen.take(), [(0, 0)]);
    }
}
