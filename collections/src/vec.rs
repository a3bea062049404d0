//! The vector.
//!
//! Its slots lie in segments that double in size and never move, so growing copies no value. A slot past the end
//! holds `None`, so a bounds check reads the slot and not the length, which every push writes.

use crate::Element;
use crate::collection::Store;
use crate::deferred::{self, Deferred};
use crate::methods::{common_methods, common_traits, joins, stand_alone};
use crate::protect::all_reads;
use hytm::{Form, StmResult, TArc, TCell, Transaction};
use std::fmt::{self, Debug, Display};
use std::sync::Arc;

const FIRST_SEGMENT: usize = 8;

/// A growable vector. `get` and `set` conflict neither on different indices, nor with a push or a pop, except for the
/// push that doubles the capacity. `insert` and `remove` write every index from theirs on.
///
/// ```
/// use hytm_collections::TVec;
///
/// let scores = TVec::from([10, 30]);
/// scores.insert(1, 20)?;
/// assert_eq!(scores.set(0, 15)?, 10);
/// assert_eq!((scores.get(1), scores.get(3)), (Some(20), None));
/// # Ok::<(), hytm_collections::OutOfBounds<i32>>(())
/// ```
pub struct TVec<T> {
    body: TArc<Body<T>>,
}

type Slot<T> = TCell<Option<T>>;
type Segment<T> = Arc<[Slot<T>]>;

/// The gap keeps pushes off the cache line that every `get` reads.
#[repr(C)]
struct Body<T> {
    segments: TCell<Vec<Segment<T>>>,
    gap: [u8; 128],
    len: TCell<usize>,
}

/// The segment with the given number, filled from `values` as far as they last.
fn segment<T: Element>(number: usize, values: &mut impl Iterator<Item = T>) -> Segment<T> {
    (0..FIRST_SEGMENT << number).map(|_| TCell::new(values.next())).collect()
}

impl<T: Element> Body<T> {
    /// None if the index is past the capacity.
    #[inline]
    fn slot<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<Option<&'tx Slot<T>>> {
        let number = (index / FIRST_SEGMENT + 1).ilog2() as usize;
        Ok(self.segments.borrow(tx)?.get(number).map(|segment| &segment[index + FIRST_SEGMENT - segment.len()]))
    }

    #[inline]
    fn get<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<Option<T>> {
        self.slot(tx, index)?.map_or(Ok(None), |slot| slot.read(tx))
    }

    /// Adds a segment if the index is the first past the capacity.
    #[inline]
    fn slot_or_grow<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<&'tx Slot<T>> {
        loop {
            if let Some(slot) = self.slot(tx, index)? {
                return Ok(slot);
            }
            let mut segments = self.segments.read(tx)?;
            segments.push(segment(segments.len(), &mut std::iter::empty()));
            self.segments.write(tx, segments)?;
        }
    }

    /// Puts `value` at the first index, moves each value on to the next, and returns what falls off the end.
    #[inline]
    fn shift<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        mut indices: impl Iterator<Item = usize>,
        value: Option<T>,
    ) -> StmResult<Option<T>> {
        indices.try_fold(value, |carried, index| {
            let (carried, slot) = (Deferred::new(carried), self.slot_or_grow(tx, index)?);
            carried.swap_into(tx, slot)
        })
    }
}

impl<T: Element> TVec<T> {
    /// An empty vector.
    pub fn new() -> Self {
        Self::default()
    }

    stand_alone! {
        /// A clone of the value at `index`, or `None` if that is past the end.
        in Form::Opaque => fn get / get_in(index: usize) -> Option<T>;
        /// Replaces the value at `index`, and returns the one before.
        ///
        /// # Errors
        /// If `index` is not below the length.
        in Form::Opaque => fn set / set_in(index: usize, value: T) -> Result<T, OutOfBounds<T>>;
        /// Adds a value at the end.
        in Form::Opaque => fn push / push_in(value: T);
        /// Removes the last value, and returns it.
        in Form::Opaque => fn pop / pop_in() -> Option<T>;
        /// Inserts a value at `index`, and moves those from there on up by one.
        ///
        /// # Errors
        /// If `index` is above the length.
        in Form::Opaque => fn insert / insert_in(index: usize, value: T) -> Result<(), OutOfBounds<T>>;
        /// Removes the value at `index`, and moves the later ones down by one. `None` if that is past the end.
        in Form::Opaque => fn remove / remove_in(index: usize) -> Option<T>;
    }

