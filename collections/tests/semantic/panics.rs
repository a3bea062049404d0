//! Panics in the elements' own code, which the transaction may catch.

use crate::any_map::{POLICIES, every_queue};
use crate::common::{Runs, SOFTWARE, alone};
use crate::key::{Key, Name, interrupted, key};
use hytm::{TVar, Transaction, atomically, optionally, retry};
use hytm_collections::delayed::Set;
use hytm_collections::wrapped::{Map, OrderedMap, PredicatedMap};
use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Whether `body` reaches a step of a key after the first `steps`, where it panics.
fn panics_after<R>(steps: usize, body: impl FnOnce() -> R) -> bool {
    interrupted(steps, || resume_unwind(Box::new(())), || catch_unwind(AssertUnwindSafe(body)).is_err())
}

#[test]
fn a_pop_whose_clone_panics_leaves_the_item() {
    let _alone = alone();
    for queue in every_queue() {
        queue.push(key(1));
        assert!(atomically(|tx| Ok(panics_after(0, || queue.pop_in(tx)))));
        assert_eq!((queue.pop(), queue.pop()), (Some(key(1)), None));
    }
}

#[test]
fn an_update_whose_clone_panics_leaves_the_map_as_it_was() {
    let _alone = alone();
    for map in POLICIES.into_iter().flat_map(|policy| [Map::eager(policy), Map::lazy(policy)]) {
        map.insert(1, key(1));
        assert!(atomically(|tx| Ok(panics_after(0, || map.remove_in(tx, &1)))));
        assert!(atomically(|tx| Ok(panics_after(0, || map.insert_in(tx, 1, key(2))))));
        assert_eq!((map.get(&1), map.len()), (Some(key(1)), 1));
    }
}

#[test]
fn a_view_that_panics_still_depends_on_what_it_saw() {
    let _alone = alone();
    for policy in POLICIES {
        let (map, saw_entry, runs) = (OrderedMap::new(policy), TVar::new(None), Runs::default());
        map.insert(1, key(1));
        SOFTWARE.run(|tx| {
            let has_cloned = panics_after(0, || map.first_in(tx));
            runs.interfere(|| _ = map.remove(&1));
            saw_entry.write(tx, Some(has_cloned))
        });
        assert_eq!((saw_entry.read_atomic(), runs.count()), (Some(false), 2));
    }
}

#[test]
fn undoing_a_delayed_insertion_runs_no_code_that_could_panic() {
    let _alone = alone();
    let set = Set::new();
    atomically(|tx| {
        set.insert_in(tx, key(0))?;
        // The last round has its panic due at the first step after the branch.
        let (mut steps, mut is_last) = (0, false);
        while !is_last {
            let branch = |tx: &mut Transaction| {
                let change = || set.insert_in(tx, key(1)).and(set.remove_in::<Key>(tx, &key(0)));
                is_last = catch_unwind(AssertUnwindSafe(change)).is_ok();
                retry::<()>()
            };
            assert!(!panics_after(steps, || optionally(tx, branch)), "the roll-back called the key's code");
            steps += 1;
        }
        Ok(())
    });
    assert!(set.contains(&Name(0)) && set.to_vec().len() == 1);
}

/// Its table would drop the keys that it has not got to, should a `Hash` panic.
#[test]
fn the_predicated_map_never_hashes_a_present_key_again() {
    thread_local!(static LEAST_HASHED: Cell<u32> = const { Cell::new(u32::MAX) });
    #[derive(Clone, PartialEq, Eq)]
    struct Watched(u32);
    impl Hash for Watched {
        fn hash<H: Hasher>(&self, state: &mut H) {
            LEAST_HASHED.set(LEAST_HASHED.get().min(self.0));
            self.0.hash(state);
        }
    }
    let _alone = alone();
    let map = PredicatedMap::new();
    (0..100).for_each(|number| _ = map.insert(Watched(number), ()));
    LEAST_HASHED.set(u32::MAX);
    for absent in 100..3000 {
        assert_eq!(atomically(|tx| map.get_in(tx, &Watched(absent))), None);
    }
    map.reclaim();
    assert_eq!((LEAST_HASHED.get(), map.to_vec().len()), (100, 100));
}
