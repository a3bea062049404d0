//! The vector's structure: a tree in which the digits of an index lead to its leaf.
//!
//! It grows by a leaf, and now and then by a new root. Only the first leaf is ever replaced: it starts small, and
//! doubles. An access finds out from its leaf whether the index is in use, and not from the length, which every push
//! writes. Callers protect the reads.

use crate::Element;
use crate::chunk::{Chunk, IN_USE, Item};
use hytm::__internal::{RowReader, is_inline};
use hytm::{StmResult, TArc, TCell, TLink, Transaction};

const LEAF_BITS: u32 = 8;
const LEAF: usize = 1 << LEAF_BITS;
const SMALLEST_LEAF: usize = 8;
const BRANCH_BITS: u32 = 6;
const FANOUT: usize = 1 << BRANCH_BITS;
/// A leaf counts its items in groups of this many.
const GROUP: usize = 16;

/// The gap keeps pushes off the cache line that every access reads.
#[repr(C)]
pub(super) struct Tree<T> {
    root: TLink<Node<T>>,
    /// The length with which the first leaf starts.
    first_leaf: usize,
    gap: [u8; 128],
    len: TCell<usize>,
}

enum Node<T> {
    /// Each child covers the indices that differ in their lowest `shift` bits.
    Branch {
        shift: u32,
        children: Box<[TLink<Self>; FANOUT]>,
    },
    Leaf(Leaf<T>),
}

struct Leaf<T> {
    items: Chunk<T>,
    /// For packed items, whose slots do not show it: how many are in use, rounded down to whole groups.
    surely_used: TCell<usize>,
}

impl<T: Element> Node<T> {
    fn leaf(items: Chunk<T>, used: usize) -> Self {
        Self::Leaf(Leaf { items, surely_used: TCell::new(used - used % GROUP) })
    }

    fn branch(shift: u32, mut children: impl Iterator<Item = TArc<Self>>) -> Self {
        Self::Branch { shift, children: Box::new(std::array::from_fn(|_| TLink::new(children.next()))) }
    }

    /// How many bits of an index it tells apart.
    #[inline(always)]
    fn bits(&self) -> u32 {
        if let Self::Branch { shift, .. } = self { shift + BRANCH_BITS } else { LEAF_BITS }
    }

    /// For the root.
    #[inline(always)]
    fn covers(&self, index: usize) -> bool {
        index.unbounded_shr(self.bits()) == 0
    }
}

/// A slot that is in use.
pub(super) struct Slot<'tx, T> {
    items: &'tx Chunk<T>,
    offset: usize,
    pub(super) item: Item<'tx, T>,
}

impl<'tx, T: Element> Slot<'tx, T> {
    #[inline(always)]
    pub(super) fn store(self, tx: &mut Transaction<'tx>, value: T) -> StmResult<()> {
        let item = Item::new(tx, value);
        self.items.set(tx, self.offset, item)
    }
}

/// The item at the end.
pub(super) struct Last<'tx, T> {
    tree: &'tx Tree<T>,
    leaf: &'tx Leaf<T>,
    index: usize,
    pub(super) item: Item<'tx, T>,
}

impl<'tx, T: Element> Last<'tx, T> {
    #[inline]
    pub(super) fn remove(self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        let offset = self.index % LEAF;
        self.leaf.items.vacate(tx, offset)?;
        if is_inline::<T>() && (offset + 1).is_multiple_of(GROUP) {
            self.leaf.surely_used.write(tx, offset + 1 - GROUP)?;
        }
        self.tree.len.write(tx, self.index)
    }
}

impl<T: Element> Tree<T> {
    fn new(root: Option<TArc<Node<T>>>, len: usize, capacity: usize) -> Self {
        Self { root: TLink::new(root), first_leaf: leaf_for(capacity), gap: [0; _], len: TCell::new(len) }
    }

    pub(super) fn with_capacity(capacity: usize) -> Self {
        let bits = capacity.saturating_sub(1).checked_ilog2().and_then(|top_bit| top_bit.checked_sub(LEAF_BITS));
        let root = bits.map(|bits| Node::branch(LEAF_BITS + bits - bits % BRANCH_BITS, std::iter::empty()));
        Self::new(root.map(TArc::new), 0, capacity)
    }

