//! Finding leaves, and places in them. The caller protects the reads.

use super::branch::{Branch, Children, Link, below};
use super::leaf::Leaf;
use super::spot::{Hit, Sought, Spot};
use crate::entry::Side;
use hytm::__internal::Reader;
use hytm::{StmResult, Transaction};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::{Bound, Range};

/// A branch below the root has at least eight children, so no memory holds a deeper tree.
const MOST_LEVELS: usize = 16;
/// The branches of so many levels are few enough to stay in the cache.
const CACHED_LEVELS: usize = 2;

/// Which child a search took from a branch.
#[derive(Clone, Copy, Default)]
pub(super) struct Turn {
    child: u8,
    last_child: u8,
}

impl Turn {
    pub(super) fn child(self) -> usize {
        self.child.into()
    }

    pub(super) fn has_sibling(self, side: Side) -> bool {
        self.child != if side == Side::Low { 0 } else { self.last_child }
    }
}

/// The turns from the root to a leaf.
#[derive(Clone, Copy, Default)]
pub(super) struct Route {
    turns: [Turn; MOST_LEVELS],
    len: usize,
}

impl Route {
    pub(super) fn turns(&self) -> &[Turn] {
        &self.turns[..self.len]
    }

    /// The level of the fence that bounds the leaf on this side. A leaf at the tree's edge has none.
    pub(super) fn fence_level(&self, side: Side) -> Option<usize> {
        self.turns().iter().rposition(|turn| turn.has_sibling(side))
    }
}

/// Goes down to the start of a leaf. `choose` is given each level's number and fences, and picks a child.
#[inline(always)]
fn descend<'a, L: Leaf>(
    reader: &mut impl Reader<'a>,
    root: &'a Link<L>,
    route: &mut Route,
    choose: impl Fn(usize, &[L::Fence]) -> usize,
) -> StmResult<Option<Spot<'a, L>>> {
    let Some(mut branch) = reader.follow(root)? else { return Ok(None) };
    let mut level = 0;
    loop {
        if level >= CACHED_LEVELS {
            branch.prefetch(reader);
        }
        let child = choose(level, &branch.fences);
        route.turns[level] = Turn { child: child as u8, last_child: branch.fences.len() as u8 };
        level += 1;
        match &branch.children {
            Children::Branches(links) => branch = below(reader, &links[child])?,
            Children::Leaves(leaves) => {
                route.len = level;
                let leaf = &*leaves[child];
                reader.prefetch(leaf);
                return Spot::new(reader, leaf).map(Some);
            }
        }
    }
}

/// [`Spot::seek`] in the leaf where that key belongs. Returns none if there is no leaf.
#[inline(always)]
pub(super) fn seek<'a, L: Leaf>(
    reader: &mut impl Reader<'a>,
    root: &'a Link<L>,
    route: &mut Route,
    probe: impl Fn(&L::Key) -> Ordering,
) -> StmResult<Option<Sought<'a, L>>> {
    let choose = |_, fences: &[L::Fence]| fences.partition_point(|fence| probe(L::fence_key(fence)).is_le());
    match descend(reader, root, route, choose)? {
        Some(start) => start.seek(reader, &probe).map(Some),
        None => Ok(None),
    }
}

#[inline(always)]
pub(super) fn find<'a, L: Leaf<Key: Borrow<Q>>, Q: Ord + ?Sized>(
    reader: &mut impl Reader<'a>,
    root: &'a Link<L>,
    route: &mut Route,
    key: &Q,
) -> StmResult<Option<Hit<'a, L>>> {
    Ok(seek(reader, root, route, |other| other.borrow().cmp(key))?.and_then(Result::ok))
}

fn outermost_child<F>(fences: &[F], side: Side) -> usize {
    if side == Side::Low { 0 } else { fences.len() }
}

/// The least or the greatest item.
#[inline]
pub(super) fn end<'a, L: Leaf>(
    reader: &mut impl Reader<'a>,
    root: &'a Link<L>,
    route: &mut Route,
    side: Side,
) -> StmResult<Option<Hit<'a, L>>> {
    let start = descend(reader, root, route, |_, fences| outermost_child(fences, side))?;
    start.and_then(|start| start.outermost(side)).map(|spot| spot.hit(reader)).transpose()
}

