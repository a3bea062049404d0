//! A priority queue with two abstract states: its minimum, and the multiset of its items.

use crate::deferred::Deferred;
use hytm::wrap::{Claim, Eager, Lock, LockPolicy, Locking};
use hytm::{StmResult, Transaction, atomically};
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const MINIMUM: Lock = Lock::numbered(0);
const MULTISET: Lock = Lock::numbered(1);

const PEEK: [Claim; 1] = [MINIMUM.read()];
const POP: [Claim; 2] = [MINIMUM.write(), MULTISET.update()];
const COUNT: [Claim; 1] = [MULTISET.read()];

fn push_claims<T: Ord>(item: &T, minimum: Option<&T>) -> [Claim; 2] {
    let is_new_minimum = minimum.is_none_or(|minimum| item < minimum);
    [if is_new_minimum { MINIMUM.write() } else { MINIMUM.read() }, MULTISET.update()]
}

/// A queue that gives out its least item first. Equal items come out in no promised order.
///
/// Pushes that leave the minimum as it is conflict neither with each other nor with `peek`.
///
/// ```
/// use hytm::{atomically, unwrap_or_retry, wrap::LockPolicy};
/// use hytm_collections::wrapped::PriorityQueue;
///
/// let jobs = PriorityQueue::new(LockPolicy::Optimistic);
/// jobs.push((2, "sweep"));
/// jobs.push((1, "put out the fire"));
/// // Waits for a job if there is none.
/// assert_eq!(atomically(|tx| unwrap_or_retry(jobs.pop_in(tx)?)), (1, "put out the fire"));
/// ```
#[derive(Clone, Debug)]
pub struct PriorityQueue<T>(Eager<Items<T>>);

/// Tells equal items apart, so that an inverse removes the very one that was pushed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket(u64);

struct Items<T> {
    sorted: Mutex<BTreeSet<(Deferred<T>, Ticket)>>,
    tickets: AtomicU64,
}

impl<T: Ord + Clone + Send + Sync + 'static> PriorityQueue<T> {
    /// An empty queue.
    pub fn new(policy: LockPolicy) -> Self {
        let items = Items { sorted: Mutex::new(BTreeSet::new()), tickets: AtomicU64::new(0) };
        Self(Eager::new(items, Locking::new(policy).stripes(2)))
    }

    /// Adds an item.
    pub fn push_in(&self, tx: &mut Transaction, item: T) -> StmResult<()> {
        let item = Deferred::new(item);
        let claims =
            self.0.read(tx, &PEEK, |items| push_claims(&item, items.sorted.lock().first().map(|min| &min.0)))?;
        let same_item = item.clone();
        let push = |items: &Items<T>| {
            // Later than the minimum's, so an equal item does not displace it. Relaxed: the claims order the two.
            let ticket = Ticket(items.tickets.fetch_add(1, Relaxed));
            items.sorted.lock().insert((item, ticket));
            ticket
        };
        self.0.update(tx, &claims, push, |items, ticket| _ = items.sorted.lock().remove(&(same_item, ticket))).map(drop)
    }

    /// Removes the least item.
    pub fn pop_in(&self, tx: &mut Transaction) -> StmResult<Option<T>> {
        let put_back = |items: &Items<T>, entry| items.sorted.lock().extend(entry);
        let entry: Option<(Deferred<T>, _)> =
            self.0.update(tx, &POP, |items| items.sorted.lock().pop_first(), put_back)?;
        Ok(entry.map(|(item, _)| item.take()))
    }

    /// A clone of the least item.
    pub fn peek_in(&self, tx: &mut Transaction) -> StmResult<Option<T>> {
        let least = self.0.read(tx, &PEEK, |items| items.sorted.lock().first().map(|(item, _)| item.clone()))?;
        Ok(least.map(Deferred::take))
    }

    /// Whether an equal item is in the queue. It conflicts with every push and pop.
    pub fn contains_in(&self, tx: &mut Transaction, item: &T) -> StmResult<bool> {
        let [first, last] = [0, u64::MAX].map(|number| (Deferred::new(item.clone()), Ticket(number)));
        self.0.read(tx, &COUNT, |items| items.sorted.lock().range(&first..=&last).next().is_some())
    }

    /// The number of items. It conflicts with every push and pop.
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.0.read(tx, &COUNT, |items| items.sorted.lock().len())
    }

    /// Whether there is no item. It conflicts as `peek` does.
    pub fn is_empty_in(&self, tx: &mut Transaction) -> StmResult<bool> {
        self.0.read(tx, &PEEK, |items| items.sorted.lock().is_empty())
    }

    /// [`push_in`](Self::push_in) on its own.
    #[track_caller]
    pub fn push(&self, item: T) {
        atomically(|tx| self.push_in(tx, item.clone()));
    }

    /// [`pop_in`](Self::pop_in) on its own.
    #[track_caller]
    pub fn pop(&self) -> Option<T> {
        atomically(|tx| self.pop_in(tx))
    }

    /// [`peek_in`](Self::peek_in) on its own.
    #[track_caller]
    pub fn peek(&self) -> Option<T> {
        atomically(|tx| self.peek_in(tx))
    }

    /// [`contains_in`](Self::contains_in) on its own.
    #[track_caller]
    pub fn contains(&self, item: &T) -> bool {
        atomically(|tx| self.contains_in(tx, item))
    }

    /// [`len_in`](Self::len_in) on its own.
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// [`is_empty_in`](Self::is_empty_in) on its own.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use hytm::wrap::check_claims;

    #[derive(Clone, PartialEq, Debug)]
    enum Operation {
        Push(usize),
        Pop,
        Peek,
        Contains(usize),
        Len,
    }
    use Operation::*;

    /// Sorted.
    type Model = Vec<usize>;

    fn apply(items: &mut Model, operation: &Operation) -> Option<usize> {
        match *operation {
            Push(item) => {
                items.insert(items.partition_point(|&other| other <= item), item);
                None
            }
            Pop => (!items.is_empty()).then(|| items.remove(0)),
            Peek => items.first().copied(),
            Contains(item) => items.contains(&item).then_some(item),
            Len => Some(items.len()),
        }
    }

    fn ours(items: &Model, operation: &Operation) -> Vec<Claim> {
        match operation {
            Push(item) => push_claims(item, items.first()).to_vec(),
            Pop => POP.to_vec(),
            Peek => PEEK.to_vec(),
            Contains(_) | Len => COUNT.to_vec(),
        }
    }

    /// Up to two each of three items.
    fn states() -> impl Iterator<Item = Model> {
        (0..27).map(|n| [vec![0; n % 3], vec![1; n / 3 % 3], vec![2; n / 9]].concat())
    }

    fn operations() -> Vec<Operation> {
        (0..3).flat_map(|item| [Push(item), Contains(item)]).chain([Pop, Peek, Len]).collect()
    }

    #[test]
    fn operations_commute_or_conflict() {
        assert_eq!(check_claims(states(), &operations(), apply, ours), Ok(()));
    }

    #[test]
    fn a_push_that_only_reads_the_minimum_of_an_empty_queue_is_caught() {
        let wrong = |items: &Model, operation: &Operation| match operation {
            Push(_) if items.is_empty() => vec![MINIMUM.read(), MULTISET.update()],
            _ => ours(items, operation),
        };
        let missed = check_claims(states(), &operations(), apply, wrong).unwrap_err();
        assert_eq!(missed.to_string(), "Push(0) and Peek do not commute in state [], but their claims do not conflict");
    }
}
