//! The map against std's, with tables so small that they split and merge all the time.

use super::group::is_packed;
use crate::{Element, THashMap};
use fastrand::Rng;
use hytm::{Form, Options, StmResult, Transaction, atomically, optionally, retry, snapshot};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher, RandomState};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Makes the hash of a `u32` from its value.
#[derive(Default)]
struct Weak<const KINDS: u64>(u64);

impl<const KINDS: u64> Hasher for Weak<KINDS> {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = u64::from(u32::from_ne_bytes(bytes.try_into().unwrap()));
    }

    fn finish(&self) -> u64 {
        self.0 % KINDS
    }
}

type Few<const KINDS: u64> = BuildHasherDefault<Weak<KINDS>>;

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

fn walk<K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static>(
    map: &THashMap<K, V, S>,
) -> Vec<(K, V)> {
    snapshot(|tx| map.cursor_in(tx).next_page(tx, usize::MAX))
}

/// Fills and empties a map twice, a few operations in each transaction.
fn agrees_with_std<V, S>(keys: u32, value: fn(u32) -> V)
where
    V: Element + Ord + Debug,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    let (map, mut model, mut random) = (THashMap::<u32, V, S>::default(), BTreeMap::new(), Rng::with_seed(1));
    for inserts_in_ten in [9, 0, 8, 1] {
        for round in 0..keys {
            let steps =
                [(); 4].map(|()| (random.u32(..keys), (random.u8(..10) < inserts_in_ten).then(|| value(round))));
            let run = |tx: &mut Transaction<'_>| -> StmResult<Vec<_>> {
                let step = |(key, value)| match value {
                    Some(value) => map.insert_in(tx, key, value),
                    None => map.remove_in(tx, &key),
                };
                steps.clone().into_iter().map(step).collect()
            };
            let form = random.choice([Form::Opaque, Form::HandOverHand, Form::Irrevocable]).unwrap();
            let results = Options::new(form).run(|tx| {
                if round % 4 == 0 {
                    optionally::<(), _>(tx, |tx| run(tx).and_then(|_| retry()))?;
                }
                run(tx)
            });
            let expected = steps.map(|(key, value)| match value {
                Some(value) => model.insert(key, value),
                None => model.remove(&key),
            });
            assert_eq!(results, expected);
            assert_eq!(map.get(&round).as_ref(), model.get(&round));
        }
        let all = Vec::from_iter(model.clone());
        assert_eq!((map.len(), &sorted(map.to_vec()), &sorted(walk(&map))), (all.len(), &all, &all));
    }
}

#[test]
fn packed_pairs_agree_with_std() {
    agrees_with_std::<_, RandomState>(1500, |n| n);
}

#[test]
fn linked_pairs_agree_with_std() {
    agrees_with_std::<_, RandomState>(1500, Box::new);
}

/// Over 255 keys overflow from one group.
#[test]
fn equal_hashes_agree_with_std() {
    agrees_with_std::<_, Few<1>>(340, |n| n);
    agrees_with_std::<_, Few<5>>(120, Box::new);
}

#[test]
fn a_cursor_yields_each_key_that_stays_once_while_the_map_grows_and_shrinks_under_it() {
    fn check<V: Element + Ord + Debug>(value: fn(u32) -> V) {
        let map: THashMap<_, _> = (0..100).map(|key| (key, value(0))).collect();
        let seen = atomically(|tx| {
            let (mut cursor, mut seen) = (map.cursor_in(tx), Vec::new());
            while let Some(pair) = cursor.next(tx)? {
                if pair.0 < 100 {
                    seen.push(pair);
                    match seen.len() {
                        1 => map.extend_in(tx, (0..100).map(|key| (key, value(1))))?,
                        20 | 60 => map.extend_in(tx, (100..1200).map(|key| (key, value(2))))?,
                        40 | 80 => _ = map.remove_all_in(tx, &Vec::from_iter(100..1200))?,
                        _ => {}
                    }
                }
            }
            Ok(seen)
        });
        assert!(seen[1..].iter().all(|pair| pair.1 == value(1)));
        assert!(sorted(seen).into_iter().map(|pair| pair.0).eq(0..100));
    }
    check(|n| n);
    check(Box::new);
}

#[test]
fn a_cursor_skips_what_is_removed_before_its_turn() {
    let map: THashMap<_, _, Few<1>> = (0..5_u32).map(|key| (key, ())).collect();
    let rest = atomically(|tx| {
        let mut cursor = map.cursor_in(tx);
        cursor.next(tx)?;
        map.remove_all_in(tx, &[0, 1, 2, 3, 4])?;
        cursor.next(tx)
    });
    assert_eq!(rest, None);
}

