//! Per-transaction values that are merged into shared state at commit.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Attempt, Deferred, Participant};
use std::cell::{Cell, RefCell};
use std::fmt::{self, Debug};
use std::ops::DerefMut;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::Arc;

type Merge<T> = dyn Fn(&mut Transaction, &T) -> StmResult<()> + Send + Sync;

/// A value that each transaction has for itself, and that is merged into shared variables as it commits.
///
/// The merge sees the latest values. If they change under it, only the merge runs again, so work that is put off
/// this way never aborts the closure. The values are dropped after the attempt, so their `Drop` may run a transaction.
/// A clone is another handle to the same box.
///
/// ```
/// use hytm::{TLocal, TVar, atomically};
///
/// let total = TVar::new(0);
/// let added = TLocal::new({
///     let total = total.clone();
///     move |tx, added: &u64| total.modify(tx, |total| total + added)
/// });
/// atomically(|tx| {
///     added.update(tx, |added| *added += 1)?;
///     added.update(tx, |added| *added += 2)
/// });
/// assert_eq!(total.read_atomic(), 3);
/// ```
pub struct TLocal<T> {
    /// The allocation's address is the box's identity.
    merge: Arc<Merge<T>>,
}

/// One attempt's side of a box.
struct Pending<T: 'static> {
    merge: Arc<Merge<T>>,
    /// None until it is updated, and again once it is merged. Undo steps share it, so an update clones it only once
    /// for each checkpoint. It is never borrowed while user code runs, in which a `write_atomic` may run those steps.
    value: RefCell<Option<Rc<Deferred<T>>>>,
    /// The stretch of the attempt for which an undo step has the earlier value.
    saved_in: Cell<Option<u64>>,
}

impl<T: 'static> Participant for Pending<T> {}

/// The value while it is being updated. It goes back even after a panic. If the update was undone meanwhile, the
/// attempt is void and nothing looks at it again.
struct Loan<'a, T: 'static> {
    pending: &'a Pending<T>,
    value: Option<Rc<Deferred<T>>>,
}

impl<T> Drop for Loan<'_, T> {
    fn drop(&mut self) {
        self.pending.value.replace(self.value.take());
    }
}

impl<T: Clone + Default + 'static> TLocal<T> {
    /// A box that starts as `T::default()` in each transaction.
    ///
    /// `merge` runs after the closure of each transaction that updated the box, as part of that transaction, in the
    /// order of first updates. Like the closure it may run more than once, `retry` or panic.
    pub fn new(merge: impl Fn(&mut Transaction, &T) -> StmResult<()> + Send + Sync + 'static) -> Self {
        Self { merge: Arc::new(merge) }
    }

    /// Looks at this transaction's value.
    pub fn inspect<R>(&self, tx: &mut Transaction, f: impl FnOnce(&T) -> R) -> StmResult<R> {
        let pending = tx.attempt.enlisted::<Pending<T>>(self.key()).map_err(StmError::of_conflict)?;
        Ok(match pending.and_then(|pending| pending.value.borrow().clone()) {
            Some(value) => f(&value),
            None => f(&Deferred::new(T::default())),
        })
    }

    /// Changes this transaction's value. An abandoned `or` branch's changes are undone.
    ///
    /// # Panics
    /// In a snapshot.
    pub fn update<R>(&self, tx: &mut Transaction, f: impl FnOnce(&mut T) -> R) -> StmResult<R> {
        tx.attempt.check_writable();
        let pending = self.pending(tx.attempt)?;
        if pending.value.borrow().is_none() {
            pending.save(tx.attempt);
            pending.value.replace(Some(Rc::new(Deferred::new(T::default()))));
            let pending = Rc::clone(&pending);
            tx.attempt.before_commit(move |attempt| pending.merge(attempt).map_err(StmError::signal));
        }
        pending.save(tx.attempt);
        let mut loan = Loan { value: pending.value.take(), pending: &pending };
        Ok(f(Rc::make_mut(loan.value.as_mut().expect("set above")).deref_mut()))
    }

    fn pending(&self, attempt: Attempt<'_>) -> StmResult<Rc<Pending<T>>> {
        let enlist =
            || Pending { merge: Arc::clone(&self.merge), value: RefCell::new(None), saved_in: Cell::new(None) };
        attempt.participant(self.key(), enlist).map_err(StmError::of_conflict)
    }

    fn key(&self) -> usize {
        Arc::as_ptr(&self.merge).addr()
    }
}

impl<T: 'static> Pending<T> {
    /// Makes sure that a roll-back restores the present value.
    fn save(self: &Rc<Self>, attempt: Attempt<'_>) {
        if self.saved_in.replace(Some(attempt.stretch())) != Some(attempt.stretch()) {
            let (pending, earlier) = (Rc::clone(self), self.value.borrow().clone());
            attempt.on_undo(move || drop(pending.value.replace(earlier)));
        }
    }

    /// Takes the value, so that an update by a later merge is merged afresh.
    fn merge(self: &Rc<Self>, attempt: Attempt<'_>) -> StmResult<()> {
        self.save(attempt);
        self.value.take().map_or(Ok(()), |value| (self.merge)(&mut Transaction::new(attempt), &value))
    }
}

impl<T> Clone for TLocal<T> {
    fn clone(&self) -> Self {
        Self { merge: Arc::clone(&self.merge) }
    }
}

impl<T> Debug for TLocal<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TLocal").finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<T> UnwindSafe for TLocal<T> {}
impl<T> RefUnwindSafe for TLocal<T> {}
