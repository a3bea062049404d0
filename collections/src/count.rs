//! A collection's number of items, which all threads change at once, with no conflict.

use hytm::__internal::Tally;
use hytm::{StmResult, Transaction};

/// A clone is another handle to the same count.
#[derive(Clone)]
pub(crate) struct Count(Tally);

impl Count {
    pub(crate) fn new(value: i64) -> Self {
        Self(Tally::new(value))
    }

    #[inline(always)]
    pub(crate) fn add(&self, tx: &mut Transaction<'_>, amount: i64) -> StmResult<()> {
        self.0.add(tx, amount)
    }

    /// Conflicts with every addition. The caller protects the reads.
    pub(crate) fn len(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.0.read(tx).map(|count| count as usize)
    }

    pub(crate) fn reset(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        let count = self.0.read(tx)?;
        self.add(tx, -count)
    }
}
