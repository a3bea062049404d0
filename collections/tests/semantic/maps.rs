//! What all the maps have in common, in each combination of policy and strategy.

use crate::any_map::{AnyMap, KEYS, for_every_map};
use crate::common::{Runs, SOFTWARE, alone, scaled};
use fastrand::Rng;
use hytm::wrap::LockPolicy;
use hytm::{StmResult, Transaction, abort, atomically, atomically_with_err, retry};
use hytm_collections::delayed::{Counter, NonNegativeCounter, Set};
use hytm_collections::wrapped::{Map, OrderedMap, PredicatedMap, PriorityQueue};
use std::collections::BTreeMap;

/// Makes the same few random changes to both.
fn play(tx: &mut Transaction, map: &dyn AnyMap, model: &mut BTreeMap<u8, u32>, random: &mut Rng) -> StmResult<()> {
    for _ in 0..4 {
        let (key, value) = (random.u8(..KEYS), random.u32(..));
        match random.u8(..6) {
            0 => assert_eq!(map.read(tx, key)?, model.get(&key).copied()),
            1 => assert_eq!((map.count(tx)?, map.length(tx)?), (model.len(), model.len())),
            2 => assert_eq!(map.put(tx, key, None)?, model.remove(&key)),
            3 => tx.or(|tx| play(tx, map, &mut model.clone(), random).and_then(|()| retry()), |_| Ok(()))?,
            _ => assert_eq!(map.put(tx, key, Some(value))?, model.insert(key, value)),
        }
    }
    Ok(())
}

#[test]
fn random_transactions_match_a_model() {
    let _alone = alone();
    for_every_map(4, |map| {
        let mut model = BTreeMap::new();
        for seed in 0..scaled(300) as u64 {
            let outcome = atomically_with_err(|tx| {
                let mut changed = model.clone();
                play(tx, map, &mut changed, &mut Rng::with_seed(seed))?;
                if seed % 3 == 0 { abort(()) } else { Ok(changed) }
            });
            model = outcome.unwrap_or(model);
            let key = (seed % u64::from(KEYS)) as u8;
            assert_eq!(map.put_alone(key, Some(1)), model.insert(key, 1));
            assert_eq!(map.put_alone(key / 2, None), model.remove(&(key / 2)));
            assert!((0..KEYS).all(|key| map.read_alone(key) == model.get(&key).copied()));
            map.tidy();
        }
    });
}

#[test]
fn different_keys_do_not_conflict() {
    let _alone = alone();
    for_every_map(1024, |map| {
        let runs = Runs::default();
        SOFTWARE.run(|tx| {
            map.put(tx, 0, Some(0))?;
            runs.interfere(|| _ = map.put_alone(1, Some(1)));
            map.put(tx, 2, Some(2))
        });
        assert_eq!((runs.count(), [0, 1, 2].map(|key| map.read_alone(key))), (1, [0, 1, 2].map(Some)));
    });
}

#[test]
fn the_ordered_map_keeps_order_and_notices_a_new_key_in_a_range() {
    let _alone = alone();
    let (map, runs) = (OrderedMap::new(LockPolicy::Optimistic), Runs::default());
    assert!(map.is_empty());
    [30, 10, 50].into_iter().for_each(|key| _ = map.insert(key, 0));
    SOFTWARE.run(|tx| {
        let below = map.range_in(tx, ..40)?.len();
        runs.interfere(|| _ = map.insert(20, 0));
        map.insert_in(tx, 40, below)
    });
    assert_eq!((map.first(), map.len(), map.range(20..=40)), (Some((10, 0)), 5, vec![(20, 0), (30, 0), (40, 3)]));
    for (start, end) in [(45, 15), (50, 10), (30, 30)] {
        assert_eq!(map.range(start..end), []);
    }
}

#[test]
fn every_type_can_be_formatted_inside_a_transaction() {
    let _alone = alone();
    let (policy, counter) = (LockPolicy::Pessimistic, Counter::new(4));
    let subjects: [(&dyn std::fmt::Debug, &str); 9] = [
        (&Map::<u8, u8>::eager(policy), "Map(Eager"),
        (&Map::<u8, u8>::lazy(policy), "Map(LazyMemo"),
        (&OrderedMap::<u8, u8>::new(policy), "OrderedMap"),
        (&PredicatedMap::<u8, u8>::new(), "PredicatedMap"),
        (&PriorityQueue::<u8>::new(policy), "PriorityQueue(Eager"),
        (&PriorityQueue::<u8>::lazy(policy), "PriorityQueue(LazyCopy"),
        (&counter, "Counter { value: 4 }"),
        (&NonNegativeCounter::new(1), "NonNegativeCounter"),
        (&Set::<u8>::new(), "Set"),
    ];
    let shown = atomically(|tx| counter.add_in(tx, 1).map(|()| subjects.map(|(subject, _)| format!("{subject:?}"))));
    for (shown, (_, start)) in shown.iter().zip(subjects) {
        assert!(shown.starts_with(start), "{shown}");
    }
}

#[test]
fn a_lazy_removal_of_an_absent_key_conflicts_with_its_insertion_alone() {
    let _alone = alone();
    let (hashed, ordered) = (Map::lazy(LockPolicy::Optimistic), OrderedMap::new(LockPolicy::Optimistic));
    for map in [&hashed as &dyn AnyMap, &ordered] {
        for (rival, expected) in [(None, 1), (Some(5), 2)] {
            let runs = Runs::default();
            SOFTWARE.run(|tx| {
                map.put(tx, 1, None)?;
                runs.interfere(|| _ = map.put_alone(1, rival));
                map.put(tx, 2, Some(0))
            });
            assert_eq!((runs.count(), map.read_alone(1)), (expected, None));
        }
    }
}
