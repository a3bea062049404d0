//! Dense transactional arrays.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Array, Credit, Site};
use std::fmt::{self, Debug};
use std::ops::{Bound, Range, RangeBounds};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

/// A fixed number of `Copy` items, in little more memory than a plain array. For grids, meshes and tables.
///
/// Neighbours share a lock, in *blocks* of [`items_per_block`](Self::items_per_block). **Two indices conflict if they
/// are in the same block**, which is when they give the same result divided by that number.
///
/// A transaction must borrow the array for the whole attempt, so share it in a [`TArc`](crate::TArc) or a `static`.
/// That is also what makes [`get_mut`](Self::get_mut) free. A method panics if an index or a range is out of bounds, or
/// if it writes in a snapshot; as with any panic, the transaction then writes nothing.
///
/// ```
/// use hytm::{TArc, TArray, atomically, snapshot};
///
/// let mut accounts = TArray::new(100, 1000);
/// *accounts.get_mut(0) = 500; // Not shared yet: no barrier.
/// let accounts = TArc::new(accounts);
/// atomically(|tx| {
///     let accounts = accounts.borrow(tx);
///     accounts.modify(tx, 0, |balance| balance - 30)?;
///     accounts.modify(tx, 999, |balance| balance + 30)
/// });
/// let total = snapshot(|tx| accounts.borrow(tx).fold(tx, .., 0, |sum, balance| sum + balance));
/// assert_eq!((accounts.read_atomic(999), total), (130, 100_400));
/// ```
///
/// An array that might die before the attempt is refused:
///
/// ```compile_fail,E0597
/// hytm::atomically(|tx| {
///     let array = hytm::TArray::new(0, 4);
///     array.set(tx, 0, 1)
/// });
/// ```
pub struct TArray<T>(Array<T>);

impl<T: Copy + Send + Sync + 'static> TArray<T> {
    /// An array of `len` copies of `item`, like `vec![item; len]`.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(item: T, len: usize) -> Self {
        Self::from_fn(len, |_| item)
    }

    /// An array of `item(0)`, `item(1)` and so on.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn from_fn(len: usize, item: impl FnMut(usize) -> T) -> Self {
        let _credit = Credit::maker();
        Self(Array::new(len, item))
    }

    /// How many items it has. This never changes.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether it has none.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many neighbouring items share a lock: the fewest that fill 128 bytes, so 16 of an `i64`.
    ///
    /// It is 1 for a type that is zero-sized, aligned to more than 16 bytes or larger than 32,768 machine words, and on
    /// some uncommon CPUs for any type but a number. Such an array takes more memory. The number may change in a later
    /// release.
    pub fn items_per_block(&self) -> usize {
        Array::<T>::items_per_block()
    }

    /// An item.
    #[inline(always)]
    #[track_caller]
    pub fn get<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<T> {
        self.0.get(tx.attempt, index).map_err(StmError::of_conflict)
    }

    /// Sets an item. Others see it when the transaction commits.
    ///
    /// Unless an item is a whole number of machine words, this also reads its block.
    #[inline(always)]
    #[track_caller]
    pub fn set<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, item: T) -> StmResult<()> {
        self.0.set(tx.attempt, index, item).map_err(StmError::of_conflict)
    }

    /// Replaces an item with `f` of it.
    #[inline(always)]
    #[track_caller]
    pub fn modify<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, f: impl FnOnce(T) -> T) -> StmResult<()> {
        self.0.modify(tx.attempt, index, f).map_err(StmError::of_conflict)
    }

    /// Changes an item in place, and returns what `f` does.
    ///
    /// ```
    /// use hytm::{TArc, TArray, atomically};
    ///
    /// let is_taken = TArc::new(TArray::new(false, 8));
    /// let was_taken = atomically(|tx| is_taken.borrow(tx).update(tx, 3, |seat| std::mem::replace(seat, true)));
    /// assert!(!was_taken && is_taken.read_atomic(3));
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn update<'tx, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        index: usize,
        f: impl FnOnce(&mut T) -> R,
    ) -> StmResult<R> {
        let mut result = None;
        self.modify(tx, index, |mut item| {
            result = Some(f(&mut item));
            item
        })?;
        Ok(result.expect("`modify` has called the function"))
    }

    /// Folds the items of a range in order, like [`Iterator::fold`]. It is much quicker than reading them one by one.
    #[inline(always)]
    #[track_caller]
    pub fn fold<'tx, A>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: impl RangeBounds<usize>,
        first: A,
        mut f: impl FnMut(A, T) -> A,
    ) -> StmResult<A> {
        let step = |so_far, items: &[T]| items.iter().copied().fold(so_far, &mut f);
        self.0.fold(tx.attempt, self.resolve(range), first, step).map_err(StmError::of_conflict)
    }

    /// Fills `items` with the array's, from the index `start` on.
    #[track_caller]
    pub fn read_slice<'tx>(&'tx self, tx: &mut Transaction<'tx>, start: usize, items: &mut [T]) -> StmResult<()> {
        let range = start..start.saturating_add(items.len());
        let copy = |done: usize, read: &[T]| {
            items[done..][..read.len()].copy_from_slice(read);
            done + read.len()
        };
        self.0.fold(tx.attempt, range, 0, copy).map(drop).map_err(StmError::of_conflict)
    }

    /// Sets the array's items to `items`, from the index `start` on.
    #[track_caller]
    pub fn write_slice<'tx>(&'tx self, tx: &mut Transaction<'tx>, start: usize, items: &[T]) -> StmResult<()> {
        self.0.set_all(tx.attempt, start, items).map_err(StmError::of_conflict)
    }

    /// Like [`TVar::read_atomic`](crate::TVar::read_atomic), for one item.
    #[inline(always)]
    #[track_caller]
    pub fn read_atomic(&self, index: usize) -> T {
        self.0.read_single(index)
    }

    /// Like [`TVar::write_atomic`](crate::TVar::write_atomic), for one item.
    ///
    /// Inside a transaction it conflicts with that transaction's own reads of the block, as another thread's write
    /// would.
    ///
    /// # Panics
    /// Also inside an irrevocable transaction that has set an item in the same machine word.
    #[inline]
    #[track_caller]
    pub fn write_atomic(&self, index: usize, item: T) {
        let _credit = Credit::caller(Location::caller());
        self.0.write_single(index, item, Site::caller());
    }

    /// An item, with no barrier: `&mut` proves that no transaction can reach the array.
    #[inline(always)]
    #[track_caller]
    pub fn get_mut(&mut self, index: usize) -> &mut T {
        self.0.get_mut(index)
    }

    /// A bound that would overflow is out of range either way.
    #[inline(always)]
    fn resolve(&self, range: impl RangeBounds<usize>) -> Range<usize> {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        match range.end_bound() {
            Bound::Included(end) => start..end.saturating_add(1),
            Bound::Excluded(&end) => start..end,
            Bound::Unbounded => start..self.len(),
        }
    }
}

impl<T: Copy + Send + Sync + 'static> FromIterator<T> for TArray<T> {
    #[cfg_attr(feature = "hot-spots", track_caller)]
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let items = Vec::from_iter(items);
        Self::from_fn(items.len(), |index| items[index])
    }
}

impl<T: Copy + Send + Sync + 'static> Debug for TArray<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TArray").field("len", &self.len()).finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<T> UnwindSafe for TArray<T> {}
impl<T> RefUnwindSafe for TArray<T> {}