    #[doc = joins!(get)]
    #[inline]
    pub fn get_in(&self, tx: &mut Transaction<'_>, index: usize) -> StmResult<Option<T>> {
        all_reads(tx, |tx| self.body.borrow(tx).get(tx, index))
    }

    #[doc = joins!(set)]
    pub fn set_in(&self, tx: &mut Transaction<'_>, index: usize, value: T) -> StmResult<Result<T, OutOfBounds<T>>> {
        let (body, value) = (self.body.borrow(tx), Deferred::new(value));
        all_reads(tx, |tx| {
            if let Some(slot) = body.slot(tx, index)?
                && let Some(old) = slot.read(tx)?.map(Deferred::new)
            {
                return slot.write(tx, Some(value.take())).map(|()| Ok(old.take()));
            }
            Ok(Err(OutOfBounds { index, value: value.take() }))
        })
    }

    #[doc = joins!(push)]
    pub fn push_in(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        let (body, value) = (self.body.borrow(tx), Deferred::new(value));
        all_reads(tx, |tx| {
            let len = body.len.read(tx)?;
            body.slot_or_grow(tx, len)?.write(tx, Some(value.take()))?;
            body.len.write(tx, len + 1)
        })
    }

    #[doc = joins!(pop)]
    pub fn pop_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>> {
        let last = self.len_in(tx)?.checked_sub(1);
        last.map_or(Ok(None), |last| self.remove_in(tx, last))
    }

    #[doc = joins!(insert)]
    pub fn insert_in(&self, tx: &mut Transaction<'_>, index: usize, value: T) -> StmResult<Result<(), OutOfBounds<T>>> {
        let (body, value) = (self.body.borrow(tx), Deferred::new(value));
        let len = self.len_in(tx)?;
        if index > len {
            return Ok(Err(OutOfBounds { index, value: value.take() }));
        }
        // This write ends any hand-over-hand prefix, so the reads after it are protected.
        body.len.write(tx, len + 1)?;
        body.shift(tx, index..len + 1, Some(value.take())).map(|_| Ok(()))
    }

    #[doc = joins!(remove)]
    pub fn remove_in(&self, tx: &mut Transaction<'_>, index: usize) -> StmResult<Option<T>> {
        let (body, len) = (self.body.borrow(tx), self.len_in(tx)?);
        if index >= len {
            return Ok(None);
        }
        // As in `insert_in`.
        body.len.write(tx, len - 1)?;
        body.shift(tx, (index..len).rev(), None)
    }

    common_methods!(T);
}

impl<T: Element> Store for TVec<T> {
    type Item = T;

    const COUNTING: Form = Form::Opaque;

    fn count_items(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.body.borrow(tx).len.read(tx)
    }

    fn has_items(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.count_items(tx)? > 0)
    }

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        let (len, segments) = (self.count_items(tx)?, self.body.borrow(tx).segments.borrow(tx)?);
        copies.reserve(len);
        let mut slots = segments.iter().flat_map(|segment| segment.iter()).take(len);
        slots.try_for_each(|slot| slot.read(tx).map(|value| copies.extend(value)))
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.push_in(tx, value)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        let body = self.body.borrow(tx);
        body.segments.write(tx, Vec::new())?;
        body.len.write(tx, 0)
    }
}

/// Runs no transaction.
impl<T: Element> FromIterator<T> for TVec<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut values = deferred::collect(values).into_iter();
        let (len, mut segments) = (TCell::new(values.len()), Vec::new());
        while values.len() > 0 {
            segments.push(segment(segments.len(), &mut values));
        }
        Self { body: TArc::new(Body { segments: TCell::new(segments), gap: [0; _], len }) }
    }
}

common_traits!(TVec<T>, T, body, debug_list, where T: Element);

/// An index was past the end of a [`TVec`], which is unchanged.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct OutOfBounds<T> {
    /// The index that was given.
    pub index: usize,
    /// The value that was not stored.
    pub value: T,
}

impl<T> Display for OutOfBounds<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "index {} is past the end of the vector", self.index)
    }
}

impl<T: Debug> std::error::Error for OutOfBounds<T> {}
