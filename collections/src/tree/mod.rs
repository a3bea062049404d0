//! The red-black tree map.
//!
//! Its operations are opaque. A rotation can move a key out of the subtree that a search has entered without writing
//! the link that the search last read, so hand-over-hand would miss keys that are present.

mod balance;

use crate::Element;
use crate::deferred::Deferred;
use crate::entry::{Added, Entry, Side};
use crate::methods::{Forms, ordered_map};
use crate::protect::all_reads;
use balance::{Colour, Link, Node};
use hytm::{StmResult, TArc, TCell, TLink, Transaction};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::RangeBounds;

/// An ordered map kept as a red-black tree, so every point operation takes logarithmic time at worst.
///
/// Rebalancing can conflict with operations on distant keys. With many writers, prefer [`TSkipMap`](crate::TSkipMap).
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::TTreeMap;
///
/// let seats = TTreeMap::from([(101, 2), (205, 0), (310, 4)]);
/// atomically(|tx| {
///     for (flight, free) in seats.range_in(tx, 200..)? {
///         seats.insert_in(tx, flight, free + 10)?;
///     }
///     Ok(())
/// });
/// assert_eq!(seats.values(), [2, 10, 14]);
/// ```
pub struct TTreeMap<K, V> {
    root: TArc<Tree<K, V>>,
}

ordered_map!(TTreeMap, Tree, Forms::OPAQUE);

struct Tree<K, V> {
    top: Link<K, V>,
}

/// A subtree of the next `len` pairs, whose nodes are red below the first `black_levels`.
fn subtree<K: Element, V: Element>(
    pairs: &mut impl Iterator<Item = (K, V)>,
    len: usize,
    black_levels: u32,
) -> Link<K, V> {
    if len == 0 {
        return TLink::default();
    }
    let below = black_levels.saturating_sub(1);
    let low = subtree(pairs, len / 2, below);
    let (key, value) = pairs.next().expect("`len` pairs are left");
    let children = [low, subtree(pairs, (len - 1) / 2, below)];
    let colour = TCell::new(if black_levels == 0 { Colour::Red } else { Colour::Black });
    TLink::new(Some(TArc::new(Node { children, entry: Entry::new(key, value), colour })))
}

impl<K: Element + Ord, V: Element> Tree<K, V> {
    /// The keys must ascend.
    fn build(mut pairs: impl ExactSizeIterator<Item = (K, V)>) -> Self {
        let len = pairs.len();
        Self { top: subtree(&mut pairs, len, (len + 1).ilog2()) }
    }

    #[inline]
    fn find<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        probe: impl Fn(&K) -> Ordering,
    ) -> StmResult<Option<&'tx Entry<K, V>>> {
        all_reads(tx, |tx| {
            let mut link = &self.top;
            while let Some(node) = link.read(tx)? {
                let Some(side) = balance::way(probe(&node.entry.key)) else { return Ok(Some(&node.entry)) };
                link = node.child(side);
            }
            Ok(None)
        })
    }

    fn end<'tx>(&'tx self, tx: &mut Transaction<'tx>, side: Side) -> StmResult<Option<&'tx Entry<K, V>>> {
        all_reads(tx, |tx| {
            let (mut link, mut end) = (&self.top, None);
            while let Some(node) = link.read(tx)? {
                (link, end) = (node.child(side), Some(&node.entry));
            }
            Ok(end)
        })
    }

    fn add<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: Deferred<K>,
        value: Deferred<V>,
    ) -> StmResult<Added<'tx, K, V>> {
        all_reads(tx, |tx| balance::insert(tx, &self.top, key, value))
    }

    fn unlink<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        probe: impl Fn(&K) -> Ordering,
    ) -> StmResult<Option<&'tx Entry<K, V>>> {
        Ok(all_reads(tx, |tx| balance::remove(tx, &self.top, &probe))?.map(|removed| &removed.node.entry))
    }

    fn visit_range<'tx, Q: Ord + ?Sized>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: &impl RangeBounds<Q>,
        mut visitor: impl FnMut(&mut Transaction<'tx>, &'tx Entry<K, V>) -> StmResult<()>,
    ) -> StmResult<()>
    where
        K: Borrow<Q>,
    {
        let (mut link, mut pending) = (&self.top, Vec::new());
        loop {
            while let Some(node) = link.read(tx)? {
                if Side::Low.excludes(range, node.entry.key.borrow()) {
                    link = node.child(Side::High);
                } else {
                    pending.push(node);
                    link = node.child(Side::Low);
                }
            }
            let next = pending.pop().filter(|node| !Side::High.excludes(range, node.entry.key.borrow()));
            let Some(node) = next else { return Ok(()) };
            visitor(tx, &node.entry)?;
            link = node.child(Side::High);
        }
    }

    fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        self.top.write(tx, None)
    }
}
