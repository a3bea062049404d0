//! Transactional variables.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Credit, Site, Var};
use std::any::Any;
use std::fmt::{self, Debug};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// A shared, transactional variable. A clone is another handle to the same variable.
///
/// A `Copy` value of up to 32 bytes, aligned to at most 16, lies *inline*, beside the variable's lock. Any other is
/// behind a pointer. On some uncommon CPUs only integers, floats, `bool` and `char` are inline; those always are.
///
/// ```
/// use hytm::{TVar, atomically};
///
/// let names = TVar::new(vec!["ada"]);
/// let count = atomically(|tx| {
///     let mut list = names.read(tx)?;
///     list.push("grace");
///     names.write(tx, list)?;
///     Ok(names.borrow(tx)?.len())
/// });
/// assert_eq!(count, 2);
/// ```
///
/// Other threads read and drop the value, so it must be `Send` and `Sync`:
///
/// ```compile_fail,E0277
/// hytm::TVar::new(std::rc::Rc::new(0));
/// ```
///
/// ```compile_fail,E0277
/// hytm::TVar::new(std::cell::Cell::new(0));
/// ```
pub struct TVar<T>(pub(crate) Var<T>);

impl<T: Any + Send + Sync + Clone> TVar<T> {
    /// A new variable that holds `value`.
    #[inline]
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(value: T) -> Self {
        let _credit = Credit::maker();
        Self(Var::new(value))
    }

    /// A clone of the value.
    ///
    /// # Errors
    /// If the attempt has met a conflict. Pass it on with `?`; the attempt runs again whatever it returns.
    #[inline(always)]
    pub fn read(&self, tx: &mut Transaction) -> StmResult<T> {
        #[cfg(feature = "profiling")]
        crate::profiling::note_read(self.0.identity());
        self.0.read(tx.attempt).map_err(StmError::of_conflict)
    }

