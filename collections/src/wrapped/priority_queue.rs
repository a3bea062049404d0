//! A priority queue with two abstract states: its minimum, and the multiset of its items.

use super::sorted::{Sorted, Ticket};
use crate::deferred::Deferred;
#[cfg(feature = "imbl")]
use hytm::wrap::LazyCopy;
use hytm::wrap::{Claim, Eager, Lock, LockPolicy, Locking};
use hytm::{StmResult, Transaction, atomically};
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::fmt::{self, Debug};
use std::sync::Arc;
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
#[derive(Clone)]
pub struct PriorityQueue<T> {
    strategy: Strategy<T>,
    tickets: Arc<AtomicU64>,
}

#[derive(Clone)]
enum Strategy<T> {
    Eager(Eager<Items<T>>),
    #[cfg(feature = "imbl")]
    Lazy(LazyCopy<Items<T>>),
}

type Items<T> = Mutex<Box<dyn Sorted<T>>>;

fn locking(policy: LockPolicy) -> Locking {
    Locking::new(policy).stripes(2)
}

impl<T: Ord + Clone + Send + Sync + 'static> PriorityQueue<T> {
    /// An empty queue that is changed at once, and changed back if the transaction fails. Until a transaction that has
    /// popped ends, others that push, pop or peek wait for it.
    #[track_caller]
    pub fn new(policy: LockPolicy) -> Self {
        let _credit = crate::provenance::made_here();
        let items: Items<T> = Mutex::new(Box::new(BTreeSet::new()));
        Self { strategy: Strategy::Eager(Eager::new(items, locking(policy))), tickets: Arc::default() }
    }

    /// An empty queue that is changed at commit. A transaction works on a copy until then, so under the optimistic
    /// policy it keeps nobody waiting. It needs the feature `imbl`.
    ///
    /// ```
    /// use hytm::{atomically, wrap::LockPolicy};
    /// use hytm_collections::wrapped::PriorityQueue;
    ///
    /// let jobs = PriorityQueue::lazy(LockPolicy::Optimistic);
    /// jobs.push(7);
    /// let least = atomically(|tx| {
    ///     jobs.push_in(tx, 3)?;
    ///     jobs.pop_in(tx)
    /// });
    /// assert_eq!((least, jobs.peek()), (Some(3), Some(7)));
    /// ```
    #[cfg(feature = "imbl")]
    #[track_caller]
    pub fn lazy(policy: LockPolicy) -> Self {
        let _credit = crate::provenance::made_here();
        let items: Items<T> = Mutex::new(Box::new(imbl::OrdSet::new()));
        let wrapper = LazyCopy::new(items, |items| Mutex::new(items.lock().copy()), locking(policy));
        Self { strategy: Strategy::Lazy(wrapper), tickets: Arc::default() }
    }

    fn read<R>(&self, tx: &mut Transaction, claims: &[Claim], look: impl Fn(&dyn Sorted<T>) -> R) -> StmResult<R> {
        let look = |items: &Items<T>| look(&**items.lock());
        match &self.strategy {
            Strategy::Eager(queue) => queue.read(tx, claims, look),
            #[cfg(feature = "imbl")]
            Strategy::Lazy(queue) => queue.read(tx, claims, look),
        }
    }

    /// Adds an item.
    pub fn push_in(&self, tx: &mut Transaction, item: T) -> StmResult<()> {
        let item = Deferred::new(item);
        let claims = self.read(tx, &PEEK, |items| push_claims(&item, items.least().map(|least| &least.0)))?;
        // Later than the minimum's, so an equal item does not displace it. Relaxed: the claims order the two.
        let item = (item, Ticket(self.tickets.fetch_add(1, Relaxed)));
        match &self.strategy {
            Strategy::Eager(queue) => {
                let same = item.clone();
                queue.update(tx, &claims, |items| items.lock().add(item), move |items, ()| items.lock().discard(&same))
            }
            #[cfg(feature = "imbl")]
            Strategy::Lazy(queue) => queue.update(tx, &claims, move |items| items.lock().add(item.clone())),
        }
    }

    /// [`push_in`](Self::push_in) on its own.
    #[track_caller]
    pub fn push(&self, item: T) {
        atomically(|tx| self.push_in(tx, item.clone()));
    }

    /// Removes the least item.
    pub fn pop_in(&self, tx: &mut Transaction) -> StmResult<Option<T>> {
        let pop = |items: &Items<T>| items.lock().take_least();
        let least = match &self.strategy {
            Strategy::Eager(queue) => {
                queue.update(tx, &POP, pop, |items, least| least.into_iter().for_each(|item| items.lock().add(item)))
            }
            #[cfg(feature = "imbl")]
            Strategy::Lazy(queue) => queue.update(tx, &POP, pop),
        };
        Ok(least?.map(|(item, _)| item.take()))
    }

    /// [`pop_in`](Self::pop_in) on its own.
    #[track_caller]
    pub fn pop(&self) -> Option<T> {
        atomically(|tx| self.pop_in(tx))
    }

    /// A clone of the least item.
    pub fn peek_in(&self, tx: &mut Transaction) -> StmResult<Option<T>> {
        Ok(self.read(tx, &PEEK, |items| items.least().map(|(item, _)| item.clone()))?.map(Deferred::take))
    }

    /// [`peek_in`](Self::peek_in) on its own.
    #[track_caller]
    pub fn peek(&self) -> Option<T> {
        atomically(|tx| self.peek_in(tx))
    }

    /// Whether an equal item is in the queue. It conflicts with every push and pop.
    pub fn contains_in(&self, tx: &mut Transaction, item: &T) -> StmResult<bool> {
        let [first, last] = [0, u64::MAX].map(|number| (Deferred::new(item.clone()), Ticket(number)));
        self.read(tx, &COUNT, |items| items.has_any_between(&first, &last))
    }

    /// [`contains_in`](Self::contains_in) on its own.
    #[track_caller]
    pub fn contains(&self, item: &T) -> bool {
        atomically(|tx| self.contains_in(tx, item))
    }

    /// The number of items. It conflicts with every push and pop.
    pub fn len_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.read(tx, &COUNT, |items| items.len())
    }

    /// [`len_in`](Self::len_in) on its own.
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// Whether there is no item. It conflicts as `peek` does.
    pub fn is_empty_in(&self, tx: &mut Transaction) -> StmResult<bool> {
        self.read(tx, &PEEK, |items| items.len() == 0)
    }

    /// [`is_empty_in`](Self::is_empty_in) on its own.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }
}

impl<T> Debug for PriorityQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        #[cfg_attr(not(feature = "imbl"), expect(clippy::infallible_destructuring_match))]
        let wrapper: &dyn Debug = match &self.strategy {
            Strategy::Eager(queue) => queue,
            #[cfg(feature = "imbl")]
            Strategy::Lazy(queue) => queue,
        };
        f.debug_tuple("PriorityQueue").field(wrapper).finish()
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
