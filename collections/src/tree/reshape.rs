//! Inserting and removing at a position, with the splits and merges that keep the tree balanced.
//!
//! Nothing here compares keys. A split or a merge builds new nodes, and then puts them in with one write, so a panic in
//! a `Clone` changes nothing. The caller protects the reads.

use super::branch::{Branch, Children, Draft, FANOUT, Link, below, shares};
use super::leaf::Leaf;
use super::order::SLOTS;
use super::search::{self, Route, Turn};
use super::spot::{Hit, Spot};
use crate::entry::Side;
use hytm::{StmResult, TArc, Transaction};

/// A node that would have fewer items or children joins a sibling.
const fn least(capacity: usize) -> usize {
    capacity / 4
}

/// How many nodes to make of an overfull one, or of two that have joined. None is left about to split or join again.
fn parts(len: usize, capacity: usize) -> usize {
    if len <= capacity - least(capacity) { 1 } else { 2 }
}

/// A tree of full leaves.
pub(super) fn build<L: Leaf>(items: impl ExactSizeIterator<Item = L::Item>) -> Option<TArc<Branch<L>>> {
    let sizes = shares(items.len(), items.len().div_ceil(SLOTS));
    Draft::of_items(items, sizes).into_root()
}

pub(super) fn set<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    link: &'tx Link<L>,
    branch: Option<TArc<Branch<L>>>,
) -> StmResult<()> {
    let branch = branch.map(|branch| branch.borrow(tx));
    link.write(tx, branch)
}

/// `spot` is none if there is no leaf yet.
#[inline(always)]
pub(super) fn insert<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &Route,
    spot: Option<Spot<'tx, L>>,
    item: L::Item,
) -> StmResult<()> {
    match spot {
        Some(Spot { leaf, order, position, .. }) if order.len() < SLOTS => {
            let order = order.inserting(position);
            leaf.put(tx, order.slot(position), item, order)
        }
        _ => grow(tx, root, route, spot, item),
    }
}

#[cold]
#[inline(never)]
fn grow<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &Route,
    full: Option<Spot<'tx, L>>,
    item: L::Item,
) -> StmResult<()> {
    let Some(spot) = full else { return set(tx, root, build([item].into_iter())) };
    let mut items = Vec::with_capacity(SLOTS + 1);
    read_items(tx, spot, &mut items)?;
    items.insert(spot.position, item);
    // Keys that come in order would otherwise leave every leaf half empty.
    let lower = match spot.position {
        0 if route.fence_level(Side::Low).is_none() => 1,
        SLOTS if route.fence_level(Side::High).is_none() => SLOTS,
        _ => items.len() / 2,
    };
    let halves = Draft::of_items(items.into_iter(), [lower, SLOTS + 1 - lower].into_iter());
    let (turn, to_parent) = route.turns().split_last().expect(HAS_PARENT);
    reshape(tx, root, to_parent, |parent| parent.splice(turn.child()..turn.child() + 1, halves))
}

const HAS_PARENT: &str = "the root is a branch";

#[inline(always)]
pub(super) fn remove<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &Route,
    Hit { spot, slot, .. }: Hit<'tx, L>,
) -> StmResult<()> {
    if L::SHARES_FENCES && spot.position == 0 {
        move_fence(tx, root, route, spot)?;
    }
    let mut rest = spot;
    rest.order = spot.order.removing(spot.position);
    if rest.order.len() < least(SLOTS) && join_sibling(tx, root, route, rest)? {
        return Ok(());
    }
    spot.leaf.vacate(tx, slot, rest.order)
}

/// Hands the fence below a leaf from its first item to its second. If there is none, the leaf is the tree's last, and
/// the fence goes when it joins the one before.
#[inline(never)]
fn move_fence<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &Route,
    spot: Spot<'tx, L>,
) -> StmResult<()> {
    let Some(level) = route.fence_level(Side::Low).filter(|_| spot.order.len() > 1) else { return Ok(()) };
    let (fence, turns) = (L::fence(&spot.at(1).hit(tx)?.share(tx)?), route.turns());
    reshape(tx, root, &turns[..level], |branch| branch.fences[turns[level].child() - 1] = fence)
}

/// Replaces what is left of a leaf, and a sibling, with one or two new leaves. Returns false for a tree's only leaf.
#[inline(never)]
fn join_sibling<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &Route,
    rest: Spot<'tx, L>,
) -> StmResult<bool> {
    let (turn, to_parent) = route.turns().split_last().expect(HAS_PARENT);
    let side = if turn.has_sibling(Side::Low) { Side::Low } else { Side::High };
    let Some(sibling) = search::neighbour(tx, root, &mut route.clone(), side)? else { return Ok(false) };
    let mut items = Vec::with_capacity(rest.order.len() + sibling.order.len());
    for spot in if side == Side::Low { [sibling, rest] } else { [rest, sibling] } {
        read_items(tx, spot, &mut items)?;
    }
    let (first, sizes) = (turn.child().saturating_sub(1), shares(items.len(), parts(items.len(), SLOTS)));
    let joined = Draft::of_items(items.into_iter(), sizes);
    reshape(tx, root, to_parent, |parent| parent.splice(first..first + 2, joined)).map(|()| true)
}

fn read_items<'tx, L: Leaf>(tx: &mut Transaction<'tx>, spot: Spot<'tx, L>, items: &mut Vec<L::Item>) -> StmResult<()> {
    (0..spot.order.len()).try_for_each(|position| spot.at(position).hit(tx)?.share(tx).map(|item| items.push(item)))
}

/// Replaces the branch to which `turns` lead with what `change` makes of it, and restores the balance above.
fn reshape<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    turns: &[Turn],
    change: impl FnOnce(&mut Draft<L>),
) -> StmResult<()> {
    let (mut branch, mut ancestors) = (below(tx, root)?, Vec::with_capacity(turns.len()));
    for turn in turns {
        let Children::Branches(links) = &branch.children else { unreachable!("the turns stop above the leaves") };
        ancestors.push((branch, links, turn.child()));
        branch = below(tx, &links[turn.child()])?;
    }
    let mut draft = Draft::of_branch(tx, branch)?;
    change(&mut draft);

    for (parent, links, child) in ancestors.into_iter().rev() {
        let mut replaced = child..child + 1;
        if draft.len() < least(FANOUT) {
            let first = child.saturating_sub(1);
            let sibling = below(tx, &links[if child == first { first + 1 } else { first }])?;
            let (sibling, fence) = (Draft::of_branch(tx, sibling)?, parent.fences[first].clone());
            draft = if child == first { draft.join(fence, sibling) } else { sibling.join(fence, draft) };
            replaced = first..first + 2;
        } else if draft.len() <= FANOUT {
            return set(tx, &links[child], Some(draft.seal()));
        }
        let parts = parts(draft.len(), FANOUT);
        let branches = draft.deal(parts);
        draft = Draft::of_branch(tx, parent)?;
        draft.splice(replaced, branches);
    }
    set(tx, root, draft.into_root())
}
