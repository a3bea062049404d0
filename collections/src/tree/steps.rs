//! The tree as a whole: its layout, its count, and the steps that its map and its set are built from.

use super::batch::Batch;
use super::branch::Link;
use super::leaf::{Keyed, Leaf, Linked, Packed};
use super::search::{self, Route};
use super::spot::Hit;
use super::{cursor, reshape};
use crate::count::Count;
use crate::deferred::Deferred;
use crate::entry::Side;
use crate::map::IfPresent;
use crate::ordered::{Look, Ordered, Span, look};
use crate::protect::all_reads;
use crate::{Cursor, Element};
use hytm::__internal::{Reader, glance, is_inline};
use hytm::{StmResult, TArc, TLink, Transaction, atomically};
use std::borrow::Borrow;
use std::mem::needs_drop;
use std::ops::{Bound, RangeBounds};

pub(super) struct Tree<K, V> {
    root: Root<K, V>,
    count: Count,
}

enum Root<K, V> {
    Packed(Link<Packed<K, V>>),
    Keyed(Link<Keyed<K, V>>),
    Linked(Link<Linked<K, V>>),
}

/// Unlike `is_inline`, this is known early enough to keep most layouts that cannot be used from being compiled.
const fn may_be_inline<T>() -> bool {
    !needs_drop::<T>() && size_of::<T>() <= 32
}

/// Evaluates `$body` with the root of whichever layout the tree has.
macro_rules! with_root {
    ($tree:expr, |$root:ident| $body:expr) => {
        match &$tree.root {
            Root::Packed($root) if const { may_be_inline::<(K, V)>() } => $body,
            Root::Keyed($root) if const { may_be_inline::<K>() } => $body,
            Root::Linked($root) => $body,
            _ => unreachable!("`build` chooses no such layout"),
        }
    };
}

impl<K: Element + Ord, V: Element> Tree<K, V> {
    #[inline(always)]
    fn look_up<'a, Q: Ord + ?Sized, R>(
        &'a self,
        reader: &mut impl Reader<'a>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        with_root!(self, |root| {
            search::find(reader, root, &mut Route::default(), key)?.map(|hit| hit.look(reader, look)).transpose()
        })
    }

    #[inline(always)]
    fn remove<'tx, L: Leaf<Key = K, Value = V>, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        root: &'tx Link<L>,
        find: impl FnOnce(&mut Transaction<'tx>, &mut Route) -> StmResult<Option<Hit<'tx, L>>>,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>> {
        all_reads(tx, |tx| {
            let mut route = Route::default();
            let Some(hit) = find(tx, &mut route)? else { return Ok(None) };
            let seen = Deferred::new(hit.look(tx, look)?);
            reshape::remove(tx, root, &route, hit)?;
            self.count.add(tx, -1)?;
            Ok(Some(seen.take()))
        })
    }
}

/// [`Ordered::find`] as a transaction of its own.
#[inline(always)]
#[track_caller]
pub(super) fn find_alone<K: Element + Ord + Borrow<Q>, V: Element, Q: Ord + ?Sized, R, F: Look<K, V, R>>(
    tree: &TArc<Tree<K, V>>,
    key: &Q,
    look: impl Fn() -> F,
) -> Option<R> {
    match glance(|mut glance| tree.look_up(&mut glance, key, look())) {
        Some(found) => found,
        None => {
            std::hint::cold_path();
            atomically(|tx| tree.borrow(tx).find(tx, key, look()))
        }
    }
}

/// Replaces the tree with one of the items that `keep` accepts, if it refuses any. Returns how many it did.
fn sift<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    mut keep: impl FnMut(&L::Key, &L::Value) -> bool,
) -> StmResult<usize> {
    let Some(top) = tx.follow(root)? else { return Ok(0) };
    let (mut kept, mut refused) = (Vec::new(), 0);
    search::visit::<L, L::Key>(tx, top, (Bound::Unbounded, Bound::Unbounded), &mut |tx, spot, positions| {
        for position in positions {
            let hit = spot.at(position).hit(tx)?;
            if hit.look(tx, look::with(&mut keep))? {
                kept.push(hit.share(tx)?);
            } else {
                refused += 1;
            }
        }
        Ok(())
    })?;
    if refused > 0 {
        reshape::set(tx, root, reshape::build(kept.into_iter()))?;
    }
    Ok(refused)
}

fn plant<L: Leaf>(pairs: impl ExactSizeIterator<Item = (L::Key, L::Value)>) -> Link<L> {
    TLink::new(reshape::build(pairs.map(|(key, value)| L::item(key, value))))
}

#[inline(always)]
fn item_for<L: Leaf>(_: &Link<L>, (key, value): (L::Key, L::Value)) -> L::Item {
    L::item(key, value)
}

