//! The vector.

mod tree;

use crate::chunk::Item;
use crate::collection::{self, Store};
use crate::deferred::{self, Deferred};
use crate::protect::all_reads;
use crate::traits::common_traits;
use crate::{Collection, Cursor, Element, Iter};
use hytm::__internal::glance;
use hytm::{StmResult, TArc, Transaction, atomically, snapshot};
use std::convert::Infallible;
use std::fmt::{self, Debug, Display};
use std::ops::{Bound, Range, RangeBounds};
use tree::Tree;

/// A growable vector. It grows by 256 items at a time, so no push has to move the whole.
///
/// Small `Copy` items (up to 32 bytes) take little more memory than in a `Vec`. Neighbours share a lock, 128 bytes of
/// them at a time, and a write to one conflicts with a read of another. Each other item has a lock of its own. An
/// access by index seldom conflicts with a push or a pop, unless it is near the end. `insert` and `remove` write every
/// index from theirs on.
///
/// ```
/// use hytm_collections::TVec;
///
/// let scores = TVec::from([10, 30]);
/// scores.insert(1, 20)?;
/// assert_eq!(scores.set(0, 15)?, 10);
/// assert_eq!((scores.get(1), scores.get(3)), (Some(20), None));
/// # Ok::<(), hytm_collections::OutOfBounds<i32>>(())
/// ```
pub struct TVec<T> {
    tree: TArc<Tree<T>>,
}

