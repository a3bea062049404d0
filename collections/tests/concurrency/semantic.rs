//! The wrapped and the delayed types. `tests/semantic` forces their interleavings.

#[path = "../semantic/any_map.rs"]
mod any_map;

use crate::helpers::{SOFTWARE, on_threads, scaled};
use any_map::{KEYS, POLICIES, every_queue, for_every_map};
use fastrand::Rng;
use hytm::{Form, Transaction, atomically, guard, unwrap_or_retry};
use hytm_collections::delayed::{Counter, NonNegativeCounter};
use hytm_collections::wrapped::OrderedMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

#[test]
fn threads_that_move_entries_neither_lose_nor_copy_one() {
    for_every_map(16, |map| {
        (0..3).for_each(|key| _ = map.put_alone(key, Some(0)));
        let (rounds, saw_half) = (scaled(500), AtomicBool::new(false));
        let moves = AtomicU32::new(0);
        on_threads(4, |me| {
            let mut random = Rng::with_seed(me as u64);
            let audit =
                |tx: &mut Transaction| Ok(saw_half.fetch_or((map.count(tx)?, map.length(tx)?) != (3, 3), SeqCst));
            for round in 0..rounds {
                let (from, to) = (random.u8(..KEYS), random.u8(..KEYS));
                let has_moved = atomically(|tx| match (map.read(tx, to)?, map.read(tx, from)?) {
                    (None, Some(moves)) => {
                        map.put(tx, from, None).and_then(|_| map.put(tx, to, Some(moves + 1))).map(|_| true)
                    }
                    _ => Ok(false),
                });
                moves.fetch_add(has_moved.into(), SeqCst);
                match round % 4 {
                    0 => _ = hytm::snapshot(audit),
                    1 => _ = atomically(audit),
                    _ => map.tidy(),
                }
            }
        });
        assert!(!saw_half.load(SeqCst));
        assert_eq!((0..KEYS).filter_map(|key| map.read_alone(key)).sum::<u32>(), moves.load(SeqCst));
    });
}

/// Nothing but the range keeps two transactions from each adding a key, as they add different ones.
#[test]
fn threads_that_fill_ranges_never_overfill_one() {
    for policy in POLICIES {
        let (map, is_overfull) = (OrderedMap::new(policy), AtomicBool::new(false));
        on_threads(4, |me| {
            let mut random = Rng::with_seed(me as u64);
            for _ in 0..scaled(600) {
                let (start, offset) = (random.u32(..3) * 100, random.u32(..100));
                atomically(|tx| {
                    let present = map.range_in(tx, start..start + 100)?;
                    is_overfull.fetch_or(present.len() > 1, SeqCst);
                    if offset % 8 == 0 {
                        std::thread::yield_now();
                    }
                    match present.first() {
                        Some((key, ())) => map.remove_in(tx, key),
                        None => map.insert_in(tx, start + offset, ()),
                    }
                });
            }
        });
        assert_eq!((is_overfull.load(SeqCst), map.len()), (false, map.range(..).len()));
    }
}

#[test]
fn waiting_consumers_get_each_item_once() {
    for queue in every_queue() {
        let (items, popped) = (scaled(1500), Mutex::new(Vec::new()));
        on_threads(4, |me| {
            for item in 0..items {
                if me < 2 {
                    queue.push(item * 7 % items * 2 + me);
                } else {
                    let item = atomically(|tx| unwrap_or_retry(queue.pop_in(tx)?));
                    popped.lock().unwrap().push(item);
                }
            }
        });
        let mut popped = popped.into_inner().unwrap();
        popped.sort_unstable();
        assert!(popped.into_iter().eq(0..2 * items));
    }
}

#[test]
fn permits_passed_between_threads_are_all_accounted_for() {
    let (permits, grants, rounds) = (NonNegativeCounter::new(0), Counter::new(0), scaled(3000));
    on_threads(4, |me| {
        let options = if me % 2 == 0 { SOFTWARE } else { Form::Opaque.into() };
        for _ in 0..rounds {
            if me < 2 {
                options.run(|tx| permits.add_in(tx, 1));
            } else {
                options.run(|tx| guard(permits.try_sub_in(tx, 1)?).and_then(|()| grants.add_in(tx, 1)));
            }
        }
    });
    assert_eq!((permits.get(), grants.get()), (0, 2 * rounds as i64));
}
