//! Which updates conflict with a read of several keys of the ordered map.

use crate::any_map::POLICIES;
use crate::common::tasks::poll_once;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, scaled, software};
use fastrand::Rng;
use hytm::wrap::{LockPolicy, Locking};
use hytm::{Form, StmResult, TLocal, TVar, Transaction, atomically, atomically_async, retry, unwrap_or_retry};
use hytm_collections::wrapped::OrderedMap;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::task::Poll;

type Map = OrderedMap<u32, u32>;
type Model = BTreeMap<u32, u32>;
type Range = (Bound<u32>, Bound<u32>);
/// A key with its new value, or with none to remove it.
type Update = (u32, Option<u32>);

fn map_of(policy: LockPolicy, keys: &[u32]) -> Map {
    let map = Map::new(Locking::new(policy).stripes(64));
    keys.iter().for_each(|&key| _ = map.insert(key, 0));
    map
}

fn put(tx: &mut Transaction, map: &Map, (key, value): Update) -> StmResult<Option<u32>> {
    if let Some(value) = value { map.insert_in(tx, key, value) } else { map.remove_in(tx, &key) }
}

fn within(model: &Model, range: Range) -> Vec<(u32, u32)> {
    model.iter().map(|(&key, &value)| (key, value)).filter(|(key, _)| range.contains(key)).collect()
}

/// Runs `look` in a transaction that writes, with a commit of `updates` before its own. Returns how often it ran, and
/// its result.
fn against<R>(map: &Map, updates: &[Update], look: impl Fn(&mut Transaction) -> StmResult<R>) -> (u32, R) {
    let (runs, written) = (Runs::default(), TVar::new(()));
    let result = SOFTWARE.run(|tx| {
        let result = look(tx)?;
        runs.interfere(|| atomically(|tx| updates.iter().try_for_each(|&update| put(tx, map, update).map(drop))));
        written.write(tx, ()).map(|()| result)
    });
    (runs.count(), result)
}

#[test]
fn every_update_in_a_range_conflicts_and_none_beyond_the_nearest_keys() {
    const KEYS: [u32; 3] = [2, 4, 6];
    let _alone = alone();
    let bounds = || (2..=5).flat_map(|at| [Included(at), Excluded(at)]).chain([Unbounded]);
    let ranges = bounds().flat_map(|start| bounds().map(move |end| (start, end)));
    let updates = || (1..=7).flat_map(|key| [(key, Some(1)), (key, None)]);
    let cases = Vec::from_iter(ranges.flat_map(|range| updates().map(move |update| (range, update))));
    // Each case starts a thread, so it takes a sample. An odd step meets both insertions and removals.
    for (number, &(range, (key, value))) in cases.iter().step_by((cases.len() / scaled(400)) | 1).enumerate() {
        let map = map_of(POLICIES[number / 2 % 2], &KEYS);
        let mut model = Model::from(KEYS.map(|key| (key, 0)));
        let before = within(&model, range);
        _ = if let Some(value) = value { model.insert(key, value) } else { model.remove(&key) };
        let (runs, seen) = against(&map, &[(key, value)], |tx| map.range_in(tx, range));
        assert_eq!(seen, within(&model, range), "{range:?} beside {key}");
        // The odd numbers are the gaps between the keys.
        let is_in_gap = |bound| matches!(bound, Excluded(at) if at == key && key % 2 == 1);
        if !(is_in_gap(range.0) || is_in_gap(range.1)) {
            assert_eq!(runs, 1 + u32::from(seen != before), "{range:?} beside {key}");
        }
    }
}

#[test]
fn first_conflicts_only_with_its_own_key_and_lesser_ones() {
    let _alone = alone();
    for policy in POLICIES {
        let first = |keys: &[u32], updates: &[Update]| {
            let map = map_of(policy, keys);
            against(&map, updates, |tx| map.first_in(tx))
        };
        assert_eq!(first(&[2, 4], &[(3, Some(1)), (4, None), (9, Some(1)), (1, None)]), (1, Some((2, 0))));
        assert_eq!(first(&[2, 4], &[(1, Some(1))]), (2, Some((1, 1))));
        assert_eq!(first(&[2, 4], &[(2, Some(1))]), (2, Some((2, 1))));
        assert_eq!(first(&[2, 4], &[(2, None)]), (2, Some((4, 0))));
        assert_eq!(first(&[2, 4], &[(2, None), (1, Some(0))]), (2, Some((1, 0))));
        assert_eq!(first(&[], &[(9, Some(1))]), (2, Some((9, 1))));
    }
}

#[test]
fn first_after_an_own_removal_conflicts_with_a_key_in_between() {
    let _alone = alone();
    for (key, expected) in [(3, (2, Some((3, 1)))), (5, (1, Some((4, 0))))] {
        let map = map_of(LockPolicy::Optimistic, &[2, 4]);
        assert_eq!(
            against(&map, &[(key, Some(1))], |tx| map.remove_in(tx, &2).and_then(|_| map.first_in(tx))),
            expected
        );
        assert_eq!((map.get(&2), map.get(&key), map.len()), (None, Some(1), 2));
    }
}

