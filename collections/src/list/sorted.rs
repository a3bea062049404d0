//! The sorted set's searches and updates, which are those of [`Chain`].
//!
//! Each protects its own reads. An update adds to the count last, as that is a write, after which a hand-over-hand
//! transaction forgets no more reads.

use crate::chain::{self, Chain, Node, Place};
use crate::count::Count;
use crate::deferred::Deferred;
use crate::protect::all_reads;
use crate::{Cursor, Element};
use hytm::{StmResult, TLink, TRef, Transaction};
use std::borrow::Borrow;
use std::collections::BTreeSet;

pub(super) struct Sorted<T> {
    pub(super) chain: Chain<T>,
    count: Count,
}

type Found<'tx, T> = (Place<'tx, T>, Option<TRef<'tx, Node<T>>>);

/// The node that a cursor gave last, and how it came there.
struct Mark<'tx, T> {
    node: TRef<'tx, Node<T>>,
    link: &'tx TLink<Node<T>>,
    generation: u64,
}

impl<T: Element + Ord> Sorted<T> {
    pub(super) fn collect(values: impl IntoIterator<Item = T>) -> Self {
        let sorted = BTreeSet::from_iter(values.into_iter().map(Deferred::new));
        let count = Count::new(sorted.len() as i64);
        Self { chain: Chain::build(sorted.into_iter().map(Deferred::take)), count }
    }

    pub(super) fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        all_reads(tx, |tx| self.count.len(tx))
    }

    pub(super) fn has_items<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<bool> {
        all_reads(tx, |tx| Ok(self.chain.first.read(tx)?.is_some()))
    }

    /// Where `value` belongs, and its node if it is there.
    #[inline]
    pub(super) fn seek<'tx, Q: Ord + ?Sized>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        value: &Q,
    ) -> StmResult<Found<'tx, T>>
    where
        T: Borrow<Q>,
    {
        let place = self.chain.seek(tx, |other| other.borrow() >= value)?;
        let node = place.node.filter(|node| node.value.borrow() == value);
        Ok((place, node))
    }

    pub(super) fn add<'tx>(&'tx self, tx: &mut Transaction<'tx>, value: Deferred<T>) -> StmResult<bool> {
        let (place, None) = self.seek::<T>(tx, &value)? else { return Ok(false) };
        let node = tx.alloc(Node { value: value.take(), next: TLink::default() });
        // By a write, so that a cursor does not follow it if an `or` branch takes the node back.
        node.next.write(tx, place.node)?;
        place.link.write(tx, Some(node))?;
        self.count.add(tx, 1).map(|()| true)
    }

    /// Shows `look` the stored value, and then removes it.
    pub(super) fn unlink<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        value: &Q,
        look: impl FnOnce(&T) -> R,
    ) -> StmResult<Option<R>>
    where
        T: Borrow<Q>,
    {
        let (place, Some(node)) = self.seek(tx, value)? else { return Ok(None) };
        let seen = Deferred::new(look(&node.value));
        chain::unlink(tx, place.link, node)?;
        self.count.add(tx, -1)?;
        Ok(Some(seen.take()))
    }

    /// Asks `keep` about every value before it removes any.
    pub(super) fn retain<'tx>(&'tx self, tx: &mut Transaction<'tx>, mut keep: impl FnMut(&T) -> bool) -> StmResult<()> {
        all_reads(tx, |tx| {
            let (mut refused, mut last_kept, mut link) = (Vec::new(), &self.chain.first, &self.chain.first);
            while let Some(node) = link.read(tx)? {
                link = &node.next;
                if keep(&node.value) { last_kept = link } else { refused.push((last_kept, node)) }
            }
            refused.iter().try_for_each(|&(link, node)| chain::unlink(tx, link, node))?;
            if refused.is_empty() { Ok(()) } else { self.count.add(tx, -(refused.len() as i64)) }
        })
    }

    pub(super) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        all_reads(tx, |tx| self.chain.clear(tx).and_then(|()| self.count.reset(tx)))
    }

    /// It compares values only after the transaction has changed the list where it stands, so it comes to an end
    /// whatever `Ord` does.
    pub(super) fn cursor<'tx>(&'tx self) -> Cursor<'tx, T> {
        let mut last: Option<Mark<'tx, T>> = None;
        Cursor::new(move |tx| {
            let generation = self.chain.generation.read(tx)?;
            let link = match &last {
                None => &self.chain.first,
                Some(last) if last.generation == generation && last.is_linked(tx)? => &last.node.next,
                Some(last) => self.chain.seek(tx, |other| *other > last.node.value)?.link,
            };
            let Some(node) = link.read(tx)? else { return Ok(None) };
            let value = node.value.clone();
            last = Some(Mark { node, link, generation });
            Ok(Some(value))
        })
    }
}

impl<'tx, T> Mark<'tx, T> {
    /// A removed node's link is empty, so this shows that both ends of the link are in the list.
    fn is_linked(&self, tx: &mut Transaction<'tx>) -> StmResult<bool> {
        Ok(self.link.read(tx)?.is_some_and(|node| TRef::ptr_eq(node, self.node)))
    }
}