impl<K: Element + Ord, V: Element> Ordered<K, V> for Tree<K, V> {
    fn build(pairs: impl DoubleEndedIterator<Item = (K, V)> + ExactSizeIterator) -> Self {
        let count = Count::new(pairs.len() as i64);
        let root = if const { may_be_inline::<(K, V)>() } && is_inline::<(K, V)>() {
            Root::Packed(plant(pairs))
        } else if const { may_be_inline::<K>() } && is_inline::<K>() {
            Root::Keyed(plant(pairs))
        } else {
            Root::Linked(plant(pairs))
        };
        Self { root, count }
    }

    fn len<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        all_reads(tx, |tx| self.count.len(tx))
    }

    #[inline]
    fn find<'tx, Q: Ord + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        all_reads(tx, |tx| self.look_up(tx, key, look))
    }

    #[inline]
    fn lend<'tx, Q: Ord + ?Sized>(&'tx self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx V>>
    where
        K: Borrow<Q>,
    {
        all_reads(tx, |tx| {
            with_root!(self, |root| {
                search::find(tx, root, &mut Route::default(), key)?.map(|hit| hit.lend(tx)).transpose()
            })
        })
    }

    fn end<'tx, R>(&'tx self, tx: &mut Transaction<'tx>, side: Side, look: impl Look<K, V, R>) -> StmResult<Option<R>> {
        all_reads(tx, |tx| {
            with_root!(self, |root| {
                search::end(tx, root, &mut Route::default(), side)?.map(|hit| hit.look(tx, look)).transpose()
            })
        })
    }

    fn copy_range<'tx, Q: Ord + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        range: &impl RangeBounds<Q>,
        look: impl Look<K, V, R> + Copy,
        copies: &mut Vec<R>,
    ) -> StmResult<()>
    where
        K: Borrow<Q>,
    {
        with_root!(self, |root| {
            let Some(top) = tx.follow(root)? else { return Ok(()) };
            let mut batch = Batch::new();
            search::visit(tx, top, (range.start_bound(), range.end_bound()), &mut |tx, spot, positions| {
                batch.add(spot, positions);
                if batch.is_full() { batch.copy(tx, look, copies) } else { Ok(()) }
            })?;
            batch.copy(tx, look, copies)
        })
    }

    fn cursor<'tx, R: Element>(&'tx self, span: Span<K>, look: impl Look<K, V, R> + Copy + 'tx) -> Cursor<'tx, R> {
        with_root!(self, |root| cursor::new(root, span, look))
    }

    #[inline]
    fn add<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        pair: Deferred<(K, V)>,
        if_present: IfPresent,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>> {
        all_reads(tx, |tx| {
            with_root!(self, |root| {
                let mut route = Route::default();
                let sought = search::seek(tx, root, &mut route, |other: &K| other.cmp(&pair.0))?;
                let Some(Ok(present)) = sought else {
                    reshape::insert(tx, root, &route, sought.and_then(Result::err), item_for(root, pair.take()))?;
                    return self.count.add(tx, 1).map(|()| None);
                };
                let seen = Deferred::new(present.look(tx, look)?);
                if if_present == IfPresent::Replace {
                    present.set_value(tx, pair.take_value())?;
                }
                Ok(Some(seen.take()))
            })
        })
    }

    #[inline]
    fn revise<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        all_reads(tx, |tx| {
            with_root!(self, |root| {
                let Some(hit) = search::find(tx, root, &mut Route::default(), key)? else { return Ok(None) };
                let (new, result) = hit.look(tx, look::with(|_, value| f(value)))?;
                let result = Deferred::new(result);
                new.map_or(Ok(()), |new| hit.set_value(tx, new))?;
                Ok(Some(result.take()))
            })
        })
    }

    #[inline]
    fn unlink<'tx, Q: Ord + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        key: &Q,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        with_root!(self, |root| self.remove(tx, root, |tx, route| search::find(tx, root, route, key), look))
    }

    fn pop<'tx, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        side: Side,
        look: impl Look<K, V, R>,
    ) -> StmResult<Option<R>> {
        with_root!(self, |root| self.remove(tx, root, |tx, route| search::end(tx, root, route, side), look))
    }

    fn retain<'tx>(&'tx self, tx: &mut Transaction<'tx>, keep: impl FnMut(&K, &V) -> bool) -> StmResult<()> {
        let refused = all_reads(tx, |tx| with_root!(self, |root| sift(tx, root, keep)))?;
        if refused == 0 { Ok(()) } else { self.count.add(tx, -(refused as i64)) }
    }

    fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        all_reads(tx, |tx| with_root!(self, |root| root.write(tx, None)).and_then(|()| self.count.reset(tx)))
    }
}
