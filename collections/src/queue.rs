//! The queue: an unbounded [`Fifo`] that can also be searched.

use crate::chunk::Item;
use crate::collection::{self, Store};
use crate::fifo::{Fifo, Removals, Walk};
use crate::protect::all_reads;
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter, deferred};
use hytm::__internal::in_line;
use hytm::{StmResult, TArc, Transaction, atomically, snapshot, unwrap_or_retry};
use std::borrow::Borrow;

/// An unbounded first-in, first-out queue. Its memory follows its contents.
///
/// A push and a pop do not conflict unless the queue is nearly empty: it has fewer than 16 items, or for small `Copy`
/// items, less than 128 bytes of them.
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
    body: TArc<Body<T>>,
}

struct Body<T> {
    items: Fifo<T>,
    /// What each transaction has taken out of the middle, by which its cursors keep their places.
    removals: Removals,
}

impl<T: Element> TQueue<T> {
    /// An empty queue.
    #[track_caller]
    pub fn new() -> Self {
        Self::default()
    }

    /// A new queue with clones of the items that `source` had at one instant.
    #[track_caller]
    pub fn from_collection(source: &impl Collection<T>) -> Self {
        Self::from_iter(snapshot(|tx| collection::copy(source, tx)))
    }

    /// [`from_collection`](Self::from_collection) as part of a transaction.
    #[track_caller]
    pub fn from_collection_in(tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<Self> {
        Ok(Self::from_iter(collection::copy(source, tx)?))
    }

    /// The exact number of items, in constant time.
    #[track_caller]
    pub fn len(&self) -> usize {
        atomically(|tx| self.len_in(tx))
    }

    /// [`len`](Self::len) as part of a transaction. It conflicts with every push and pop.
    pub fn len_in(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        all_reads(tx, |tx| self.items(tx).len(tx))
    }

    /// Whether there are no items.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| self.items(tx).is_empty(tx))
    }

    /// A clone of the value at the front.
    ///
    /// ```
    /// let jobs = hytm_collections::TQueue::from(["wash", "dry"]);
    /// assert_eq!((jobs.peek(), jobs.len()), (Some("wash"), 2));
    /// ```
    #[track_caller]
    pub fn peek(&self) -> Option<T> {
        atomically(|tx| self.peek_in(tx))
    }

