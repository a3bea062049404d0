//! The skip list's searches and updates.
//!
//! # Why they may be hand-over-hand
//!
//! A node joins and leaves all of its levels in one transaction, and removing it writes all of its own links. So the
//! argument of [`chain`](crate::chain) holds with one protected read, for a step down as for a step along: while a
//! link is unchanged, its owner and its target are in the list and are neighbours on that level. The link on which a
//! search ends proves that the key is present, or, on the bottom level, that it is absent.
//!
//! An update never uses a link that it has forgotten. An insert chooses its height first, and keeps the link on which
//! it ends on each level below that. A removal keeps the link to its node on the node's top level, and all that it
//! reads afterwards. If it first meets the node lower down, the node came after the search had left the top level,
//! and it searches again.
//!
//! `clear` writes no node's links. It writes `height`, which every search keeps.

use super::tower::{INLINE_LEVELS, MAX_HEIGHT, Node, Tower, random_height};
use crate::Element;
use crate::deferred::Deferred;
use crate::entry::{Added, Entry, Side};
use crate::protect::{all_reads, last_read};
use hytm::{StmResult, TArc, TCell, TRef, Transaction};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::{Range, RangeBounds};

const BROKEN_ORDER: &str = "hytm-collections: the keys' `Ord` is not a total order";

pub(super) struct List<K, V> {
    head: Tower<K, V>,
    /// No node is taller. Only `clear` lowers it.
    height: TCell<usize>,
}

/// Where a search stopped: on `level`, `tower` links to `next`.
struct Place<'tx, K, V> {
    /// The tower's node, unless it is the head.
    owner: Option<TRef<'tx, Node<K, V>>>,
    tower: &'tx Tower<K, V>,
    level: usize,
    next: Option<TRef<'tx, Node<K, V>>>,
    is_match: bool,
}

impl<'tx, K, V> Place<'tx, K, V> {
    #[inline]
    fn matched(&self) -> Option<TRef<'tx, Node<K, V>>> {
        self.next.filter(|_| self.is_match)
    }

    /// Goes along `level` as far as `probe` says `Less`, and returns whether it then says `Equal`.
    #[inline(always)]
    fn advance(&mut self, tx: &mut Transaction<'tx>, level: usize, probe: impl Fn(&K) -> Ordering) -> StmResult<bool> {
        self.level = level;
        loop {
            self.next = self.tower.link(level).read(tx)?;
            let Some(node) = self.next else { return Ok(false) };
            let ordering = probe(&node.entry.key);
            if ordering.is_ge() {
                self.is_match = ordering.is_eq();
                return Ok(self.is_match);
            }
            (self.owner, self.tower) = (self.next, &node.tower);
        }
    }
}

/// Goes down `levels` from `tower`, and along each while `probe` says `Less` of the next key. Stops early at `Equal`.
#[inline(always)]
fn descend<'tx, K, V>(
    tx: &mut Transaction<'tx>,
    tower: &'tx Tower<K, V>,
    levels: Range<usize>,
    probe: impl Fn(&K) -> Ordering,
) -> StmResult<Place<'tx, K, V>> {
    last_read(
        tx,
        #[inline(always)]
        |tx| {
            let mut place = Place { owner: None, tower, level: levels.end, next: None, is_match: false };
            // A loop of its own for each inline level, in which finding a node's link is an addition.
            for level in (levels.start.max(INLINE_LEVELS)..levels.end).rev() {
                if place.advance(tx, level, &probe)? {
                    return Ok(place);
                }
            }
            if !(levels.contains(&1) && place.advance(tx, 1, &probe)?) && levels.start == 0 {
                place.advance(tx, 0, &probe)?;
            }
            Ok(place)
        },
    )
}

impl<K: Element + Ord, V: Element> List<K, V> {
    /// The keys must ascend.
    pub(super) fn build(pairs: impl DoubleEndedIterator<Item = (K, V)>) -> Self {
        let (mut firsts, mut tallest): ([_; MAX_HEIGHT], _) = (Default::default(), 1);
        for (key, value) in pairs.rev() {
            let height = random_height();
            let tower = Tower::new(height, |level| Option::take(&mut firsts[level]));
            firsts[..height].fill(Some(TArc::new(Node { tower, entry: Entry::new(key, value) })));
            tallest = tallest.max(height);
        }
        Self { head: Tower::new(MAX_HEIGHT, |level| firsts[level].take()), height: TCell::new(tallest) }
    }

