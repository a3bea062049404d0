//! What a hash map's handles share, and the steps from which its methods are built. Each protects its own reads.

use super::code::{Code, Coder, Depth};
use super::group::{Group, Linked, Occupied, Packed, is_packed};
use super::trie::{Coded, Node, Plan, Subtree};
use crate::count::Count;
use crate::deferred::{self, Deferred};
use crate::map::IfPresent;
use crate::protect::all_reads;
use crate::{Cursor, Element};
use hytm::__internal::Reader;
use hytm::{StmResult, TLink, Transaction};
use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

#[repr(C)]
pub(super) struct Raw<K, V, S> {
    /// Only one of the two is used: see [`is_packed`].
    packed: TLink<Node<Packed<K, V>>>,
    linked: TLink<Node<Linked<K, V>>>,
    plan: Plan<S>,
    pub(super) count: Count,
}

/// Evaluates `$body` with `$trie` as the root of the layout that the map uses.
macro_rules! with_trie {
    ($raw:expr, |$trie:ident| $body:expr) => {
        if is_packed::<K, V>() {
            let $trie = Subtree::root(&$raw.packed);
            $body
        } else {
            let $trie = Subtree::root(&$raw.linked);
            $body
        }
    };
}

/// A key that is looked for, and its code. A stand-alone call works that out once for all its attempts.
pub(super) struct Query<'q, Q: ?Sized> {
    code: Code,
    key: &'q Q,
}

impl<Q: ?Sized> Clone for Query<'_, Q> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Q: ?Sized> Copy for Query<'_, Q> {}

impl<Q: Eq + ?Sized> Query<'_, Q> {
    #[inline(always)]
    fn find<'a, G: Group<Key: Borrow<Q>>>(
        self,
        reader: &mut impl Reader<'a>,
        trie: Subtree<'a, G>,
    ) -> StmResult<Option<Occupied<'a, G>>> {
        Ok(trie.leaf(reader, self.code)?.find(reader, self.key)?.map(|found| found.place))
    }
}

impl<K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static> Raw<K, V, S> {
    pub(super) fn new(capacity: usize, hasher: S) -> Self {
        assert!(capacity <= isize::MAX as usize / 64, "hytm: capacity overflow");
        let plan = Plan { coder: Coder::new(hasher), capacity };
        Self { packed: TLink::default(), linked: TLink::default(), plan, count: Count::new(0) }
    }

    /// Runs no transaction. Of equal keys, the first stays, with the last one's value.
    pub(super) fn holding(pairs: impl IntoIterator<Item = (K, V)>, hasher: S) -> Self {
        fn build<G: Group, S>(
            plan: &Plan<S>,
            pairs: impl Iterator<Item = (Code, (G::Key, G::Value))>,
        ) -> TLink<Node<G>> {
            let entries = pairs.map(|(code, (key, value))| (code, G::entry(code, key, value))).collect();
            TLink::new(plan.build(entries, Depth::ROOT))
        }

        let (mut pairs, mut raw) = (Deferred::new(deferred::collect(pairs)), Self::new(0, hasher));
        let codes = merge_duplicates(&mut pairs, &raw.plan.coder);
        raw.count = Count::new(codes.iter().flatten().count() as i64);
        let pairs = codes.into_iter().zip(pairs.take()).filter_map(|(code, pair)| {
            let pair = Deferred::new(pair);
            Some((code?, pair.take()))
        });
        if is_packed::<K, V>() {
            raw.packed = build(&raw.plan, pairs);
        } else {
            raw.linked = build(&raw.plan, pairs);
        }
        raw
    }

    pub(super) fn hasher(&self) -> &S {
        &self.plan.coder.hasher
    }

