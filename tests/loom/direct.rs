//! Direct commits, by way of the stand-alone pushes and pops of a queue of numbers.
//!
//! A queue's transactions take many steps, so those models allow one preemption, and run each side first in turn.

use crate::harness::{check, race};
use hytm::{atomically, snapshot};
use hytm_collections::{Element, TChannel, TQueue};
use std::sync::Arc;

/// It has held `first`, so its segment has room for more, and the next pushes and pops are direct.
fn holding<T: Element>(first: T, items: &[T]) -> Arc<TQueue<T>> {
    let queue = TQueue::new();
    queue.push(first);
    queue.pop();
    items.iter().for_each(|item| queue.push(item.clone()));
    Arc::new(queue)
}

type Queue = TQueue<usize>;

fn push_in_a_transaction(queue: &Queue) {
    atomically(|tx| queue.push_in(tx, 2));
}

#[test]
fn a_pop_gets_the_whole_item_or_none() {
    check(2, || {
        let ((), popped) = race(&holding([0_usize; 2], &[]), |queue| queue.push([1, 1]), TQueue::pop);
        assert!(matches!(popped, None | Some([1, 1])));
    });
}

#[test]
fn a_pop_waits_for_a_commit_that_is_half_written() {
    // It stores the back's position before its second item, which has the block's lock until then.
    fn push_two(queue: &Queue) {
        atomically(|tx| queue.extend_in(tx, [1, 2]));
    }
    check(1, || {
        let ((), popped) = race(&holding(0, &[]), push_two, |queue| [queue.pop(), queue.pop()]);
        assert!(matches!(popped, [None, None | Some(1)] | [Some(1), Some(2)]));
    });
}

#[test]
fn a_direct_push_and_a_transactional_one_both_count() {
    fn run(first: fn(&Queue), second: fn(&Queue)) {
        let queue = holding(0, &[]);
        race(&queue, first, second);
        assert!(matches!([queue.pop(), queue.pop()], [Some(1), Some(2)] | [Some(2), Some(1)]));
    }
    check(1, || run(|queue| queue.push(1), push_in_a_transaction));
    check(1, || run(push_in_a_transaction, |queue| queue.push(1)));
}

#[test]
fn a_pop_does_not_pass_a_removal() {
    check(1, || assert_eq!(race(&holding(0_usize, &[1, 2]), Queue::pop, |queue| queue.remove(&2)), (Some(1), true)));
    check(1, || assert_eq!(race(&holding(0_usize, &[1, 2]), |queue| queue.remove(&2), Queue::pop), (true, Some(1))));
}

#[test]
fn a_snapshot_sees_all_of_a_push_or_none() {
    fn look(queue: &Queue) {
        let seen = snapshot(|tx| Ok((queue.len_in(tx)?, queue.to_vec_in(tx)?)));
        assert!(seen == (0, vec![]) || seen == (1, vec![1]));
    }
    check(1, || _ = race(&holding(0, &[]), look, |queue| queue.push(1)));
    check(1, || _ = race(&holding(0, &[]), |queue| queue.push(1), look));
}

#[test]
fn a_send_wakes_a_receiver() {
    check(1, || {
        let channel = Arc::new(TChannel::new(1));
        assert_eq!((channel.send(0_usize), channel.recv()), (Ok(()), Ok(0)));
        assert_eq!(race(&channel, TChannel::recv, |channel| channel.send(1)), (Ok(1), Ok(())));
    });
}
