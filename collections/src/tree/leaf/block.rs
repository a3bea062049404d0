//! The part of a leaf that lies under one lock: its order, and a small `Copy` item in each slot.

use crate::tree::order::{Order, SLOTS};
use hytm::__internal::{Inline, Reader};
use hytm::{StmResult, TBlock};
use std::array;

/// A free slot holds a copy of any item.
pub(super) type Block<T> = TBlock<T, SLOTS, Order>;
pub(super) type Scan<'a, T> = hytm::__internal::Scan<'a, T, SLOTS, Order>;

/// There must be at least one item.
pub(super) fn new<T: Send + Sync + 'static>(items: impl ExactSizeIterator<Item = T>) -> Block<T> {
    let (order, mut items) = (Order::new(items.len()), items.peekable());
    let filler = Inline::of(items.peek().expect("a new leaf has an item"));
    TBlock::with_head(order, array::from_fn(|_| items.next().unwrap_or_else(|| filler.get())))
}

#[inline(always)]
pub(super) fn open<'a, T: Send + Sync + 'static>(
    reader: &mut impl Reader<'a>,
    block: &'a Block<T>,
) -> StmResult<(Scan<'a, T>, Order)> {
    let scan = reader.scan(block);
    Ok((scan, scan.head().map_or_else(|| out_of_line(|| reader.head(block)), |order| Ok(*order))?))
}

#[inline(always)]
pub(super) fn read<'a, T: Send + Sync + 'static>(
    reader: &mut impl Reader<'a>,
    block: &'a Block<T>,
    scan: Scan<'a, T>,
    slot: usize,
) -> StmResult<Inline<T>> {
    let item = match scan.item(slot) {
        Some(item) => item.get(),
        None => out_of_line(move || reader.item(block, slot, |item| Inline::of(item).get()))?,
    };
    Ok(Inline::of(&item))
}

#[cold]
#[inline(never)]
fn out_of_line<R>(read: impl FnOnce() -> R) -> R {
    read()
}