impl<T: Element> TVec<T> {
    /// An empty vector.
    #[track_caller]
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty vector that can grow to `capacity` items without moving any of them, or the index that leads to them.
    /// Such a move would conflict with every access. The memory for the items is still taken as they come.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::with_capacity(1000);
    /// scores.extend(0..1000);
    /// assert_eq!(scores.get(999), Some(999));
    /// ```
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        let _credit = crate::provenance::made_here();
        Self { tree: TArc::new(Tree::with_capacity(capacity)) }
    }

    /// A new vector with clones of the items that `source` had at one instant.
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
        all_reads(tx, |tx| self.tree.borrow(tx).len(tx))
    }

    /// Whether there are no items.
    #[track_caller]
    pub fn is_empty(&self) -> bool {
        atomically(|tx| self.is_empty_in(tx))
    }

    /// [`is_empty`](Self::is_empty) as part of a transaction.
    pub fn is_empty_in(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        all_reads(tx, |tx| Ok(self.tree.borrow(tx).len(tx)? == 0))
    }

    /// A clone of the value at `index`, or `None` if that is past the end.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// assert_eq!((scores.get(1), scores.get(2)), (Some(30), None));
    /// ```
    #[inline]
    #[track_caller]
    pub fn get(&self, index: usize) -> Option<T> {
        self.inspect(index, T::clone)
    }

    /// [`get`](Self::get) as part of a transaction.
    #[inline]
    pub fn get_in(&self, tx: &mut Transaction<'_>, index: usize) -> StmResult<Option<T>> {
        all_reads(tx, |tx| self.tree.borrow(tx).inspect(tx, index, T::clone))
    }

    /// What `f` makes of the value at `index`, with no clone. `f` runs inside a transaction, and may run more than
    /// once.
    ///
    /// ```
    /// let names = hytm_collections::TVec::from([String::from("ada")]);
    /// assert_eq!(names.inspect(0, String::len), Some(3));
    /// ```
    #[inline]
    #[track_caller]
    pub fn inspect<R>(&self, index: usize, f: impl Fn(&T) -> R) -> Option<R> {
        match glance(|mut glance| self.tree.inspect(&mut glance, index, &f)) {
            Some(result) => result,
            None => atomically(|tx| self.tree.borrow(tx).inspect(tx, index, &f)),
        }
    }

    /// The value at `index`, with no clone, for the rest of the attempt. Later writes do not change what it points at.
    ///
    /// ```
    /// let names = hytm_collections::TVec::from(["ada", "grace"].map(String::from));
    /// assert!(hytm::atomically(|tx| Ok(names.borrow_in(tx, 0)? < names.borrow_in(tx, 1)?)));
    /// ```
    pub fn borrow_in<'tx>(&self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<Option<&'tx T>> {
        let slot = all_reads(tx, |tx| self.tree.borrow(tx).slot(tx, index))?;
        Ok(slot.map(|slot| slot.item.lend(tx)))
    }

    /// Replaces the value at `index`, and returns the one before.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// assert_eq!((scores.set(0, 15), scores.get(0)), (Ok(10), Some(15)));
    /// ```
    ///
    /// # Errors
    /// If `index` is not below the length.
    #[inline]
    #[track_caller]
    pub fn set(&self, index: usize, value: T) -> Result<T, OutOfBounds<T>> {
        atomically(|tx| self.set_in(tx, index, value.clone()))
    }

    /// [`set`](Self::set) as part of a transaction.
    #[inline]
    pub fn set_in(&self, tx: &mut Transaction<'_>, index: usize, value: T) -> StmResult<Result<T, OutOfBounds<T>>> {
        let value = Deferred::new(value);
        let Some(slot) = all_reads(tx, |tx| self.tree.borrow(tx).slot(tx, index))? else {
            return Ok(Err(OutOfBounds { index, value: value.take() }));
        };
        let old = Deferred::new(slot.item.to_value());
        slot.store(tx, value.take()).map(|()| Ok(old.take()))
    }

    /// Has `f` change the value at `index`, and returns its result, or `None` if that is past the end. `f` works on a
    /// clone, inside a transaction, and may run more than once.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// scores.edit(1, |score| *score += 5);
    /// assert_eq!(scores.to_vec(), [10, 35]);
    /// ```
    #[track_caller]
    pub fn edit<R>(&self, index: usize, f: impl Fn(&mut T) -> R) -> Option<R> {
        atomically(|tx| self.edit_in(tx, index, &f))
    }

    /// [`edit`](Self::edit) as part of a transaction.
    pub fn edit_in<R>(
        &self,
        tx: &mut Transaction<'_>,
        index: usize,
        f: impl FnOnce(&mut T) -> R,
    ) -> StmResult<Option<R>> {
        Ok(self.try_edit_in(tx, index, |value| Ok::<_, Infallible>(f(value)))?.map(|Ok(result)| result))
    }

    /// Like [`edit`](Self::edit), but if `f` fails the value stays as it was.
    ///
    /// ```
    /// let stock = hytm_collections::TVec::from([2]);
    /// let take_three = |count: &mut i32| {
    ///     *count -= 3;
    ///     if *count < 0 { Err("too few") } else { Ok(*count) }
    /// };
    /// assert_eq!((stock.try_edit(0, take_three), stock.get(0)), (Some(Err("too few")), Some(2)));
    /// ```
    #[track_caller]
    pub fn try_edit<R, E>(&self, index: usize, f: impl Fn(&mut T) -> Result<R, E>) -> Option<Result<R, E>> {
        atomically(|tx| self.try_edit_in(tx, index, &f))
    }

    /// [`try_edit`](Self::try_edit) as part of a transaction.
    pub fn try_edit_in<R, E>(
        &self,
        tx: &mut Transaction<'_>,
        index: usize,
        f: impl FnOnce(&mut T) -> Result<R, E>,
    ) -> StmResult<Option<Result<R, E>>> {
        let Some(slot) = all_reads(tx, |tx| self.tree.borrow(tx).slot(tx, index))? else { return Ok(None) };
        let mut value = Deferred::new(slot.item.to_value());
        let result = f(&mut value);
        if result.is_ok() {
            slot.store(tx, value.take())?;
        }
        Ok(Some(result))
    }

    /// Adds a value at the end.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// scores.push(50);
    /// assert_eq!(scores.to_vec(), [10, 30, 50]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn push(&self, value: T) {
        atomically(|tx| self.push_in(tx, value.clone()));
    }

    /// [`push`](Self::push) as part of a transaction.
    pub fn push_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        let item = Item::new(tx, value);
        all_reads(tx, |tx| self.tree.borrow(tx).push(tx, item))
    }

    /// Removes the last value, and returns it.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// assert_eq!((scores.pop(), scores.len()), (Some(30), 1));
    /// ```
    #[inline]
    #[track_caller]
    pub fn pop(&self) -> Option<T> {
        atomically(|tx| self.pop_in(tx))
    }

    /// [`pop`](Self::pop) as part of a transaction.
    pub fn pop_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        all_reads(tx, |tx| {
            let tree = self.tree.borrow(tx);
            let Some(last) = tree.last(tx)? else { return Ok(None) };
            let value = Deferred::new(last.item.to_value());
            last.remove(tx).map(|()| Some(value.take()))
        })
    }

    /// Inserts a value at `index`, and moves those from there on up by one.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// assert!(scores.insert(1, 20).is_ok() && scores.insert(9, 90).is_err());
    /// assert_eq!(scores.to_vec(), [10, 20, 30]);
    /// ```
    ///
    /// # Errors
    /// If `index` is above the length.
    #[track_caller]
    pub fn insert(&self, index: usize, value: T) -> Result<(), OutOfBounds<T>> {
        atomically(|tx| self.insert_in(tx, index, value.clone()))
    }

    /// [`insert`](Self::insert) as part of a transaction.
    pub fn insert_in(&self, tx: &mut Transaction<'_>, index: usize, value: T) -> StmResult<Result<(), OutOfBounds<T>>> {
        let value = Deferred::new(value);
        if index > self.len_in(tx)? {
            return Ok(Err(OutOfBounds { index, value: value.take() }));
        }
        let item = Item::new(tx, value.take());
        all_reads(tx, |tx| self.tree.borrow(tx).insert(tx, index, item)).map(Ok)
    }

    /// Removes the value at `index`, and moves the later ones down by one. `None` if that is past the end.
    ///
    /// ```
    /// let scores = hytm_collections::TVec::from([10, 30]);
    /// assert_eq!((scores.remove(0), scores.get(0)), (Some(10), Some(30)));
    /// ```
    #[track_caller]
    pub fn remove(&self, index: usize) -> Option<T> {
        atomically(|tx| self.remove_in(tx, index))
    }

    /// [`remove`](Self::remove) as part of a transaction.
    pub fn remove_in(&self, tx: &mut Transaction<'_>, index: usize) -> StmResult<Option<T>> {
        let Some(value) = self.get_in(tx, index)?.map(Deferred::new) else { return Ok(None) };
        all_reads(tx, |tx| self.tree.borrow(tx).remove(tx, index)).map(|()| Some(value.take()))
    }

    /// Keeps only the items of which `keep` is true, in their order, at one instant.
    ///
    /// ```
    /// let numbers = hytm_collections::TVec::from([1, 2, 3, 4]);
    /// numbers.retain(|number| number % 2 == 0);
    /// assert_eq!(numbers.to_vec(), [2, 4]);
    /// ```
    #[track_caller]
    pub fn retain(&self, keep: impl Fn(&T) -> bool) {
        atomically(|tx| self.retain_in(tx, &keep));
    }

    /// [`retain`](Self::retain) as part of a transaction.
    pub fn retain_in(&self, tx: &mut Transaction<'_>, keep: impl FnMut(&T) -> bool) -> StmResult<()> {
        all_reads(tx, |tx| self.tree.borrow(tx).retain(tx, keep))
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

    /// A cursor over all items, by rising index. It keeps an index, so an `insert` or a `remove` between its steps
    /// moves the items under it.
    pub fn cursor_in<'tx>(&self, tx: &mut Transaction<'tx>) -> Cursor<'tx, T> {
        self.ascending_in(tx, ..)
    }

    /// A cursor over the items whose indices are in `range`, lowest first. The range may go past the end.
    ///
    /// ```
    /// let numbers = hytm_collections::TVec::from_iter(0..1000);
    /// assert_eq!(hytm::atomically(|tx| numbers.ascending_in(tx, 500..).next_page(tx, 2)), [500, 501]);
    /// ```
    pub fn ascending_in<'tx>(&self, tx: &mut Transaction<'tx>, range: impl RangeBounds<usize>) -> Cursor<'tx, T> {
        let (tree, mut indices) = (*self.tree.borrow(tx), indices_of(range));
        Cursor::new(move |tx| {
            let value = if indices.is_empty() { None } else { tree.inspect(tx, indices.start, T::clone)? };
            indices.next();
            Ok(value)
        })
    }

    /// Like [`ascending_in`](Self::ascending_in), but highest first.
    ///
    /// ```
    /// let numbers = hytm_collections::TVec::from_iter(0..1000);
    /// assert_eq!(hytm::atomically(|tx| numbers.descending_in(tx, ..).next_page(tx, 2)), [999, 998]);
    /// ```
    pub fn descending_in<'tx>(&self, tx: &mut Transaction<'tx>, range: impl RangeBounds<usize>) -> Cursor<'tx, T> {
        let (tree, mut indices) = (*self.tree.borrow(tx), indices_of(range));
        Cursor::new(move |tx| {
            while !indices.is_empty() {
                if let Some(value) = tree.inspect(tx, indices.end - 1, T::clone)? {
                    indices.end -= 1;
                    return Ok(Some(value));
                }
                indices.end = tree.len(tx)?;
            }
            Ok(None)
        })
    }
}

