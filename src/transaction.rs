//! The handle that a closure gets.

use crate::{Options, StmError, StmResult, TArc, TRef, TVar, TransactionClosureResult};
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

    /// Runs `first`; if that retries, discards its writes and runs `second`.
    ///
    /// What `first` read stays protected. If both retry, the transaction waits on what either read.
    ///
    /// ```
    /// use hytm::{TVar, atomically, unwrap_or_retry};
    ///
    /// let (urgent, routine) = (TVar::new(None), TVar::new(Some("sweep")));
    /// let job = atomically(|tx| {
    ///     tx.or(|tx| unwrap_or_retry(urgent.replace(tx, None)?), |tx| unwrap_or_retry(routine.replace(tx, None)?))
    /// });
    /// assert_eq!(job, "sweep");
    /// ```
    #[inline]
    pub fn or<T, F1, F2>(&mut self, first: F1, second: F2) -> StmResult<T>
    where
        F1: FnOnce(&mut Self) -> StmResult<T>,
        F2: FnOnce(&mut Self) -> StmResult<T>,
    {
        let first = self.attempt.branch(|| first(self), |result| matches!(result, Err(StmError::Retry)));
        first.map_err(StmError::of_conflict)?.unwrap_or_else(|| second(self))
    }

    /// Runs `f` as a child of this transaction, in the given [`Form`](crate::Form) or with the given [`Options`].
    ///
    /// | Parent | Opaque child | Hand-over-hand child | Snapshot child | Irrevocable child |
    /// | --- | --- | --- | --- | --- |
    /// | opaque | opaque | opaque | opaque, read-only | the rest becomes irrevocable |
    /// | hand-over-hand | all its reads are kept | its last window is kept | all its reads are kept, read-only | the rest becomes irrevocable |
    /// | snapshot | snapshot | snapshot | snapshot | panics |
    /// | irrevocable | irrevocable | irrevocable | irrevocable, read-only | irrevocable |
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
        let Options { form, window, .. } = options.into();
        let mut child = Self::new(self.attempt.for_child(form));
        self.attempt.nest(form, window, || f(&mut child)).map_err(StmError::of_conflict)?
    }

    /// Like [`nested`](Self::nested), for a child that may [`abort`](crate::abort) the whole transaction.
    #[inline(always)]
    pub fn nested_with_err<T, E, F>(&mut self, options: impl Into<Options>, f: F) -> TransactionClosureResult<T, E>
    where
        F: FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
    {
        self.nested(options, |tx| Ok(f(tx)))?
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

    /// Runs `action` once if this attempt commits, unless it is registered in an `or` branch that is abandoned.
    ///
    /// Commit actions run in the order of registration, on this thread, after the transaction has ended: they may do
    /// I/O and run transactions. If one panics, the commit stands, the others still run, and then the panic goes on
    /// to the caller.
    ///
    /// ```
    /// hytm::atomically(|tx| Ok(tx.on_commit(|| println!("exactly once"))));
    /// ```
    pub fn on_commit(&mut self, action: impl FnOnce() + 'static) {
        self.attempt.on_commit(action);
    }

    /// Runs `action` once if this attempt is rolled back, for any reason, or the `or` branch that registers it is
    /// abandoned. Use it to undo something that the closure did outside the transaction.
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

/// For `hytm-collections` alone: these may change in any release.
#[doc(hidden)]
impl Transaction<'_> {
    /// Runs `f`. If it retries and so does the transaction, that waits for what `f` read as a member of `line`, of
    /// which only the first is woken by a change. So `f` must retry for all of the line's members, or for none.
    #[inline(always)]
    pub fn __in_line<T>(&mut self, line: &crate::__Line, f: impl FnOnce(&mut Self) -> StmResult<T>) -> StmResult<T> {
        self.attempt.in_line(line, || f(self), |result| matches!(result, Err(StmError::Retry)))
    }
}

impl std::fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
