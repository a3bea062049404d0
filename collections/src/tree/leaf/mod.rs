//! The three ways in which a leaf holds its pairs.

mod block;
mod keyed;
mod linked;
mod packed;

pub(super) use keyed::Keyed;
pub(super) use linked::Linked;
pub(super) use packed::Packed;

use super::order::Order;
use crate::Element;
use crate::ordered::Look;
use hytm::__internal::Reader;
use hytm::{StmResult, Transaction};

const IN_USE: &str = "a slot that is in use links to something";

/// The part of [`Leaf`] that a map's type needs, which has no bounds on its keys and values.
pub(super) trait Fenced {
    /// A key as a branch holds it.
    type Fence;
}

/// Up to [`SLOTS`](super::order::SLOTS) pairs. No method clones a key or a value, except `fence` a small `Copy` key.
pub(super) trait Leaf: Fenced<Fence: Element> + Send + Sync + Sized + 'static {
    type Key: Element + Ord;
    type Value: Element;
    /// A pair as it moves from one leaf to another.
    type Item;
    /// What speeds up the reads that follow `open`. A write to the leaf ends its use.
    type Scan<'a>: Copy;
    /// What a reader found in a slot.
    type Held<'a>: Copy;

    /// Whether a fence keeps its pair alive, and so must go when that does.
    const SHARES_FENCES: bool = false;

    fn item(key: Self::Key, value: Self::Value) -> Self::Item;
    fn fence(item: &Self::Item) -> Self::Fence;
    fn fence_key(fence: &Self::Fence) -> &Self::Key;

    /// There must be at least one item.
    fn new(items: impl ExactSizeIterator<Item = Self::Item>) -> Self;

    fn open<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<(Self::Scan<'a>, Order)>;
    /// The slot must be in use.
    fn hold<'a>(&'a self, reader: &mut impl Reader<'a>, scan: Self::Scan<'a>, slot: usize)
    -> StmResult<Self::Held<'a>>;

    fn key<'h>(held: &'h Self::Held<'_>) -> &'h Self::Key;
    fn look<'a, R>(
        reader: &mut impl Reader<'a>,
        held: Self::Held<'a>,
        look: impl Look<Self::Key, Self::Value, R>,
    ) -> StmResult<R>;
    /// Appends what `look` makes of the pairs in these slots, if the scan allows a quicker way than one by one.
    #[inline(always)]
    fn copy_at_once<R>(
        _: Self::Scan<'_>,
        _slots: impl Iterator<Item = usize>,
        _: impl Look<Self::Key, Self::Value, R> + Copy,
        _copies: &mut Vec<R>,
    ) -> Option<()> {
        None
    }
    fn lend<'tx>(tx: &mut Transaction<'tx>, held: Self::Held<'tx>) -> StmResult<&'tx Self::Value>;
    fn share<'tx>(tx: &mut Transaction<'tx>, held: Self::Held<'tx>) -> StmResult<Self::Item>;

    fn set_value<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        slot: usize,
        held: Self::Held<'tx>,
        value: Self::Value,
    ) -> StmResult<()>;
    /// Fills a free slot, and sets an order that has it.
    fn put<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, item: Self::Item, order: Order) -> StmResult<()>;
    /// Gives up a slot, and sets an order that lacks it.
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, order: Order) -> StmResult<()>;
}
