//! The wrapped and the delayed types. `tests/semantic` forces their interleavings.

#[path = "../semantic/any_map.rs"]
mod any_map;

use crate::helpers::{SOFTWARE, on_threads, scaled};
use any_map::{KEYS, POLICIES, for_every_map};
use fastrand::Rng;
use hytm::{Form, Transaction, atomically, guard, unwrap_or_retry};
use hytm_collections::delayed::{Counter, NonNegativeCounter};
use hytm_collections::wrapped::PriorityQueue;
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
            let audit = |tx: &mut Transaction| Ok(saw_half.fetch_or(map.count(tx)? != 3, SeqCst));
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

#[test]
fn waiting_consumers_get_each_item_once() {
    for queue in POLICIES.map(PriorityQueue::new) {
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