    #[inline(always)]
    pub(super) fn query<'q, Q: Hash + ?Sized>(&self, key: &'q Q) -> Query<'q, Q> {
        Query { code: self.plan.coder.code(key), key }
    }

    /// The caller protects the reads.
    #[inline(always)]
    pub(super) fn contains<'a, Q: Eq + ?Sized>(
        &'a self,
        reader: &mut impl Reader<'a>,
        query: Query<Q>,
    ) -> StmResult<bool>
    where
        K: Borrow<Q>,
    {
        with_trie!(self, |trie| Ok(query.find(reader, trie)?.is_some()))
    }

    /// The caller protects the reads.
    #[inline(always)]
    pub(super) fn inspect<'a, Q: Eq + ?Sized, R>(
        &'a self,
        reader: &mut impl Reader<'a>,
        query: Query<Q>,
        f: impl FnOnce(&V) -> R,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        with_trie!(self, |trie| match query.find(reader, trie)? {
            Some(place) => place.with_value(reader, f).map(Some),
            None => Ok(None),
        })
    }

    #[inline]
    pub(super) fn lend<'tx, Q: Eq + ?Sized>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        query: Query<Q>,
    ) -> StmResult<Option<&'tx V>>
    where
        K: Borrow<Q>,
    {
        all_reads(tx, |tx| {
            with_trie!(self, |trie| query.find(tx, trie)?.map(|place| Group::lend(&place, tx)).transpose())
        })
    }

    #[inline]
    pub(super) fn edit<'tx, Q: Eq + ?Sized, R>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        query: Query<Q>,
        f: impl FnOnce(&mut V) -> R,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        all_reads(tx, |tx| {
            with_trie!(self, |trie| query.find(tx, trie)?.map(|place| Group::edit(place, tx, f)).transpose())
        })
    }

    /// See [`Search::revise`](crate::map::Search::revise).
    #[inline]
    pub(super) fn revise<'tx, Q: Eq + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        query: Query<Q>,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        all_reads(tx, |tx| {
            with_trie!(self, |trie| {
                let Some(place) = query.find(tx, trie)? else { return Ok(None) };
                let (new, result) = place.with_value(tx, f)?;
                let result = Deferred::new(result);
                new.map_or(Ok(()), |new| Group::set(place, tx, new)).map(|()| Some(result.take()))
            })
        })
    }

    /// Returns `old` of the value that was present.
    #[inline(always)]
    pub(super) fn insert<'tx, Key: OwnedKey<K>, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        code: Code,
        key: Key,
        value: V,
        if_present: IfPresent,
        old: impl FnOnce(&V) -> R,
    ) -> StmResult<Option<R>> {
        let value = Deferred::new(value);
        all_reads(
            tx,
            #[inline(always)]
            |tx| {
                with_trie!(self, |trie| {
                    let leaf = trie.leaf(tx, code)?;
                    let Some(found) = leaf.find::<K>(tx, &key)? else {
                        leaf.add(tx, &self.plan, key.into_key(), value.take())?;
                        return self.count.add(tx, 1).map(|()| None);
                    };
                    let old = Deferred::new(found.place.with_value(tx, old)?);
                    if if_present == IfPresent::Replace {
                        Group::set(found.place, tx, value.take())?;
                    }
                    Ok(Some(old.take()))
                })
            },
        )
    }

    /// See [`Search::unlink`](crate::map::Search::unlink).
    #[inline(always)]
    pub(super) fn remove<'tx, Q: Eq + ?Sized, R: Send + Sync + 'static>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        query: Query<Q>,
        f: impl FnOnce(&K, &V) -> R,
    ) -> StmResult<Option<R>>
    where
        K: Borrow<Q>,
    {
        let removed = all_reads(
            tx,
            #[inline(always)]
            |tx| {
                with_trie!(self, |trie| trie.remove(tx, &self.plan, query.code, query.key, |tx, place| {
                    place.with_pair(tx, f).map(Deferred::new)
                }))
            },
        )?;
        removed.map(|removed| self.count.add(tx, -1).map(|()| removed.take())).transpose()
    }

    /// Rebuilds the whole map if any key goes. So `keeps` has seen all keys before anything changes.
    pub(super) fn retain<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        mut keeps: impl FnMut(&K, &V) -> bool,
    ) -> StmResult<()> {
        all_reads(tx, |tx| {
            with_trie!(self, |trie| {
                let mut kept = Vec::new();
                let removed = trie.gather(tx, &self.plan, &mut kept, |tx, place| place.with_pair(tx, &mut keeps))?;
                if removed == 0 {
                    return Ok(());
                }
                trie.replace(tx, &self.plan, kept);
                self.count.add(tx, -(removed as i64))
            })
        })
    }

    /// The caller protects the reads.
    pub(super) fn clear<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<()> {
        self.count.reset(tx)?;
        with_trie!(self, |trie| trie.replace(tx, &self.plan, Vec::new()));
        Ok(())
    }

    /// Reads no value that has a cell of its own. The caller protects the reads.
    pub(super) fn visit_keys<'tx>(&'tx self, tx: &mut Transaction<'tx>, mut f: impl FnMut(&K)) -> StmResult<()> {
        with_trie!(self, |trie| trie.visit(tx, &mut |_: &mut Transaction<'tx>, place: Occupied<'tx, _>| {
            f(place.key());
            Ok(())
        }))
    }

    /// The caller protects the reads.
    pub(super) fn visit<'tx>(&'tx self, tx: &mut Transaction<'tx>, mut f: impl FnMut(&K, &V)) -> StmResult<()> {
        with_trie!(self, |trie| trie
            .visit(tx, &mut |tx: &mut Transaction<'tx>, place: Occupied<'tx, _>| place.with_pair(tx, &mut f)))
    }

    /// It goes in the order of codes, which no rebuilding changes. It notes the keys of one home at a time, and looks
    /// each up again when its turn comes.
    pub(super) fn cursor<'tx, T: Element>(&'tx self, item: fn(&K, &V) -> T) -> Cursor<'tx, T> {
        with_trie!(self, |trie| {
            let (mut rest, mut noted) = (Some(Code::LEAST), Vec::<Coded<'tx, _>>::new());
            Cursor::new(move |tx| {
                loop {
                    if let Some((code, place)) = noted.last() {
                        let query = Query::<K> { code: *code, key: place.key() };
                        let item = query.find(tx, trie)?.map(|place| place.with_pair(tx, item)).transpose()?;
                        noted.pop();
                        if item.is_some() {
                            return Ok(item);
                        }
                    } else {
                        let Some(code) = rest else { return Ok(None) };
                        (noted, rest) = trie.leaf(tx, code)?.rest_of_home(tx, &self.plan.coder)?;
                    }
                }
            })
        })
    }

    #[inline(always)]
    pub(super) fn code(&self, key: &K) -> Code {
        self.plan.coder.code(key)
    }
}

