//! The wrapped and the delayed types.

use crate::common::{SOFTWARE, elsewhere};
use crate::witness::{
    Witness, assert_dropped_outside, check_each_panic, check_every_path, interrupt, keep, with_key, witness,
};
use hytm::wrap::{LockPolicy, Locking};
use hytm_collections::delayed::Set;
use hytm_collections::wrapped::{Map, OrderedMap, PredicatedMap, PriorityQueue};

const POLICIES: [LockPolicy; 2] = [LockPolicy::Optimistic, LockPolicy::Pessimistic];

fn lockings() -> [Locking; 2] {
    POLICIES.map(|policy| Locking::new(policy).stripes(4))
}

/// The maps share no trait. `$new` is empty, and gets the keys 1 and 2.
macro_rules! check_map {
    ($new:expr $(, $more:expr)*) => {
        let make = || {
            let map = $new;
            (1..=2).for_each(|number| drop(map.insert(witness(number), witness(number))));
            map
        };
        check_every_path(
            make,
            &[
                ("get", |map, tx| with_key(1, |key| map.get_in(tx, key).map(keep))),
                ("get absent", |map, tx| with_key(3, |key| map.get_in(tx, key).map(keep))),
                ("overwrite", |map, tx| map.insert_in(tx, witness(1), witness(9)).map(keep)),
                ("insert", |map, tx| map.insert_in(tx, witness(3), witness(9)).map(keep)),
                ("remove", |map, tx| with_key(1, |key| map.remove_in(tx, key).map(keep))),
                $($more),*
            ],
        );
        check_each_panic("insert alone", make, |map| drop(map.insert(witness(1), witness(9))));
    };
}

#[test]
fn eager_map() {
    for locking in lockings() {
        check_map!(Map::<Witness, Witness>::eager(locking));
    }
}

#[test]
fn lazy_map() {
    for locking in lockings() {
        check_map!(Map::<Witness, Witness>::lazy(locking));
    }
}

#[test]
fn ordered_map() {
    for locking in lockings() {
        check_map!(
            OrderedMap::<Witness, Witness>::new(locking),
            ("first", |map, tx| map.first_in(tx).map(keep)),
            ("insert and first", |map, tx| {
                map.insert_in(tx, witness(0), witness(9)).map(keep)?;
                map.first_in(tx).map(keep)
            }),
            ("range", |map, tx| with_key(1, |key| map.range_in::<Witness>(tx, key..).map(keep)))
        );
    }
}

#[test]
fn predicated_map() {
    check_map!(PredicatedMap::<Witness, Witness>::new(), ("to_vec", |map, tx| map.to_vec_in(tx).map(keep)));
}

#[test]
fn an_ordered_map_that_splits_and_joins_its_nodes() {
    assert_dropped_outside("a large tree", || {
        let map = OrderedMap::new(LockPolicy::Optimistic);
        (0..300).for_each(|number| assert!(map.insert(witness(number), witness(number)).is_none()));
        (0..300).for_each(|number| assert!(map.remove(&witness(number)).is_some()));
    });
}

#[test]
fn a_value_that_was_read_beside_an_update() {
    for new in [Map::eager, Map::lazy] {
        assert_dropped_outside("a thrown-away value", || {
            let (map, key): (Map<Witness, Witness>, _) = (new(LockPolicy::Optimistic), witness(1));
            map.insert(witness(1), witness(1));
            let rival = map.clone();
            let overwrite = move || elsewhere(|| drop(rival.insert(witness(1), witness(2))));
            // The first hash picks the lock, and the second is part of the read.
            assert!(interrupt(1, overwrite, || assert!(SOFTWARE.run(|tx| map.get_in(tx, &key)) == Some(witness(2)))));
        });
    }
}

#[test]
fn a_predicated_map_whose_entry_is_made_or_reclaimed_meanwhile() {
    assert_dropped_outside("a race for an entry", || {
        let (map, key) = (PredicatedMap::<Witness, Witness>::new(), witness(1));
        let rival = map.clone();
        let insert = move || elsewhere(|| drop(rival.insert(witness(1), witness(2))));
        // After the look-up has missed, and before the entry is made.
        assert!(interrupt(1, insert, || assert!(SOFTWARE.run(|tx| map.get_in(tx, &key)).is_some())));
    });
    let with_absent_keys = || {
        let map = PredicatedMap::<Witness, Witness>::new();
        (0..3).for_each(|number| assert!(map.remove(&witness(number)).is_none()));
        map
    };
    check_each_panic("reclaim", with_absent_keys, PredicatedMap::reclaim);
}

#[test]
fn priority_queue() {
    for (policy, new) in
        POLICIES.into_iter().flat_map(|policy| [PriorityQueue::new, PriorityQueue::lazy].map(|new| (policy, new)))
    {
        let make = || {
            let queue = new(policy);
            (1..=3).for_each(|number| queue.push(witness(number)));
            queue
        };
        check_every_path(
            make,
            &[
                ("push", |queue, tx| queue.push_in(tx, witness(1))),
                ("pop", |queue, tx| queue.pop_in(tx).map(keep)),
                ("peek", |queue, tx| queue.peek_in(tx).map(keep)),
                ("contains", |queue, tx| with_key(2, |item| queue.contains_in(tx, item).map(drop))),
            ],
        );
    }
}

#[test]
fn delayed_set() {
    let make = || {
        let set = Set::new();
        (1..=2).for_each(|number| set.insert(witness(number)));
        set
    };
    check_every_path(
        make,
        &[
            ("insert", |set, tx| (2..=3).try_for_each(|number| set.insert_in(tx, witness(number)))),
            ("remove", |set, tx| with_key(1, |value| set.remove_in(tx, value))),
            ("to_vec", |set, tx| set.insert_in(tx, witness(1)).and_then(|()| set.to_vec_in(tx).map(keep))),
        ],
    );
}
