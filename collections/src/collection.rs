//! What all collections have in common.

use crate::deferred::Deferred;
use crate::protect::{all_or_nothing, all_reads};
use hytm::{StmResult, Transaction};
use std::fmt::{self, Debug};

/// What a collection can hold: any type that is `Clone + Send + Sync + 'static`.
///
/// Reads and removals return clones, as other transactions may still be looking at the original. Put a value that is
/// costly to clone, or cannot be cloned, in an `Arc`.
pub trait Element: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Element for T {}

/// One end of a copy or a move: a `TQueue`, `TVec`, `TListSet`, `THashSet`, `TSkipSet`, `TTreeSet`, `THashMap`,
/// `TSkipMap` or `TTreeMap`. A map's `Item` is `(K, V)`.
///
/// It cannot be implemented elsewhere.
///
/// ```
/// use hytm_collections::{TQueue, TSkipSet, TVec};
///
/// let arrivals = TQueue::from([3, 1, 3]);
/// let distinct = TSkipSet::from_collection(&arrivals);
/// let archive = TVec::new();
/// archive.append(&arrivals);
/// assert_eq!((arrivals.len(), distinct.to_vec(), archive.to_vec()), (0, vec![1, 3], vec![3, 1, 3]));
/// ```
#[expect(private_bounds, reason = "this seals it")]
pub trait Collection<Item: Element>: Store<Item = Item> {}

impl<Item: Element, C: Store<Item = Item>> Collection<Item> for C {}

/// The steps from which the common methods are built. Callers protect the reads, except for `add_item`'s.
pub(crate) trait Store {
    type Item: Element;

    fn clone_item(item: &Self::Item) -> Self::Item {
        item.clone()
    }

    fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<Self::Item>) -> StmResult<()>;
    fn add_item(&self, tx: &mut Transaction<'_>, item: Self::Item) -> StmResult<()>;
    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()>;
}

/// What `fill` pushes, with all of its reads protected.
pub(crate) fn gather<'tx, T: Element>(
    tx: &mut Transaction<'tx>,
    fill: impl FnOnce(&mut Transaction<'tx>, &mut Vec<T>) -> StmResult<()>,
) -> StmResult<Vec<T>> {
    let mut items = Deferred::new(Vec::new());
    all_reads(tx, |tx| fill(tx, &mut items))?;
    Ok(items.take())
}

pub(crate) fn copy<C: Store>(source: &C, tx: &mut Transaction<'_>) -> StmResult<Vec<C::Item>> {
    gather(tx, |tx, items| source.copy_items(tx, items))
}

pub(crate) fn drain<C: Store>(source: &C, tx: &mut Transaction<'_>) -> StmResult<Vec<C::Item>> {
    let items = Deferred::new(copy(source, tx)?);
    if !items.is_empty() {
        source.discard_items(tx)?;
    }
    Ok(items.take())
}

pub(crate) fn extend<C: Store>(target: &C, tx: &mut Transaction<'_>, items: Vec<C::Item>) -> StmResult<()> {
    Deferred::new(items.into_iter()).try_for_each(|item| target.add_item(tx, item))
}

/// Like [`extend`], for a target that hashes or compares the items, which may panic.
pub(crate) fn extend_keyed<C: Store>(target: &C, tx: &mut Transaction<'_>, items: Vec<C::Item>) -> StmResult<()> {
    all_or_nothing(tx, |tx| extend(target, tx, items))
}

/// Calls `remove` for each key, and returns how many it found.
pub(crate) fn remove_each<'tx, Q>(
    tx: &mut Transaction<'tx>,
    keys: impl IntoIterator<Item = Q>,
    remove: impl Fn(&mut Transaction<'tx>, Q) -> StmResult<bool>,
) -> StmResult<usize> {
    all_or_nothing(tx, |tx| keys.into_iter().map(|key| remove(tx, key).map(usize::from)).sum())
}

pub(crate) fn extend_with_clones<C: Store>(target: &C, tx: &mut Transaction<'_>, items: &[C::Item]) -> StmResult<()> {
    items.iter().try_for_each(|item| target.add_item(tx, C::clone_item(item)))
}

pub(crate) fn append<C: Store>(
    target: &C,
    tx: &mut Transaction<'_>,
    source: &impl Collection<C::Item>,
) -> StmResult<()> {
    all_or_nothing(tx, |tx| drain(source, tx).and_then(|items| extend(target, tx, items)))
}

/// Adds to `target` the item that `take` removes from elsewhere, and returns whether there was one.
pub(crate) fn move_item<'tx, T: Element>(
    target: &impl Collection<T>,
    tx: &mut Transaction<'tx>,
    take: impl FnOnce(&mut Transaction<'tx>) -> StmResult<Option<T>>,
) -> StmResult<bool> {
    all_or_nothing(tx, |tx| take(tx)?.map_or(Ok(false), |item| target.add_item(tx, item).map(|()| true)))
}

/// For `Debug`: has `show` format the items. Inside a transaction, whose view is out of reach, it shows only `name`.
pub(crate) fn format<C: Store>(
    source: &C,
    name: &str,
    f: &mut fmt::Formatter<'_>,
    show: impl FnOnce(&mut fmt::Formatter<'_>, Vec<C::Item>) -> fmt::Result,
) -> fmt::Result
where
    C::Item: Debug,
{
    match hytm::__internal::observe(|tx| copy(source, tx)) {
        Some(items) => show(f, items),
        None => f.debug_struct(name).finish_non_exhaustive(),
    }
}