thread_local! {
    static HASHES_LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// A key whose hash is worked out again when its table is rebuilt, on the targets that pack it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
struct Touchy(u32);

impl Hash for Touchy {
    fn hash<H: Hasher>(&self, state: &mut H) {
        if HASHES_LEFT.replace(HASHES_LEFT.get().wrapping_sub(1)) == 0 {
            resume_unwind(Box::new(()));
        }
        self.0.hash(state);
    }
}

#[test]
fn a_panic_in_a_rebuild_changes_nothing_even_if_the_transaction_goes_on() {
    let (map, mut panics) = (THashMap::new(), 0);
    for (key, is_insert) in (0..100).map(|key| (key, true)).chain((0..100).map(|key| (key, false))) {
        let before = sorted(map.keys());
        for hashes in (1..).step_by(3) {
            let is_done = atomically(|tx| {
                HASHES_LEFT.set(hashes);
                let change =
                    || if is_insert { map.insert_in(tx, Touchy(key), ()) } else { map.remove_in(tx, &Touchy(key)) };
                let result = catch_unwind(AssertUnwindSafe(change));
                HASHES_LEFT.set(usize::MAX);
                result.map_or(Ok(false), |result| result.map(|_| true))
            });
            if is_done {
                break;
            }
            panics += 1;
            assert_eq!((map.len(), &sorted(map.keys())), (before.len(), &before));
        }
    }
    assert!(map.is_empty() && (panics > 10 || !is_packed::<Touchy, ()>()));
}

#[test]
fn a_key_with_a_random_hash_hangs_nothing_and_is_not_lost() {
    #[derive(Clone, Copy, PartialEq, Eq)]
    struct Restless(u32);

    impl Hash for Restless {
        fn hash<H: Hasher>(&self, state: &mut H) {
            RandomState::new().hash_one(0).hash(state);
        }
    }

    let map = THashMap::new();
    (0..500).for_each(|key| assert_eq!(map.insert(Restless(key), key), None));
    let removed = (0..500).filter_map(|key| map.remove(&Restless(key))).count();
    assert_eq!([map.len(), map.to_vec().len()], [500 - removed; 2]);
    assert!(walk(&map).len() < 5000);
    map.retain(|_, _| false);
    assert!(map.to_vec().is_empty() && map.is_empty());
}

#[test]
fn a_map_with_a_capacity_rebuilds_hardly_anything_while_it_fills() {
    let hashes = |map: THashMap<Touchy, ()>| {
        HASHES_LEFT.set(usize::MAX);
        (0..600).for_each(|key| _ = map.insert(Touchy(key), ()));
        usize::MAX - HASHES_LEFT.get()
    };
    // One for each insert, and one for each key that is moved.
    assert!(hashes(THashMap::with_capacity(700)) < 750);
    assert_eq!(hashes(THashMap::new()) > 750, is_packed::<Touchy, ()>());
}

#[test]
fn no_insert_moves_more_than_one_table() {
    let map = THashMap::new();
    for key in 0..3000 {
        HASHES_LEFT.set(100);
        map.insert(Touchy(key), ());
    }
    HASHES_LEFT.set(usize::MAX);
    assert_eq!(map.len(), 3000);
}

/// Each transaction moves a unit between two keys, which come and go as their values leave and reach zero.
#[test]
fn threads_lose_nothing_while_tables_split_and_merge() {
    fn check<V: Element>(wrap: fn(i32) -> V, unwrap: fn(&V) -> i32) {
        let map = THashMap::<u32, V>::new();
        let add = |tx: &mut Transaction<'_>, key, amount| {
            map.update_in(tx, key, |old| Some(old.map_or(0, unwrap) + amount).filter(|&sum| sum != 0).map(wrap))
        };
        let work = |thread: u32| {
            for amount in [1, -1, 1, -1] {
                for key in 0..200 {
                    hytm::hand_over_hand(|tx| add(tx, key, amount).and_then(|_| add(tx, 200 * thread + key, -amount)));
                    assert_eq!(map.get(&(200 * thread + key)).map_or(0, |value| unwrap(&value)), -amount.max(0));
                }
                let (len, values) = snapshot(|tx| Ok((map.len_in(tx)?, map.values_in(tx)?)));
                assert_eq!((values.len(), values.iter().map(unwrap).sum()), (len, 0));
            }
        };
        std::thread::scope(|scope| (1..=3).for_each(|thread| _ = scope.spawn(move || work(thread))));
        assert!(map.is_empty() && map.keys().is_empty());
    }
    check(|n| n, |&n| n);
    check(Box::new, |n| **n);
}

#[test]
fn huge_values_fit() {
    let map = THashMap::from([(1, [7_u8; 48 << 10])]);
    assert_eq!(map.inspect(&1, |bytes| bytes[9]), Some(7));
}