/// No item has the largest index, so a bound may stop short of it.
fn indices_of(range: impl RangeBounds<usize>) -> Range<usize> {
    let after = |index: &usize| index.saturating_add(1);
    let start = match range.start_bound() {
        Bound::Unbounded => 0,
        Bound::Excluded(start) => after(start),
        Bound::Included(start) => *start,
    };
    let end = match range.end_bound() {
        Bound::Unbounded => usize::MAX,
        Bound::Excluded(end) => *end,
        Bound::Included(end) => after(end),
    };
    start..end
}

impl<T: Element> Store for TVec<T> {
    type Item = T;

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.tree.borrow(tx).copy(tx, copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.push_in(tx, value)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.tree.borrow(tx).clear(tx)
    }
}

/// Runs no transaction.
impl<T: Element> FromIterator<T> for TVec<T> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let _credit = crate::provenance::made_here();
        Self { tree: TArc::new(Tree::of_values(deferred::collect(values))) }
    }
}

common_traits!(TVec<T>, T, tree, debug_list, where T: Element);

/// An index was past the end of a [`TVec`], which is unchanged.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct OutOfBounds<T> {
    /// The index that was given.
    pub index: usize,
    /// The value that was not stored.
    pub value: T,
}

impl<T> Display for OutOfBounds<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "index {} is past the end of the vector", self.index)
    }
}

impl<T: Debug> std::error::Error for OutOfBounds<T> {}
