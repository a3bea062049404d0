//! Seven slots, in two layouts.

use super::code::{Code, Coder};
use super::tags::SLOTS;
use crate::Element;
use hytm::__internal::{Reader, give};
use hytm::{StmResult, TArc, TBlock, TCell, TLink, Transaction};
use std::hash::{BuildHasher, Hash};

/// Whether pairs of these types lie in [`Packed`] groups, or else in [`Linked`] ones. It folds to a constant.
#[inline(always)]
pub(super) fn is_packed<K, V>() -> bool {
    hytm::__internal::is_inline::<(K, V)>()
}

/// The methods that take a slot are for one that the tags say is in use, bar those that fill it.
pub(super) trait Group: Sized + Send + Sync + 'static {
    type Key: Element + Hash + Eq;
    type Value: Element;
    /// What a slot holds. Moving one runs no user code that matters, and dropping one drops nothing on the spot.
    type Entry;
    /// An entry as a reader has it.
    type Seen<'a>;

    fn entry(code: Code, key: Self::Key, value: Self::Value) -> Self::Entry;
    /// An empty group, which may keep copies of `filler` in its slots.
    fn vacant(filler: &Self::Entry) -> Self;
    fn fill_unshared(&mut self, slot: usize, entry: Self::Entry);

    fn see<'a>(&'a self, reader: &mut impl Reader<'a>, slot: usize) -> StmResult<Self::Seen<'a>>;
    /// The slot's entry, for another table.
    fn share<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<Self::Entry>;
    fn fill<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, entry: Self::Entry) -> StmResult<()>;
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<()>;

    fn key<'s>(seen: &'s Self::Seen<'_>) -> &'s Self::Key;
    fn code(seen: &Self::Seen<'_>, coder: &Coder<impl BuildHasher>) -> Code;
    fn with_value<'a, R>(
        seen: &Self::Seen<'a>,
        reader: &mut impl Reader<'a>,
        f: impl FnOnce(&Self::Value) -> R,
    ) -> StmResult<R>;
    fn lend<'tx>(place: &Occupied<'tx, Self>, tx: &mut Transaction<'tx>) -> StmResult<&'tx Self::Value>;
    fn set<'tx>(place: Occupied<'tx, Self>, tx: &mut Transaction<'tx>, value: Self::Value) -> StmResult<()>;
    fn edit<'tx, R>(
        place: Occupied<'tx, Self>,
        tx: &mut Transaction<'tx>,
        f: impl FnOnce(&mut Self::Value) -> R,
    ) -> StmResult<R>;
}

/// A slot that is in use, and what was seen in it.
pub(super) struct Occupied<'a, G: Group> {
    pub(super) group: &'a G,
    pub(super) slot: usize,
    pub(super) seen: G::Seen<'a>,
}

impl<'a, G: Group> Occupied<'a, G> {
    #[inline(always)]
    pub(super) fn key(&self) -> &G::Key {
        G::key(&self.seen)
    }

    #[inline(always)]
    pub(super) fn with_value<R>(&self, reader: &mut impl Reader<'a>, f: impl FnOnce(&G::Value) -> R) -> StmResult<R> {
        G::with_value(&self.seen, reader, f)
    }

    #[inline(always)]
    pub(super) fn with_pair<R>(
        &self,
        reader: &mut impl Reader<'a>,
        f: impl FnOnce(&G::Key, &G::Value) -> R,
    ) -> StmResult<R> {
        self.with_value(reader, |value| f(self.key(), value))
    }
}

/// For small `Copy` pairs, which lie in one block.
pub(super) struct Packed<K, V>(TBlock<(K, V), SLOTS>);

impl<K: Element + Hash + Eq, V: Element> Group for Packed<K, V> {
    type Key = K;
    type Value = V;
    type Entry = (K, V);
    type Seen<'a> = (K, V);

    #[inline(always)]
    fn entry(_: Code, key: K, value: V) -> (K, V) {
        (key, value)
    }

    fn vacant(filler: &(K, V)) -> Self {
        Self(TBlock::new(std::array::from_fn(|_| filler.clone())))
    }

    #[inline(always)]
    fn fill_unshared(&mut self, slot: usize, entry: (K, V)) {
        *self.0.get_mut(slot) = entry;
    }

