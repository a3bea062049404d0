//! The leaf for small `Copy` keys with values of any other kind.

use super::block::{self, Block};
use super::{Fenced, IN_USE, Leaf};
use crate::Element;
use crate::deferred::Deferred;
use crate::ordered::Look;
use crate::tree::order::{Order, SLOTS};
use hytm::__internal::{Inline, Reader};
use hytm::{StmResult, TArc, TCell, TLink, Transaction};

/// The keys lie in the leaf. Each value is a node of its own, with its own lock.
pub(in crate::tree) struct Keyed<K, V> {
    keys: Block<K>,
    values: [TLink<TCell<V>>; SLOTS],
}

impl<K, V> Fenced for Keyed<K, V> {
    type Fence = K;
}

#[inline(always)]
fn cell<'a, V>(reader: &mut impl Reader<'a>, link: &'a TLink<TCell<V>>) -> StmResult<&'a TCell<V>> {
    Ok(reader.follow(link)?.expect(IN_USE))
}

impl<K: Element + Ord, V: Element> Leaf for Keyed<K, V> {
    type Key = K;
    type Value = V;
    type Item = (K, TArc<TCell<V>>);
    type Scan<'a> = block::Scan<'a, K>;
    type Held<'a> = (Inline<K>, &'a TLink<TCell<V>>);

    #[inline]
    fn item(key: K, value: V) -> Self::Item {
        (key, TArc::new(TCell::new(value)))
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
        let mut values: [_; SLOTS] = Default::default();
        let keys = block::new(items.zip(&mut values).map(|((key, value), link)| {
            *link = TLink::new(Some(value));
            key
        }));
        Self { keys, values }
    }

    #[inline(always)]
    fn open<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<(Self::Scan<'a>, Order)> {
        block::open(reader, &self.keys)
    }

    #[inline(always)]
    fn hold<'a>(
        &'a self,
        reader: &mut impl Reader<'a>,
        scan: Self::Scan<'a>,
        slot: usize,
    ) -> StmResult<Self::Held<'a>> {
        Ok((block::read(reader, &self.keys, scan, slot)?, &self.values[slot]))
    }

    #[inline(always)]
    fn key<'h>(held: &'h Self::Held<'_>) -> &'h K {
        &held.0
    }

    #[inline(always)]
    fn look<'a, R>(
        reader: &mut impl Reader<'a>,
        (key, link): Self::Held<'a>,
        look: impl Look<K, V, R>,
    ) -> StmResult<R> {
        let value = cell(reader, link)?;
        look.through(reader, &key, value)
    }

    #[inline]
    fn lend<'tx>(tx: &mut Transaction<'tx>, (_, link): Self::Held<'tx>) -> StmResult<&'tx V> {
        cell(tx, link)?.borrow(tx)
    }

    #[inline]
    fn share<'tx>(tx: &mut Transaction<'tx>, (key, link): Self::Held<'tx>) -> StmResult<Self::Item> {
        Ok((key.get(), link.read(tx)?.expect(IN_USE).into()))
    }

    #[inline(always)]
    fn set_value<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        _: usize,
        (_, link): Self::Held<'tx>,
        value: V,
    ) -> StmResult<()> {
        let value = Deferred::new(value);
        cell(tx, link)?.write(tx, value.take())
    }

    #[inline(always)]
    fn put<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        slot: usize,
        (key, value): Self::Item,
        order: Order,
    ) -> StmResult<()> {
        let value = value.borrow(tx);
        self.values[slot].write(tx, Some(value))?;
        self.keys.set_head(tx, order)?;
        self.keys.write(tx, slot, key)
    }

    #[inline(always)]
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, order: Order) -> StmResult<()> {
        self.values[slot].write(tx, None)?;
        self.keys.set_head(tx, order)
    }
}
