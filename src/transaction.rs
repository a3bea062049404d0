//! The handle that a closure gets.

use crate::{Form, Options, StmError, StmResult, TArc, TRef, TVar, TransactionClosureResult, TransactionError};
use hytm_fallback::Attempt;
use std::any::Any;

/// One attempt at a transaction. Pass it to everything that should be part of the transaction.
///
/// `'tx` stands for the attempt, and can usually be left out. What is borrowed for `'tx` stays alive and unchanged
/// until the attempt ends, and cannot leave the closure:
///
/// ```compile_fail
/// let var = hytm::TVar::new(String::new());
/// let escaped: &String = hytm::atomically(|tx| var.borrow(tx));
/// ```
///
/// ```compile_fail,E0521
/// let var = hytm::TVar::new(String::new());
/// let escaped = std::cell::Cell::new(None);
/// hytm::atomically(|tx| Ok(escaped.set(Some(var.borrow(tx)?))));
/// ```
///
/// It belongs to its thread:
///
/// ```compile_fail,E0277
/// let var = hytm::TVar::new(0);
/// hytm::atomically(|tx| std::thread::scope(|scope| scope.spawn(|| var.read(tx)).join().unwrap()));
/// ```
pub struct Transaction<'tx> {
    pub(crate) attempt: Attempt<'tx>,
}

impl<'tx> Transaction<'tx> {
    #[inline(always)]
    pub(crate) fn new(attempt: Attempt<'tx>) -> Self {
        Self { attempt }
    }

    /// The same as [`TVar::read`].
    #[inline(always)]
    pub fn read<T: Any + Send + Sync + Clone>(&mut self, var: &TVar<T>) -> StmResult<T> {
        var.read(self)
    }

    /// The same as [`TVar::write`].
    #[inline(always)]
    pub fn write<T: Any + Send + Sync + Clone>(&mut self, var: &TVar<T>, value: T) -> StmResult<()> {
        var.write(self, value)
    }

    /// The same as [`TVar::modify`].
    #[inline(always)]
    pub fn modify<T: Any + Send + Sync + Clone, F>(&mut self, var: &TVar<T>, f: F) -> StmResult<()>
    where
        F: FnOnce(T) -> T,
    {
        var.modify(self, f)
    }

    /// The same as [`TVar::replace`].
    #[inline(always)]
    pub fn replace<T: Any + Send + Sync + Clone>(&mut self, var: &TVar<T>, value: T) -> StmResult<T> {
        var.replace(self, value)
    }

    /// The name that `fast-stm` has for [`replace`](Self::replace).
    #[inline(always)]
    pub fn exchange<T: Any + Send + Sync + Clone>(&mut self, var: &TVar<T>, value: T) -> StmResult<T> {
        var.replace(self, value)
    }

    /// Runs `f` as a child of this transaction, in the given [`Form`] or with the given [`Options`].
    ///
    /// | Parent | Opaque child | Hand-over-hand child | Snapshot child | Irrevocable child |
    /// | --- | --- | --- | --- | --- |
    /// | opaque | opaque | opaque | opaque, read-only | the rest becomes irrevocable |
    /// | hand-over-hand | all its reads are kept | its last window is kept | all its reads are kept, read-only | the rest becomes irrevocable |
    /// | snapshot | snapshot | snapshot | snapshot | panics |
    /// | irrevocable | irrevocable | irrevocable | irrevocable, read-only | irrevocable |
    ///
    /// A hand-over-hand parent that has written counts as opaque. With [`Options::relax_children`], an opaque or
    /// hand-over-hand parent always treats its children as in the second row.
    ///
    /// An irrevocable child runs exactly once: if the parent has met a conflict, it starts again before the child runs.
    ///
    /// ```
    /// use hytm::{Form, TVar, atomically, guard};
    ///
    /// let report = TVar::new(Some("done"));
    /// atomically(|tx| {
    ///     let text = report.replace(tx, None)?;
    ///     guard(text.is_some())?;
    ///     tx.nested(Form::Irrevocable, |_| Ok(println!("{text:?}")))
    /// });
    /// ```
    ///
    /// # Panics
    /// If a snapshot child writes, or an irrevocable child starts in a snapshot. After an irrevocable child the whole
    /// transaction cannot run again, so a later `retry` that no `or` handles panics too.
    #[inline(always)]
    pub fn nested<T, F>(&mut self, options: impl Into<Options>, f: F) -> StmResult<T>
    where
        F: FnOnce(&mut Self) -> StmResult<T>,
    {
        let options = options.into();
        let mut child = Self::new(self.attempt.for_child(options.form));
        self.attempt.nest(options.form, options.relaxation(), || f(&mut child)).map_err(StmError::of_conflict)?
    }

    /// Like [`nested`](Self::nested), for a child that may [`abort`](crate::abort).
    ///
    /// A child that aborts is undone, as in [`catch`](Self::catch). The parent may then pass the abort on with `?`, or
    /// handle it and commit.
    #[inline(always)]
    pub fn nested_with_err<T, E, F>(&mut self, options: impl Into<Options>, f: F) -> TransactionClosureResult<T, E>
    where
        F: FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
    {
        self.nested(options, |tx| Ok(tx.undo_on_abort(f)))?
    }

