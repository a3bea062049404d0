//! Going through the items from the front, and removing some of them.

use super::segment::Segment;
use super::{Fifo, Position};
use crate::Element;
use crate::chunk::Item;
use hytm::{StmResult, TLocal, Transaction};

/// An item was taken out of the middle. Those before it moved back by one position, and so did the front.
#[derive(Clone, Copy)]
pub(crate) struct Removal {
    /// Where the front was before.
    front: Position,
    position: Position,
}

pub(crate) struct Walk<'tx, T> {
    fifo: &'tx Fifo<T>,
    /// Where the front was when it last looked.
    front: Position,
    position: Position,
    /// There is an item at each position below this.
    limit: Position,
    /// It starts at the position, or before it.
    segment: &'tx Segment<T>,
}

impl<'tx, T: Element> Walk<'tx, T> {
    pub(crate) fn new(tx: &mut Transaction<'tx>, fifo: &'tx Fifo<T>) -> StmResult<Self> {
        let (front, segment) = (fifo.front.position(tx)?, fifo.front.segment(tx)?);
        Ok(Self { fifo, front, position: front, limit: front, segment })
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

    /// Finds its place again after the transaction has written, or has abandoned writes. `removals` are all that the
    /// transaction has made, in order.
    pub(crate) fn resume(&mut self, tx: &mut Transaction<'tx>, removals: &TLocal<Vec<Removal>>) -> StmResult<()> {
        let Self { front, segment, .. } = Self::new(tx, self.fifo)?;
        if front != self.front {
            removals.inspect(tx, |removals| {
                for removal in &removals[removals.partition_point(|removal| removal.front < self.front)..] {
                    self.position += Position::from(removal.position >= self.position);
                }
            })?;
        }
        (self.front, self.position) = (front, self.position.max(front));
        self.limit = self.limit.min(self.fifo.back.committed_position());
        if self.segment.start <= segment.start || !self.segment.is_attached.read(tx)? {
            self.segment = segment;
        }
        Ok(())
    }
}

impl<T: Element> Fifo<T> {
    /// Removes the first `most` items that `is_unwanted` picks. It makes no write before the last call of that.
    pub(crate) fn remove_where<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        most: usize,
        mut is_unwanted: impl FnMut(&T) -> bool,
    ) -> StmResult<Vec<Removal>> {
        let mut walk = Walk::new(tx, self)?;
        let (mut removals, mut kept) = (Vec::new(), Vec::new());
        while removals.len() < most
            && let Some(item) = walk.next(tx)?
        {
            if is_unwanted(&item) {
                removals.push(Removal { front: walk.front + removals.len() as Position, position: walk.position - 1 });
            } else {
                kept.push(item);
            }
        }
        let Some(last) = removals.last() else { return Ok(removals) };
        for _ in &removals {
            self.first(tx)?.expect("the walk has passed it").remove(tx)?;
        }
        let mut segment = self.front.segment(tx)?;
        for (position, item) in (last.front + 1..=last.position).zip(kept) {
            if position == segment.end() {
                segment = *segment.successor(tx)?;
            }
            segment.items.set(tx, segment.index_of(position), item)?;
        }
        Ok(removals)
    }
}
