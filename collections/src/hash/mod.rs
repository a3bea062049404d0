//! The hash map and set.
//!
//! The top bits of a hash pick a shard, each a chained [`Table`] that grows by itself, so growing touches a small
//! part of the map. Operations are opaque: they make about four reads, and the first, of the shard's link, must stay
//! protected.

mod code;
mod filter;
mod table;

use crate::Element;
use crate::collection::Store;
use crate::deferred::{self, Deferred};
use crate::entry::{Added, Entry};
use crate::methods::{Forms, common_traits, map_methods, map_store, set_of_map};
use crate::protect::all_reads;
use code::{Code, SHARDS};
use hytm::{StmResult, TArc, TLink, Transaction};
use std::borrow::Borrow;
use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use table::Table;

/// A hash map that grows by itself. It keeps no count, so operations on different keys seldom conflict.
///
/// As with std's, the default hasher resists chosen keys, and the order of items is arbitrary.
///
/// ```
/// use hytm_collections::THashMap;
///
/// let counts = THashMap::new();
/// for word in ["to", "be", "or", "not", "to", "be"] {
///     counts.update(word.to_owned(), |count| Some(count.unwrap_or(&0) + 1));
/// }
/// assert_eq!((counts.get("be"), counts.len()), (Some(2), 4));
/// ```
pub struct THashMap<K, V, S = RandomState> {
    root: TArc<Root<K, V, S>>,
}

struct Root<K, V, S> {
    hasher: S,
    /// A shard has no table until it is first needed.
    shards: [TLink<Table<K, V>>; SHARDS],
}

impl<K: Element + Hash + Eq, V: Element> THashMap<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static> THashMap<K, V, S> {
    /// An empty map that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self { root: TArc::new(Root { hasher, shards: Default::default() }) }
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.root.hasher
    }

    map_methods!(Forms::OPAQUE, Hash + Eq);

    #[inline]
    fn shard_of<'tx, Q: Hash + ?Sized>(&self, tx: &Transaction<'tx>, key: &Q) -> (Code, &'tx TLink<Table<K, V>>) {
        let code = Code::of(self.hasher(), key);
        (code, &self.root.borrow(tx).shards[code.shard()])
    }

    #[inline]
    fn find<'tx, Q: Hash + Eq + ?Sized>(
        &self,
        tx: &mut Transaction<'tx>,
        key: &Q,
    ) -> StmResult<Option<&'tx Entry<K, V>>>
    where
        K: Borrow<Q>,
    {
        let (code, shard) = self.shard_of(tx, key);
        all_reads(tx, |tx| {
            let Some(table) = shard.read(tx)? else { return Ok(None) };
            Ok(table.find(tx, code, key)?.and_then(|place| place.node).map(|node| &node.entry))
        })
    }

    #[inline]
    fn add<'tx>(&self, tx: &mut Transaction<'tx>, key: Deferred<K>, value: Deferred<V>) -> StmResult<Added<'tx, K, V>> {
        let (code, shard) = self.shard_of::<K>(tx, &key);
        all_reads(tx, |tx| {
            let Some(table) = shard.read(tx)? else {
                let table = tx.alloc(Table::build(vec![(code, Entry::new(key.take(), value.take()))]));
                return shard.write(tx, Some(table)).map(|()| Added::Yes);
            };
            let place = table.seek::<K>(tx, code, &key)?;
            if let Some(node) = place.node {
                return Ok(Added::No { present: &node.entry, offered: value });
            }
            table.insert(tx, &place, code, Entry::new(key.take(), value.take()))?;
            if place.ends_long_chain() {
                table.grow_if_crowded(tx, code, shard)?;
            }
            Ok(Added::Yes)
        })
    }

    #[inline]
    fn unlink<'tx, Q>(&self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx Entry<K, V>>>
    where
        Q: Hash + Eq + ?Sized,
        K: Borrow<Q>,
    {
        let (code, shard) = self.shard_of(tx, key);
        all_reads(tx, |tx| {
            let Some(table) = shard.read(tx)? else { return Ok(None) };
            table.find(tx, code, key)?.map_or(Ok(None), |place| table.remove(tx, &place))
        })
    }

    fn visit<'tx>(
        &self,
        tx: &mut Transaction<'tx>,
        mut visitor: impl FnMut(&mut Transaction<'tx>, &'tx Entry<K, V>) -> StmResult<()>,
    ) -> StmResult<()> {
        for shard in &self.root.borrow(tx).shards {
            if let Some(table) = shard.read(tx)? {
                table.visit(tx, |tx, node| visitor(tx, &node.entry))?;
            }
        }
        Ok(())
    }
}

impl<K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static> Store for THashMap<K, V, S> {
    map_store!();

    fn has_items(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        for shard in &self.root.borrow(tx).shards {
            if let Some(table) = shard.read(tx)?
                && table.has_nodes(tx)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.root.borrow(tx).shards.iter().try_for_each(|shard| shard.write(tx, None))
    }
}

/// Runs no transaction. Of equal keys, the last one's value stays.
impl<K, V, S> FromIterator<(K, V)> for THashMap<K, V, S>
where
    K: Element + Hash + Eq,
    V: Element,
    S: BuildHasher + Default + Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let (pairs, hasher) = (deferred::pairs(pairs), S::default());
        let mut shards: [Vec<_>; SHARDS] = Default::default();
        for (key, value) in HashMap::<_, _, S>::from_iter(pairs) {
            let code = Code::of(&hasher, &key);
            shards[code.shard()].push((code, key, value));
        }
        let shards = shards.map(|pairs| {
            Vec::from_iter(pairs.into_iter().map(|(code, key, value)| (code, Entry::new(key.take(), value.take()))))
        });
        let shards = shards.map(|entries| TLink::new((!entries.is_empty()).then(|| TArc::new(Table::build(entries)))));
        Self { root: TArc::new(Root { hasher, shards }) }
    }
}

common_traits!(
    THashMap<K, V; S>, (K, V), root, debug_map,
    where K: Element + Hash + Eq, V: Element, S: BuildHasher + Send + Sync + 'static
);

/// A hash set, with the properties of [`THashMap`].
///
/// ```
/// use hytm_collections::THashSet;
///
/// let (invited, arrived) = (THashSet::from(["Ada", "Alan"]), THashSet::new());
/// assert!(invited.move_to("Ada", &arrived));
/// assert!(arrived.contains("Ada") && !invited.contains("Ada"));
/// ```
pub struct THashSet<T, S = RandomState> {
    map: THashMap<T, (), S>,
}

impl<T: Element + Hash + Eq> THashSet<T> {
    /// An empty set.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T: Element + Hash + Eq, S: BuildHasher + Send + Sync + 'static> THashSet<T, S> {
    /// An empty set that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self { map: THashMap::with_hasher(hasher) }
    }

    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }
}

set_of_map!(
    THashSet<T, S>, Forms::OPAQUE, [Hash + Eq],
    where T: Element + Hash + Eq, S: BuildHasher + Send + Sync + 'static
);
