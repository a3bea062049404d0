//! Random runs against std, for each way in which items are laid out.

use crate::common::key::{Key, interrupted, key};
use crate::scaled;
use fastrand::Rng;
use hytm::{Form, Options, StmResult, Transaction, atomically, optionally, retry, snapshot};
use hytm_collections::{Element, TChannel, TQueue, TVec};
use std::collections::VecDeque;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Runs `change` in a form that can write, and sometimes first in a branch that is abandoned.
fn in_any_form<R>(random: &mut Rng, change: impl Fn(&mut Transaction<'_>) -> StmResult<R>) -> R {
    let form = random.choice([Form::Opaque, Form::HandOverHand, Form::Irrevocable]).unwrap();
    let is_rehearsed = random.u8(..4) == 0;
    Options::new(form).run(|tx| {
        if is_rehearsed {
            optionally::<(), _>(tx, |tx| change(tx).and_then(|_| retry()))?;
        }
        change(tx)
    })
}

/// Mostly a few, and now and then more than a segment or a leaf.
fn some(random: &mut Rng) -> usize {
    if random.u8(..8) == 0 { random.usize(..600) } else { random.usize(..20) }
}

fn queue_agrees<T: Element + PartialEq + Debug>(item: fn(u32) -> T) {
    let mut random = Rng::with_seed(size_of::<T>() as u64);
    for start in [0, 700] {
        let mut model = VecDeque::from_iter((0..start).map(item));
        let queue = TQueue::from_iter(model.clone());
        for _ in 0..scaled(60).max(6) {
            let items = Vec::from_iter((0..some(&mut random)).map(|_| item(random.u32(..))));
            let sought = model.get(random.usize(..=model.len())).cloned().unwrap_or_else(|| item(0));
            match random.u8(..13) {
                0..3 => (items.iter().for_each(|item| queue.push(item.clone())), model.extend(items)).1,
                3..5 => (in_any_form(&mut random, |tx| queue.extend_in(tx, items.clone())), model.extend(items)).1,
                5..7 => items.iter().for_each(|_| assert_eq!(queue.pop(), model.pop_front())),
                7..9 => {
                    let pop = |tx: &mut Transaction<'_>| items.iter().map(|_| queue.pop_in(tx)).collect();
                    let popped: Vec<_> = in_any_form(&mut random, pop);
                    assert!(popped.into_iter().all(|item| item == model.pop_front()));
                }
                9..11 => {
                    let removed = model.iter().position(|item| *item == sought).and_then(|index| model.remove(index));
                    assert_eq!(in_any_form(&mut random, |tx| queue.remove_in(tx, &sought)), removed.is_some());
                }
                11 => {
                    let keep = |mut seen: usize| move |_: &T| (seen += 1, !seen.is_multiple_of(3)).1;
                    in_any_form(&mut random, |tx| queue.retain_in(tx, keep(0)));
                    model.retain(keep(0));
                }
                _ => assert!(in_any_form(&mut random, |tx| queue.drain_in(tx)).into_iter().eq(model.drain(..))),
            }
            let seen = Options::new(random.choice(Form::ALL).copied().unwrap()).run(|tx| {
                Ok((queue.len_in(tx)?, queue.is_empty_in(tx)?, queue.peek_in(tx)?, queue.contains_in(tx, &sought)?))
            });
            assert_eq!(seen, (model.len(), model.is_empty(), model.front().cloned(), model.contains(&sought)));
            assert_eq!(model, queue.to_vec());
        }
    }
}

fn channel_agrees<T: Element + PartialEq + Debug>(item: fn(u32) -> T) {
    let mut random = Rng::with_seed(1);
    for capacity in [1, 17, 100] {
        let (channel, mut model) = (TChannel::new(capacity), VecDeque::new());
        for _ in 0..scaled(40).max(4) {
            let (is_sending, is_alone) = (random.bool(), random.bool());
            for item in (0..random.usize(..=capacity)).map(|number| item(number as u32)) {
                if is_sending {
                    let send = |tx: &mut Transaction<'_>| channel.try_send_in(tx, item.clone());
                    let sent = if is_alone { channel.try_send(item.clone()) } else { in_any_form(&mut random, send) };
                    assert_eq!(sent.is_ok(), model.len() < capacity);
                    model.extend(sent.map(|()| item));
                } else {
                    let got = if is_alone {
                        channel.try_recv()
                    } else {
                        in_any_form(&mut random, |tx| channel.try_recv_in(tx))
                    };
                    assert_eq!(got.ok(), model.pop_front());
                }
            }
            assert_eq!(channel.len(), model.len());
        }
        assert!(channel.close() && channel.send(item(0)).is_err());
        assert!(std::iter::from_fn(|| channel.recv().ok()).eq(model));
    }
}

fn vec_agrees<T: Element + PartialEq + Debug>(item: fn(u32) -> T) {
    let mut random = Rng::with_seed(size_of::<T>() as u64);
    for (vec, mut model) in [
        (TVec::new(), Vec::new()),
        (TVec::with_capacity(usize::MAX), Vec::new()),
        ((0..300).map(item).collect(), (0..300).map(item).collect()),
    ] {
        for _ in 0..scaled(40).max(4) {
            let (index, new, count) = (random.usize(..model.len() + 2), item(random.u32(..)), some(&mut random));
            match random.u8(..16) {
                0..4 => {
                    let items = Vec::from_iter((0..count).map(|_| item(random.u32(..))));
                    in_any_form(&mut random, |tx| vec.extend_in(tx, items.clone()));
                    model.extend(items);
                }
                4..7 => (0..count).for_each(|_| assert_eq!(in_any_form(&mut random, |tx| vec.pop_in(tx)), model.pop())),
                7..9 => {
                    let inserted = in_any_form(&mut random, |tx| vec.insert_in(tx, index, new.clone()));
                    assert_eq!(inserted.ok(), (index <= model.len()).then(|| model.insert(index, new)));
                }
                9..11 => {
                    let removed = in_any_form(&mut random, |tx| vec.remove_in(tx, index));
                    assert_eq!(removed, (index < model.len()).then(|| model.remove(index)));
                }
                11..14 => {
                    let edit = |value: &mut T| (std::mem::replace(value, new.clone()), count % 2 == 0);
                    let try_edit = |value: &mut T| match edit(value) {
                        (old, true) => Ok(old),
                        (old, false) => Err(old),
                    };
                    let result = in_any_form(&mut random, |tx| vec.try_edit_in(tx, index, try_edit));
                    assert_eq!(result, model.get(index).map(|value| try_edit(&mut value.clone())));
                    model.get_mut(index).filter(|_| count % 2 == 0).map(edit);
                }
                14 => {
                    let keep = |mut seen: usize| move |_: &T| (seen += 1, seen < index || !seen.is_multiple_of(3)).1;
                    in_any_form(&mut random, |tx| vec.retain_in(tx, keep(0)));
                    model.retain(keep(0));
                }
                _ => assert_eq!(in_any_form(&mut random, |tx| vec.drain_in(tx)), std::mem::take(&mut model)),
            }
            for index in [index, model.len().saturating_sub(1), model.len(), model.len() + 15] {
                let form = random.choice(Form::ALL).copied().unwrap();
                let (got, lent) =
                    Options::new(form).run(|tx| Ok((vec.get_in(tx, index)?, vec.borrow_in(tx, index)?.cloned())));
                assert_eq!([got, lent, vec.get(index)], [(); 3].map(|()| model.get(index).cloned()));
            }
            assert_eq!((vec.len(), &vec.to_vec()), (model.len(), &model));
        }
    }
}

macro_rules! layouts {
    ($($name:ident: $item:expr),*) => {$(
        #[test]
        fn $name() {
            queue_agrees($item);
            channel_agrees($item);
            vec_agrees($item);
        }
    )*};
}
layouts! {
    items_of_one_word: u64::from,
    items_of_no_size: |_| (),
    items_that_share_words: |n| [n as u8, (n >> 8) as u8, 7],
    items_of_several_words: |n| (u64::from(n), n as u8, u64::from(!n)),
    linked_items: Box::new
}

#[test]
fn a_vector_gains_levels() {
    // The second level is full at 16,384 items.
    let len = if hytm::htm::status().is_emulated() { 300 } else { 17_000_u32 };
    for vec in [TVec::new(), TVec::with_capacity(300), TVec::from_iter(0..len - 290), TVec::from_iter(0..len)] {
        vec.extend(vec.len() as u32..len);
        assert!(vec.iter().eq(0..len) && (0..len).step_by(61).all(|n| vec.get(n as usize) == Some(n)));
        assert_eq!([len as usize, 1 << 20, usize::MAX].map(|index| vec.get(index)), [None; 3]);
    }
}

#[test]
fn huge_items_work() {
    // An unoptimized build copies an item into many frames.
    std::thread::Builder::new().stack_size(16 << 20).spawn(pass_huge_items_around).unwrap().join().unwrap();
}

fn pass_huge_items_around() {
    let huge = |number: u8| [number; 64 << 10];
    let (queue, vec, channel) = (TQueue::new(), TVec::new(), TChannel::new(1));
    for number in 0..10 {
        queue.push(huge(number));
        assert!(channel.send(queue.pop().unwrap()).is_ok() && vec.insert(0, channel.recv().unwrap()).is_ok());
    }
    assert!((0..10).all(|index| vec.inspect(index, |item| *item == huge(9 - index as u8)).unwrap()));
}

#[test]
fn debug_works_inside_a_transaction() {
    let all = (TQueue::from([1]), TVec::from([1]), TChannel::<u8>::new(2));
    assert_eq!(atomically(|_| Ok(format!("{all:?}"))), "(TQueue { .. }, TVec { .. }, TChannel { capacity: 2, .. })");
}

#[test]
fn a_borrowed_item_outlasts_a_write() {
    fn check<T: Element + PartialEq>(old: T, new: T) {
        let vec = TVec::from([old.clone()]);
        assert!(atomically(|tx| {
            let lent = vec.borrow_in(tx, 0)?;
            vec.edit_in(tx, 0, |value| *value = new.clone())?;
            Ok(lent == Some(&old) && vec.borrow_in(tx, 0)? == Some(&new))
        }));
    }
    check(1, 2);
    check(String::from("old"), String::from("new"));
}

#[test]
fn a_panic_that_is_caught_inside_the_transaction_changes_nothing() {
    type Change = fn(&TQueue<Key>, &TVec<Key>, &mut Transaction<'_>) -> StmResult<()>;
    let changes: [Change; 8] = [
        |queue, _, tx| queue.pop_in(tx).map(drop),
        |queue, _, tx| queue.remove_in(tx, &key(3)).map(drop),
        |queue, _, tx| queue.retain_in(tx, |item| *item > key(2)),
        |_, vec, tx| vec.pop_in(tx).map(drop),
        |_, vec, tx| vec.remove_in(tx, 1).map(drop),
        |_, vec, tx| vec.set_in(tx, 1, key(9)).map(drop),
        |_, vec, tx| vec.edit_in(tx, 1, |item| *item = key(9).clone()).map(drop),
        |_, vec, tx| vec.retain_in(tx, |item| *item > key(2)),
    ];
    for change in changes {
        let has_panicked = |steps: &usize| {
            let (queue, vec) = ((0..5).map(key).collect(), (0..5).map(key).collect());
            let caught = || {
                crate::helpers::SOFTWARE
                    .run(|tx| Ok(catch_unwind(AssertUnwindSafe(|| change(&queue, &vec, tx))).is_err()))
            };
            let has_panicked = interrupted(*steps, || resume_unwind(Box::new(())), caught);
            let (queue, vec) = snapshot(|tx| Ok((queue.iter_in(tx)?, vec.iter_in(tx)?)));
            assert_eq!(queue.eq((0..5).map(key)) && vec.eq((0..5).map(key)), has_panicked);
            has_panicked
        };
        assert!((0..).take_while(has_panicked).count() > 0);
    }
}
