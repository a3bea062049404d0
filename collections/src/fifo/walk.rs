//! Going through the items from the front, and removing some of them.

use super::segment::Segment;
use super::{Fifo, Position};
use crate::Element;
use crate::chunk::Item;
use hytm::{StmResult, Transaction};

pub(crate) struct Walk<'tx, T> {
    fifo: &'tx Fifo<T>,
    pub(super) position: Position,
    /// There is an item at each position below this.
    limit: Position,
    /// It starts at the position, or before it.
    segment: &'tx Segment<T>,
}

impl<'tx, T: Element> Walk<'tx, T> {
    pub(crate) fn new(tx: &mut Transaction<'tx>, fifo: &'tx Fifo<T>) -> StmResult<Self> {
        let (front, segment) = (fifo.front.position(tx)?, fifo.front.segment(tx)?);
        Ok(Self { fifo, position: front, limit: front, segment })
    }

    #[inline]
    pub(crate) fn next(&mut self, tx: &mut Transaction<'tx>) -> StmResult<Option<Item<'tx, T>>> {
        if self.position >= self.limit {
            self.limit = self.fifo.front.find_limit(tx, &self.fifo.back, self.position)?;
            if self.position >= self.limit {
                return Ok(None);
            }
        }
        while self.position >= self.segment.end() {
            self.segment = *self.segment.successor(tx)?;
        }
        let item = self.segment.item(tx, self.position)?;
        self.position += 1;
        Ok(Some(item))
    }

    /// A walk from `position`, or from the front if that is further on. The transaction may have written since this
    /// one's last step, or have abandoned writes.
    pub(super) fn resumed_at(&self, tx: &mut Transaction<'tx>, position: Position) -> StmResult<Self> {
        let mut walk = Self::new(tx, self.fifo)?;
        walk.position = walk.position.max(position);
        walk.limit = self.limit.min(self.fifo.back.settled_position(tx)?);
        let is_on_the_way = (walk.segment.start + 1..=walk.position).contains(&self.segment.start);
        if is_on_the_way && self.segment.is_attached.read(tx)? {
            walk.segment = self.segment;
        }
        Ok(walk)
    }
}

impl<T: Element> Fifo<T> {
    /// Removes the first `most` items that `is_unwanted` picks, and returns their positions. At each, the front and the
    /// items before it move up by one. It makes no write before the last call of `is_unwanted`.
    pub(crate) fn remove_where<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        most: usize,
        mut is_unwanted: impl FnMut(&T) -> bool,
    ) -> StmResult<Vec<Position>> {
        let mut walk = Walk::new(tx, self)?;
        let (front, mut removals, mut kept) = (walk.position, Vec::new(), Vec::new());
        while removals.len() < most
            && let Some(item) = walk.next(tx)?
        {
            if is_unwanted(&item) {
                removals.push(walk.position - 1);
            } else {
                kept.push(item);
            }
        }
        let Some(&last) = removals.last() else { return Ok(removals) };
        for _ in &removals {
            self.first(tx)?.expect("the walk has passed it").remove(tx)?;
        }
        let mut segment = self.front.segment(tx)?;
        for (position, item) in (front + removals.len() as Position..=last).zip(kept) {
            if position == segment.end() {
                segment = *segment.successor(tx)?;
            }
            segment.items.set(tx, segment.index_of(position), item)?;
        }
        Ok(removals)
    }
}
