//! The first-in, first-out structure of the queue and of all channels.
//!
//! Each item has a *position*, which counts the pushes before it. The items lie in a list of segments, between the
//! positions of the two ends, which only grow. A push writes the back and a slot, and a pop the front. So they meet
//! only in a slot's block, or when one of them has used up the room that it last saw and finds little more.
//!
//! Callers protect the reads.

mod cursor;
mod end;
mod segment;
mod walk;

use crate::Element;
use crate::chunk::{Chunk, Item};
use crate::deferred::Deferred;
use end::{End, Step};
use hytm::__internal::{Inline, Line, Put, is_inline};
use hytm::{StmResult, TArc, TLink, TRef, Transaction};
use segment::Segment;

pub(crate) use cursor::Removals;
pub(crate) use walk::Walk;

/// At a billion pushes a second, it lasts five centuries.
pub(crate) type Position = u64;

pub(crate) struct Fifo<T> {
    front: End<T>,
    back: End<T>,
}

impl<T: Element> Fifo<T> {
    /// With no capacity, it is unbounded.
    pub(crate) fn new(capacity: Option<usize>) -> Self {
        let (segment, lead) = (TArc::new(Segment::empty(0)), capacity.map_or(Position::MAX, |room| room as Position));
        Self { front: End::new(segment.clone(), 0, 0), back: End::new(segment, 0, lead) }
    }

    /// It is unbounded.
    pub(crate) fn of_values(values: Vec<T>) -> Self {
        let (len, longest, mut values) = (values.len(), Segment::<T>::longest(), values.into_iter());
        let segment = |start: usize| {
            let mut segment = Segment::new(start as Position, Chunk::of_values(longest.min(len - start), &mut values));
            *segment.is_attached.get_mut() = true;
            segment
        };
        let mut segments = Vec::from_iter((0..len).step_by(longest).map(segment));
        let last = TArc::new(segments.pop().unwrap_or_else(|| Segment::empty(0)));
        let link = |next, segment| TArc::new(Segment { next: TLink::new(Some(next)), ..segment });
        let first = segments.into_iter().rfold(last.clone(), link);
        Self { front: End::new(first, 0, 0), back: End::new(last, len as Position, Position::MAX) }
    }

    /// Those who wait for an item.
    pub(crate) fn takers(&self) -> &Line {
        &self.front.line
    }

    /// Those who wait for room.
    pub(crate) fn givers(&self) -> &Line {
        &self.back.line
    }

    pub(crate) fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        let front = self.front.position(tx)?;
        Ok((self.back.position(tx)? - front) as usize)
    }

    pub(crate) fn is_empty<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<bool> {
        Ok(self.front.next_step(tx, &self.back)?.is_none())
    }

    /// None if it is full or closed.
    #[inline(always)]
    pub(crate) fn vacancy<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Option<Vacancy<'tx, T>>> {
        Ok(self.back.next_step(tx, &self.front)?.map(|step| Vacancy { fifo: self, step }))
    }

    #[inline(always)]
    pub(crate) fn first<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Option<First<'tx, T>>> {
        let Some(step) = self.front.next_step(tx, &self.back)? else { return Ok(None) };
        let segment = self.front.segment(tx)?;
        let successor = if step.position == segment.end() { Some(segment.successor(tx)?) } else { None };
        let item = successor.map_or(segment, |next| *next).item(tx, step.position)?;
        Ok(Some(First { fifo: self, step, segment, successor, item }))
    }

    #[inline(always)]
    pub(crate) fn pop<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Option<T>> {
        let Some(first) = self.first(tx)? else { return Ok(None) };
        let value = Deferred::new(first.item.to_value());
        first.remove(tx).map(|()| Some(value.take()))
    }

    /// Tries a whole push with no transaction, and returns whether it is done.
    #[inline(always)]
    pub(crate) fn push_directly(&self, value: &T) -> bool {
        is_inline::<T>() && {
            let item = Inline::of(value);
            self.back.step_directly(&self.front, |_, row, index| Some(((), Some(Put { row, index, item })))).is_some()
        }
    }

    /// Tries a whole pop with no transaction. None does not mean that there is no item.
    #[inline(always)]
    pub(crate) fn pop_directly(&self) -> Option<T> {
        if !is_inline::<T>() {
            return None;
        }
        self.front
            .step_directly(&self.back, |direct, row, index| Some((direct.item(row, index)?, None)))
            .map(Inline::get)
    }

    /// Like `push_directly`, for a caller who is going to wait if it is full.
    #[inline(always)]
    pub(crate) fn push_soon(&self, value: &T) -> bool {
        is_inline::<T>() && self.back.soon(&self.front, || self.push_directly(value).then_some(())).is_some()
    }

    /// Like `pop_directly`, for a caller who is going to wait if it is empty.
    #[inline(always)]
    pub(crate) fn pop_soon(&self) -> Option<T> {
        is_inline::<T>().then(|| self.front.soon(&self.back, || self.pop_directly()))?
    }

    /// Refuses all later pushes.
    pub(crate) fn close<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        self.back.stop(tx)
    }

    pub(crate) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        let position = self.back.position(tx)?;
        let segment = TArc::new(Segment::empty(position));
        self.front.set_position(tx, position)?;
        self.front.set_segment(tx, segment.clone())?;
        self.back.set_segment(tx, segment)
    }

    pub(crate) fn copy<'tx>(&'tx self, tx: &mut Transaction<'tx>, copies: &mut Vec<T>) -> StmResult<()> {
        let (mut position, end, mut segment) =
            (self.front.position(tx)?, self.back.position(tx)?, self.front.segment(tx)?);
        copies.reserve((end - position) as usize);
        loop {
            let stop = segment.end().min(end);
            segment.items.copy(tx, segment.index_of(position)..segment.index_of(stop), copies)?;
            if stop == end {
                return Ok(());
            }
            (position, segment) = (stop, *segment.successor(tx)?);
        }
    }
}

/// Room for one item at the back.
pub(crate) struct Vacancy<'tx, T> {
    fifo: &'tx Fifo<T>,
    step: Step,
}

impl<'tx, T: Element> Vacancy<'tx, T> {
    #[inline(always)]
    pub(crate) fn fill(self, tx: &mut Transaction<'tx>, item: Item<'tx, T>) -> StmResult<()> {
        let Self { fifo: Fifo { front, back }, step } = self;
        let segment = back.segment(tx)?;
        if step.position < segment.end() {
            segment.items.set(tx, segment.index_of(step.position), item)?;
        } else {
            let next = segment.attach(tx, item)?;
            back.set_segment(tx, next.into())?;
        }
        back.take(tx, front, step)
    }
}

/// The item at the front.
pub(crate) struct First<'tx, T> {
    fifo: &'tx Fifo<T>,
    step: Step,
    segment: &'tx Segment<T>,
    /// The item's segment, if the front's is used up.
    successor: Option<TRef<'tx, Segment<T>>>,
    pub(crate) item: Item<'tx, T>,
}

impl<'tx, T: Element> First<'tx, T> {
    #[inline(always)]
    pub(crate) fn remove(self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        let Self { fifo: Fifo { front, back }, step, mut segment, successor, .. } = self;
        if let Some(next) = successor {
            segment.next.write(tx, None)?;
            front.set_segment(tx, next.into())?;
            segment = *next;
        }
        segment.items.vacate(tx, segment.index_of(step.position))?;
        front.take(tx, back, step)
    }
}
