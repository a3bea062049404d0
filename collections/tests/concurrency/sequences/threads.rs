//! Free-running threads, which mix stand-alone calls with transactions.

use crate::helpers::on_threads;
use crate::scaled;
use hytm::{TVar, atomically, snapshot};
use hytm_collections::{Element, TChannel, TQueue, TVec};
use std::fmt::Debug;
use std::sync::Mutex;

fn each_arrives_once_and_in_order<T: Element + Ord + Debug>(capacity: usize, item: fn(u64) -> T) {
    let (channel, each, received) = (TChannel::new(capacity), scaled(6000), Mutex::new(Vec::new()));
    // The lower half is the first sender's, and the upper the second's.
    let middle = item(each);
    on_threads(4, |me| {
        let is_alone = |number: u64| !(number / 50 + me as u64).is_multiple_of(3);
        if me < 2 {
            for number in me as u64 * each..(me as u64 + 1) * each {
                let send = || atomically(|tx| channel.send_in(tx, item(number)));
                assert!(if is_alone(number) { channel.send(item(number)) } else { send() }.is_ok());
            }
        } else {
            let recv = |number| if is_alone(number) { channel.recv() } else { atomically(|tx| channel.recv_in(tx)) };
            let mine = Vec::from_iter((0..each).map(recv).map(Result::unwrap));
            assert!([true, false].iter().all(|&half| mine.iter().filter(|item| (**item < middle) == half).is_sorted()));
            received.lock().unwrap().extend(mine);
        }
    });
    let mut received = received.into_inner().unwrap();
    received.sort_unstable();
    assert!(received.into_iter().eq((0..2 * each).map(item)) && channel.is_empty());
}

#[test]
fn each_value_arrives_once_and_whole() {
    each_arrives_once_and_in_order(40, |number| number);
    each_arrives_once_and_in_order(usize::MAX >> 8, |number| number as u16);
    each_arrives_once_and_in_order(1000, |number| [number, !number, number]);
}

#[test]
fn an_audit_sees_a_run_of_numbers_whatever_pushes_and_pops() {
    let (queue, rounds) = (TQueue::new(), scaled(4000));
    on_threads(3, |me| {
        for number in 0..rounds {
            match me {
                0 => queue.push(number),
                1 => assert_eq!(queue.pop_blocking(), number),
                _ if number % 40 == 0 => {
                    let audit = |tx: &mut hytm::Transaction<'_>| Ok((queue.len_in(tx)?, queue.to_vec_in(tx)?));
                    let (len, items) = if number % 80 == 0 { snapshot(audit) } else { atomically(audit) };
                    assert!(len == items.len() && items.windows(2).all(|pair| pair[0] + 1 == pair[1]));
                }
                _ => {}
            }
        }
    });
}

#[test]
fn a_vector_loses_no_edit_while_it_grows() {
    let (vec, total, rounds) = (TVec::from([0_u16]), TVar::new(0), scaled(1000));
    on_threads(3, |me| {
        let mut random = fastrand::Rng::with_seed(me as u64);
        for _ in 0..rounds {
            if me == 0 {
                vec.push(0);
                continue;
            }
            let index = random.usize(..vec.len());
            atomically(|tx| vec.edit_in(tx, index, |count| *count += 1).and_then(|_| total.modify(tx, |sum| sum + 1)));
            assert!(vec.get(index) > Some(0));
        }
    });
    assert_eq!([vec.iter().map(u64::from).sum(), total.read_atomic(), 2 * (vec.len() as u64 - 1)], [2 * rounds; 3]);
}
