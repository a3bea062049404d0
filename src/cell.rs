//! Transactional fields.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Credit, Field, Site};
use std::fmt::{self, Debug};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

/// A transactional field that lies inside its owner, with a lock of its own.
///
/// A small `Copy` value needs no allocation, as in a [`TVar`](crate::TVar). A transaction must borrow the cell for the
/// whole attempt, so reach it through a [`TArc`](crate::TArc), a [`TLink`](crate::TLink), a borrowed
/// [`TVar`](crate::TVar) or a `static`.
///
/// ```
/// use hytm::{TArc, TCell, atomically};
///
/// struct Point {
///     x: TCell<f64>,
///     y: TCell<f64>,
/// }
///
/// let mut point = Point { x: TCell::new(0.0), y: TCell::new(0.0) };
/// *point.x.get_mut() = 1.0; // Not shared yet: no barrier.
/// let point = TArc::new(point);
/// atomically(|tx| {
///     let point = point.borrow(tx);
///     let x = point.x.read(tx)?;
///     point.y.write(tx, x * 2.0)
/// });
/// assert_eq!(point.y.read_atomic(), 2.0);
/// ```
///
/// A cell that might die before the attempt is refused:
///
/// ```compile_fail,E0597
/// hytm::atomically(|tx| {
///     let cell = hytm::TCell::new(0);
///     cell.write(tx, 1)
/// });
/// ```
///
/// So is a value that other threads must not read or drop:
///
/// ```compile_fail,E0277
/// hytm::TCell::new(std::rc::Rc::new(0));
/// ```
///
/// ```compile_fail,E0277
/// hytm::TCell::new(std::cell::Cell::new(0));
/// ```
pub struct TCell<T>(pub(crate) Field<T>);

impl<T: Send + Sync + 'static> TCell<T> {
    /// A cell that holds `value`.
    #[inline]
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(value: T) -> Self {
        let _credit = Credit::maker();
        Self(Field::new(value))
    }

    /// A clone of the value.
    #[inline(always)]
    pub fn read<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<T>
    where
        T: Clone,
    {
        self.0.read(tx.attempt).map_err(StmError::of_conflict)
    }

    /// The value, with no clone. Later writes do not change what it points at.
    #[inline(always)]
    pub fn borrow<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<&'tx T> {
        self.0.borrow(tx.attempt).map_err(StmError::of_conflict)
    }

    /// Sets the value. Others see it when the transaction commits.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn write<'tx>(&'tx self, tx: &mut Transaction<'tx>, value: T) -> StmResult<()> {
        self.0.write(tx.attempt, value);
        Ok(())
    }

    /// Replaces the value with `f` of it.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn modify<'tx>(&'tx self, tx: &mut Transaction<'tx>, f: impl FnOnce(T) -> T) -> StmResult<()>
    where
        T: Clone,
    {
        self.0.modify(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// Changes the value in place, like [`TVar::update`](crate::TVar::update).
    ///
    /// ```
    /// use hytm::{TArc, TCell, atomically};
    ///
    /// let stack = TArc::new(TCell::new(vec![1, 2]));
    /// assert_eq!(atomically(|tx| stack.borrow(tx).update(tx, Vec::pop)), Some(2));
    /// ```
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn update<'tx, R>(&'tx self, tx: &mut Transaction<'tx>, f: impl FnOnce(&mut T) -> R) -> StmResult<R>
    where
        T: Clone,
    {
        self.0.update(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// Sets the value, and returns the one before.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn replace<'tx>(&'tx self, tx: &mut Transaction<'tx>, value: T) -> StmResult<T>
    where
        T: Clone,
    {
        self.0.replace(tx.attempt, value).map_err(StmError::of_conflict)
    }

    /// Like [`TVar::read_atomic`](crate::TVar::read_atomic).
    #[inline(always)]
    pub fn read_atomic(&self) -> T
    where
        T: Clone,
    {
        self.0.read_single()
    }

    /// Like [`TVar::write_atomic`](crate::TVar::write_atomic).
    #[inline]
    #[track_caller]
    pub fn write_atomic(&self, value: T) {
        let _credit = Credit::caller(Location::caller());
        self.0.write_single(value, Site::caller());
    }

    /// The value, with no barrier: `&mut` proves that no transaction can reach the cell.
    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    /// The value, with no barrier.
    #[inline]
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: Send + Sync + 'static + Default> Default for TCell<T> {
    #[cfg_attr(feature = "hot-spots", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Send + Sync + 'static> From<T> for TCell<T> {
    #[cfg_attr(feature = "hot-spots", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Shows the latest committed value.
impl<T: Send + Sync + 'static + Clone + Debug> Debug for TCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TCell").field("value", &self.read_atomic()).finish()
    }
}

// A panic publishes nothing.
impl<T> UnwindSafe for TCell<T> {}
impl<T> RefUnwindSafe for TCell<T> {}
