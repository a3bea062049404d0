//! Places in a leaf. They hold what was read there, and so are of no use once the leaf is written.

use super::leaf::Leaf;
use super::order::Order;
use crate::entry::Side;
use crate::ordered::Look;
use hytm::__internal::Reader;
use hytm::{StmResult, Transaction};
use std::cmp::Ordering;
use std::ops::Range;

/// A position in a leaf, which may be its end.
pub(super) struct Spot<'a, L: Leaf> {
    pub(super) leaf: &'a L,
    scan: L::Scan<'a>,
    pub(super) order: Order,
    pub(super) position: usize,
}

/// A position that has a pair.
pub(super) struct Hit<'a, L: Leaf> {
    pub(super) spot: Spot<'a, L>,
    pub(super) slot: usize,
    pub(super) held: L::Held<'a>,
}

/// A key's pair, or else the position at which it would be inserted.
pub(super) type Sought<'a, L> = Result<Hit<'a, L>, Spot<'a, L>>;

impl<L: Leaf> Clone for Spot<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Leaf> Copy for Spot<'_, L> {}

impl<'a, L: Leaf> Spot<'a, L> {
    /// The start of the leaf.
    #[inline(always)]
    pub(super) fn new(reader: &mut impl Reader<'a>, leaf: &'a L) -> StmResult<Self> {
        let (scan, order) = leaf.open(reader)?;
        Ok(Self { leaf, scan, order, position: 0 })
    }

    #[inline(always)]
    pub(super) fn at(self, position: usize) -> Self {
        Self { position, ..self }
    }

    /// The leaf's pair at this side, if it has any.
    #[inline]
    pub(super) fn outermost(self, side: Side) -> Option<Self> {
        let last = self.order.len().checked_sub(1)?;
        Some(self.at(if side == Side::Low { 0 } else { last }))
    }

    /// The position must not be the end.
    #[inline(always)]
    pub(super) fn hit(self, reader: &mut impl Reader<'a>) -> StmResult<Hit<'a, L>> {
        let slot = self.order.slot(self.position);
        Ok(Hit { spot: self, slot, held: self.leaf.hold(reader, self.scan, slot)? })
    }

    /// Appends what `look` makes of the leaf's pairs at these positions.
    #[inline(always)]
    pub(super) fn copy<R>(
        self,
        reader: &mut impl Reader<'a>,
        positions: Range<usize>,
        look: impl Look<L::Key, L::Value, R> + Copy,
        copies: &mut Vec<R>,
    ) -> StmResult<()> {
        if L::copy_at_once(self.scan, self.order.slots_at(positions.clone()), look, copies).is_none() {
            for position in positions {
                copies.push(self.at(position).hit(reader)?.look(reader, look)?);
            }
        }
        Ok(())
    }

    /// Searches the leaf for the key of which `probe` says `Equal`. It says `Less` of those before.
    #[inline(always)]
    pub(super) fn seek(
        self,
        reader: &mut impl Reader<'a>,
        probe: impl Fn(&L::Key) -> Ordering,
    ) -> StmResult<Sought<'a, L>> {
        if self.order.len() == 0 {
            return Ok(Err(self));
        }
        let (position, slot) = self.order.search(
            #[inline(always)]
            |slot| Ok(probe(L::key(&self.leaf.hold(reader, self.scan, slot)?)).is_gt()),
        )?;
        let held = self.leaf.hold(reader, self.scan, slot)?;
        Ok(match probe(L::key(&held)) {
            Ordering::Equal => Ok(Hit { spot: self.at(position), slot, held }),
            ordering => Err(self.at(position + usize::from(ordering.is_lt()))),
        })
    }
}

impl<'a, L: Leaf> Hit<'a, L> {
    #[inline(always)]
    pub(super) fn look<R>(&self, reader: &mut impl Reader<'a>, look: impl Look<L::Key, L::Value, R>) -> StmResult<R> {
        L::look(reader, self.held, look)
    }

    #[inline]
    pub(super) fn lend(&self, tx: &mut Transaction<'a>) -> StmResult<&'a L::Value> {
        L::lend(tx, self.held)
    }

    #[inline]
    pub(super) fn share(&self, tx: &mut Transaction<'a>) -> StmResult<L::Item> {
        L::share(tx, self.held)
    }

    #[inline(always)]
    pub(super) fn set_value(&self, tx: &mut Transaction<'a>, value: L::Value) -> StmResult<()> {
        self.spot.leaf.set_value(tx, self.slot, self.held, value)
    }
}
