//! Per-transaction values that are merged into shared state at commit.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Attempt, Deferred, Participant};
use std::cell::{Cell, RefCell};
use std::fmt::{self, Debug};
use std::ops::DerefMut;
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind};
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

const PREPARED: &str = "`prepare_update` has left a value";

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

    /// Changes this transaction's value.
    ///
    /// The change is undone with its `or` branch or its child, for which each one that updates the value clones it. For
    /// a large value, see [`update_with_inverse`](Self::update_with_inverse). If `f` panics and the closure catches that,
    /// what `f` has changed so far stays.
    ///
    /// # Panics
    /// In a snapshot.
    pub fn update<R>(&self, tx: &mut Transaction, f: impl FnOnce(&mut T) -> R) -> StmResult<R> {
        let pending = self.prepare_update(tx.attempt)?;
        pending.save(tx.attempt);
        Ok(pending.change(f).expect(PREPARED))
    }

    /// Like [`update`](Self::update), but is undone by `inverse`, so that no branch needs a clone of the value.
    ///
    /// `inverse` may or may not run. If it does, it gets the value as `f` left it, and `f`'s result. It cannot undo an
    /// `f` that panics, so such an `f` must leave the value as it was.
    ///
    /// ```
    /// use hytm::{TLocal, TVar, atomically, guard, optionally};
    ///
    /// let log = TVar::new(Vec::new());
    /// let added = TLocal::new({
    ///     let log = log.clone();
    ///     move |tx, added: &Vec<u32>| log.update(tx, |log| log.extend_from_slice(added))
    /// });
    /// atomically(|tx| {
    ///     for number in 0..5 {
    ///         optionally(tx, |tx| {
    ///             added.update_with_inverse(tx, |added| added.push(number), |added, ()| _ = added.pop())?;
    ///             guard(number % 2 == 0)
    ///         })?;
    ///     }
    ///     Ok(())
    /// });
    /// assert_eq!(log.read_atomic(), [0, 2, 4]);
    /// ```
    ///
    /// # Panics
    /// In a snapshot, or if `inverse` calls `write_atomic`.
    pub fn update_with_inverse<R: Clone + 'static>(
        &self,
        tx: &mut Transaction,
        f: impl FnOnce(&mut T) -> R,
        inverse: impl FnOnce(&mut T, R) + 'static,
    ) -> StmResult<R> {
        let inverse = Deferred::new(inverse);
        let pending = self.prepare_update(tx.attempt)?;
        let result = Deferred::new(pending.change(f).expect(PREPARED));
        if pending.is_saved(tx.attempt) {
            return Ok(result.take());
        }
        // A later change must be undone before the inverse runs, so it cannot rely on an earlier step.
        pending.saved_in.set(None);
        let copy = catch_unwind(AssertUnwindSafe(|| R::clone(&result))).map_err(Deferred::new);
        let undo = move || _ = pending.change(|value| inverse.take()(value, result.take()));
        match copy {
            Ok(copy) => {
                tx.attempt.on_undo(undo);
                Ok(copy)
            }
            // The closure may catch this and commit, and must not lose what `f` took out.
            Err(payload) => {
                tx.attempt.callback(undo);
                resume_unwind(payload.take())
            }
        }
    }

    /// This attempt's side of the box, with a value in it.
    fn prepare_update(&self, attempt: Attempt<'_>) -> StmResult<Rc<Pending<T>>> {
        attempt.check_writable();
        let enlist =
            || Pending { merge: Arc::clone(&self.merge), value: RefCell::new(None), saved_in: Cell::new(None) };
        let pending = attempt.participant(self.key(), enlist).map_err(StmError::of_conflict)?;
        if pending.value.borrow().is_none() {
            pending.save(attempt);
            pending.value.replace(Some(Rc::new(Deferred::new(T::default()))));
            let pending = Rc::clone(&pending);
            attempt.before_commit(move |attempt| pending.merge(attempt).map_err(StmError::signal));
        }
        Ok(pending)
    }

    fn key(&self) -> usize {
        Arc::as_ptr(&self.merge).addr()
    }
}

impl<T: 'static> Pending<T> {
    /// Returns none if there is no value, as while another change is running.
    fn change<R>(&self, f: impl FnOnce(&mut T) -> R) -> Option<R>
    where
        T: Clone,
    {
        let mut loan = Loan { value: self.value.take(), pending: self };
        Some(f(Rc::make_mut(loan.value.as_mut()?).deref_mut()))
    }

    /// Whether any roll-back from here restores an earlier value.
    fn is_saved(&self, attempt: Attempt<'_>) -> bool {
        self.saved_in.get() == Some(attempt.stretch())
    }

    /// Makes sure that a roll-back restores the present value.
    fn save(self: &Rc<Self>, attempt: Attempt<'_>) {
        if !self.is_saved(attempt) {
            self.saved_in.set(Some(attempt.stretch()));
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
