//! The word that says what a group holds, and a table's row of those.

use super::code::{Code, Depth};
use hytm::__internal::Reader;
use hytm::{StmResult, TBlock, Transaction};

pub(super) const SLOTS: usize = 7;

const LOW_BITS: u64 = 0x0001_0101_0101_0101;
const HIGH_BITS: u64 = LOW_BITS << 7;
const ONE_OVERFLOW: u64 = 1 << (SLOTS * 8);

/// A byte for each slot: its key's [tag](Code::tag), or 0 if it is vacant. The last byte counts the keys that found the
/// group full and lie further on. Once at 255 it stays there.
#[derive(Clone, Copy)]
pub(super) struct Tags(u64);

/// Some of a group's slots.
pub(super) struct Slots(u64);

impl Iterator for Slots {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let first = std::num::NonZero::new(self.0)?.trailing_zeros() as usize / 8;
        self.0 &= self.0 - 1;
        Some(first)
    }
}

impl Tags {
    pub(super) const VACANT: Self = Self(0);

    /// The slots with the code's tag, and rarely another that is in use.
    #[inline(always)]
    pub(super) fn matching(self, code: Code) -> Slots {
        let differences = self.0 ^ (LOW_BITS * u64::from(code.tag()));
        Slots(differences.wrapping_sub(LOW_BITS) & !differences & HIGH_BITS)
    }

    #[inline(always)]
    pub(super) fn in_use(self) -> Slots {
        Slots(self.0 & HIGH_BITS)
    }

    #[inline(always)]
    pub(super) fn vacancy(self) -> Option<usize> {
        Slots(!self.0 & HIGH_BITS).next()
    }

    #[inline(always)]
    pub(super) fn with(self, slot: usize, code: Code) -> Self {
        Self(self.0 | u64::from(code.tag()) << (slot * 8))
    }

    #[inline(always)]
    pub(super) fn without(self, slot: usize) -> Self {
        Self(self.0 & !(0xff << (slot * 8)))
    }

    #[inline(always)]
    pub(super) fn has_overflowed(self) -> bool {
        self.0 >= ONE_OVERFLOW
    }

    pub(super) fn with_overflow(self) -> Self {
        Self(self.0.checked_add(ONE_OVERFLOW).unwrap_or(self.0))
    }

    pub(super) fn without_overflow(self) -> Self {
        let is_exact = self.0.checked_add(ONE_OVERFLOW).is_some();
        if is_exact && self.has_overflowed() { Self(self.0 - ONE_OVERFLOW) } else { self }
    }
}

const WORDS_PER_LINE: usize = 4;

#[repr(align(64))]
struct Line(TBlock<u64, WORDS_PER_LINE>);

/// The tags lie apart from the groups. They are then small enough to stay in the cache, and a search for an absent key
/// reads nothing else. The price is that neighbours share a lock, so a small map, where that would show, spaces them
/// out.
pub(super) struct TagRow {
    lines: Box<[Line]>,
    /// How many words each group takes.
    spacing: usize,
}

impl TagRow {
    pub(super) fn new(tags: &[Tags], depth: Depth) -> Self {
        let spacing = if depth == Depth::ROOT { WORDS_PER_LINE } else { 1 };
        let line =
            |tags: &[Tags]| Line(TBlock::new(std::array::from_fn(|word| tags.get(word).map_or(0, |tags| tags.0))));
        Self { lines: tags.chunks(WORDS_PER_LINE / spacing).map(line).collect(), spacing }
    }

    #[inline(always)]
    fn word(&self, group: usize) -> (&TBlock<u64, WORDS_PER_LINE>, usize) {
        let position = group * self.spacing;
        (&self.lines[position / WORDS_PER_LINE].0, position % WORDS_PER_LINE)
    }

    #[inline(always)]
    pub(super) fn read<'a>(&'a self, reader: &mut impl Reader<'a>, group: usize) -> StmResult<Tags> {
        let (block, word) = self.word(group);
        reader.item(block, word, |&tags| Tags(tags))
    }

    #[inline(always)]
    pub(super) fn write<'tx>(&'tx self, tx: &mut Transaction<'tx>, group: usize, tags: Tags) -> StmResult<()> {
        let (block, word) = self.word(group);
        block.write(tx, word, tags.0)
    }
}