    #[inline(always)]
    fn search<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        probe: impl Fn(&K) -> Ordering,
    ) -> StmResult<Place<'tx, K, V>> {
        let height = all_reads(tx, |tx| self.height.read(tx))?;
        descend(tx, &self.head, 0..height, probe)
    }

    #[inline]
    pub(super) fn find<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        probe: impl Fn(&K) -> Ordering,
    ) -> StmResult<Option<&'tx Entry<K, V>>> {
        Ok(self.search(tx, probe)?.matched().map(|node| &node.entry))
    }

    pub(super) fn end<'tx>(&'tx self, tx: &mut Transaction<'tx>, side: Side) -> StmResult<Option<&'tx Entry<K, V>>> {
        let node = match side {
            Side::Low => all_reads(tx, |tx| self.head.link(0).read(tx))?,
            Side::High => self.search(tx, |_| Ordering::Less)?.owner,
        };
        Ok(node.map(|node| &node.entry))
    }

    #[inline]
    pub(super) fn add<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: Deferred<K>,
        value: Deferred<V>,
    ) -> StmResult<Added<'tx, K, V>> {
        self.add_with_height(tx, key, value, random_height())
    }

    fn add_with_height<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: Deferred<K>,
        value: Deferred<V>,
        height: usize,
    ) -> StmResult<Added<'tx, K, V>> {
        let tallest = all_reads(tx, |tx| self.height.read(tx))?;
        let (mut tower, mut above, sought) = (&self.head, tallest.max(height), &*key);
        let mut neighbours = [(tower, None); MAX_HEIGHT];
        for level in (0..height).rev() {
            let place = descend(tx, tower, level..above, |other| other.cmp(sought))?;
            if let Some(node) = place.matched() {
                return Ok(Added::No { present: &node.entry, offered: value });
            }
            (tower, above) = (place.tower, level);
            neighbours[level] = (tower, place.next);
        }

        let tower = Tower::new(height, |level| neighbours[level].1.map(TArc::from));
        let node = tx.alloc(Node { tower, entry: Entry::new(key.take(), value.take()) });
        for (level, (previous, _)) in neighbours[..height].iter().enumerate() {
            previous.link(level).write(tx, Some(node))?;
        }
        if height > tallest {
            self.height.write(tx, height)?;
        }
        Ok(Added::Yes)
    }

    pub(super) fn unlink<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        probe: impl Fn(&K) -> Ordering,
    ) -> StmResult<Option<&'tx Entry<K, V>>> {
        let place = self.search(tx, &probe)?;
        let Some(node) = place.matched() else { return Ok(None) };
        all_reads(tx, |tx| {
            let height = node.tower.height();
            let mut tower = if place.level + 1 == height { place.tower } else { self.search(tx, &probe)?.tower };
            assert!(tower.height() >= height, "{BROKEN_ORDER}");
            for level in (0..height).rev() {
                loop {
                    let next = tower.link(level).read(tx)?.expect(BROKEN_ORDER);
                    if TRef::ptr_eq(next, node) {
                        break;
                    }
                    tower = &next.tower;
                }
                let next = node.tower.link(level).read(tx)?;
                tower.link(level).write(tx, next)?;
                node.tower.link(level).write(tx, None)?;
            }
            Ok(Some(&node.entry))
        })
    }

    pub(super) fn visit_range<'tx, Q: Ord + ?Sized>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: &impl RangeBounds<Q>,
        mut visitor: impl FnMut(&mut Transaction<'tx>, &'tx Entry<K, V>) -> StmResult<()>,
    ) -> StmResult<()>
    where
        K: Borrow<Q>,
    {
        let probe = |key: &K| if Side::Low.excludes(range, key.borrow()) { Ordering::Less } else { Ordering::Greater };
        let mut next = self.search(tx, probe)?.next;
        while let Some(node) = next.filter(|node| !Side::High.excludes(range, node.entry.key.borrow())) {
            visitor(tx, &node.entry)?;
            next = node.tower.link(0).read(tx)?;
        }
        Ok(())
    }

    pub(super) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        (0..self.height.replace(tx, 1)?).try_for_each(|level| self.head.link(level).write(tx, None))
    }
}