#[test]
fn a_range_and_a_variable_are_of_one_instant() {
    let _alone = alone();
    for (key, expected) in [(3, (2, vec![(2, 1)])), (7, (1, vec![(1, 1)]))] {
        let (map, twin) = (map_of(LockPolicy::Optimistic, &[2, 6]), TVar::new(0));
        let (runs, seen) = (Runs::default(), RefCell::new(Vec::new()));
        SOFTWARE.run(|tx| {
            let keys = map.range_in(tx, ..5)?.len();
            runs.interfere(|| atomically(|tx| map.insert_in(tx, key, 0).and_then(|_| twin.write(tx, 1))));
            let twin = twin.read(tx)?;
            seen.borrow_mut().push((keys, twin));
            Ok(())
        });
        assert_eq!((runs.count(), seen.take()), expected);
    }
}

#[test]
fn a_later_range_has_both_the_own_updates_and_those_of_others() {
    let _alone = alone();
    let (map, runs) = (map_of(LockPolicy::Optimistic, &[2, 6]), Runs::default());
    let seen = SOFTWARE.run(|tx| {
        map.insert_in(tx, 1, 1)?;
        map.first_in(tx)?;
        runs.interfere(|| _ = map.insert(7, 1));
        map.range_in(tx, ..)
    });
    assert_eq!((runs.count(), &seen, &map.range(..)), (1, &vec![(1, 1), (2, 0), (6, 0), (7, 1)], &seen));
}

#[test]
fn a_snapshot_reads_a_range_as_it_was_without_running_again() {
    let _alone = alone();
    let (map, runs) = (map_of(LockPolicy::Optimistic, &[2]), Runs::default());
    let seen = software(Form::Snapshot).run(|tx| {
        runs.interfere(|| _ = map.insert(1, 1));
        Ok((map.range_in(tx, ..)?, map.len_in(tx)?))
    });
    assert_eq!((runs.count(), seen), (1, (vec![(2, 0)], 1)));
}

#[test]
fn a_new_key_wakes_who_waits_for_the_first() {
    let _alone = alone();
    let map = map_of(LockPolicy::Optimistic, &[]);
    let mut waiter = atomically_async(|tx| unwrap_or_retry(map.first_in(tx)?));
    assert_eq!(poll_once(&mut waiter), Poll::Pending);
    elsewhere(|| map.insert(5, 1));
    assert_eq!(poll_once(&mut waiter), Poll::Ready((5, 1)));
}

#[test]
fn a_merge_may_read_a_range_and_update_the_map() {
    let _alone = alone();
    let map = map_of(LockPolicy::Optimistic, &[2]);
    let same = map.clone();
    let append = TLocal::new(move |tx, &value: &u32| {
        let last = same.range_in(tx, ..)?.last().map_or(0, |&(key, _)| key);
        same.insert_in(tx, last + 1, value).map(drop)
    });
    let (runs, _) = against(&map, &[(8, Some(0))], |tx| {
        append.update(tx, |value| *value = 7)?;
        map.insert_in(tx, 1, 1)
    });
    assert_eq!((runs, map.range(..), map.len()), (1, vec![(1, 1), (2, 0), (8, 0), (9, 7)], 4));
}

#[test]
fn an_irrevocable_transaction_that_reads_one_key_holds_back_no_other() {
    let _alone = alone();
    let map = map_of(LockPolicy::Optimistic, &[1]);
    let was_inserted = software(Form::Irrevocable).run(|tx| {
        map.get_in(tx, &1)?;
        Ok(elsewhere(|| SOFTWARE.run_timeout(std::time::Duration::ZERO, |tx| map.insert_in(tx, 2, 0)).is_ok()))
    });
    assert!(was_inserted);
}

/// Makes the same random calls on both.
fn play(tx: &mut Transaction, map: &Map, model: &mut Model, random: &mut Rng) -> StmResult<()> {
    for _ in 0..6 {
        let (key, value) = (random.u32(..400), random.u32(..));
        let mut bound = |at| [Included(at), Excluded(at), Unbounded][random.usize(..11) / 5];
        let range = (bound(key), bound((key + value % 40).saturating_sub(5)));
        match random.u8(..8) {
            0 => assert_eq!(map.range_in(tx, range)?, within(model, range)),
            1 => assert_eq!(map.first_in(tx)?, model.first_key_value().map(|(&key, &value)| (key, value))),
            2 => assert_eq!(map.remove_in(tx, &key)?, model.remove(&key)),
            3 => tx.or(|tx| play(tx, map, &mut model.clone(), random).and_then(|()| retry()), |_| Ok(()))?,
            _ => assert_eq!(map.insert_in(tx, key, value)?, model.insert(key, value)),
        }
    }
    Ok(())
}

#[test]
fn random_ranges_match_a_model() {
    let _alone = alone();
    let (map, mut model) = (map_of(LockPolicy::Optimistic, &[]), Model::new());
    for seed in 0..scaled(200) as u64 {
        model = atomically(|tx| {
            let mut changed = model.clone();
            play(tx, &map, &mut changed, &mut Rng::with_seed(seed)).map(|()| changed)
        });
    }
    assert_eq!((map.len(), map.range(..)), (model.len(), Vec::from_iter(model)));
}
