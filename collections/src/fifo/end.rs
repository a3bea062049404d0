//! The front or the back. Each follows the other in the same way, and seldom looks at it.

use super::Position;
use super::segment::Segment;
use crate::Element;
use hytm::__internal::{Counters, Direct, Line, Put, Row};
use hytm::{StmResult, TArc, TBlock, Transaction};

/// The counter of the position that this end takes next.
const POSITION: usize = 0;
/// It may take the positions below this without looking at the other end.
const LIMIT: usize = 1;
/// How far it may be ahead of the other end: nothing for the front, and the capacity for the back.
const LEAD: usize = 2;

/// With less room than this, an end conflicts with the other when it looks at it.
const AMPLE_ROOM: Position = 16;

/// How often an end looks for room before it leaves the waiting to a transaction. A model cannot afford any.
const LOOKS: u32 = if cfg!(hytm_loom) { 0 } else { 64 };

/// It has its cache lines to itself, by which the hardware detects conflicts.
#[repr(C, align(128))]
pub(super) struct End<T> {
    /// The head is the segment that holds the position, or ends at it.
    counters: Counters<3, TArc<Segment<T>>>,
    /// Those who wait for room to move on.
    pub(super) line: Line,
}

/// An end's right to take a position.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) position: Position,
    new_limit: Option<Position>,
}

impl<T: Element> End<T> {
    pub(super) fn new(segment: TArc<Segment<T>>, position: Position, lead: Position) -> Self {
        Self { counters: Counters(TBlock::with_head(segment, [position, lead, lead])), line: Line::new() }
    }

    #[inline(always)]
    pub(super) fn position<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Position> {
        self.counters.0.read(tx, POSITION)
    }

    /// Whether the transaction has moved it. A hardware region keeps no record of that.
    #[inline]
    pub(super) fn was_moved_in_software<'tx>(&'tx self, tx: &Transaction<'tx>) -> bool {
        self.counters.is_pending(tx, POSITION)
    }

    /// Nothing can take this back, as positions only grow.
    #[inline]
    pub(super) fn settled_position<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Position> {
        self.counters.settled(tx, POSITION)
    }

    #[inline(always)]
    pub(super) fn segment<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<&'tx Segment<T>> {
        Ok(self.counters.borrow_head(tx)?)
    }

    pub(super) fn set_segment<'tx>(&'tx self, tx: &mut Transaction<'tx>, segment: TArc<Segment<T>>) -> StmResult<()> {
        self.counters.0.set_head(tx, segment)
    }

    #[inline(always)]
    pub(super) fn set_position<'tx>(&'tx self, tx: &mut Transaction<'tx>, position: Position) -> StmResult<()> {
        self.counters.0.write(tx, POSITION, position)
    }

    /// Leaves it no room, for good.
    pub(super) fn stop<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        [LIMIT, LEAD].into_iter().try_for_each(|counter| self.counters.0.write(tx, counter, 0))
    }

    /// Looks at the other end. The result is above `position` if this end could take that.
    #[inline(never)]
    pub(super) fn find_limit<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        other: &'tx Self,
        position: Position,
    ) -> StmResult<Position> {
        let (lead, seen) = (self.counters.0.read(tx, LEAD)?, other.settled_position(tx)?);
        // The part's answer stays the same however far the other end moves on, so that is no conflict.
        let is_ample = seen.saturating_add(lead) >= position + AMPLE_ROOM
            && tx.restartable(move |tx| Ok(other.position(tx)? >= seen))?;
        Ok(if is_ample { seen } else { other.position(tx)? }.saturating_add(lead))
    }

    /// None if it has no room.
    #[inline(always)]
    pub(super) fn next_step<'tx>(&'tx self, tx: &mut Transaction<'tx>, other: &'tx Self) -> StmResult<Option<Step>> {
        let position = self.position(tx)?;
        if position < self.counters.0.read(tx, LIMIT)? {
            return Ok(Some(Step { position, new_limit: None }));
        }
        let limit = self.find_limit(tx, other, position)?;
        Ok((position < limit).then_some(Step { position, new_limit: Some(limit) }))
    }

    #[inline(always)]
    pub(super) fn take<'tx>(&'tx self, tx: &mut Transaction<'tx>, other: &'tx Self, step: Step) -> StmResult<()> {
        if let Some(limit) = step.new_limit {
            self.raise_limit(tx, other, step.position, limit)?;
        }
        self.set_position(tx, step.position + 1)
    }

    #[inline(never)]
    fn raise_limit<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        other: &'tx Self,
        position: Position,
        limit: Position,
    ) -> StmResult<()> {
        // The write that made this room may have claimed the other end for a waiter who was overtaken too often. Only
        // a write there makes us wait for that claim.
        if other.counters.is_marked(tx) {
            other.counters.0.modify(tx, POSITION, |position| position)?;
        }
        if limit > position + 1 { self.counters.0.write(tx, LIMIT, limit) } else { Ok(()) }
    }

    /// Tries `step`, and again if room appears within a moment. A thread that is running makes room much
    /// sooner than a transaction could begin to wait. Those who wait in one are not overtaken, as `step` stops at a
    /// mark.
    #[inline(always)]
    pub(super) fn soon<R>(&self, other: &Self, step: impl Fn() -> Option<R>) -> Option<R> {
        step().or_else(|| self.await_room(other).then(step)?)
    }

    #[cold]
    fn await_room(&self, other: &Self) -> bool {
        let (position, lead) = (self.counters.0.read_atomic(POSITION), self.counters.0.read_atomic(LEAD));
        (0..LOOKS).any(|_| {
            std::hint::spin_loop();
            position < other.counters.0.read_atomic(POSITION).saturating_add(lead)
        })
    }

    /// Takes a step with no transaction, and has `use_slot` read its slot or say what to write there. None, with
    /// nothing changed, if a transaction must do it. The items are packed.
    ///
    /// The other end's position only grows, and a slot between the ends is written only together with the front. So
    /// peeks at them stay true.
    #[inline(always)]
    pub(super) fn step_directly<R>(
        &self,
        other: &Self,
        use_slot: impl for<'a> FnOnce(Direct<'a>, &'a Row<T>, usize) -> Option<(R, Option<Put<'a, T>>)>,
    ) -> Option<R> {
        self.counters.commit_directly(
            #[inline(always)]
            |direct, segment, counters| {
                let position = counters[POSITION];
                if position >= counters[LIMIT] {
                    counters[LIMIT] = other.counters.peek(direct, POSITION)?.saturating_add(counters[LEAD]);
                }
                let (row, index) = (segment.items.row()?, segment.index_of(position));
                if position >= counters[LIMIT] || index >= row.len() {
                    return None;
                }
                counters[POSITION] += 1;
                use_slot(direct, row, index)
            },
        )
    }
}