    #[inline(always)]
    fn see<'a>(&'a self, reader: &mut impl Reader<'a>, slot: usize) -> StmResult<(K, V)> {
        reader.item(&self.0, slot, Clone::clone)
    }

    #[inline(always)]
    fn share<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<(K, V)> {
        self.see(tx, slot)
    }

    #[inline(always)]
    fn fill<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, entry: (K, V)) -> StmResult<()> {
        self.0.write(tx, slot, entry)
    }

    /// The pair owns nothing, so it can stay.
    #[inline(always)]
    fn vacate<'tx>(&'tx self, _: &mut Transaction<'tx>, _: usize) -> StmResult<()> {
        Ok(())
    }

    #[inline(always)]
    fn key<'s>((key, _): &'s Self::Seen<'_>) -> &'s K {
        key
    }

    #[inline(always)]
    fn code((key, _): &(K, V), coder: &Coder<impl BuildHasher>) -> Code {
        coder.code(key)
    }

    #[inline(always)]
    fn with_value<'a, R>(seen: &Self::Seen<'a>, _: &mut impl Reader<'a>, f: impl FnOnce(&V) -> R) -> StmResult<R> {
        Ok(f(&seen.1))
    }

    #[inline]
    fn lend<'tx>(place: &Occupied<'tx, Self>, tx: &mut Transaction<'tx>) -> StmResult<&'tx V> {
        place.group.0.borrow(tx, place.slot).map(|(_, value)| value)
    }

    #[inline(always)]
    fn set<'tx>(place: Occupied<'tx, Self>, tx: &mut Transaction<'tx>, value: V) -> StmResult<()> {
        place.group.fill(tx, place.slot, (place.seen.0, value))
    }

    #[inline(always)]
    fn edit<'tx, R>(
        mut place: Occupied<'tx, Self>,
        tx: &mut Transaction<'tx>,
        f: impl FnOnce(&mut V) -> R,
    ) -> StmResult<R> {
        let result = f(&mut place.seen.1);
        place.group.fill(tx, place.slot, place.seen).map(|()| result)
    }
}

/// For all other pairs. Each has a node, which stays where it is when its table is rebuilt.
pub(super) struct Linked<K, V>([TLink<Pair<K, V>>; SLOTS]);

#[repr(C)]
pub(super) struct Pair<K, V> {
    key: K,
    value: TCell<V>,
    code: Code,
}

const IN_USE: &str = "a slot with a tag has a node";

impl<K: Element + Hash + Eq, V: Element> Group for Linked<K, V> {
    type Key = K;
    type Value = V;
    type Entry = TArc<Pair<K, V>>;
    type Seen<'a> = &'a Pair<K, V>;

    #[inline]
    fn entry(code: Code, key: K, value: V) -> Self::Entry {
        TArc::new(Pair { key, value: TCell::new(value), code })
    }

    fn vacant(_: &Self::Entry) -> Self {
        Self(Default::default())
    }

    #[inline(always)]
    fn fill_unshared(&mut self, slot: usize, entry: Self::Entry) {
        *self.0[slot].get_mut() = Some(entry);
    }

    #[inline(always)]
    fn see<'a>(&'a self, reader: &mut impl Reader<'a>, slot: usize) -> StmResult<&'a Pair<K, V>> {
        Ok(reader.follow(&self.0[slot])?.expect(IN_USE))
    }

    #[inline]
    fn share<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<Self::Entry> {
        Ok(self.0[slot].read(tx)?.expect(IN_USE).into())
    }

    #[inline]
    fn fill<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize, entry: Self::Entry) -> StmResult<()> {
        give(tx, &self.0[slot], Some(entry));
        Ok(())
    }

    #[inline]
    fn vacate<'tx>(&'tx self, tx: &mut Transaction<'tx>, slot: usize) -> StmResult<()> {
        self.0[slot].write(tx, None)
    }

    #[inline(always)]
    fn key<'s>(seen: &'s Self::Seen<'_>) -> &'s K {
        &seen.key
    }

    #[inline(always)]
    fn code(seen: &&Pair<K, V>, _: &Coder<impl BuildHasher>) -> Code {
        seen.code
    }

    #[inline(always)]
    fn with_value<'a, R>(seen: &Self::Seen<'a>, reader: &mut impl Reader<'a>, f: impl FnOnce(&V) -> R) -> StmResult<R> {
        reader.cell(&seen.value, f)
    }

    #[inline]
    fn lend<'tx>(place: &Occupied<'tx, Self>, tx: &mut Transaction<'tx>) -> StmResult<&'tx V> {
        place.seen.value.borrow(tx)
    }

    #[inline]
    fn set<'tx>(place: Occupied<'tx, Self>, tx: &mut Transaction<'tx>, value: V) -> StmResult<()> {
        place.seen.value.write(tx, value)
    }

    #[inline]
    fn edit<'tx, R>(
        place: Occupied<'tx, Self>,
        tx: &mut Transaction<'tx>,
        f: impl FnOnce(&mut V) -> R,
    ) -> StmResult<R> {
        place.seen.value.update(tx, f)
    }
}
