//! A byte for each bucket of a large table, with a bit for each tag in its chain.
//!
//! It is small enough to stay in the cache, so most searches for an absent key miss nowhere. The price is that eight
//! buckets share a cell, and so conflict. A small table, where that would be common, has no filter.

use super::code::Code;
use hytm::{StmResult, TCell, Transaction};

const FEWEST_BUCKETS: usize = 512;
const BUCKETS_PER_WORD: usize = size_of::<u64>();

pub(super) struct Filter {
    words: Box<[TCell<u64>]>,
}

/// The code's bit in its word.
#[inline]
fn bit(code: Code) -> u64 {
    1 << (code.bucket(BUCKETS_PER_WORD) as u32 * u8::BITS + code.tag())
}

impl Filter {
    pub(super) fn for_buckets(count: usize) -> Self {
        let words = if count < FEWEST_BUCKETS { 0 } else { count / BUCKETS_PER_WORD };
        Self { words: (0..words).map(|_| TCell::new(0)).collect() }
    }

    #[inline]
    pub(super) fn is_in_use(&self) -> bool {
        !self.words.is_empty()
    }

    #[inline]
    fn position(&self, code: Code) -> Option<usize> {
        self.is_in_use().then(|| code.bucket(self.words.len() * BUCKETS_PER_WORD) / BUCKETS_PER_WORD)
    }

    /// For a table that is not shared yet.
    pub(super) fn add_unshared(&mut self, code: Code) {
        if let Some(position) = self.position(code) {
            *self.words[position].get_mut() |= bit(code);
        }
    }

    #[inline(always)]
    pub(super) fn rules_out<'tx>(&'tx self, tx: &mut Transaction<'tx>, code: Code) -> StmResult<bool> {
        let Some(position) = self.position(code) else { return Ok(false) };
        Ok(self.words[position].read(tx)? & bit(code) == 0)
    }

    pub(super) fn add<'tx>(&'tx self, tx: &mut Transaction<'tx>, code: Code) -> StmResult<()> {
        self.change(tx, code, |word| word | bit(code))
    }

    /// For the last code with its tag in its chain.
    pub(super) fn remove<'tx>(&'tx self, tx: &mut Transaction<'tx>, code: Code) -> StmResult<()> {
        self.change(tx, code, |word| word & !bit(code))
    }

    #[inline]
    fn change<'tx>(&'tx self, tx: &mut Transaction<'tx>, code: Code, f: impl FnOnce(u64) -> u64) -> StmResult<()> {
        self.position(code).map_or(Ok(()), |position| self.words[position].modify(tx, f))
    }
}
