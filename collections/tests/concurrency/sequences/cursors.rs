//! Cursors, with writes between their steps.

use crate::scaled;
use fastrand::Rng;
use hytm::{Form, Options, StmResult, Transaction, atomically, guard, optionally, retry};
use hytm_collections::{Element, TQueue, TVec};
use std::fmt::Debug;
use std::ops::Bound::{Excluded, Included};

/// The numbers are pushed in order, so the cursor must give the least that is above its latest.
fn keeps_its_place<T: Element + PartialEq + Debug>(item: fn(u32) -> T) {
    for seed in 0..scaled(10) {
        let queue = TQueue::from_iter((0..20).map(item));
        atomically(|tx| {
            let (mut random, mut model, mut unused) = (Rng::with_seed(seed), Vec::from_iter(0..20), 20..);
            let (mut cursor, mut latest) = (queue.cursor_in(tx), None);
            for _ in 0..100 {
                match random.u8(..20) {
                    0..5 if !model.is_empty() => {
                        assert!(queue.remove_in(tx, &item(model.remove(random.usize(..model.len()))))?);
                    }
                    5..8 if !model.is_empty() => assert_eq!(queue.pop_in(tx)?, Some(item(model.remove(0)))),
                    8 => {
                        model.retain(|_| random.u8(..4) > 0);
                        queue.retain_in(tx, |kept| model.iter().any(|&number| item(number) == *kept))?;
                    }
                    9 if random.bool() => (queue.clear_in(tx)?, model.clear()).1,
                    10..13 => {}
                    _ => {
                        for number in unused.by_ref().take(random.usize(1..3)) {
                            queue.push_in(tx, item(number))?;
                            model.push(number);
                        }
                        latest = model.iter().copied().find(|&number| Some(number) > latest);
                        assert_eq!(cursor.next(tx)?, latest.map(item), "with seed {seed}");
                    }
                }
            }
            Ok(())
        });
    }
}

#[test]
fn a_queue_cursor_keeps_its_place_through_pushes_pops_and_removals() {
    keeps_its_place(u64::from);
    keeps_its_place(Box::new);
}

/// The queue is in ascending order, so the cursor must give the least item that is above its latest.
#[test]
fn a_queue_cursor_keeps_its_place_when_removals_are_abandoned() {
    for seed in 0..scaled(300) {
        // Pushes make segments that are short enough to be crossed.
        let queue = TQueue::new();
        queue.extend(0..40_u64);
        atomically(|tx| {
            let (mut random, mut cursor, mut latest) = (Rng::with_seed(seed), queue.cursor_in(tx), None);
            let mut has_ended = false;
            while !has_ended {
                optionally(tx, |tx| {
                    for _ in 0..random.u8(..4) {
                        let near = (latest.unwrap_or(0) + random.u64(..8)).saturating_sub(3);
                        _ = if random.u8(..4) == 0 {
                            queue.pop_in(tx)?.is_some()
                        } else {
                            queue.remove_in(tx, &near)?
                        };
                    }
                    if random.u8(..4) > 0 {
                        latest = queue.iter_in(tx)?.find(|&item| Some(item) > latest);
                        assert_eq!(cursor.next(tx)?, latest, "with seed {seed}");
                        has_ended = latest.is_none();
                    }
                    guard(random.bool())
                })?;
            }
            Ok(())
        });
    }
}

#[test]
fn a_queue_cursor_gives_nothing_from_an_abandoned_branch() {
    let queue = TQueue::from([0]);
    let page = atomically(|tx| {
        let mut cursor = queue.cursor_in(tx);
        optionally::<(), _>(tx, |tx| {
            queue.extend_in(tx, 100..120)?;
            cursor.next_page(tx, 3).and_then(|_| retry())
        })?;
        queue.extend_in(tx, 1..5)?;
        cursor.next_page(tx, usize::MAX)
    });
    assert_eq!(page, [3, 4]);
}

#[test]
fn cursors_cross_segments_and_leaves_in_every_form() {
    let (queue, vec) = (TQueue::from_iter(0..600), TVec::from_iter(0..600));
    for &form in Form::ALL {
        let [from_queue, up, mut down] = Options::new(form).run(|tx| {
            let [mut a, mut b, mut c] = [queue.cursor_in(tx), vec.cursor_in(tx), vec.descending_in(tx, ..)];
            Ok([a.next_page(tx, 1000)?, b.next_page(tx, 1000)?, c.next_page(tx, 1000)?])
        });
        down.reverse();
        assert!([from_queue, up, down].into_iter().all(|items| items.into_iter().eq(0..600)), "{form:?}");
    }
}

#[test]
fn a_range_of_indices_may_be_empty_reversed_or_past_the_end() {
    let vec = TVec::from_iter(0..5);
    for (range, expected) in [
        ((Included(1), Excluded(3)), &[1, 2][..]),
        ((Excluded(2), Included(usize::MAX)), &[3, 4]),
        ((Included(3), Excluded(1)), &[]),
        ((Included(7), Included(9)), &[]),
        ((Excluded(usize::MAX), Included(usize::MAX)), &[]),
    ] {
        let up = atomically(|tx| vec.ascending_in(tx, range).next_page(tx, 9));
        let down = atomically(|tx| vec.descending_in(tx, range).next_page(tx, 9));
        assert!(up == expected && down.iter().rev().eq(expected), "{range:?}");
    }
}

#[test]
fn a_vector_cursor_sees_the_writes_between_its_steps() {
    let steps = |tx: &mut Transaction<'_>| -> StmResult<_> {
        let vec = TVec::from([0, 1, 2, 3]);
        let (mut up, mut down) = (vec.cursor_in(tx), vec.descending_in(tx, ..));
        let firsts = (up.next(tx)?, down.next(tx)?);
        vec.edit_in(tx, 1, |item| *item = 10)?;
        vec.retain_in(tx, |&item| item % 10 == 0)?;
        let rest_down = down.next_page(tx, 9)?;
        vec.push_in(tx, 20)?;
        Ok((firsts, rest_down, up.next_page(tx, 9)?))
    };
    assert_eq!(atomically(steps), ((Some(0), Some(3)), vec![10, 0], vec![10, 20]));
}
