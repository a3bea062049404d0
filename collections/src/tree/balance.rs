//! Inserting into and removing from a red-black tree.
//!
//! Nodes have no link to their parents, as a cycle would never be freed. Repairs are made on the way back from the
//! recursion, which is no deeper than the tree, and stop as soon as they can: most updates write only near a leaf.

use crate::Element;
use crate::deferred::Deferred;
use crate::entry::{Added, Entry, Side};
use hytm::{StmResult, TCell, TLink, TRef, Transaction};
use std::cmp::Ordering;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Colour {
    Red,
    Black,
}

#[repr(C)]
pub(super) struct Node<K, V> {
    pub(super) children: [Link<K, V>; 2],
    pub(super) entry: Entry<K, V>,
    pub(super) colour: TCell<Colour>,
}

pub(super) type Link<K, V> = TLink<Node<K, V>>;
type Ref<'tx, K, V> = TRef<'tx, Node<K, V>>;

impl<K, V> Node<K, V> {
    #[inline]
    pub(super) fn child(&self, side: Side) -> &Link<K, V> {
        &self.children[side as usize]
    }

    fn is_red<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<bool> {
        Ok(self.colour.read(tx)? == Colour::Red)
    }

    fn red_child<'tx>(&'tx self, tx: &mut Transaction<'tx>, side: Side) -> StmResult<Option<Ref<'tx, K, V>>> {
        let Some(child) = self.child(side).read(tx)? else { return Ok(None) };
        Ok(child.is_red(tx)?.then_some(child))
    }
}

/// Which way to go from a node whose key compares like this with the one sought.
#[inline]
pub(super) fn way(ordering: Ordering) -> Option<Side> {
    ordering.is_ne().then_some(if ordering.is_lt() { Side::High } else { Side::Low })
}

/// The target of a link that the tree's rules say has one.
fn target<'tx, K, V>(tx: &mut Transaction<'tx>, link: &'tx Link<K, V>) -> StmResult<Ref<'tx, K, V>> {
    Ok(link.read(tx)?.expect("the tree is balanced"))
}

/// Rotates the child on `side` into the place of the link's target, and returns that child.
fn lift<'tx, K, V>(tx: &mut Transaction<'tx>, link: &'tx Link<K, V>, side: Side) -> StmResult<Ref<'tx, K, V>> {
    let parent = target(tx, link)?;
    let child = target(tx, parent.child(side))?;
    let inner = child.child(side.opposite()).read(tx)?;
    parent.child(side).write(tx, inner)?;
    child.child(side.opposite()).write(tx, Some(parent))?;
    link.write(tx, Some(child))?;
    Ok(child)
}

/// What an insertion left for the subtree's parent to look at.
enum Top {
    Settled,
    TurnedRed,
    /// The top is red, and so is its child on this side.
    RedTwice(Side),
}

pub(super) fn insert<'tx, K: Element + Ord, V: Element>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<K, V>,
    key: Deferred<K>,
    value: Deferred<V>,
) -> StmResult<Added<'tx, K, V>> {
    let (added, top) = insert_below(tx, root, key, value)?;
    if !matches!(top, Top::Settled) {
        target(tx, root)?.colour.write(tx, Colour::Black)?;
    }
    Ok(added)
}

fn insert_below<'tx, K: Element + Ord, V: Element>(
    tx: &mut Transaction<'tx>,
    link: &'tx Link<K, V>,
    key: Deferred<K>,
    value: Deferred<V>,
) -> StmResult<(Added<'tx, K, V>, Top)> {
    let Some(node) = link.read(tx)? else {
        let entry = Entry::new(key.take(), value.take());
        let leaf = tx.alloc(Node { children: Default::default(), entry, colour: TCell::new(Colour::Red) });
        return link.write(tx, Some(leaf)).map(|()| (Added::Yes, Top::TurnedRed));
    };
    let Some(side) = way(node.entry.key.cmp(&key)) else {
        return Ok((Added::No { present: &node.entry, offered: value }, Top::Settled));
    };
    let (added, below) = insert_below(tx, node.child(side), key, value)?;
    let top = match below {
        Top::TurnedRed if node.is_red(tx)? => Top::RedTwice(side),
        Top::TurnedRed | Top::Settled => Top::Settled,
        Top::RedTwice(lower_side) => part_reds(tx, link, side, lower_side)?,
    };
    Ok((added, top))
}

/// Repairs a black node whose child on `side` is red, as is that one's child on `lower_side`.
fn part_reds<'tx, K, V>(
    tx: &mut Transaction<'tx>,
    link: &'tx Link<K, V>,
    side: Side,
    lower_side: Side,
) -> StmResult<Top> {
    let node = target(tx, link)?;
    node.colour.write(tx, Colour::Red)?;
    if let Some(other) = node.red_child(tx, side.opposite())? {
        other.colour.write(tx, Colour::Black)?;
        target(tx, node.child(side))?.colour.write(tx, Colour::Black)?;
        return Ok(Top::TurnedRed);
    }
    if lower_side != side {
        lift(tx, node.child(side), lower_side)?;
    }
    lift(tx, link, side)?.colour.write(tx, Colour::Black)?;
    Ok(Top::Settled)
}

pub(super) struct Removed<'tx, K, V> {
    pub(super) node: Ref<'tx, K, V>,
    /// The subtree's paths have lost a black node.
    is_short: bool,
}

