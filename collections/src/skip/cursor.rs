//! A cursor's steps through the skip list.
//!
//! The transaction may write between two steps. While the last node is sure to be in the list, a step goes to its
//! neighbour by the links, so a cursor comes to an end whatever `Ord` does. Otherwise it searches for that node's key.
//!
//! A node that is not in the list has an empty bottom link, unless the list was cleared. That holds even for one that
//! an abandoned `or` branch inserted, as an insert sets that link with a write, which is undone with the others.

use super::list::{List, Place};
use super::tower::{Link, Node};
use crate::Element;
use crate::entry::Side;
use crate::ordered::Span;
use hytm::{StmResult, TRef, Transaction};
use std::cmp::Ordering;

/// The node that a cursor gave last.
pub(super) struct Mark<'tx, K, V> {
    pub(super) node: TRef<'tx, Node<K, V>>,
    /// The bottom link that the cursor crossed: the one to the node if it ascends, and else the node's own.
    crossed: &'tx Link<K, V>,
    /// Whether that link was empty, as the last node's is.
    was_empty: bool,
    clears: u64,
}

/// The caller protects the reads.
pub(super) fn step<'tx, K: Element + Ord, V: Element>(
    list: &'tx List<K, V>,
    tx: &mut Transaction<'tx>,
    span: &Span<K>,
    last: Option<&Mark<'tx, K, V>>,
) -> StmResult<Option<Mark<'tx, K, V>>> {
    let clears = list.clears.read(tx)?;
    let beyond_crossed = match last {
        Some(last) if last.clears == clears => last.crossed.read(tx)?,
        _ => None,
    };
    let (was_tail, last) = (last.is_some_and(|last| last.was_empty), last.map(|last| last.node));
    let is_last = |node: Option<_>| node.zip(last).is_some_and(|(node, last)| TRef::ptr_eq(node, last));
    let search = |tx: &mut Transaction<'tx>| -> StmResult<Place<'tx, K, V>> {
        let last = last.map(|last| &last.entry.key);
        list.search(tx, |key| if span.is_below(last, key) { Ordering::Less } else { Ordering::Greater })
    };

    let (crossed, beyond, node) = match span.towards {
        Side::High => {
            let tower = match last {
                Some(last) if is_last(beyond_crossed) => &last.tower,
                _ => search(tx)?.tower,
            };
            let next = tower.link(0).read(tx)?;
            (tower.link(0), next, next)
        }
        Side::Low => {
            let mut place = search(tx)?;
            if let Some(last) = last
                && (beyond_crossed.is_some() || was_tail && is_last(list.end_node(tx, Side::High)?))
            {
                place = list.before(tx, place, 0, last)?;
            }
            (place.tower.link(0), place.next, place.owner)
        }
    };
    let node = node.filter(|node| !span.ends_before(&node.entry.key));
    Ok(node.map(|node| Mark { node, crossed, was_empty: beyond.is_none(), clears }))
}
