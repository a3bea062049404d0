//! A count that all threads change at once, with no conflict.

use hytm::__internal::{Tally, thread_number};
use hytm::{StmResult, Transaction};

const STRIPES: usize = 8;

#[repr(align(64))]
struct Stripe(Tally);

/// The sum of several tallies, so that threads seldom add to the same cache line. It wraps around.
pub(crate) struct Count([Stripe; STRIPES]);

impl Count {
    pub(crate) fn new(value: i64) -> Self {
        Self(std::array::from_fn(|stripe| Stripe(Tally::new(if stripe == 0 { value } else { 0 }))))
    }

    #[inline(always)]
    pub(crate) fn add<'tx>(&'tx self, tx: &mut Transaction<'tx>, amount: i64) -> StmResult<()> {
        self.0[thread_number(tx) % STRIPES].0.add(tx, amount)
    }

    /// Conflicts with every addition. The caller protects the reads.
    pub(crate) fn read<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<i64> {
        self.0.iter().try_fold(0_i64, |sum, stripe| Ok(sum.wrapping_add(stripe.0.read(tx)?)))
    }

    /// For a count of items.
    pub(crate) fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        self.read(tx).map(|count| count as usize)
    }

    pub(crate) fn reset<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        let count = self.read(tx)?;
        self.add(tx, count.wrapping_neg())
    }
}
