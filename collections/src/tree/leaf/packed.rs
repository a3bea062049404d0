//! The leaf for small `Copy` pairs.

use super::block::{self, Block};
use super::{Fenced, Leaf};
use crate::Element;
use crate::ordered::Look;
use crate::tree::order::Order;
use hytm::__internal::{Inline, Reader, lend};
use hytm::{StmResult, Transaction};

/// The pairs lie in the leaf, under its one lock.
pub(in crate::tree) struct Packed<K, V>(Block<(K, V)>);

impl<K, V> Fenced for Packed<K, V> {
    type Fence = K;
}

impl<K: Element + Ord, V: Element> Leaf for Packed<K, V> {
    type Key = K;
    type Value = V;
    type Item = (K, V);
    type Scan<'a> = block::Scan<'a, (K, V)>;
    type Held<'a> = Inline<(K, V)>;

    #[inline]
    fn item(key: K, value: V) -> Self::Item {
        (key, value)
    }

    #[inline]
    fn fence(item: &Self::Item) -> Self::Fence {
        item.0.clone()
    }

    #[inline(always)]
    fn fence_key(fence: &Self::Fence) -> &K {
        fence
    }

    fn new(items: impl ExactSizeIterator<Item = Self::Item>) -> Self {
        Self(block::new(items))
    }

    #[inline(always)]
    fn open<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<(Self::Scan<'a>, Order)> {
        block::open(reader, &self.0)
    }

    #[inline(always)]
    fn hold<'a>(
        &'a self,
        reader: &mut impl Reader<'a>,
        scan: Self::Scan<'a>,
        slot: usize,
    ) -> StmResult<Self::Held<'a>> {
        block::read(reader, &self.0, scan, slot)
    }

    #[inline(always)]
    fn key<'h>(held: &'h Self::Held<'_>) -> &'h K {
        &held.0
    }

    #[inline(always)]
    fn look<'a, R>(_: &mut impl Reader<'a>, held: Self::Held<'a>, look: impl Look<K, V, R>) -> StmResult<R> {
        Ok(look.at_pair(&held.0, &held.1))
    }

    #[inline(always)]
    fn copy_at_once<R>(
        scan: Self::Scan<'_>,
        slots: impl Iterator<Item = usize>,
        look: impl Look<K, V, R> + Copy,
        copies: &mut Vec<R>,
    ) -> Option<()> {
        scan.with_items(|pairs| copies.extend(slots.map(|slot| look.at_pair(&pairs[slot].0, &pairs[slot].1))))
    }

    #[inline]
    fn lend<'tx>(tx: &mut Transaction<'tx>, held: Self::Held<'tx>) -> StmResult<&'tx V> {
        Ok(&lend(tx, held).1)
    }

    #[inline]
    fn share<'tx>(_: &mut Transaction<'tx>, held: Self::Held<'tx>) -> StmResult<Self::Item> {
        Ok(held.get())
    }

    #[inline(always)]
    fn set_value<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        slot: usize,
        held: Self::Held<'tx>,
        value: V,
    ) -> StmResult<()> {
        self.0.write(tx, slot, (held.get().0, value))
    }

    #[inline(always)]
    fn put<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, item: Self::Item, order: Order) -> StmResult<()> {
        self.0.set_head(tx, order)?;
        self.0.write(tx, slot, item)
    }

    #[inline(always)]
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, _: usize, order: Order) -> StmResult<()> {
        self.0.set_head(tx, order)
    }
}
