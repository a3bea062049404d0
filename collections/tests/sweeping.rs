//! The predicated map's automatic sweep, beside an irrevocable transaction.

#[path = "../../tests/common/mod.rs"]
mod common;

use common::{alone, wait_until};
use hytm::{irrevocably, snapshot};
use hytm_collections::wrapped::PredicatedMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

/// What may pile up between two counts, on top of what is always kept.
const BOUND: usize = 2100;

static CLONES: AtomicUsize = AtomicUsize::new(0);

/// A sweep clones each absent key once, so the clones measure its work.
#[derive(PartialEq, Eq, Hash)]
struct Key(usize);

impl Clone for Key {
    fn clone(&self) -> Self {
        CLONES.fetch_add(1, SeqCst);
        Self(self.0)
    }
}

type Map = PredicatedMap<Key, usize>;

fn look_up_in_snapshots(map: &Map, keys: Range<usize>) {
    keys.for_each(|key| assert_eq!(snapshot(|tx| map.get_in(tx, &Key(key))), None));
}

/// Runs `work` to its end inside an irrevocable transaction that finds `keys` absent before, and inserts them after.
fn beside_irrevocable(map: &Map, keys: Range<usize>, work: impl Fn() + Sync) {
    thread::scope(|scope| {
        irrevocably(|tx| {
            keys.clone().try_for_each(|key| map.get_in(tx, &Key(key)).map(|found| assert_eq!(found, None)))?;
            let worker = scope.spawn(&work);
            wait_until(|| worker.is_finished());
            keys.clone().try_for_each(|key| map.insert_in(tx, Key(key), key).map(|before| assert_eq!(before, None)))
        });
    });
    keys.for_each(|key| assert_eq!(map.get(&Key(key)), Some(key)));
}

#[test]
fn it_does_not_wait_for_a_transaction_that_has_not_used_the_map() {
    let _alone = alone();
    let map = Map::new();
    beside_irrevocable(&map, 0..0, || {
        look_up_in_snapshots(&map, 0..5000);
        assert!(map.indexed_keys() < BOUND, "{} entries", map.indexed_keys());
    });
}

#[test]
fn a_few_entries_that_it_must_leave_do_not_hold_back_the_others() {
    let _alone = alone();
    let map = Map::new();
    // Nearly every batch has a key in one of their stripes, but nine keys in ten are in none.
    beside_irrevocable(&map, 0..24, || {
        look_up_in_snapshots(&map, 24..5000);
        assert!(map.indexed_keys() < BOUND, "{} entries", map.indexed_keys());
    });
}

#[test]
fn what_it_must_leave_costs_linear_time_and_is_reclaimed_later() {
    const HELD: usize = 3000;
    const KEYS: usize = 25_000;
    let _alone = alone();
    let map = Map::new();
    CLONES.store(0, SeqCst);
    // So many keys cover every stripe.
    beside_irrevocable(&map, 0..HELD, || {
        look_up_in_snapshots(&map, HELD..KEYS);
        assert!(map.indexed_keys() > KEYS / 2, "the sweeps were not held back");
        assert!(CLONES.load(SeqCst) < 5 * KEYS, "{} clones", CLONES.load(SeqCst));
    });
    look_up_in_snapshots(&map, KEYS..2 * KEYS);
    assert!(map.indexed_keys() < 3 * HELD, "{} entries", map.indexed_keys());
    map.reclaim();
    assert_eq!(map.indexed_keys(), HELD);
}
