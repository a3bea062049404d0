//! Copying several leaves together, so that a short range is counted first and allocated once.
//!
//! Growing the vector step by step costs more than the copying. Worse, glibc grows a block in the arena that it came
//! from, so two threads that each reuse a block of a third then share a lock.

use super::leaf::Leaf;
use super::spot::Spot;
use crate::ordered::Look;
use hytm::{StmResult, Transaction};
use std::ops::Range;

const LEAVES: usize = 16;

/// Stretches of leaves that have yet to be copied: the first spot of each, and the position at which it ends.
pub(super) struct Batch<'tx, L: Leaf> {
    stretches: [Option<(Spot<'tx, L>, usize)>; LEAVES],
    len: usize,
    pairs: usize,
}

impl<'tx, L: Leaf> Batch<'tx, L> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { stretches: [const { None }; LEAVES], len: 0, pairs: 0 }
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.len == LEAVES
    }

    #[inline(always)]
    pub(super) fn add(&mut self, leaf: Spot<'tx, L>, positions: Range<usize>) {
        self.stretches[self.len] = Some((leaf.at(positions.start), positions.end));
        self.len += 1;
        self.pairs += positions.len();
    }

    /// Appends what `look` makes of each pair, and empties the batch.
    pub(super) fn copy<R>(
        &mut self,
        tx: &mut Transaction<'tx>,
        look: impl Look<L::Key, L::Value, R> + Copy,
        copies: &mut Vec<R>,
    ) -> StmResult<()> {
        copies.reserve(std::mem::take(&mut self.pairs));
        let stretches = &self.stretches[..std::mem::take(&mut self.len)];
        stretches.iter().flatten().try_for_each(|&(spot, end)| spot.copy(tx, spot.position..end, look, copies))
    }
}
