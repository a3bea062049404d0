//! The linked queue: a [`Chain`] with a link to its last node.

use crate::Element;
use crate::chain::{self, Chain, Node, Place};
use crate::collection::Store;
use crate::deferred;
use crate::methods::{common_methods, common_traits, joins, stand_alone};
use crate::protect::all_reads;
use hytm::{__Line as Line, Form, StmResult, TArc, TLink, Transaction, unwrap_or_retry};
use std::borrow::Borrow;

/// An unbounded first-in, first-out queue. With two or more items in it, a push and a pop do not conflict.
///
/// ```
/// use hytm_collections::TQueue;
///
/// let jobs = TQueue::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| jobs.extend(["wash", "dry"]));
///     assert_eq!(jobs.pop_blocking(), "wash");
/// });
/// assert_eq!((jobs.pop(), jobs.pop()), (Some("dry"), None));
/// ```
pub struct TQueue<T> {
    ends: TArc<Ends<T>>,
}

/// The gap keeps the two ends on different cache lines, by which the hardware detects conflicts.
#[repr(C)]
struct Ends<T> {
    chain: Chain<T>,
    gap: [u8; 128],
    last: TLink<Node<T>>,
    /// Those who wait for an item.
    takers: Line,
}

impl<T: Element> Ends<T> {
    /// Removes the place's node, if it has one.
    fn unlink<'tx>(&'tx self, tx: &mut Transaction<'tx>, place: Place<'tx, T>) -> StmResult<Option<&'tx T>> {
        let Some(node) = place.node else { return Ok(None) };
        if chain::unlink(tx, place.link, node)?.is_none() {
            self.last.write(tx, place.previous)?;
        }
        Ok(Some(&node.value))
    }

    fn front<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Place<'tx, T>> {
        let link = &self.chain.first;
        Ok(Place { previous: None, link, node: all_reads(tx, |tx| link.read(tx))? })
    }
}

impl<T: Element> TQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self::default()
    }

    stand_alone! {
        /// Adds a value at the back.
        in Form::Opaque => fn push / push_in(value: T);
        /// Removes the value at the front, and returns it.
        in Form::Opaque => fn pop / pop_in() -> Option<T>;
        /// Like [`pop`](Self::pop), but waits while the queue is empty. Waiters are woken in order of arrival.
        in Form::Opaque => fn pop_blocking / pop_blocking_in() -> T;
        /// A clone of the value at the front.
        in Form::Opaque => fn peek / peek_in() -> Option<T>;
        /// Whether an equal value is in the queue. Pops behind the search do not abort it.
        in Form::HandOverHand => fn contains / contains_in[Q: PartialEq + ?Sized](value: &Q) -> bool where [T: Borrow<Q>];
        /// Removes the equal value that is nearest the front, and returns whether there was one.
        in Form::HandOverHand => fn remove / remove_in[Q: PartialEq + ?Sized](value: &Q) -> bool where [T: Borrow<Q>];
    }

    #[doc = joins!(push)]
    pub fn push_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        let (ends, node) = (*self.ends.borrow(tx), tx.alloc(Node { value, next: TLink::default() }));
        let link = all_reads(tx, |tx| ends.last.read(tx))?.map_or(&ends.chain.first, |last| &last.next);
        link.write(tx, Some(node))?;
        ends.last.write(tx, Some(node))
    }

    #[doc = joins!(pop)]
    pub fn pop_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        let ends = self.ends.borrow(tx);
        let front = ends.front(tx)?;
        Ok(ends.unlink(tx, front)?.cloned())
    }

    #[doc = joins!(pop_blocking)]
    /// It [`retry`](hytm::retry)s while the queue is empty.
    pub fn pop_blocking_in(&self, tx: &mut Transaction<'_>) -> StmResult<T> {
        tx.__in_line(&self.ends.takers, |tx| unwrap_or_retry(self.pop_in(tx)?))
    }

    #[doc = joins!(peek)]
    pub fn peek_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        Ok(self.ends.borrow(tx).front(tx)?.node.map(|node| node.value.clone()))
    }

    #[doc = joins!(contains)]
    pub fn contains_in<Q: PartialEq + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.ends.borrow(tx).chain.seek(tx, |other| other.borrow() == value)?.node.is_some())
    }

    #[doc = joins!(remove)]
    pub fn remove_in<Q: PartialEq + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        let ends = self.ends.borrow(tx);
        let place = ends.chain.seek(tx, |other| other.borrow() == value)?;
        Ok(ends.unlink(tx, place)?.is_some())
    }

    common_methods!(T);
}

impl<T: Element> Store for TQueue<T> {
    type Item = T;

    fn count_items(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.ends.borrow(tx).chain.count(tx)
    }

    fn has_items(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.ends.borrow(tx).front(tx)?.node.is_some())
    }

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.ends.borrow(tx).chain.copy(tx, copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.push_in(tx, value)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        let ends = self.ends.borrow(tx);
        ends.chain.clear(tx)?;
        ends.last.write(tx, None)
    }
}

/// Runs no transaction.
impl<T: Element> FromIterator<T> for TQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let (chain, last) = Chain::build(deferred::collect(values).into_iter());
        Self { ends: TArc::new(Ends { chain, gap: [0; _], last: TLink::new(last), takers: Line::new() }) }
    }
}

common_traits!(TQueue<T>, T, ends, debug_list, where T: Element);