pub(super) fn remove<'tx, K, V>(
    tx: &mut Transaction<'tx>,
    link: &'tx Link<K, V>,
    probe: &impl Fn(&K) -> Ordering,
) -> StmResult<Option<Removed<'tx, K, V>>> {
    let Some(node) = link.read(tx)? else { return Ok(None) };
    if let Some(side) = way(probe(&node.entry.key)) {
        return remove(tx, node.child(side), probe)?.map(|removed| removed.repair(tx, link, side)).transpose();
    }
    let (low, high) = (take_child(tx, node, Side::Low)?, node.child(Side::High).read(tx)?);
    if low.is_none() || high.is_none() {
        let high = take_child(tx, node, Side::High)?;
        return splice(tx, link, node, low.or(high)).map(Some);
    }
    // Keys never change, so the successor's node takes this one's place.
    let Removed { node: successor, is_short } = remove_least(tx, node.child(Side::High))?;
    let (high, colour) = (take_child(tx, node, Side::High)?, node.colour.read(tx)?);
    successor.child(Side::Low).write(tx, low)?;
    successor.child(Side::High).write(tx, high)?;
    successor.colour.write(tx, colour)?;
    link.write(tx, Some(successor))?;
    Removed { node, is_short }.repair(tx, link, Side::High).map(Some)
}

/// Empties a link of a removed node, or a stalled reader that keeps the node would keep all that ever hang below it.
/// This adds no conflict: whoever read the link also keeps its read of the one to the node.
fn take_child<'tx, K, V>(
    tx: &mut Transaction<'tx>,
    node: Ref<'tx, K, V>,
    side: Side,
) -> StmResult<Option<Ref<'tx, K, V>>> {
    let child = node.child(side).read(tx)?;
    if child.is_some() {
        node.child(side).write(tx, None)?;
    }
    Ok(child)
}

fn remove_least<'tx, K, V>(tx: &mut Transaction<'tx>, link: &'tx Link<K, V>) -> StmResult<Removed<'tx, K, V>> {
    let node = target(tx, link)?;
    if node.child(Side::Low).read(tx)?.is_some() {
        return remove_least(tx, node.child(Side::Low))?.repair(tx, link, Side::Low);
    }
    let high = node.child(Side::High).read(tx)?;
    splice(tx, link, node, high)
}

/// Replaces a node with its only child, which can only be red, or with nothing.
fn splice<'tx, K, V>(
    tx: &mut Transaction<'tx>,
    link: &'tx Link<K, V>,
    node: Ref<'tx, K, V>,
    child: Option<Ref<'tx, K, V>>,
) -> StmResult<Removed<'tx, K, V>> {
    link.write(tx, child)?;
    if let Some(child) = child {
        child.colour.write(tx, Colour::Black)?;
    }
    Ok(Removed { node, is_short: child.is_none() && !node.is_red(tx)? })
}

impl<'tx, K, V> Removed<'tx, K, V> {
    /// Carries a removal from the subtree on `side` of the link's target up to that target.
    #[inline]
    fn repair(self, tx: &mut Transaction<'tx>, link: &'tx Link<K, V>, side: Side) -> StmResult<Self> {
        Ok(Self { is_short: self.is_short && even_out(tx, link, side)?, ..self })
    }
}

/// Repairs a node whose subtree on `short` lacks a black node. Returns whether all of its paths now do.
fn even_out<'tx, K, V>(tx: &mut Transaction<'tx>, link: &'tx Link<K, V>, short: Side) -> StmResult<bool> {
    let (node, tall) = (target(tx, link)?, short.opposite());
    let sibling = target(tx, node.child(tall))?;
    if sibling.is_red(tx)? {
        lift(tx, link, tall)?.colour.write(tx, Colour::Black)?;
        node.colour.write(tx, Colour::Red)?;
        return even_out(tx, sibling.child(short), short);
    }
    let colour = node.colour.replace(tx, Colour::Black)?;
    if let Some(outer) = sibling.red_child(tx, tall)? {
        outer.colour.write(tx, Colour::Black)?;
    } else if sibling.red_child(tx, short)?.is_some() {
        lift(tx, node.child(tall), short)?;
    } else {
        sibling.colour.write(tx, Colour::Red)?;
        return Ok(colour == Colour::Black);
    }
    lift(tx, link, tall)?.colour.write(tx, colour)?;
    Ok(false)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::TTreeMap;

    /// Checks the colours, and returns how many black nodes each path has.
    fn black_height<'tx>(tx: &mut Transaction<'tx>, link: &'tx Link<u16, ()>, may_be_red: bool) -> StmResult<usize> {
        let Some(node) = link.read(tx)? else { return Ok(0) };
        let is_black = !node.is_red(tx)?;
        assert!(is_black || may_be_red);
        let height = black_height(tx, node.child(Side::Low), is_black)?;
        assert_eq!(black_height(tx, node.child(Side::High), is_black)?, height);
        Ok(height + usize::from(is_black))
    }

    #[test]
    fn a_removed_node_links_to_nothing() {
        let map: TTreeMap<_, _> = (0..30).map(|key| (key, ())).collect();
        // The top has two children at first, and in the end one and none.
        while !map.is_empty() {
            hytm::atomically(|tx| {
                let top = target(tx, &map.root.borrow(tx).top)?;
                map.remove_in(tx, &top.entry.key)?;
                top.children.iter().try_for_each(|link| link.read(tx).map(|child| assert!(child.is_none())))
            });
        }
    }

    #[test]
    fn the_tree_is_built_balanced_and_stays_so() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..130 {
            let map: TTreeMap<_, _> = (0..len).map(|key| (key, ())).collect();
            for _ in 0..200 {
                hytm::atomically(|tx| black_height(tx, &map.root.borrow(tx).top, false));
                map.update(random.u16(..=len * 2), |old| old.xor(Some(&())).copied());
            }
        }
    }
}
