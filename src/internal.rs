//! What `hytm-collections` needs beyond the public interface. Any of it may change in any release.

#[path = "internal/reader.rs"]
mod reader;
#[path = "internal/row.rs"]
mod row;
#[path = "internal/wrap.rs"]
pub mod wrap;

use crate::{StmError, StmResult, TArc, TLink, TRef, Transaction};
use std::panic::{RefUnwindSafe, UnwindSafe};

pub use crate::observe::observe;
#[cfg(feature = "serde")]
pub use crate::serde::serialize_copy;
pub use hytm_fallback::{Credit, Line, Maker, is_inline};
pub use reader::{Glance, Reader, Scan, glance};
pub use row::{Counters, Direct, Inline, Put, Row, RowReader, lend, set_in_row, visit_row};

/// A sum to which transactions add without conflicting with each other. It wraps around. A clone is another
/// handle to the same sum.
#[derive(Clone)]
pub struct Tally(hytm_fallback::Tally);

impl Tally {
    /// A tally that starts at `value`.
    pub fn new(value: i64) -> Self {
        Self(hytm_fallback::Tally::new(value))
    }

    /// Adds `amount` as the transaction commits.
    #[inline(always)]
    pub fn add(&self, tx: &mut Transaction<'_>, amount: i64) -> StmResult<()> {
        self.0.add(tx.attempt, amount).map_err(StmError::of_conflict)
    }

    /// The sum, with this transaction's additions. It conflicts with those of others.
    #[inline]
    pub fn read(&self, tx: &mut Transaction<'_>) -> StmResult<i64> {
        self.0.read(tx.attempt).map_err(StmError::of_conflict)
    }

    /// The committed sum, outside any transaction. Of the commits that are made during the call, it may count any.
    pub fn latest(&self) -> i64 {
        self.0.latest()
    }
}

// A panic publishes nothing.
impl UnwindSafe for Tally {}
impl RefUnwindSafe for Tally {}

/// Reads `first`, and then the link that `onward` chooses in its target, until there is no target or no choice. Returns
/// the last link and its target.
///
/// In hand-over-hand code, it keeps for good the reads that are in the window now, and logs only the last link.
#[inline(always)]
pub fn walk<'tx, N>(
    tx: &mut Transaction<'tx>,
    first: &'tx TLink<N>,
    onward: impl Fn(&'tx N) -> Option<&'tx TLink<N>>,
) -> StmResult<(&'tx TLink<N>, Option<TRef<'tx, N>>)> {
    let (last, target) =
        hytm_fallback::Link::walk(first, tx.attempt, |link| &link.0, onward).map_err(StmError::of_conflict)?;
    Ok((last, target.map(TRef)))
}

/// Runs `f`. If it retries and so does the transaction, that waits for what `f` read as a member of `line`, of which
/// only the first is woken by a change. So `f` must retry for all of the line's members, or for none.
#[inline(always)]
pub fn in_line<'tx, T>(
    tx: &mut Transaction<'tx>,
    line: &Line,
    f: impl FnOnce(&mut Transaction<'tx>) -> StmResult<T>,
) -> StmResult<T> {
    tx.attempt.in_line(line, || f(tx), |result| matches!(result, Err(StmError::Retry)))
}

/// Like [`TLink::write`], but passes the target's count on.
#[inline]
pub fn give<'tx, N>(tx: &mut Transaction<'tx>, link: &'tx TLink<N>, target: Option<TArc<N>>) {
    link.0.write(tx.attempt, target.map(|target| target.0));
}