    /// Runs `f`. If it [`abort`](crate::abort)s, undoes it and gives the error, and the transaction goes on.
    ///
    /// Its writes, its commit actions, and its changes to [`TLocal`](crate::TLocal)s and wrapped structures are all
    /// undone. What it read stays protected, so the reason for the error still holds at the commit. A
    /// [`retry`](crate::retry) is not caught. `f` is an opaque [child](Self::nested).
    ///
    /// ```
    /// use hytm::{TVar, abort, atomically};
    ///
    /// let (balance, refusals) = (TVar::new(2), TVar::new(0));
    /// atomically(|tx| {
    ///     let paid = tx.catch(|tx| {
    ///         balance.modify(tx, |balance| balance - 3)?;
    ///         if balance.read(tx)? < 0 { abort("overdrawn") } else { Ok(()) }
    ///     })?;
    ///     refusals.modify(tx, |refusals| refusals + u32::from(paid.is_err()))
    /// });
    /// assert_eq!((balance.read_atomic(), refusals.read_atomic()), (2, 1));
    /// ```
    #[inline]
    pub fn catch<T, E, F>(&mut self, f: F) -> StmResult<Result<T, E>>
    where
        F: FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
    {
        match self.nested_with_err(Form::Opaque, f) {
            Ok(value) => Ok(Ok(value)),
            Err(TransactionError::Abort(error)) => Ok(Err(error)),
            Err(TransactionError::Stm(error)) => Err(error),
        }
    }

    #[inline(always)]
    pub(crate) fn undo_on_abort<T, E>(
        &mut self,
        f: impl FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
    ) -> TransactionClosureResult<T, E> {
        self.attempt.with_savepoint(|| f(self), |result| matches!(result, Err(TransactionError::Abort(_))))
    }

    /// Runs `part`, and remembers it. If only what it read has changed by the commit, just `part` runs again, and
    /// the transaction stands if the result is equal.
    ///
    /// When it runs again it sees the pending writes that it first saw. It may write, and then write differently,
    /// provided that only other parts read those variables afterwards; otherwise the whole closure runs again. A part
    /// that registers an action, or uses a [`TLocal`](crate::TLocal) or a wrapped structure, is ordinary code.
    ///
    /// `part` is kept until the attempt ends, so it owns what it uses, or borrows it for `'tx`.
    ///
    /// ```
    /// use hytm::{TVar, atomically, guard};
    ///
    /// let (stock, orders) = (TVar::new(1000), TVar::new(0));
    /// atomically(|tx| {
    ///     let stock = stock.clone();
    ///     // Changes to the stock abort this order only if they make it run out.
    ///     guard(tx.restartable(move |tx| Ok(stock.read(tx)? > 0))?)?;
    ///     orders.modify(tx, |orders| orders + 1)
    /// });
    /// ```
    pub fn restartable<T, F>(&mut self, part: F) -> StmResult<T>
    where
        T: Clone + PartialEq + 'static,
        F: Fn(&mut Self) -> StmResult<T> + 'tx,
    {
        let part = move |attempt| part(&mut Self::new(attempt)).map_err(StmError::signal);
        self.attempt.restartable(part).map_err(StmError::of_signal)
    }

    /// Runs `action` once if this attempt commits, unless the `or` branch or the child that registers it is undone.
    ///
    /// Commit actions run in the order of registration, on this thread, after the transaction has ended: they may do
    /// I/O and run transactions. If one panics, the commit stands, the others still run, and then the panic goes on
    /// to the caller. For an action that borrows, see [`action_scope`](crate::action_scope).
    ///
    /// ```
    /// hytm::atomically(|tx| Ok(tx.on_commit(|| println!("exactly once"))));
    /// ```
    pub fn on_commit(&mut self, action: impl FnOnce() + 'static) {
        self.attempt.on_commit(action);
    }

    /// Runs `action` once if this attempt is rolled back, for any reason, or the `or` branch or the child that
    /// registers it is undone. Use it to undo something that the closure did outside the transaction.
    ///
    /// Abort actions run after the attempt has ended, and before its commit actions or the next attempt. Each
    /// roll-back's actions run newest first, and earlier roll-backs go first. An aborted hardware region runs none,
    /// as it undoes all that the closure did.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    ///
    /// static RESERVED: AtomicU32 = AtomicU32::new(0);
    /// let result: Result<(), _> = hytm::atomically_with_err(|tx| {
    ///     RESERVED.fetch_add(1, SeqCst);
    ///     tx.on_abort(|| _ = RESERVED.fetch_sub(1, SeqCst));
    ///     hytm::abort("sold out")
    /// });
    /// assert_eq!((result, RESERVED.load(SeqCst)), (Err("sold out"), 0));
    /// ```
    pub fn on_abort(&mut self, action: impl FnOnce() + 'static) {
        self.attempt.on_abort(action);
    }

    /// Allocates a node that lives until the attempt ends, and after that for as long as something links to it.
    #[inline]
    pub fn alloc<N: Send + Sync + 'static>(&mut self, node: N) -> TRef<'tx, N> {
        TRef(TArc::new(node).0.give_to(self.attempt))
    }
}

impl std::fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