    /// [`peek`](Self::peek) as part of a transaction.
    pub fn peek_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        all_reads(tx, |tx| Ok(self.items(tx).first(tx)?.map(|first| first.item.to_value())))
    }

    /// Whether an equal value is in the queue. It searches a snapshot, so it neither waits for writers nor delays them.
    ///
    /// ```
    /// let jobs = hytm_collections::TQueue::from([String::from("wash")]);
    /// assert!(jobs.contains("wash") && !jobs.contains("dry"));
    /// ```
    #[track_caller]
    pub fn contains<Q: PartialEq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        snapshot(|tx| self.contains_in(tx, value))
    }

    /// [`contains`](Self::contains) as part of a transaction. It conflicts with every pop.
    pub fn contains_in<Q: PartialEq + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        all_reads(tx, |tx| {
            let mut walk = Walk::new(tx, self.items(tx))?;
            while let Some(item) = walk.next(tx)? {
                if T::borrow(&item) == value {
                    return Ok(true);
                }
            }
            Ok(false)
        })
    }

    /// Adds a value at the back.
    ///
    /// ```
    /// let jobs = hytm_collections::TQueue::from(["wash"]);
    /// jobs.push("dry");
    /// assert_eq!(jobs.to_vec(), ["wash", "dry"]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn push(&self, value: T) {
        if !self.body.items.push_directly(&value) {
            atomically(|tx| self.push_in(tx, value.clone()));
        }
    }

    /// [`push`](Self::push) as part of a transaction.
    pub fn push_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        let item = Item::new(tx, value);
        all_reads(tx, |tx| self.items(tx).vacancy(tx)?.expect("a queue is unbounded").fill(tx, item))
    }

    /// Removes the value at the front, and returns it.
    ///
    /// ```
    /// let jobs = hytm_collections::TQueue::from(["wash"]);
    /// assert_eq!((jobs.pop(), jobs.pop()), (Some("wash"), None));
    /// ```
    #[inline]
    #[track_caller]
    pub fn pop(&self) -> Option<T> {
        match self.body.items.pop_directly() {
            Some(value) => Some(value),
            None => atomically(|tx| self.pop_in(tx)),
        }
    }

    /// [`pop`](Self::pop) as part of a transaction.
    pub fn pop_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        all_reads(tx, |tx| self.items(tx).pop(tx))
    }

    /// Like [`pop`](Self::pop), but waits while the queue is empty. Waiters are woken in order of arrival.
    #[inline]
    #[track_caller]
    pub fn pop_blocking(&self) -> T {
        match self.body.items.pop_soon() {
            Some(value) => value,
            None => atomically(|tx| self.pop_blocking_in(tx)),
        }
    }

    /// [`pop_blocking`](Self::pop_blocking) as part of a transaction. It [`retry`](hytm::retry)s while that is empty.
    pub fn pop_blocking_in(&self, tx: &mut Transaction<'_>) -> StmResult<T> {
        in_line(tx, self.body.items.takers(), |tx| unwrap_or_retry(self.pop_in(tx)?))
    }

    /// Removes the equal value that is nearest the front, and returns whether there was one. It takes time in
    /// proportion to the items before that one, and conflicts with every pop.
    ///
    /// ```
    /// let jobs = hytm_collections::TQueue::from(["wash", "dry", "fold", "dry"]);
    /// assert!(jobs.remove(&"dry"));
    /// assert_eq!(jobs.to_vec(), ["wash", "fold", "dry"]);
    /// ```
    #[track_caller]
    pub fn remove<Q: PartialEq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        atomically(|tx| self.remove_in(tx, value))
    }

    /// [`remove`](Self::remove) as part of a transaction.
    pub fn remove_in<Q: PartialEq + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        self.remove_where(tx, 1, |item| item.borrow() == value)
    }

    /// Keeps only the items of which `keep` is true, in their order, at one instant.
    ///
    /// ```
    /// let numbers = hytm_collections::TQueue::from([1, 2, 3, 4]);
    /// numbers.retain(|number| number % 2 == 0);
    /// assert_eq!(numbers.to_vec(), [2, 4]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keep: impl Fn(&T) -> bool) {
        atomically(|tx| self.retain_in(tx, &keep));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, mut keep: impl FnMut(&T) -> bool) -> StmResult<()> {
        self.remove_where(tx, usize::MAX, |item| !keep(item)).map(drop)
    }

    /// Removes all items.
    #[track_caller]
    pub fn clear(&self) {
        atomically(|tx| self.clear_in(tx));
    }

    /// [`clear`](Self::clear) as part of a transaction.
    pub fn clear_in(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        all_reads(tx, |tx| self.discard_items(tx))
    }

    /// Removes all items at one instant, and returns them in order.
    #[track_caller]
    pub fn drain(&self) -> Vec<T> {
        atomically(|tx| self.drain_in(tx))
    }

    /// [`drain`](Self::drain) as part of a transaction.
    pub fn drain_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>> {
        collection::drain(self, tx)
    }

    /// Pushes all of `items`, at one instant.
    #[track_caller]
    pub fn extend(&self, items: impl IntoIterator<Item = T>) {
        let items = Vec::from_iter(items);
        atomically(|tx| collection::extend_with_clones(self, tx, &items));
    }

    /// [`extend`](Self::extend) as part of a transaction.
    pub fn extend_in(&self, tx: &mut Transaction<'_>, items: impl IntoIterator<Item = T>) -> StmResult<()> {
        collection::extend(self, tx, deferred::collect(items))
    }

    /// Moves all items of `source` here, behind the present ones, at one instant.
    #[track_caller]
    pub fn append(&self, source: &impl Collection<T>) {
        atomically(|tx| self.append_in(tx, source));
    }

    /// [`append`](Self::append) as part of a transaction.
    pub fn append_in(&self, tx: &mut Transaction<'_>, source: &impl Collection<T>) -> StmResult<()> {
        collection::append(self, tx, source)
    }

    /// Clones of all items in order, as they were at one instant. It neither waits for writers nor delays them.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<T> {
        snapshot(|tx| self.to_vec_in(tx))
    }

    /// [`to_vec`](Self::to_vec) as part of a transaction.
    pub fn to_vec_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>> {
        collection::copy(self, tx)
    }

    /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
    #[track_caller]
    pub fn iter(&self) -> Iter<T> {
        Iter::over(self.to_vec())
    }

    /// [`iter`](Self::iter) as part of a transaction.
    pub fn iter_in(&self, tx: &mut Transaction<'_>) -> StmResult<Iter<T>> {
        self.to_vec_in(tx).map(Iter::over)
    }

    /// A cursor that goes from the front to the back. It also comes to the items that the transaction pushes meanwhile.
    ///
    /// ```
    /// let jobs = hytm_collections::TQueue::from_iter(1..1000);
    /// assert_eq!(hytm::atomically(|tx| jobs.cursor_in(tx).next_page(tx, 2)), [1, 2]);
    /// ```
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, T> {
        let body = *self.body.borrow(tx);
        body.items.cursor(&body.removals)
    }

    #[inline(always)]
    fn items<'tx>(&self, tx: &Transaction<'tx>) -> &'tx Fifo<T> {
        &self.body.borrow(tx).items
    }

    /// Returns whether it removed any.
    fn remove_where(
        &self,
        tx: &mut Transaction<'_>,
        most: usize,
        is_unwanted: impl FnMut(&T) -> bool,
    ) -> StmResult<bool> {
        let removals = all_reads(tx, |tx| self.items(tx).remove_where(tx, most, is_unwanted))?;
        if removals.is_empty() {
            return Ok(false);
        }
        self.body.removals.add(tx, &removals).map(|()| true)
    }
}

impl<T: Element> Store for TQueue<T> {
    type Item = T;

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.items(tx).copy(tx, copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.push_in(tx, value)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.items(tx).clear(tx)
    }
}

/// Runs no transaction.
impl<T: Element> FromIterator<T> for TQueue<T> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let _credit = crate::provenance::made_here();
        let items = Fifo::of_values(deferred::collect(values));
        Self { body: TArc::new(Body { items, removals: Removals::new() }) }
    }
}

common_traits!(TQueue<T>, T, body, debug_list, where T: Element);