    /// The value, with no clone and no reference count. Later writes do not change what it points at.
    #[inline(always)]
    pub fn borrow<'tx>(&self, tx: &mut Transaction<'tx>) -> StmResult<&'tx T> {
        #[cfg(feature = "profiling")]
        crate::profiling::note_read(self.0.identity());
        self.0.borrow(tx.attempt).map_err(StmError::of_conflict)
    }

    /// Sets the value. Others see it when the transaction commits.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn write(&self, tx: &mut Transaction, value: T) -> StmResult<()> {
        #[cfg(feature = "profiling")]
        crate::profiling::note_write(self.0.identity());
        self.0.write(tx.attempt, value);
        Ok(())
    }

    /// Replaces the value with `f` of it.
    ///
    /// A value that this transaction has written, and not lent by [`borrow`](Self::borrow), may be moved into `f`
    /// instead of cloned. If `f` then panics and the closure catches that, the transaction runs again with clones, or
    /// panics if it is irrevocable.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn modify<F>(&self, tx: &mut Transaction, f: F) -> StmResult<()>
    where
        F: FnOnce(T) -> T,
    {
        #[cfg(feature = "profiling")]
        let f = {
            crate::profiling::note_read_to_update(self.0.identity());
            |old| (f(old), crate::profiling::note_write(self.0.identity())).0
        };
        self.0.modify(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// Changes the value in place, and returns what `f` does.
    ///
    /// The first update of an attempt clones the value, as others may be reading it. Later ones change that clone,
    /// unless [`borrow`](Self::borrow) has lent it, or the update is in an `or` branch or a child that may have to be
    /// undone. If `f` panics, its changes are lost, as in [`modify`](Self::modify).
    ///
    /// ```
    /// use hytm::{TVar, atomically};
    ///
    /// let stack = TVar::new(vec![1, 2]);
    /// let top = atomically(|tx| {
    ///     stack.update(tx, |stack| stack.push(3))?;
    ///     stack.update(tx, Vec::pop)
    /// });
    /// assert_eq!((top, stack.read_atomic()), (Some(3), vec![1, 2]));
    /// ```
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn update<R>(&self, tx: &mut Transaction, f: impl FnOnce(&mut T) -> R) -> StmResult<R> {
        #[cfg(feature = "profiling")]
        let f = {
            crate::profiling::note_read_to_update(self.0.identity());
            |value: &mut T| (f(value), crate::profiling::note_write(self.0.identity())).0
        };
        self.0.update(tx.attempt, f).map_err(StmError::of_conflict)
    }

    /// Sets the value, and returns the one before.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline(always)]
    pub fn replace(&self, tx: &mut Transaction, value: T) -> StmResult<T> {
        #[cfg(feature = "profiling")]
        {
            crate::profiling::note_read_to_update(self.0.identity());
            crate::profiling::note_write(self.0.identity());
        }
        self.0.replace(tx.attempt, value).map_err(StmError::of_conflict)
    }

    /// The name that `fast-stm` has for [`replace`](Self::replace).
    #[inline(always)]
    pub fn exchange(&self, tx: &mut Transaction, value: T) -> StmResult<T> {
        self.replace(tx, value)
    }

    /// A clone of the latest committed value, more cheaply than by a transaction. It never sees half a commit.
    ///
    /// Inside a closure it is no part of the transaction, and does not see that transaction's writes.
    #[inline(always)]
    pub fn read_atomic(&self) -> T {
        self.0.read_single()
    }

    /// Like [`read_atomic`](Self::read_atomic), but shares the value instead of cloning it, unless it is
    /// [inline](Self).
    pub fn read_ref_atomic(&self) -> Arc<dyn Any + Send + Sync> {
        self.0.share_single()
    }

    /// Commits one write, more cheaply than by a transaction. It blocks the thread while another transaction has
    /// priority over the variable, as an irrevocable one that has used it does.
    ///
    /// Inside a closure it takes effect at once and is never rolled back. If the attempt has read this variable, that
    /// is a conflict like any other, except in an irrevocable transaction. A task that waits on the variable is woken
    /// when the attempt ends, and a thread at once.
    #[inline]
    #[track_caller]
    pub fn write_atomic(&self, value: T) {
        let _credit = Credit::caller(Location::caller());
        self.0.write_single(value, Site::caller());
    }

    /// The value itself, with no transaction and no clone, if nothing else can be using the variable. This is for
    /// setting up before threads start, and for taking results after they have been joined.
    ///
    /// It gives `None` if there is another handle, if it is called inside a transaction, or if another transaction is
    /// running or waiting that *might* have used the variable. So **while other threads run transactions, it may
    /// refuse even a variable that was never shared**. [`TCell::get_mut`](crate::TCell::get_mut) never refuses.
    ///
    /// A value that [`read_ref_atomic`](Self::read_ref_atomic) still shares is cloned first.
    ///
    /// ```
    /// use hytm::TVar;
    ///
    /// let mut squares = TVar::new(Vec::new());
    /// squares.get_mut().unwrap().extend([1, 4, 9]);
    /// let shared = squares.clone();
    /// assert!(squares.get_mut().is_none());
    /// assert_eq!(shared.read_atomic(), [1, 4, 9]);
    /// ```
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.0.get_mut()
    }

    /// Whether two handles are to the same variable.
    #[inline]
    pub fn ref_eq(this: &Self, other: &Self) -> bool {
        this.0.identity() == other.0.identity()
    }
}

impl<T> Clone for TVar<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Any + Send + Sync + Clone + Default> Default for TVar<T> {
    #[cfg_attr(feature = "hot-spots", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

/// Shows the latest committed value. Variables nested in it are each read at a time of their own.
impl<T: Any + Send + Sync + Clone + Debug> Debug for TVar<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TVar").field("value", &self.read_atomic()).finish()
    }
}

// A panic publishes nothing.
impl<T> UnwindSafe for TVar<T> {}
impl<T> RefUnwindSafe for TVar<T> {}
