//! The leaf for keys that are large, or not `Copy`.

use super::{Fenced, IN_USE, Leaf};
use crate::Element;
use crate::entry::Entry;
use crate::ordered::Look;
use crate::tree::order::{Order, SLOTS};
use hytm::__internal::Reader;
use hytm::{StmResult, TArc, TCell, TLink, Transaction};
use std::array;

/// Each pair is a node of its own, whose value has its own lock.
pub(in crate::tree) struct Linked<K, V> {
    order: TCell<Order>,
    entries: [TLink<Entry<K, V>>; SLOTS],
}

impl<K, V> Fenced for Linked<K, V> {
    /// The first entry above it. A clone of the key would hold on to what that owns, long after its removal.
    type Fence = TArc<Entry<K, V>>;
}

impl<K: Element + Ord, V: Element> Leaf for Linked<K, V> {
    type Key = K;
    type Value = V;
    type Item = TArc<Entry<K, V>>;
    type Scan<'a> = ();
    type Held<'a> = (&'a Entry<K, V>, &'a TLink<Entry<K, V>>);

    const SHARES_FENCES: bool = true;

    #[inline]
    fn item(key: K, value: V) -> Self::Item {
        TArc::new(Entry::new(key, value))
    }

    #[inline]
    fn fence(item: &Self::Item) -> Self::Fence {
        item.clone()
    }

    #[inline(always)]
    fn fence_key(fence: &Self::Fence) -> &K {
        &fence.key
    }

    fn new(mut items: impl ExactSizeIterator<Item = Self::Item>) -> Self {
        Self { order: TCell::new(Order::new(items.len())), entries: array::from_fn(|_| TLink::new(items.next())) }
    }

    #[inline(always)]
    fn open<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<(Self::Scan<'a>, Order)> {
        reader.cell(&self.order, |&order| ((), order))
    }

    #[inline(always)]
    fn hold<'a>(&'a self, reader: &mut impl Reader<'a>, (): Self::Scan<'a>, slot: usize) -> StmResult<Self::Held<'a>> {
        let link = &self.entries[slot];
        Ok((reader.follow(link)?.expect(IN_USE), link))
    }

    #[inline(always)]
    fn key<'h>(held: &'h Self::Held<'_>) -> &'h K {
        &held.0.key
    }

    #[inline(always)]
    fn look<'a, R>(reader: &mut impl Reader<'a>, (entry, _): Self::Held<'a>, look: impl Look<K, V, R>) -> StmResult<R> {
        look.through(reader, &entry.key, &entry.value)
    }

    #[inline]
    fn lend<'tx>(tx: &mut Transaction<'tx>, (entry, _): Self::Held<'tx>) -> StmResult<&'tx V> {
        entry.value.borrow(tx)
    }

    #[inline]
    fn share<'tx>(tx: &mut Transaction<'tx>, (_, link): Self::Held<'tx>) -> StmResult<Self::Item> {
        Ok(link.read(tx)?.expect(IN_USE).into())
    }

    #[inline(always)]
    fn set_value<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        _: usize,
        (entry, _): Self::Held<'tx>,
        value: V,
    ) -> StmResult<()> {
        entry.value.write(tx, value)
    }

    #[inline(always)]
    fn put<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, item: Self::Item, order: Order) -> StmResult<()> {
        let entry = item.borrow(tx);
        self.entries[slot].write(tx, Some(entry))?;
        self.order.write(tx, order)
    }

    #[inline(always)]
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, order: Order) -> StmResult<()> {
        self.entries[slot].write(tx, None)?;
        self.order.write(tx, order)
    }
}
