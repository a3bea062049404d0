//! Choosing between branches that may retry.

use crate::{StmError, StmResult, Transaction, TransactionClosureResult, TransactionError};
use fastrand::Rng;
use std::cell::RefCell;
use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};

thread_local! {
    /// Not the crate's shared generator, which the program may have seeded for itself.
    static CHANCE: RefCell<Rng> = RefCell::new(Rng::with_seed(RandomState::new().hash_one(())));
}

impl Transaction<'_> {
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
        let first = self.try_branch(|tx| Ok::<_, TransactionError<Infallible>>(first(tx)?));
        first.map_or_else(|| second(self), never_aborted)
    }

    /// Like [`or`](Self::or), for branches that may [`abort`](crate::abort). Only a retry leads to `second`: a branch
    /// that aborts is undone, and its abort is passed on.
    ///
    /// ```
    /// use hytm::{TVar, abort, atomically_with_err, unwrap_or_retry};
    ///
    /// let job = TVar::new(None::<u32>);
    /// let taken = atomically_with_err(|tx| {
    ///     tx.or_with_err(|tx| Ok(unwrap_or_retry(job.replace(tx, None)?)?), |_| abort("no job"))
    /// });
    /// assert_eq!(taken, Err("no job"));
    /// ```
    #[inline]
    pub fn or_with_err<T, E, F1, F2>(&mut self, first: F1, second: F2) -> TransactionClosureResult<T, E>
    where
        F1: FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
        F2: FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
    {
        self.try_branch(first).unwrap_or_else(|| self.undo_on_abort(second))
    }

    /// Runs `branch` on the `choices` in a random order, until it does not retry. So of those that are ready, each is
    /// as likely to be taken, where [`or`](Self::or) always takes the first.
    ///
    /// A run that retries is undone, and what it read stays protected. If all retry, or there are no choices, this
    /// retries too, and the transaction waits on what any of them read.
    ///
    /// ```
    /// use hytm::{TVar, atomically, unwrap_or_retry};
    ///
    /// let inboxes = [None, Some("a"), Some("b")].map(TVar::new);
    /// let letter = atomically(|tx| tx.select(&inboxes, |tx, inbox| unwrap_or_retry(inbox.replace(tx, None)?)));
    /// assert!(letter == "a" || letter == "b");
    /// ```
    pub fn select<'a, C, T, F>(&mut self, choices: &'a [C], mut branch: F) -> StmResult<T>
    where
        F: FnMut(&mut Self, &'a C) -> StmResult<T>,
    {
        never_aborted(self.select_with_err(choices, |tx, choice| Ok(branch(tx, choice)?)))
    }

    /// Like [`select`](Self::select), for a branch that may [`abort`](crate::abort). That ends the search: the branch
    /// is undone, and its abort is passed on.
    ///
    /// ```
    /// use hytm::{OrAbort, TVar, atomically_with_err, unwrap_or_retry};
    ///
    /// let replies = [None, Some(Err::<u32, _>("refused"))].map(TVar::new);
    /// let reply = atomically_with_err(|tx| {
    ///     tx.select_with_err(&replies, |tx, reply| unwrap_or_retry(reply.read(tx)?)?.or_abort())
    /// });
    /// assert_eq!(reply, Err("refused"));
    /// ```
    pub fn select_with_err<'a, C, T, E, F>(&mut self, choices: &'a [C], mut branch: F) -> TransactionClosureResult<T, E>
    where
        F: FnMut(&mut Self, &'a C) -> TransactionClosureResult<T, E>,
    {
        shuffled(choices.len())
            .find_map(|index| self.try_branch(|tx| branch(tx, &choices[index])))
            .unwrap_or(Err(StmError::Retry.into()))
    }

    /// Undoes a branch that retries or aborts. Gives none if the next one should run.
    #[inline]
    fn try_branch<T, E>(
        &mut self,
        branch: impl FnOnce(&mut Self) -> TransactionClosureResult<T, E>,
    ) -> Option<TransactionClosureResult<T, E>> {
        use TransactionError::{Abort, Stm};
        match self.attempt.branch(|| branch(self), |result| matches!(result, Err(Stm(StmError::Retry) | Abort(_)))) {
            Err(Stm(StmError::Retry)) => self.attempt.check().err().map(|void| Err(Stm(StmError::of_conflict(void)))),
            result => Some(result),
        }
    }
}

#[inline(always)]
fn never_aborted<T>(result: TransactionClosureResult<T, Infallible>) -> StmResult<T> {
    result.map_err(|TransactionError::Stm(error)| error)
}

/// The numbers below `len` in a random order. Taking only the first allocates nothing.
fn shuffled(len: usize) -> impl Iterator<Item = usize> {
    let below = |end: usize| CHANCE.with_borrow_mut(|chance| chance.usize(..end));
    (len > 0).then(|| below(len)).into_iter().flat_map(move |first| {
        let mut rest = None;
        std::iter::once(first).chain((1..len).rev().map(move |left| {
            let rest = rest.get_or_insert_with(|| Vec::from_iter((0..first).chain(first + 1..len)));
            rest.swap_remove(below(left))
        }))
    })
}