    pub(super) fn of_values(values: Vec<T>) -> Self {
        let (len, mut values, mut shift) = (values.len(), values.into_iter(), LEAF_BITS);
        let leaf = |start| Node::leaf(Chunk::of_values(leaf_for(len), &mut values), LEAF.min(len - start));
        let mut level = Vec::from_iter((0..len).step_by(LEAF).map(leaf).map(TArc::new));
        while level.len() > 1 {
            let (parents, mut children) = (level.len().div_ceil(FANOUT), level.into_iter());
            level = (0..parents).map(|_| TArc::new(Node::branch(shift, &mut children))).collect();
            shift += BRANCH_BITS;
        }
        Self::new(level.pop(), len, 0)
    }

    pub(super) fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        self.len.read(tx)
    }

    /// None if the index has no slot.
    #[inline(always)]
    fn leaf<'a>(&'a self, reader: &mut impl RowReader<'a>, index: usize) -> StmResult<Option<&'a Leaf<T>>> {
        let mut node = reader.follow(&self.root)?.filter(|root| root.covers(index));
        loop {
            match node {
                Some(Node::Branch { shift, children }) => node = reader.follow(&children[(index >> shift) % FANOUT])?,
                Some(Node::Leaf(leaf)) if index % LEAF < leaf.items.len() => return Ok(Some(leaf)),
                _ => return Ok(None),
            }
        }
    }

    /// None if the index has no slot, or a packed one that is not in use.
    #[inline(always)]
    fn chunk<'a>(&'a self, reader: &mut impl RowReader<'a>, index: usize) -> StmResult<Option<&'a Chunk<T>>> {
        let Some(leaf) = self.leaf(reader, index)? else { return Ok(None) };
        let may_be_used = !is_inline::<T>()
            || reader.cell(&leaf.surely_used, |&used| index % LEAF < used)?
            || reader.cell(&self.len, |&len| index < len)?;
        Ok(may_be_used.then_some(&leaf.items))
    }

    #[inline(always)]
    pub(super) fn inspect<'a, R>(
        &'a self,
        reader: &mut impl RowReader<'a>,
        index: usize,
        f: impl FnOnce(&T) -> R,
    ) -> StmResult<Option<R>> {
        let Some(items) = self.chunk(reader, index)? else { return Ok(None) };
        items.inspect(reader, index % LEAF, f)
    }

    #[inline(always)]
    pub(super) fn slot<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<Option<Slot<'tx, T>>> {
        let (Some(items), offset) = (self.chunk(tx, index)?, index % LEAF) else { return Ok(None) };
        Ok(items.get(tx, offset)?.map(|item| Slot { items, offset, item }))
    }

    #[inline]
    pub(super) fn push<'tx>(&'tx self, tx: &mut Transaction<'tx>, item: Item<'tx, T>) -> StmResult<()> {
        let index = self.len(tx)?;
        let used = index % LEAF + 1;
        if let Some(leaf) = self.leaf(tx, index)? {
            leaf.items.set(tx, index % LEAF, item)?;
            if is_inline::<T>() && used.is_multiple_of(GROUP) {
                leaf.surely_used.write(tx, used)?;
            }
        } else {
            self.grow(tx, index, item)?;
        }
        self.len.write(tx, index + 1)
    }

    /// Puts `item` in a new leaf, or in a larger first one.
    #[cold]
    fn grow<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, item: Item<'tx, T>) -> StmResult<()> {
        let mut items = Vec::new();
        self.for_each_slot(tx, index - index % LEAF..index, |_, slot| {
            items.push(slot.item);
            Ok(())
        })?;
        items.push(item);
        let leaf = Node::leaf(Chunk::of_items(leaf_for(index + 1).max(self.first_leaf), &items), items.len());

        let (mut link, mut node) = (&self.root, self.root.read(tx)?);
        if let Some(root) = node.filter(|root| !root.covers(index)) {
            node = Some(tx.alloc(Node::branch(root.bits(), [root.into()].into_iter())));
            link.write(tx, node)?;
        }
        while let Some(Node::Branch { shift, children }) = node.map(|node| *node) {
            link = &children[(index >> shift) % FANOUT];
            node = link.read(tx)?;
            if node.is_none() && *shift > LEAF_BITS {
                node = Some(tx.alloc(Node::branch(shift - BRANCH_BITS, std::iter::empty())));
                link.write(tx, node)?;
            }
        }
        let leaf = tx.alloc(leaf);
        link.write(tx, Some(leaf))
    }

    /// Visits slots that are in use, and looks each leaf up only once.
    #[inline]
    fn for_each_slot<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        indices: impl Iterator<Item = usize>,
        mut visit: impl FnMut(&mut Transaction<'tx>, Slot<'tx, T>) -> StmResult<()>,
    ) -> StmResult<()> {
        let mut latest: Option<(usize, &Leaf<T>)> = None;
        for index in indices {
            let (Leaf { items, .. }, offset) = match latest {
                Some((number, leaf)) if number == index / LEAF => (leaf, index % LEAF),
                _ => (latest.insert((index / LEAF, self.leaf(tx, index)?.expect(IN_USE))).1, index % LEAF),
            };
            let item = items.get(tx, offset)?.expect(IN_USE);
            visit(tx, Slot { items, offset, item })?;
        }
        Ok(())
    }

    /// Puts `item` at the first index, moves each item on to the next, and returns the one that falls off the end.
    fn shift<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        indices: impl Iterator<Item = usize>,
        mut item: Item<'tx, T>,
    ) -> StmResult<Item<'tx, T>> {
        self.for_each_slot(tx, indices, |tx, slot| {
            slot.items.set(tx, slot.offset, std::mem::replace(&mut item, slot.item))
        })?;
        Ok(item)
    }

    #[inline]
    pub(super) fn last<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Option<Last<'tx, T>>> {
        let Some(index) = self.len(tx)?.checked_sub(1) else { return Ok(None) };
        let leaf = self.leaf(tx, index)?.expect(IN_USE);
        Ok(leaf.items.get(tx, index % LEAF)?.map(|item| Last { tree: self, leaf, index, item }))
    }

    /// The index is at most the length.
    pub(super) fn insert<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize, item: Item<'tx, T>) -> StmResult<()> {
        let len = self.len(tx)?;
        let last = self.shift(tx, index..len, item)?;
        self.push(tx, last)
    }

    /// The index is below the length.
    #[inline]
    pub(super) fn remove<'tx>(&'tx self, tx: &mut Transaction<'tx>, index: usize) -> StmResult<()> {
        let last = self.last(tx)?.expect(IN_USE);
        self.shift(tx, (index..last.index).rev(), last.item)?;
        last.remove(tx)
    }

    /// It makes no write before the last call of `keep`.
    pub(super) fn retain<'tx>(&'tx self, tx: &mut Transaction<'tx>, mut keep: impl FnMut(&T) -> bool) -> StmResult<()> {
        let (len, mut removed, mut moved) = (self.len(tx)?, 0, Vec::new());
        self.for_each_slot(tx, 0..len, |_, slot| {
            if !keep(&slot.item) {
                removed += 1;
            } else if removed > 0 {
                moved.push(slot.item);
            }
            Ok(())
        })?;
        let (targets, mut moved) = (len - removed - moved.len()..len - removed, moved.into_iter());
        self.for_each_slot(tx, targets, |tx, slot| slot.items.set(tx, slot.offset, moved.next().expect(IN_USE)))?;
        (0..removed).try_for_each(|_| self.last(tx)?.expect(IN_USE).remove(tx))
    }

    pub(super) fn copy<'tx>(&'tx self, tx: &mut Transaction<'tx>, copies: &mut Vec<T>) -> StmResult<()> {
        let len = self.len(tx)?;
        copies.reserve(len);
        (0..len)
            .step_by(LEAF)
            .try_for_each(|start| self.leaf(tx, start)?.expect(IN_USE).items.copy(tx, 0..LEAF.min(len - start), copies))
    }

    pub(super) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        self.root.write(tx, None)?;
        self.len.write(tx, 0)
    }
}

/// The length of the leaves in a tree of that many items.
fn leaf_for(items: usize) -> usize {
    items.clamp(SMALLEST_LEAF, LEAF).next_power_of_two()
}
