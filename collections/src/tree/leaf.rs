//! The two ways in which a leaf holds its pairs.

use super::order::{Order, SLOTS};
use crate::Element;
use crate::deferred::Deferred;
use crate::entry::Entry;
use crate::ordered::Look;
use hytm::__internal::{Reader, is_inline};
use hytm::{StmResult, TArc, TBlock, TCell, TLink, Transaction};
use std::array;

/// The part of [`Leaf`] that a map's type needs, which has no bounds on its keys and values.
pub(super) trait Fenced {
    /// A key as a branch holds it.
    type Fence;
}

/// Up to [`SLOTS`] pairs. A method that takes a slot needs one that is in use, except for `put`.
pub(super) trait Leaf: Fenced<Fence: Element> + Send + Sync + Sized + 'static {
    type Key: Element + Ord;
    type Value: Element;
    /// A pair as it moves from one leaf to another.
    type Item;

    fn item(key: Self::Key, value: Self::Value) -> Self::Item;
    fn fence(item: &Self::Item) -> Self::Fence;
    fn fence_key(fence: &Self::Fence) -> &Self::Key;
    /// Whether a fence keeps its pair alive, and so must go when that does.
    fn shares_fences() -> bool;

    /// There must be at least one item.
    fn new(items: impl ExactSizeIterator<Item = Self::Item>) -> Self;

    fn order<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<Order>;
    fn key<'a, R>(&'a self, reader: &mut impl Reader<'a>, slot: usize, f: impl FnOnce(&Self::Key) -> R)
    -> StmResult<R>;
    fn look<'a, R>(
        &'a self,
        reader: &mut impl Reader<'a>,
        slot: usize,
        look: impl Look<Self::Key, Self::Value, R>,
    ) -> StmResult<R>;
    fn lend_key<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<&'tx Self::Key>;
    fn lend_value<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<&'tx Self::Value>;
    fn read_item<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<Self::Item>;

    fn set_value<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, value: Self::Value) -> StmResult<()>;
    /// Fills a slot, and sets an order that has it.
    fn put<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, item: Self::Item, order: Order) -> StmResult<()>;
    /// Gives up a slot, and sets an order that lacks it.
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, order: Order) -> StmResult<()>;
}

/// For small `Copy` pairs, which lie in the leaf under its one lock. A free slot holds a copy of any pair.
pub(super) struct Packed<K, V>(TBlock<(K, V), SLOTS, Order>);

impl<K, V> Fenced for Packed<K, V> {
    type Fence = K;
}

impl<K: Element + Ord, V: Element> Leaf for Packed<K, V> {
    type Key = K;
    type Value = V;
    type Item = (K, V);

    #[inline(always)]
    fn item(key: K, value: V) -> (K, V) {
        (key, value)
    }

    fn fence((key, _): &(K, V)) -> K {
        key.clone()
    }

    #[inline(always)]
    fn fence_key(fence: &K) -> &K {
        fence
    }

    #[inline(always)]
    fn shares_fences() -> bool {
        false
    }

    fn new(mut items: impl ExactSizeIterator<Item = (K, V)>) -> Self {
        let (order, first) = (Order::new(items.len()), items.next().expect("a new leaf has an item"));
        let item = |slot| if slot == 0 { None } else { items.next() }.unwrap_or_else(|| first.clone());
        Self(TBlock::with_head(order, array::from_fn(item)))
    }

    #[inline(always)]
    fn order<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<Order> {
        reader.head(&self.0)
    }

    #[inline(always)]
    fn key<'a, R>(&'a self, reader: &mut impl Reader<'a>, slot: usize, f: impl FnOnce(&K) -> R) -> StmResult<R> {
        reader.item(&self.0, slot, |(key, _)| f(key))
    }

    #[inline(always)]
    fn look<'a, R>(&'a self, reader: &mut impl Reader<'a>, slot: usize, look: impl Look<K, V, R>) -> StmResult<R> {
        reader.item(&self.0, slot, |(key, value)| look.at_pair(key, value))
    }

    #[inline]
    fn lend_key<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<&'tx K> {
        self.0.borrow(tx, slot).map(|(key, _)| key)
    }

    #[inline]
    fn lend_value<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<&'tx V> {
        self.0.borrow(tx, slot).map(|(_, value)| value)
    }

    #[inline]
    fn read_item<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<Self::Item> {
        self.0.read(tx, slot)
    }

    #[inline(always)]
    fn set_value<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, value: V) -> StmResult<()> {
        let key = self.key(tx, slot, K::clone)?;
        self.0.write(tx, slot, (key, value))
    }

    #[inline(always)]
    fn put<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, item: Self::Item, order: Order) -> StmResult<()> {
        self.0.write(tx, slot, item)?;
        self.0.set_head(tx, order)
    }

    #[inline(always)]
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, _: usize, order: Order) -> StmResult<()> {
        self.0.set_head(tx, order)
    }
}

