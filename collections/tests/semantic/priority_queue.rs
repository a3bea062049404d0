//! The priority queue.

use crate::any_map::every_queue;
use crate::common::{Runs, SOFTWARE, alone, scaled};
use fastrand::Rng;
use hytm::wrap::LockPolicy;
use hytm::{StmResult, TVar, Transaction, abort, atomically, atomically_with_err, retry};
use hytm_collections::wrapped::PriorityQueue;
use std::cell::RefCell;
use std::cmp::Ordering;

fn for_every_queue<T: Ord + Clone + Send + Sync + 'static>(test: impl Fn(&PriorityQueue<T>)) {
    let _alone = alone();
    every_queue().for_each(|queue| test(&queue));
}

fn drain<T: Ord + Clone + Send + Sync + 'static>(queue: &PriorityQueue<T>) -> Vec<T> {
    std::iter::from_fn(|| queue.pop()).collect()
}

#[test]
fn items_come_out_in_order_and_an_abort_restores_them() {
    for_every_queue(|queue| {
        [5, 3, 5, 8].into_iter().for_each(|item| queue.push(item));
        let popped = atomically_with_err::<(), _, _>(|tx| {
            queue.push_in(tx, 1)?;
            queue.push_in(tx, 5)?;
            abort([queue.pop_in(tx)?, queue.pop_in(tx)?, queue.pop_in(tx)?])
        });
        assert_eq!(popped, Err([1, 3, 5].map(Some)));
        assert_eq!((queue.len(), queue.peek(), queue.contains(&8), queue.contains(&1)), (4, Some(3), true, false));
        assert_eq!((drain(queue), queue.is_empty()), (vec![3, 5, 5, 8], true));
    });
}

#[test]
fn pushes_above_the_minimum_conflict_neither_with_each_other_nor_with_peek() {
    for_every_queue(|queue| {
        queue.push(1);
        let runs = Runs::default();
        SOFTWARE.run(|tx| {
            queue.peek_in(tx)?;
            queue.push_in(tx, 3)?;
            runs.interfere(|| {
                queue.push(2);
                assert_eq!(queue.peek(), Some(1));
            });
            Ok(())
        });
        assert_eq!((runs.count(), drain(queue)), (1, vec![1, 2, 3]));
    });
}

/// The push only reads the minimum, and both it and a pop only update the multiset.
#[test]
fn a_pop_never_finds_an_item_pushed_after_its_instant() {
    for_every_queue(|queue| {
        queue.push(1);
        let (runs, has_pushed, seen) = (Runs::default(), TVar::new(false), RefCell::new(Vec::new()));
        SOFTWARE.run(|tx| {
            let expected = has_pushed.read(tx)?;
            runs.interfere(|| atomically(|tx| queue.push_in(tx, 2).and_then(|()| has_pushed.write(tx, true))));
            queue.pop_in(tx)?;
            seen.borrow_mut().push((expected, queue.pop_in(tx)?));
            Ok(())
        });
        assert_eq!(seen.take(), [(true, Some(2))]);
    });
}

#[test]
fn a_lazy_update_holds_nobody_back_and_runs_again_if_the_minimum_has_changed() {
    type Step = fn(&PriorityQueue<u8>, &mut Transaction) -> StmResult<Option<u8>>;
    let (pop, peek): (Step, Step) = (|queue, tx| queue.pop_in(tx), |queue, tx| queue.peek_in(tx));
    let push_least: Step = |queue, tx| queue.push_in(tx, 1).map(|()| None);
    let _alone = alone();
    for (rival, expected) in
        [(peek, (1, Some(2), vec![4])), (pop, (2, Some(4), vec![])), (push_least, (2, Some(1), vec![2, 4]))]
    {
        let (queue, runs) = (PriorityQueue::lazy(LockPolicy::Optimistic), Runs::default());
        [2, 4].into_iter().for_each(|item| queue.push(item));
        let popped =
            SOFTWARE.run(|tx| pop(&queue, tx).inspect(|_| runs.interfere(|| _ = atomically(|tx| rival(&queue, tx)))));
        assert_eq!((runs.count(), popped, drain(&queue)), expected);
    }
}

/// Or it would be committed as a push that leaves the minimum alone, and void no `peek`.
#[test]
fn a_lazy_push_runs_again_if_it_has_become_the_minimum() {
    let _alone = alone();
    let (queue, runs) = (PriorityQueue::lazy(LockPolicy::Optimistic), Runs::default());
    queue.push(1);
    SOFTWARE.run(|tx| queue.push_in(tx, 2).inspect(|()| runs.interfere(|| _ = queue.pop())));
    assert_eq!((runs.count(), drain(&queue)), (2, vec![2]));
}

/// Makes the same few random calls on both. The model is sorted.
fn play(tx: &mut Transaction, queue: &PriorityQueue<u8>, model: &mut Vec<u8>, random: &mut Rng) -> StmResult<()> {
    for _ in 0..4 {
        let item = random.u8(..20);
        match random.u8(..8) {
            0 => assert_eq!((queue.peek_in(tx)?, queue.len_in(tx)?), (model.first().copied(), model.len())),
            1 => assert_eq!(queue.contains_in(tx, &item)?, model.contains(&item)),
            2 | 3 => assert_eq!(queue.pop_in(tx)?, (!model.is_empty()).then(|| model.remove(0))),
            4 => tx.or(|tx| play(tx, queue, &mut model.clone(), random).and_then(|()| retry()), |_| Ok(()))?,
            _ => queue.push_in(tx, item).map(|()| model.insert(model.partition_point(|&other| other < item), item))?,
        }
    }
    Ok(())
}

#[test]
fn random_transactions_match_a_model() {
    for_every_queue(|queue| {
        let mut model = Vec::new();
        for seed in 0..scaled(200) as u64 {
            let outcome = atomically_with_err(|tx| {
                let mut changed = model.clone();
                play(tx, queue, &mut changed, &mut Rng::with_seed(seed))?;
                if seed % 3 == 0 { abort(()) } else { Ok(changed) }
            });
            model = outcome.unwrap_or(model);
        }
        assert_eq!(drain(queue), model);
    });
}

/// Ordered by its first field alone.
#[derive(Clone, Debug)]
struct Job(u8, &'static str);

impl Ord for Job {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Job {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Job {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Job {}

#[test]
fn an_abort_removes_its_own_item_and_not_an_equal_one() {
    for_every_queue(|queue| {
        queue.push(Job(1, "before"));
        let runs = Runs::default();
        let aborted = SOFTWARE.run_with_err::<(), _, _>(|tx| {
            queue.push_in(tx, Job(1, "aborted"))?;
            runs.interfere(|| queue.push(Job(1, "beside")));
            abort(())
        });
        let mut names: Vec<_> = drain(queue).iter().map(|job| job.1).collect();
        names.sort_unstable();
        assert_eq!((aborted, names), (Err(()), vec!["before", "beside"]));
    });
}
