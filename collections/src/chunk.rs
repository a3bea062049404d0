//! A fixed run of slots, in one of two layouts: what the queue's segments and the vector's leaves hold.
//!
//! Small `Copy` items are *packed* into blocks, and an unused slot holds a copy of any item. Any other item is a node
//! of its own, *linked* from its slot, so that moving it clones nothing and an unused slot keeps nothing alive.

use crate::Element;
use hytm::__internal::{Inline, Row, RowReader, is_inline, lend, set_in_row, visit_row};
use hytm::{StmResult, TArc, TLink, TRef, Transaction};
use std::ops::{Deref, Range};

const ONE_LAYOUT: &str = "the type decides the layout";
pub(crate) const IN_USE: &str = "a slot that is in use holds an item";

/// An item as a transaction holds it. Copying or dropping this runs no code of the user's.
pub(crate) enum Item<'tx, T> {
    Packed(Inline<T>),
    Linked(TRef<'tx, T>),
}

impl<'tx, T: Element> Item<'tx, T> {
    #[inline(always)]
    pub(crate) fn new(tx: &mut Transaction<'tx>, value: T) -> Self {
        if is_inline::<T>() { Self::Packed(Inline::of(&value)) } else { Self::Linked(tx.alloc(value)) }
    }

    #[inline(always)]
    pub(crate) fn to_value(self) -> T {
        T::clone(&self)
    }

    #[inline]
    pub(crate) fn lend(self, tx: &Transaction<'tx>) -> &'tx T {
        match self {
            Self::Packed(item) => lend(tx, item),
            Self::Linked(node) => *node,
        }
    }

    #[inline(always)]
    fn packed(self) -> Inline<T> {
        if let Self::Packed(item) = self { item } else { unreachable!("{ONE_LAYOUT}") }
    }

    #[inline(always)]
    fn linked(self) -> TRef<'tx, T> {
        if let Self::Linked(node) = self { node } else { unreachable!("{ONE_LAYOUT}") }
    }
}

impl<T> Deref for Item<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        match self {
            Self::Packed(item) => item,
            Self::Linked(node) => node,
        }
    }
}

impl<T> Clone for Item<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Item<'_, T> {}

pub(crate) enum Chunk<T> {
    Packed(Row<T>),
    Linked(Box<[TLink<T>]>),
}

impl<T: Element> Chunk<T> {
    /// `len` slots, which start with as many of `values` as fit. Unless `len` is zero, there must be one.
    pub(crate) fn of_values(len: usize, values: &mut impl Iterator<Item = T>) -> Self {
        if !is_inline::<T>() {
            return Self::Linked((0..len).map(|_| TLink::new(values.next().map(TArc::new))).collect());
        }
        let mut latest = None;
        Self::Packed(Row::new(len, |_| {
            latest = values.next().map(|value| Inline::of(&value)).or(latest);
            latest.expect("there is a value to fill the chunk with")
        }))
    }

    /// `len` slots, which start with `items`. There must be one.
    #[inline]
    pub(crate) fn of_items(len: usize, items: &[Item<'_, T>]) -> Self {
        if is_inline::<T>() {
            Self::Packed(Row::new(len, |index| items.get(index).unwrap_or(&items[0]).packed()))
        } else {
            Self::Linked((0..len).map(|index| TLink::new(items.get(index).map(|item| item.linked().into()))).collect())
        }
    }

    /// The compiler can tell which it is.
    #[inline(always)]
    fn layout(&self) -> Result<&Row<T>, &[TLink<T>]> {
        match (self, is_inline::<T>()) {
            (Self::Packed(row), true) => Ok(row),
            (Self::Linked(links), false) => Err(links),
            _ => unreachable!("{ONE_LAYOUT}"),
        }
    }

    #[inline(always)]
    pub(crate) fn row(&self) -> Option<&Row<T>> {
        self.layout().ok()
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.layout().map_or_else(<[_]>::len, Row::len)
    }

    /// None for an unused slot, if the items are linked.
    #[inline(always)]
    pub(crate) fn get<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<Option<Item<'tx, T>>> {
        Ok(match self.layout() {
            Ok(row) => Some(Item::Packed(tx.packed(row, index)?)),
            Err(links) => links[index].read(tx)?.map(Item::Linked),
        })
    }

    /// Like `get`, for any reader.
    #[inline(always)]
    pub(crate) fn inspect<'a, R>(
        &'a self,
        reader: &mut impl RowReader<'a>,
        index: usize,
        f: impl FnOnce(&T) -> R,
    ) -> StmResult<Option<R>> {
        Ok(match self.layout() {
            Ok(row) => Some(f(&*reader.packed(row, index)?)),
            Err(links) => reader.follow(&links[index])?.map(f),
        })
    }

    #[inline(always)]
    pub(crate) fn set<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, item: Item<'tx, T>) -> StmResult<()> {
        match self.layout() {
            Ok(row) => set_in_row(tx, row, index, item.packed()),
            Err(links) => links[index].write(tx, Some(item.linked())),
        }
    }

    /// For a slot that is no longer in use.
    #[inline(always)]
    pub(crate) fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<()> {
        self.layout().err().map_or(Ok(()), |links| links[index].write(tx, None))
    }

    /// For slots that are in use.
    pub(crate) fn copy<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: Range<usize>,
        copies: &mut Vec<T>,
    ) -> StmResult<()> {
        match self.layout() {
            Ok(row) => visit_row(tx, row, range, |items| copies.extend_from_slice(items)),
            Err(links) => links[range]
                .iter()
                .try_for_each(|link| link.read(tx).map(|node| copies.push(T::clone(&node.expect(IN_USE))))),
        }
    }
}
