//! A singly linked list that is searched hand-over-hand: the body of the queue and of the sorted set.
//!
//! # Why one protected read is enough
//!
//! Removing a node writes the link to it and also its own link. So if a link that was read in the list is unchanged,
//! its owner is still in the list, and so is its target, right behind it. The engine checks a search's latest read
//! whenever it moves to a later time, so by induction every link that a search reads is in the list at that moment:
//! it never stands on a removed node.
//!
//! What it has passed cannot matter any more. A sorted set can gain only smaller values there, and a queue none. The
//! last link that it read is kept until the transaction ends, and any update that would change the answer writes it.
//!
//! `clear` cuts off all nodes without writing their links. It writes `generation`, which every search keeps.

use crate::Element;
use crate::protect::{all_reads, last_read};
use hytm::{StmResult, TArc, TCell, TLink, TRef, Transaction};

pub(crate) struct Node<T> {
    pub(crate) value: T,
    pub(crate) next: TLink<Node<T>>,
}

pub(crate) struct Chain<T> {
    pub(crate) first: TLink<Node<T>>,
    pub(crate) generation: TCell<u64>,
}

/// Where a search stopped: `link` belongs to `previous` or to the chain, and points at `node`.
pub(crate) struct Place<'tx, T> {
    pub(crate) previous: Option<TRef<'tx, Node<T>>>,
    pub(crate) link: &'tx TLink<Node<T>>,
    pub(crate) node: Option<TRef<'tx, Node<T>>>,
}

impl<T: Element> Chain<T> {
    /// A chain of `values`, and its last node.
    pub(crate) fn build(values: impl DoubleEndedIterator<Item = T>) -> (Self, Option<TArc<Node<T>>>) {
        let (mut first, mut last) = (None, None);
        for value in values.rev() {
            first = Some(TArc::new(Node { value, next: TLink::new(first) }));
            last = last.or_else(|| first.clone());
        }
        (Self { first: TLink::new(first), generation: TCell::new(0) }, last)
    }

    /// Finds the first value at which `stops`, or else the end.
    #[inline]
    pub(crate) fn seek<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        stops: impl Fn(&T) -> bool,
    ) -> StmResult<Place<'tx, T>> {
        all_reads(tx, |tx| self.generation.read(tx))?;
        last_read(tx, |tx| {
            let (mut previous, mut link) = (None, &self.first);
            loop {
                match link.read(tx)? {
                    Some(node) if !stops(&node.value) => (previous, link) = (Some(node), &node.next),
                    node => return Ok(Place { previous, link, node }),
                }
            }
        })
    }

    fn visit<'tx>(&'tx self, tx: &mut Transaction<'tx>, mut visitor: impl FnMut(&T)) -> StmResult<()> {
        let mut link = &self.first;
        while let Some(node) = link.read(tx)? {
            visitor(&node.value);
            link = &node.next;
        }
        Ok(())
    }

    pub(crate) fn count<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        let mut count = 0;
        self.visit(tx, |_| count += 1)?;
        Ok(count)
    }

    pub(crate) fn copy<'tx>(&'tx self, tx: &mut Transaction<'tx>, copies: &mut Vec<T>) -> StmResult<()> {
        self.visit(tx, |value| copies.push(value.clone()))
    }

    pub(crate) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        self.generation.modify(tx, |generation| generation + 1)?;
        self.first.write(tx, None)
    }
}

/// Removes `node`, at which `link` points, and returns its successor.
#[inline]
pub(crate) fn unlink<'tx, T>(
    tx: &mut Transaction<'tx>,
    link: &'tx TLink<Node<T>>,
    node: TRef<'tx, Node<T>>,
) -> StmResult<Option<TRef<'tx, Node<T>>>> {
    let next = all_reads(tx, |tx| node.next.read(tx))?;
    link.write(tx, next)?;
    node.next.write(tx, None)?;
    Ok(next)
}
