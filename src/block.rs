//! Several transactional values under one lock.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Block, Credit, Site};
use std::fmt::{self, Debug};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

/// `N` items, and a *head* of another type, that share one lock and lie inside their owner.
///
/// It is for the nodes of dense structures, such as a hash table's groups or a tree's leaves, where the head holds tags
/// or a length. Each value is read and written on its own, like a [`TCell`](crate::TCell), and a write clones nothing.
/// But the lock's 16 bytes are paid once, and **a write to any of the values conflicts with a read of any other**.
///
/// A transaction must borrow the block for the whole attempt, so reach it through a [`TArc`](crate::TArc), a
/// [`TLink`](crate::TLink) or a `static`. All methods that take an index panic if it is not below `N`, and all that
/// write panic in a snapshot. Making a block of more than 32,768 machine words panics; each value takes at least one.
///
/// ```
/// use hytm::{TArc, TBlock, atomically};
///
/// // The head counts the items that are in use.
/// let names: TArc<TBlock<String, 4, usize>> = TArc::default();
/// atomically(|tx| {
///     let names = names.borrow(tx);
///     let len = names.head(tx)?;
///     names.write(tx, len, "ada".into())?;
///     names.set_head(tx, len + 1)
/// });
/// assert_eq!(atomically(|tx| names.borrow(tx).inspect(tx, 0, String::len)), 3);
/// ```
///
/// A block that might die before the attempt is refused:
///
/// ```compile_fail,E0597
/// hytm::atomically(|tx| {
///     let block = hytm::TBlock::new([0; 4]);
///     block.write(tx, 0, 1)
/// });
/// ```
///
/// So is a value that other threads must not read or drop:
///
/// ```compile_fail,E0277
/// hytm::TBlock::new([std::rc::Rc::new(0)]);
/// ```
pub struct TBlock<T, const N: usize, H = ()>(pub(crate) Block<T, N, H>);

impl<T: Send + Sync + 'static, const N: usize> TBlock<T, N> {
    /// A block that holds `items`, and has no head.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(items: [T; N]) -> Self {
        Self::with_head((), items)
    }
}

impl<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static> TBlock<T, N, H> {
    /// A block that holds `head` and `items`.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn with_head(head: H, items: [T; N]) -> Self {
        let _credit = Credit::maker();
        Self(Block::new(head, items))
    }

    /// A clone of the head.
    #[inline(always)]
    pub fn head<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<H>
    where
        H: Clone,
    {
        self.0.head().inspect(tx.attempt, H::clone).map_err(StmError::of_conflict)
    }

    /// Sets the head. Others see it when the transaction commits.
    #[inline(always)]
    pub fn set_head<'tx>(&'tx self, tx: &mut Transaction<'tx>, head: H) -> StmResult<()> {
        self.0.head().write(tx.attempt, head);
        Ok(())
    }

    /// A clone of an item.
    #[inline(always)]
    #[track_caller]
    pub fn read<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<T>
    where
        T: Clone,
    {
        self.inspect(tx, index, T::clone)
    }

    /// Runs `f` on an item, with no clone. This is the quickest way to compare a key.
    #[inline(always)]
    #[track_caller]
    pub fn inspect<'tx, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        index: usize,
        f: impl FnOnce(&T) -> R,
    ) -> StmResult<R> {
        self.0.item(index).inspect(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// An item, with no clone, for the rest of the attempt. Later writes do not change what it points at.
    #[inline(always)]
    #[track_caller]
    pub fn borrow<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<&'tx T> {
        self.0.item(index).borrow(tx.attempt).map_err(StmError::of_conflict)
    }

    /// Sets an item. Others see it when the transaction commits.
    #[inline(always)]
    #[track_caller]
    pub fn write<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, item: T) -> StmResult<()> {
        // The item is not dropped inside the attempt even if the index is refused.
        let item = hytm_fallback::Deferred::new(item);
        self.0.item(index).write(tx.attempt, item.take());
        Ok(())
    }

    /// Replaces an item with `f` of it.
    #[inline(always)]
    #[track_caller]
    pub fn modify<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, f: impl FnOnce(T) -> T) -> StmResult<()>
    where
        T: Clone,
    {
        self.0.item(index).modify(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// Changes an item in place, like [`TVar::update`](crate::TVar::update).
    ///
    /// ```
    /// use hytm::{TArc, TBlock, atomically};
    ///
    /// let stacks = TArc::new(TBlock::new([vec![1], vec![2]]));
    /// assert_eq!(atomically(|tx| stacks.borrow(tx).update(tx, 1, Vec::pop)), Some(2));
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn update<'tx, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        index: usize,
        f: impl FnOnce(&mut T) -> R,
    ) -> StmResult<R>
    where
        T: Clone,
    {
        self.0.item(index).update(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// Sets an item, and returns the one before.
    #[inline(always)]
    #[track_caller]
    pub fn replace<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, item: T) -> StmResult<T>
    where
        T: Clone,
    {
        let item = hytm_fallback::Deferred::new(item);
        self.0.item(index).replace(tx.attempt, item.take()).map_err(StmError::of_conflict)
    }

    /// Like [`TVar::read_atomic`](crate::TVar::read_atomic), for one item.
    #[inline(always)]
    #[track_caller]
    pub fn read_atomic(&self, index: usize) -> T
    where
        T: Clone,
    {
        self.0.item(index).read_single()
    }

    /// Like [`TVar::write_atomic`](crate::TVar::write_atomic), for one item.
    #[inline]
    #[track_caller]
    pub fn write_atomic(&self, index: usize, item: T) {
        let item = hytm_fallback::Deferred::new(item);
        let _credit = Credit::caller(Location::caller());
        self.0.item(index).write_single(item.take(), Site::caller());
    }

    /// The head, with no barrier: `&mut` proves that no transaction can reach the block.
    #[inline(always)]
    pub fn head_mut(&mut self) -> &mut H {
        self.0.head_mut()
    }

    /// An item, with no barrier.
    #[inline(always)]
    #[track_caller]
    pub fn get_mut(&mut self, index: usize) -> &mut T {
        self.0.item_mut(index)
    }
}

impl<T: Send + Sync + 'static + Default, const N: usize, H: Send + Sync + 'static + Default> Default
    for TBlock<T, N, H>
{
    #[cfg_attr(feature = "hot-spots", track_caller)]
    fn default() -> Self {
        Self::with_head(H::default(), std::array::from_fn(|_| T::default()))
    }
}

impl<T, const N: usize, H> Debug for TBlock<T, N, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TBlock").field("len", &N).finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<T, const N: usize, H> UnwindSafe for TBlock<T, N, H> {}
impl<T, const N: usize, H> RefUnwindSafe for TBlock<T, N, H> {}