/// The start of the leaf to which `route` leads now, or of some other if the tree has changed too much for that.
#[inline]
pub(super) fn retrace<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &mut Route,
) -> StmResult<Option<Spot<'tx, L>>> {
    let old = route.turns;
    descend(tx, root, route, |level, fences| old[level].child().min(fences.len()))
}

/// The nearest item in the next leaf on this side.
pub(super) fn neighbour<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &mut Route,
    side: Side,
) -> StmResult<Option<Spot<'tx, L>>> {
    let (old, Some(fork)) = (route.turns, route.fence_level(side)) else { return Ok(None) };
    let start = descend(tx, root, route, |level, fences| match (level.cmp(&fork), side) {
        (Ordering::Less, _) => old[level].child(),
        (Ordering::Equal, Side::Low) => old[level].child() - 1,
        (Ordering::Equal, Side::High) => old[level].child() + 1,
        (Ordering::Greater, _) => outermost_child(fences, side.opposite()),
    })?;
    Ok(start.and_then(|start| start.outermost(side.opposite())))
}

/// Shows `visitor`, in order, each leaf under `branch` that the bounds reach, with the positions that lie within them.
pub(super) fn visit<'tx, L: Leaf<Key: Borrow<Q>>, Q: Ord + ?Sized>(
    tx: &mut Transaction<'tx>,
    branch: &'tx Branch<L>,
    (start, end): (Bound<&Q>, Bound<&Q>),
    visitor: &mut impl FnMut(&mut Transaction<'tx>, Spot<'tx, L>, Range<usize>) -> StmResult<()>,
) -> StmResult<()> {
    let fences = &*branch.fences;
    let count = |is_before: fn(Ordering) -> bool, key: &Q| {
        fences.partition_point(|fence| is_before(L::fence_key(fence).borrow().cmp(key)))
    };
    let first = match start {
        Bound::Included(key) | Bound::Excluded(key) => count(Ordering::is_le, key),
        Bound::Unbounded => 0,
    };
    let last = match end {
        Bound::Included(key) => count(Ordering::is_le, key),
        Bound::Excluded(key) => count(Ordering::is_lt, key),
        Bound::Unbounded => fences.len(),
    };
    if let Children::Leaves(leaves) = &branch.children {
        (first..last + 1).for_each(|child| tx.prefetch::<L>(&leaves[child]));
    }
    for child in first..last + 1 {
        let start = if child == first { start } else { Bound::Unbounded };
        let end = if child == last { end } else { Bound::Unbounded };
        match &branch.children {
            Children::Branches(links) => {
                below(tx, &links[child]).and_then(|it| visit(tx, it, (start, end), visitor))?
            }
            Children::Leaves(leaves) => {
                let spot = Spot::new(tx, &*leaves[child])?;
                let from = cut(tx, spot, start, Side::Low)?.unwrap_or(0);
                let to = cut(tx, spot, end, Side::High)?.unwrap_or(spot.order.len());
                visitor(tx, spot, from..to)?;
            }
        }
    }
    Ok(())
}

/// How many of a leaf's keys come before a bound on this side of a range.
#[inline(always)]
fn cut<'tx, L: Leaf<Key: Borrow<Q>>, Q: Ord + ?Sized>(
    tx: &mut Transaction<'tx>,
    start: Spot<'tx, L>,
    bound: Bound<&Q>,
    side: Side,
) -> StmResult<Option<usize>> {
    let (key, is_after_key) = match bound {
        Bound::Included(key) => (key, side == Side::High),
        Bound::Excluded(key) => (key, side == Side::Low),
        Bound::Unbounded => return Ok(None),
    };
    Ok(Some(match start.seek(tx, |other| other.borrow().cmp(key))? {
        Ok(hit) => hit.spot.position + usize::from(is_after_key),
        Err(spot) => spot.position,
    }))
}
