//! A singly linked list that is searched hand-over-hand: the body of the sorted set.
//!
//! # Why one protected read is enough
//!
//! Removing a node writes the link to it and also its own link. So if a link that was read in the list is unchanged,
//! its owner is still in the list, and so is its target, right behind it. The engine checks a search's latest read
//! whenever it moves to a later time, so by induction every link that a search reads is in the list at that moment:
//! it never stands on a removed node.
//!
//! What it has passed cannot matter any more. A sorted set can gain only smaller values there. The last link that it
//! read is kept until the transaction ends, and any update that would change the answer writes it.
//!
//! `clear` cuts off all nodes without writing their links. It writes `generation`, which every search keeps.

use crate::Element;
use crate::protect::{all_reads, last_read};
use hytm::__internal::walk;
use hytm::{StmResult, TArc, TCell, TLink, TRef, Transaction};

pub(crate) struct Node<T> {
    pub(crate) value: T,
    pub(crate) next: TLink<Node<T>>,
}

pub(crate) struct Chain<T> {
    pub(crate) first: TLink<Node<T>>,
    pub(crate) generation: TCell<u64>,
}

/// Where a search stopped: `link` belongs to the node before or to the chain, and points at `node`.
pub(crate) struct Place<'tx, T> {
    pub(crate) link: &'tx TLink<Node<T>>,
    pub(crate) node: Option<TRef<'tx, Node<T>>>,
}

impl<T: Element> Chain<T> {
    pub(crate) fn build(values: impl DoubleEndedIterator<Item = T>) -> Self {
        let first = values.rfold(None, |next, value| Some(TArc::new(Node { value, next: TLink::new(next) })));
        Self { first: TLink::new(first), generation: TCell::new(0) }
    }

    /// Finds the first value at which `stops`, or else the end.
    #[inline]
    pub(crate) fn seek<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        stops: impl Fn(&T) -> bool,
    ) -> StmResult<Place<'tx, T>> {
        last_read(tx, |tx| {
            // The walk keeps this.
            self.generation.read(tx)?;
            let (link, node) = walk(tx, &self.first, |node| (!stops(&node.value)).then_some(&node.next))?;
            Ok(Place { link, node })
        })
    }

    pub(crate) fn copy<'tx>(&'tx self, tx: &mut Transaction<'tx>, copies: &mut Vec<T>) -> StmResult<()> {
        let mut link = &self.first;
        while let Some(node) = link.read(tx)? {
            copies.push(node.value.clone());
            link = &node.next;
        }
        Ok(())
    }

    pub(crate) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        self.generation.modify(tx, |generation| generation + 1)?;
        self.first.write(tx, None)
    }
}

/// Removes `node`, at which `link` points.
#[inline]
pub(crate) fn unlink<'tx, T>(
    tx: &mut Transaction<'tx>,
    link: &'tx TLink<Node<T>>,
    node: TRef<'tx, Node<T>>,
) -> StmResult<()> {
    let next = all_reads(tx, |tx| node.next.read(tx))?;
    link.write(tx, next)?;
    node.next.write(tx, None)
}