/// A key for an insert: one that it owns, or one that it clones if it must.
pub(super) trait OwnedKey<K>: std::ops::Deref<Target = K> {
    fn into_key(self) -> K;
}

impl<K> OwnedKey<K> for Deferred<K> {
    #[inline(always)]
    fn into_key(self) -> K {
        self.take()
    }
}

impl<K: Clone> OwnedKey<K> for &K {
    #[inline(always)]
    fn into_key(self) -> K {
        K::clone(self)
    }
}

/// Gives the first of equal keys the last one's value. Returns each pair's code, or none for those that are to go.
fn merge_duplicates<K: Hash + Eq, V>(pairs: &mut [(K, V)], coder: &Coder<impl BuildHasher>) -> Vec<Option<Code>> {
    let mut order = Vec::from_iter(pairs.iter().map(|(key, _)| coder.code(key)).zip(0..));
    order.sort_unstable();
    let (mut codes, mut firsts) = (vec![None; pairs.len()], Vec::new());
    for alike in order.chunk_by(|a, b| a.0 == b.0) {
        firsts.clear();
        for &(code, index) in alike {
            let (earlier, [(key, value), ..]) = pairs.split_at_mut(index) else { unreachable!("a pair's index") };
            match firsts.iter().find(|&&first: &&usize| earlier[first].0 == *key) {
                Some(&first) => std::mem::swap(&mut earlier[first].1, value),
                None => {
                    firsts.push(index);
                    codes[index] = Some(code);
                }
            }
        }
    }
    codes
}
