//! What all the maps have in common, in each combination of policy and strategy.

use crate::any_map::{AnyMap, KEYS, for_every_map};
use crate::common::{Runs, SOFTWARE, alone, scaled};
use fastrand::Rng;
use hytm::wrap::LockPolicy;
use hytm::{StmResult, Transaction, abort, atomically_with_err, retry};
use hytm_collections::wrapped::OrderedMap;
use std::collections::BTreeMap;

/// Makes the same few random changes to both.
fn play(tx: &mut Transaction, map: &dyn AnyMap, model: &mut BTreeMap<u8, u32>, random: &mut Rng) -> StmResult<()> {
    for _ in 0..4 {
        let (key, value) = (random.u8(..KEYS), random.u32(..));
        match random.u8(..6) {
            0 => assert_eq!(map.read(tx, key)?, model.get(&key).copied()),
            1 => assert_eq!(map.count(tx)?, model.len()),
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
