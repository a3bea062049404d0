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
//!
//! An update adds to the count last, as that is a write, after which a transaction forgets no more reads.

use super::cursor;
use super::tower::{INLINE_LEVELS, MAX_HEIGHT, Node, Tower, random_height};
use crate::count::Count;
use crate::deferred::Deferred;
use crate::entry::{Entry, Side};
use crate::map::IfPresent;
use crate::ordered::{Look, Ordered, Span};
use crate::protect::{all_reads, last_read};
use crate::{Cursor, Element};
use hytm::{StmResult, TArc, TCell, TRef, Transaction};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::{Range, RangeBounds};

pub(super) struct List<K, V> {
    head: Tower<K, V>,
    /// No node is taller. Only `clear` lowers it.
    height: TCell<usize>,
    /// How often it was cleared, by which a cursor tells that its node was cut off.
    pub(super) clears: TCell<u64>,
    count: Count,
}

/// Where a search stopped: on `level`, `tower` links to `next`.
pub(super) struct Place<'tx, K, V> {
    /// The tower's node, unless it is the head.
    pub(super) owner: Option<TRef<'tx, Node<K, V>>>,
    pub(super) tower: &'tx Tower<K, V>,
    level: usize,
    pub(super) next: Option<TRef<'tx, Node<K, V>>>,
    is_match: bool,
}

impl<'tx, K, V> Place<'tx, K, V> {
    /// Before any step from `tower`.
    #[inline(always)]
    fn at(tower: &'tx Tower<K, V>) -> Self {
        Self { owner: None, tower, level: 0, next: None, is_match: false }
    }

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
            let mut place = Place::at(tower);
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

/// A probe that finds `node` by its address, if it is on the levels that are searched.
fn identity_of<'tx, K, V>(node: TRef<'tx, Node<K, V>>) -> impl Fn(&K) -> Ordering + Copy {
    move |key| if std::ptr::eq(key, &node.entry.key) { Ordering::Equal } else { Ordering::Less }
}

impl<K: Element + Ord, V: Element> List<K, V> {
    #[inline(always)]
    pub(super) fn search<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        probe: impl Fn(&K) -> Ordering,
    ) -> StmResult<Place<'tx, K, V>> {
        let height = all_reads(tx, |tx| self.height.read(tx))?;
        descend(tx, &self.head, 0..height, probe)
    }

    #[inline]
    fn entry<'tx, Q: Ord + ?Sized>(&'tx self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx Entry<K, V>>>
    where
        K: Borrow<Q>,
    {
        Ok(self.search(tx, |other| other.borrow().cmp(key))?.matched().map(|node| &node.entry))
    }

    pub(super) fn end_node<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        side: Side,
    ) -> StmResult<Option<TRef<'tx, Node<K, V>>>> {
        match side {
            Side::Low => all_reads(tx, |tx| self.head.link(0).read(tx)),
            Side::High => Ok(self.search(tx, |_| Ordering::Less)?.owner),
        }
    }

    /// The place that links to `node` on `level`, which it must be on. The caller protects the reads.
    ///
    /// `from` is a place before that. If a faulty `Ord` has made it some other, this walks from the head.
    #[inline]
    pub(super) fn before<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        mut from: Place<'tx, K, V>,
        level: usize,
        node: TRef<'tx, Node<K, V>>,
    ) -> StmResult<Place<'tx, K, V>> {
        if level >= from.tower.height() || !from.advance(tx, level, identity_of(node))? {
            from = Place::at(&self.head);
            assert!(from.advance(tx, level, identity_of(node))?, "a node is on all levels below its height");
        }
        Ok(from)
    }

    /// Takes `node` off `level`, and returns the place that linked to it. The arguments are as for `before`.
    #[inline]
    fn bypass<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        from: Place<'tx, K, V>,
        level: usize,
        node: TRef<'tx, Node<K, V>>,
    ) -> StmResult<Place<'tx, K, V>> {
        let previous = self.before(tx, from, level, node)?;
        let next = node.tower.link(level).read(tx)?;
        previous.tower.link(level).write(tx, next)?;
        node.tower.link(level).write(tx, None)?;
        Ok(previous)
    }

    /// Removes `node`, given a place before it on its top level. The caller protects the reads.
    fn remove<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        mut from: Place<'tx, K, V>,
        node: TRef<'tx, Node<K, V>>,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>> {
        let seen = Deferred::new(look.at_entry(tx, &node.entry)?);
        for level in (0..node.tower.height()).rev() {
            from = self.bypass(tx, from, level, node)?;
        }
        self.count.add(tx, -1)?;
        Ok(Some(seen.take()))
    }
}

impl<K: Element + Ord, V: Element> Ordered<K, V> for List<K, V> {
    fn build(pairs: impl DoubleEndedIterator<Item = (K, V)> + ExactSizeIterator) -> Self {
        let count = Count::new(pairs.len() as i64);
        let (mut firsts, mut tallest): ([_; MAX_HEIGHT], _) = (Default::default(), 1);
        for (key, value) in pairs.rev() {
            let height = random_height();
            let tower = Tower::new(height, |level| Option::take(&mut firsts[level]));
            firsts[..height].fill(Some(TArc::new(Node { tower, entry: Entry::new(key, value) })));
            tallest = tallest.max(height);
        }
        let head = Tower::new(MAX_HEIGHT, |level| firsts[level].take());
        Self { head, height: TCell::new(tallest), clears: TCell::new(0), count }
    }

    fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        all_reads(tx, |tx| self.count.len(tx))
    }

    #[inline]
    fn find<'tx, Q: Ord + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        self.entry(tx, key)?.map(|entry| look.at_entry(tx, entry)).transpose()
    }

    #[inline]
    fn lend<'tx, Q: Ord + ?Sized>(&'tx self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx V>>
    where
        K: Borrow<Q>,
    {
        self.entry(tx, key)?.map(|entry| entry.borrow_value(tx)).transpose()
    }

    fn end<'tx, R>(&'tx self, tx: &mut Transaction<'tx>, side: Side, look: impl Look<K, V, R>) -> StmResult<Option<R>> {
        self.end_node(tx, side)?.map(|node| look.at_entry(tx, &node.entry)).transpose()
    }

    fn copy_range<'tx, Q: Ord + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: &impl RangeBounds<Q>,
        look: impl Look<K, V, R> + Copy,
        copies: &mut Vec<R>,
    ) -> StmResult<()>
    where
        K: Borrow<Q>,
    {
        let probe = |key: &K| if Side::Low.excludes(range, key.borrow()) { Ordering::Less } else { Ordering::Greater };
        let mut next = self.search(tx, probe)?.next;
        while let Some(node) = next.filter(|node| !Side::High.excludes(range, node.entry.key.borrow())) {
            copies.push(look.at_entry(tx, &node.entry)?);
            next = node.tower.link(0).read(tx)?;
        }
        Ok(())
    }

    fn cursor<'tx, R: Element>(&'tx self, span: Span<K>, look: impl Look<K, V, R> + Copy + 'tx) -> Cursor<'tx, R> {
        let mut last = None;
        Cursor::new(move |tx| {
            let Some(mark) = cursor::step(self, tx, &span, last.as_ref())? else { return Ok(None) };
            let item = look.at_entry(tx, &mark.node.entry)?;
            last = Some(mark);
            Ok(Some(item))
        })
    }

    fn add<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        pair: Deferred<(K, V)>,
        if_present: IfPresent,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>> {
        let (height, tallest) = (random_height(), all_reads(tx, |tx| self.height.read(tx))?);
        let (mut tower, mut above, sought) = (&self.head, tallest.max(height), &pair.0);
        let mut neighbours = [(tower, None); MAX_HEIGHT];
        for level in (0..height).rev() {
            let place = descend(tx, tower, level..above, |other| other.cmp(sought))?;
            if let Some(node) = place.matched() {
                let seen = Deferred::new(look.at_entry(tx, &node.entry)?);
                if if_present == IfPresent::Replace {
                    node.entry.value.write(tx, pair.take_value())?;
                }
                return Ok(Some(seen.take()));
            }
            (tower, above) = (place.tower, level);
            neighbours[level] = (tower, place.next);
        }

        let (key, value) = pair.take();
        let tower = Tower::new(height, |level| neighbours[level].1.filter(|_| level > 0).map(TArc::from));
        let node = tx.alloc(Node { tower, entry: Entry::new(key, value) });
        // By a write, for the sake of cursors.
        node.tower.link(0).write(tx, neighbours[0].1)?;
        for (level, (previous, _)) in neighbours[..height].iter().enumerate() {
            previous.link(level).write(tx, Some(node))?;
        }
        if height > tallest {
            self.height.write(tx, height)?;
        }
        self.count.add(tx, 1).map(|()| None)
    }

    #[inline]
    fn revise<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        self.entry(tx, key)?.map(|entry| entry.revise(tx, f)).transpose()
    }

    fn unlink<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        let probe = |other: &K| other.borrow().cmp(key);
        let place = self.search(tx, probe)?;
        let Some(node) = place.matched() else { return Ok(None) };
        all_reads(tx, |tx| {
            let from = if place.level + 1 == node.tower.height() { place } else { self.search(tx, probe)? };
            self.remove(tx, from, node, look)
        })
    }

    fn pop<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        side: Side,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>> {
        let Some(node) = self.end_node(tx, side)? else { return Ok(None) };
        all_reads(tx, |tx| {
            let from = if side == Side::Low { Place::at(&self.head) } else { self.search(tx, identity_of(node))? };
            self.remove(tx, from, node, look)
        })
    }

    fn retain<'tx>(&'tx self, tx: &mut Transaction<'tx>, mut keep: impl FnMut(&K, &V) -> bool) -> StmResult<()> {
        all_reads(tx, |tx| {
            let (mut refused, mut link) = (Vec::new(), self.head.link(0));
            while let Some(node) = link.read(tx)? {
                if !node.entry.inspect_value(tx, |value| keep(&node.entry.key, value))? {
                    refused.push(node);
                }
                link = node.tower.link(0);
            }
            let mut reached = [&self.head; MAX_HEIGHT];
            for &node in &refused {
                for (level, tower) in reached[..node.tower.height()].iter_mut().enumerate() {
                    *tower = self.bypass(tx, Place::at(tower), level, node)?.tower;
                }
            }
            if refused.is_empty() { Ok(()) } else { self.count.add(tx, -(refused.len() as i64)) }
        })
    }

    fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        all_reads(tx, |tx| {
            (0..self.height.replace(tx, 1)?).try_for_each(|level| self.head.link(level).write(tx, None))?;
            self.clears.modify(tx, |clears| clears + 1)?;
            self.count.reset(tx)
        })
    }
}