/// For all other pairs. Each is a node of its own, which moves without being cloned, and whose value has its own lock.
pub(super) struct Linked<K, V> {
    order: TCell<Order>,
    slots: [TLink<Entry<K, V>>; SLOTS],
}

#[derive(Clone)]
pub(super) enum LinkedFence<K, V> {
    /// Of a small `Copy` key.
    Copied(K),
    /// The first entry above the fence. A clone of any other key would hold on to what it owns after its removal.
    Shared(TArc<Entry<K, V>>),
}

impl<K, V> Fenced for Linked<K, V> {
    type Fence = LinkedFence<K, V>;
}

const IN_USE: &str = "a slot that is in use has an entry";

impl<K, V> Linked<K, V> {
    #[inline(always)]
    fn entry<'a>(&'a self, reader: &mut impl Reader<'a>, slot: usize) -> StmResult<&'a Entry<K, V>> {
        Ok(reader.follow(&self.slots[slot])?.expect(IN_USE))
    }
}

impl<K: Element + Ord, V: Element> Leaf for Linked<K, V> {
    type Key = K;
    type Value = V;
    type Item = TArc<Entry<K, V>>;

    #[inline]
    fn item(key: K, value: V) -> Self::Item {
        TArc::new(Entry::new(key, value))
    }

    fn fence(entry: &Self::Item) -> Self::Fence {
        if Self::shares_fences() { LinkedFence::Shared(entry.clone()) } else { LinkedFence::Copied(entry.key.clone()) }
    }

    #[inline(always)]
    fn fence_key(fence: &Self::Fence) -> &K {
        match fence {
            LinkedFence::Copied(key) => key,
            LinkedFence::Shared(entry) => &entry.key,
        }
    }

    #[inline(always)]
    fn shares_fences() -> bool {
        !is_inline::<K>()
    }

    fn new(mut items: impl ExactSizeIterator<Item = Self::Item>) -> Self {
        Self { order: TCell::new(Order::new(items.len())), slots: array::from_fn(|_| TLink::new(items.next())) }
    }

    #[inline(always)]
    fn order<'a>(&'a self, reader: &mut impl Reader<'a>) -> StmResult<Order> {
        reader.cell(&self.order, |&order| order)
    }

    #[inline(always)]
    fn key<'a, R>(&'a self, reader: &mut impl Reader<'a>, slot: usize, f: impl FnOnce(&K) -> R) -> StmResult<R> {
        self.entry(reader, slot).map(|entry| f(&entry.key))
    }

    #[inline(always)]
    fn look<'a, R>(&'a self, reader: &mut impl Reader<'a>, slot: usize, look: impl Look<K, V, R>) -> StmResult<R> {
        let entry = self.entry(reader, slot)?;
        look.through(reader, entry)
    }

    #[inline]
    fn lend_key<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<&'tx K> {
        self.entry(tx, slot).map(|entry| &entry.key)
    }

    #[inline]
    fn lend_value<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<&'tx V> {
        self.entry(tx, slot)?.value.borrow(tx)
    }

    fn read_item<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<Self::Item> {
        Ok(self.slots[slot].read(tx)?.expect(IN_USE).into())
    }

    #[inline]
    fn set_value<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, value: V) -> StmResult<()> {
        let value = Deferred::new(value);
        self.entry(tx, slot)?.value.write(tx, value.take())
    }

    #[inline]
    fn put<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, item: Self::Item, order: Order) -> StmResult<()> {
        let entry = item.borrow(tx);
        self.slots[slot].write(tx, Some(entry))?;
        self.order.write(tx, order)
    }

    #[inline]
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, order: Order) -> StmResult<()> {
        self.slots[slot].write(tx, None)?;
        self.order.write(tx, order)
    }
}
