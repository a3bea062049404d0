//! Which of an operation's reads stay protected when the caller's transaction is hand-over-hand.
//!
//! Such a caller forgets the reads that it makes itself, so every read in this crate that may come before its
//! operation's first write is inside one of these.

use hytm::{Form, Options, StmResult, Transaction, TransactionError, abort};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const COMPOSED: Options = Options::new(Form::Opaque).relax_children();

/// Keeps all of `body`'s reads until the transaction ends. Inside it, [`last_read`] keeps all too.
#[inline(always)]
pub(crate) fn all_reads<'tx, R>(
    tx: &mut Transaction<'tx>,
    body: impl FnOnce(&mut Transaction<'tx>) -> StmResult<R>,
) -> StmResult<R> {
    tx.nested(Form::Opaque, body)
}

/// Keeps only `body`'s latest read. That is still valid when the next is made, and the last until the transaction
/// ends.
#[inline(always)]
pub(crate) fn last_read<'tx, R>(
    tx: &mut Transaction<'tx>,
    body: impl FnOnce(&mut Transaction<'tx>) -> StmResult<R>,
) -> StmResult<R> {
    tx.nested(const { Options::new(Form::HandOverHand).window(1) }, body)
}

/// Joins several operations, so that each [`last_read`] in `body` forgets even if an earlier one has written. It keeps
/// all other reads.
#[inline(always)]
pub(crate) fn composed<'tx, R>(
    tx: &mut Transaction<'tx>,
    body: impl FnOnce(&mut Transaction<'tx>) -> StmResult<R>,
) -> StmResult<R> {
    tx.nested(COMPOSED, body)
}

/// Like [`composed`], but a panic undoes all of `body`. The caller may catch it and commit, which would otherwise leave
/// an operation half done, or lose an item that is between two collections.
#[inline]
pub(crate) fn all_or_nothing<'tx, R>(
    tx: &mut Transaction<'tx>,
    body: impl FnOnce(&mut Transaction<'tx>) -> StmResult<R>,
) -> StmResult<R> {
    let result = tx.nested_with_err(COMPOSED, |tx| Ok(catch_unwind(AssertUnwindSafe(|| body(tx))).or_else(abort)??));
    result.map_err(|error| match error {
        TransactionError::Abort(panic) => resume_unwind(panic),
        TransactionError::Stm(error) => error,
    })
}
