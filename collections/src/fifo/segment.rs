//! The slots for one stretch of positions.

use super::Position;
use crate::Element;
use crate::chunk::{Chunk, IN_USE, Item};
use hytm::__internal::is_inline;
use hytm::{StmResult, TCell, TLink, TRef, Transaction};

/// Each segment is twice as long as the one before, between these limits.
const SHORTEST: usize = 8;
const MOST_PACKED: usize = 512;
const MOST_LINKED: usize = 128;

pub(super) struct Segment<T> {
    pub(super) start: Position,
    pub(super) items: Chunk<T>,
    /// Cleared when the front moves on, so that a stalled reader of this segment keeps no later one alive.
    pub(super) next: TLink<Self>,
    /// Written by the push that adds it. So it is false again if that was in an `or` branch which is abandoned.
    pub(super) is_attached: TCell<bool>,
}

impl<T: Element> Segment<T> {
    pub(super) fn new(start: Position, items: Chunk<T>) -> Self {
        Self { start, items, next: TLink::default(), is_attached: TCell::new(false) }
    }

    pub(super) fn empty(start: Position) -> Self {
        Self::new(start, Chunk::of_values(0, &mut std::iter::empty()))
    }

    pub(super) fn longest() -> usize {
        if is_inline::<T>() { MOST_PACKED } else { MOST_LINKED }
    }

    #[inline(always)]
    pub(super) fn end(&self) -> Position {
        self.start + self.items.len() as Position
    }

    #[inline(always)]
    pub(super) fn index_of(&self, position: Position) -> usize {
        (position - self.start) as usize
    }

    #[inline(always)]
    pub(super) fn item<'tx>(&'tx self, tx: &mut Transaction<'tx>, position: Position) -> StmResult<Item<'tx, T>> {
        Ok(self.items.get(tx, self.index_of(position))?.expect(IN_USE))
    }

    /// For a segment that is not the last.
    pub(super) fn successor<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<TRef<'tx, Self>> {
        Ok(self.next.read(tx)?.expect("each position before the back has a segment"))
    }

    /// Adds a segment that starts with `item` after this one, which is the last.
    #[cold]
    pub(super) fn attach<'tx>(&'tx self, tx: &mut Transaction<'tx>, item: Item<'tx, T>) -> StmResult<TRef<'tx, Self>> {
        let len = (self.items.len() * 2).clamp(SHORTEST, Self::longest());
        let next = tx.alloc(Self::new(self.end(), Chunk::of_items(len, &[item])));
        self.next.write(tx, Some(next))?;
        next.is_attached.write(tx, true).map(|()| next)
    }
}
