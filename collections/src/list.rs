//! The sorted linked set. Its searches are those of [`Chain`].

use crate::Element;
use crate::chain::{self, Chain, Node, Place};
use crate::collection::Store;
use crate::deferred::Deferred;
use crate::methods::{Forms, common_traits, set_methods};
use hytm::{StmResult, TArc, TLink, TRef, Transaction};
use std::borrow::Borrow;
use std::collections::BTreeSet;

/// A set kept as a sorted linked list. A search takes linear time, so prefer [`TSkipSet`](crate::TSkipSet) unless the
/// set is small.
///
/// Searches and point updates are hand-over-hand: a change to the part that they have passed does not abort them.
///
/// ```
/// use hytm::hand_over_hand;
/// use hytm_collections::TListSet;
///
/// let set = TListSet::from([30, 10]);
/// // Inserts 20 only if 40 is absent, at one instant.
/// assert!(hand_over_hand(|tx| Ok(!set.contains_in(tx, &40)? && set.insert_in(tx, 20)?)));
/// assert_eq!(set.to_vec(), [10, 20, 30]);
/// ```
pub struct TListSet<T> {
    chain: TArc<Chain<T>>,
}

impl<T: Element + Ord> TListSet<T> {
    /// An empty set.
    pub fn new() -> Self {
        Self::default()
    }

    set_methods!(Forms::HAND_OVER_HAND, Ord);

    /// Where `value` belongs, and its node if it is there.
    #[inline]
    fn seek<'tx, Q: Ord + ?Sized>(&self, tx: &mut Transaction<'tx>, value: &Q) -> StmResult<Found<'tx, T>>
    where
        T: Borrow<Q>,
    {
        let place = self.chain.borrow(tx).seek(tx, |other| other.borrow() >= value)?;
        let node = place.node.filter(|node| node.value.borrow() == value);
        Ok((place, node))
    }

    #[inline]
    fn has<Q: Ord + ?Sized>(&self, tx: &mut Transaction<'_>, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        Ok(self.seek(tx, value)?.1.is_some())
    }

    fn add(&self, tx: &mut Transaction<'_>, value: Deferred<T>) -> StmResult<bool> {
        let (place, None) = self.seek::<T>(tx, &value)? else { return Ok(false) };
        let node = tx.alloc(Node { value: value.take(), next: TLink::new(place.node.map(TArc::from)) });
        place.link.write(tx, Some(node)).map(|()| true)
    }

    fn unlink<'tx, Q: Ord + ?Sized>(&self, tx: &mut Transaction<'tx>, value: &Q) -> StmResult<Option<&'tx T>>
    where
        T: Borrow<Q>,
    {
        let (place, Some(node)) = self.seek(tx, value)? else { return Ok(None) };
        chain::unlink(tx, place.link, node)?;
        Ok(Some(&node.value))
    }
}

type Found<'tx, T> = (Place<'tx, T>, Option<TRef<'tx, Node<T>>>);

impl<T: Element + Ord> Store for TListSet<T> {
    type Item = T;

    fn count_items(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        self.chain.borrow(tx).count(tx)
    }

    fn has_items(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.chain.borrow(tx).first.read(tx)?.is_some())
    }

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<T>) -> StmResult<()> {
        self.chain.borrow(tx).copy(tx, copies)
    }

    fn add_item(&self, tx: &mut Transaction<'_>, value: T) -> StmResult<()> {
        self.insert_in(tx, value).map(drop)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.chain.borrow(tx).clear(tx)
    }
}

/// Sorts the values, and runs no transaction.
impl<T: Element + Ord> FromIterator<T> for TListSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let sorted = BTreeSet::from_iter(values.into_iter().map(Deferred::new));
        Self { chain: TArc::new(Chain::build(sorted.into_iter().map(Deferred::take)).0) }
    }
}

common_traits!(TListSet<T>, T, chain, debug_set, where T: Element + Ord);
