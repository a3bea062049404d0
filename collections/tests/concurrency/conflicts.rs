//! Which commits abort an operation and which do not, with the interleaving forced.

use crate::common::key::{Name, interrupted, key};
use hytm::htm::Policy;
use hytm::{Form, Options, StmResult, TVar, Transaction};
use hytm_collections::{THashMap, THashSet, TListSet, TSkipMap, TSkipSet, TTreeMap};
use std::cell::Cell;
use std::thread;

/// The attempts that `operation` needs if `rival` commits between its first run and its commit.
pub fn attempts<A, B: Send>(
    form: Form,
    operation: impl Fn(&mut Transaction<'_>) -> StmResult<A>,
    rival: impl Fn() -> B + Sync,
) -> u32 {
    let (attempts, written) = (Cell::new(0), TVar::new(()));
    Options::new(form).policy(Policy::NEVER).run(|tx| {
        attempts.update(|attempts| attempts + 1);
        operation(tx)?;
        if attempts.get() == 1 {
            thread::scope(|scope| scope.spawn(&rival).join().unwrap());
        }
        // A transaction that writes nothing would never look at its reads again.
        written.write(tx, ())
    });
    attempts.get()
}

#[test]
fn inserts_into_a_hash_map_seldom_conflict() {
    let map: THashMap<_, _> = (0..10_000).map(|key| (key, ())).collect();
    let race = |key: i32| attempts(Form::Opaque, |tx| map.insert_in(tx, -key, ()), || map.insert(10_000 + key, ()));
    // About one in a thousand does, and none would through the map's length.
    assert!((1..=100).filter(|&key| race(key) > 1).count() <= 8);
}

#[test]
fn the_length_of_a_hash_map_conflicts_with_a_new_key_and_not_with_a_new_value() {
    let map = THashMap::from([(1, 1)]);
    assert_eq!(attempts(Form::HandOverHand, |tx| map.len_in(tx), || map.insert(1, 2)), 1);
    assert_eq!(attempts(Form::HandOverHand, |tx| map.len_in(tx), || map.insert(2, 2)), 2);
}

#[test]
fn a_cursor_over_a_hash_map_conflicts_only_with_what_it_has_passed() {
    let map: THashMap<_, _> = (0..1000).map(|key| (key, 0)).collect();
    let order = hytm::snapshot(|tx| map.cursor_in(tx).next_page(tx, 1000));
    let first_page = |tx: &mut Transaction<'_>| map.cursor_in(tx).next_page(tx, 20);
    assert_eq!(attempts(Form::HandOverHand, first_page, || map.remove(&order[500].0)), 1);
    assert_eq!(attempts(Form::HandOverHand, first_page, || map.insert(order[0].0, 1)), 2);
}

/// A stand-alone look-up keeps no log. Here the key goes between two of its reads.
#[test]
fn a_look_up_that_is_overtaken_starts_again() {
    let map = THashMap::from([(key(0), 'a'), (key(1), 'b')]);
    let shared = map.clone();
    let remove = move || thread::spawn(move || shared.remove(&Name(1))).join().map(drop);
    // The two keys have one hash. The step after hashing compares the first slot's.
    assert_eq!(interrupted(1, || remove().unwrap(), || map.get(&Name(1))), None);
}

#[test]
fn an_insert_conflicts_with_the_absence_of_its_key_from_a_large_hash_map() {
    let map: THashMap<_, _> = (0..10_000).map(|key| (key, ())).collect();
    for key in -10..0 {
        assert_eq!(attempts(Form::HandOverHand, |tx| map.contains_key_in(tx, &key), || map.insert(key, ())), 2);
    }
}

/// Small `Copy` pairs are the exception: they share one lock with their neighbours.
#[test]
fn a_new_value_does_not_conflict_with_a_look_at_the_key() {
    let map = TTreeMap::from([(1, vec![1]), (2, vec![2])]);
    assert_eq!(attempts(Form::Opaque, |tx| map.contains_key_in(tx, &1), || map.insert(1, vec![3])), 1);
    assert_eq!(attempts(Form::HandOverHand, |tx| map.get_in(tx, &1), || map.insert(1, vec![4])), 2);
}

#[test]
fn a_change_behind_a_hand_over_hand_search_does_not_abort_it() {
    let (list, skip) = (TListSet::from_iter(0..50), TSkipSet::from_iter(0..50));
    assert_eq!(attempts(Form::HandOverHand, |tx| list.insert_in(tx, 60), || list.remove(&48)), 1);
    assert_eq!(attempts(Form::Opaque, |tx| list.insert_in(tx, 70), || list.remove(&3)), 2);
    let passed = Vec::from_iter(0..49);
    assert_eq!(attempts(Form::HandOverHand, |tx| skip.contains_in(tx, &60), || skip.remove_all(&passed)), 1);
}

#[test]
fn a_snapshot_is_exact_and_runs_once_beside_a_writer() {
    let map: TSkipMap<_, _> = (0..20).map(|n| (key(n), n)).collect();
    let writer = map.clone();
    let rewrite = move || thread::spawn(move || (writer.pop_last(), writer.insert(key(15), 0))).join().map(drop);
    let before = hytm::stats::Stats::of_thread();
    let values = interrupted(3, || rewrite().unwrap(), || map.range(Name(0)..));
    assert_eq!(hytm::stats::Stats::of_thread().since(&before).aborts(hytm::stats::Path::Software), 0);
    assert!(values.iter().map(|pair| pair.1).eq(0..20));
    assert_eq!(map.len(), 19);
}

macro_rules! set_tests {
    ($($module:ident: $set:ident),*) => {$(
        mod $module {
            use super::*;

            /// Each side inserts its own number only if the other's is absent, so only one may.
            #[test]
            fn insert_if_absent_composes_under_hand_over_hand() {
                for (mine, theirs) in [(11, 91), (91, 11), (41, 43)] {
                    let set: $set<u32> = (0..100).step_by(2).collect();
                    let insert_if_absent = |tx: &mut Transaction<'_>, x, y| {
                        Ok(!set.contains_in(tx, &y)? && set.insert_in(tx, x)?)
                    };
                    let rival = || hytm::hand_over_hand(|tx| insert_if_absent(tx, theirs, mine));
                    assert_eq!(attempts(Form::HandOverHand, |tx| insert_if_absent(tx, mine, theirs), rival), 2);
                    assert_eq!((set.contains(&mine), set.contains(&theirs)), (false, true));
                }
            }

            #[test]
            fn an_insert_behind_a_removed_or_cleared_node_is_not_lost() {
                let rivals: [fn(&$set<u32>); 2] = [|set| assert!(set.remove(&8)), |set| set.clear()];
                for rival in rivals {
                    let set: $set<u32> = (0..9).collect();
                    attempts(Form::HandOverHand, |tx| set.insert_in(tx, 9), || rival(&set));
                    assert_eq!((set.contains(&8), set.contains(&9)), (false, true));
                }
            }

            #[test]
            fn neighbours_that_are_removed_together_both_go() {
                for (mine, theirs) in [(4, 5), (5, 4)] {
                    let set: $set<u32> = (0..9).collect();
                    attempts(Form::HandOverHand, |tx| set.remove_in(tx, &mine), || set.remove(&theirs));
                    assert_eq!((set.len(), set.contains(&4), set.contains(&5)), (7, false, false));
                }
            }

            /// Heights are random. In some rounds a skip list's removal meets the node below its top.
            #[test]
            fn a_key_that_arrives_during_its_removal_goes_wholly_or_stays() {
                for round in 0..crate::scaled(400) as usize {
                    let set: $set<_> = (0..20).map(key).collect();
                    let shared = set.clone();
                    let insert = move || _ = thread::spawn(move || shared.insert(key(20))).join().unwrap();
                    if interrupted(round % 8, insert, || set.remove(&Name(20))) {
                        assert_eq!((set.contains(&Name(20)), set.len()), (false, 20));
                    }
                }
            }
        }
    )*};
}
set_tests!(list_set: TListSet, skip_set: TSkipSet, hash_set: THashSet);

#[test]
fn an_insert_is_not_lost_when_the_table_grows_under_it() {
    let set = THashSet::<u32>::from_iter(0..200);
    let growth = 200..200 + crate::scaled(5000).max(1000) as u32;
    attempts(Form::HandOverHand, |tx| set.insert_in(tx, u32::MAX), || set.extend(growth.clone()));
    assert!(set.contains(&u32::MAX));
    assert_eq!(set.len(), growth.end as usize + 1);
}
