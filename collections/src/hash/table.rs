//! One shard's buckets, and how it grows with no count of its keys.
//!
//! An insert that makes a long chain looks at ever more of the buckets nearby. If most are in use it doubles the table,
//! provided that a fair share of all buckets is. Keys with equal hashes share a bucket, so they cannot cause growth: no
//! table has more than `2 * SPARSEST` buckets for each key that it held when it grew.

use super::code::Code;
use super::filter::Filter;
use crate::Element;
use crate::entry::Entry;
use hytm::{StmResult, TArc, TLink, TRef, Transaction};
use std::borrow::Borrow;

const FEWEST_BUCKETS: usize = 4;
const LONG_CHAIN: usize = 3;
/// Numbers of buckets, and how many sixteenths of them must be in use. The small samples spare most inserts the large
/// one, without which endless inserts and removals would sooner or later double a sparse table by chance.
const SAMPLES: [(usize, usize); 3] = [(16, 12), (128, 11), (1024, 10)];
/// A table does not grow while fewer than one bucket in this many is in use.
const SPARSEST: usize = 4;

#[repr(C)]
pub(super) struct Node<K, V> {
    pub(super) next: TLink<Self>,
    pub(super) code: Code,
    pub(super) entry: Entry<K, V>,
}

/// Where a search stopped: at the key's node, or at the end of its chain.
pub(super) struct Place<'tx, K, V> {
    link: &'tx TLink<Node<K, V>>,
    pub(super) node: Option<TRef<'tx, Node<K, V>>>,
    passed: usize,
}

impl<K, V> Place<'_, K, V> {
    pub(super) fn ends_long_chain(&self) -> bool {
        self.passed + 1 >= LONG_CHAIN
    }
}

pub(super) struct Table<K, V> {
    /// Their number is a power of two.
    buckets: Box<[TLink<Node<K, V>>]>,
    filter: Filter,
}

impl<K: Element, V: Element> Table<K, V> {
    fn with_buckets(count: usize) -> Self {
        Self { buckets: (0..count).map(|_| TLink::default()).collect(), filter: Filter::for_buckets(count) }
    }

    /// The keys must differ.
    pub(super) fn build(entries: Vec<(Code, Entry<K, V>)>) -> Self {
        let count = (entries.len() * 5 / 4).next_power_of_two().max(FEWEST_BUCKETS);
        let mut table = Self::with_buckets(count);
        for (code, entry) in entries {
            let first = table.buckets[code.bucket(count)].get_mut();
            *first = Some(TArc::new(Node { next: TLink::new(first.take()), code, entry }));
            table.filter.add_unshared(code);
        }
        table
    }

    #[inline(always)]
    pub(super) fn seek<'tx, Q: Eq + ?Sized>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        code: Code,
        key: &Q,
    ) -> StmResult<Place<'tx, K, V>>
    where
        K: Borrow<Q>,
    {
        let (mut link, mut passed) = (&self.buckets[code.bucket(self.buckets.len())], 0);
        loop {
            match link.read(tx)? {
                Some(node) if node.code != code || node.entry.key.borrow() != key => link = &node.next,
                node => return Ok(Place { link, node, passed }),
            }
            passed += 1;
        }
    }

    /// Like `seek`, but none if the filter rules the key out.
    #[inline(always)]
    pub(super) fn find<'tx, Q: Eq + ?Sized>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        code: Code,
        key: &Q,
    ) -> StmResult<Option<Place<'tx, K, V>>>
    where
        K: Borrow<Q>,
    {
        if self.filter.rules_out(tx, code)? { Ok(None) } else { self.seek(tx, code, key).map(Some) }
    }

    /// Adds a node at the end of a chain.
    #[inline]
    pub(super) fn insert<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        end: &Place<'tx, K, V>,
        code: Code,
        entry: Entry<K, V>,
    ) -> StmResult<()> {
        let node = tx.alloc(Node { code, next: TLink::default(), entry });
        end.link.write(tx, Some(node))?;
        self.filter.add(tx, code)
    }

    /// Removes the key's node, if it has one.
    #[inline]
    pub(super) fn remove<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        place: &Place<'tx, K, V>,
    ) -> StmResult<Option<&'tx Entry<K, V>>> {
        let Some(node) = place.node else { return Ok(None) };
        if self.filter.is_in_use() && !self.shares_its_tag(tx, node)? {
            self.filter.remove(tx, node.code)?;
        }
        let next = node.next.read(tx)?;
        if next.is_some() {
            // Or a stalled reader that keeps this node would keep all that ever follow it. This adds no conflict:
            // whoever read this link also keeps its read of the one to the node.
            node.next.write(tx, None)?;
        }
        place.link.write(tx, next).map(|()| Some(&node.entry))
    }

    fn shares_its_tag<'tx>(&'tx self, tx: &mut Transaction<'tx>, node: TRef<'tx, Node<K, V>>) -> StmResult<bool> {
        let mut link = &self.buckets[node.code.bucket(self.buckets.len())];
        while let Some(other) = link.read(tx)? {
            if other.code.tag() == node.code.tag() && !TRef::ptr_eq(other, node) {
                return Ok(true);
            }
            link = &other.next;
        }
        Ok(false)
    }

    pub(super) fn visit<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        mut visitor: impl FnMut(&mut Transaction<'tx>, TRef<'tx, Node<K, V>>) -> StmResult<()>,
    ) -> StmResult<()> {
        for mut link in &self.buckets {
            while let Some(node) = link.read(tx)? {
                visitor(tx, node)?;
                link = &node.next;
            }
        }
        Ok(())
    }

    pub(super) fn has_nodes<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<bool> {
        at_least_in_use(tx, &self.buckets, 1)
    }

    /// Links a table of twice the size to `shard` if this one is crowded around `code`.
    #[cold]
    pub(super) fn grow_if_crowded<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        code: Code,
        shard: &'tx TLink<Self>,
    ) -> StmResult<()> {
        let count = self.buckets.len();
        for (size, sixteenths) in SAMPLES {
            let sample = &self.buckets[code.bucket(count) / size * size..][..size.min(count)];
            if !at_least_in_use(tx, sample, sample.len() * sixteenths / 16)? {
                return Ok(());
            }
        }
        if at_least_in_use(tx, &self.buckets, count / SPARSEST)? {
            let doubled = self.doubled(tx)?;
            let doubled = tx.alloc(doubled);
            shard.write(tx, Some(doubled))?;
        }
        Ok(())
    }

    /// Splits each chain in two. The nodes stay, so no user code runs and a change to a value is no conflict.
    fn doubled<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Self> {
        let count = self.buckets.len() * 2;
        let mut doubled = Self::with_buckets(count);
        let mut chain = Vec::new();
        for mut link in &self.buckets {
            while let Some(node) = link.read(tx)? {
                chain.push(node);
                link = &node.next;
            }
            // From the back, so that the order is kept and most links are right already.
            let (mut old_next, mut fronts) = (None, [None; 2]);
            while let Some(node) = chain.pop() {
                doubled.filter.add_unshared(node.code);
                let next = fronts[usize::from(node.code.bucket(count) >= self.buckets.len())].replace(node);
                if old_next.is_some_and(|old_next| next.is_none_or(|next| !TRef::ptr_eq(next, old_next))) {
                    node.next.write(tx, next)?;
                }
                old_next = Some(node);
            }
            for front in fronts.into_iter().flatten() {
                *doubled.buckets[front.code.bucket(count)].get_mut() = Some(front.into());
            }
        }
        Ok(doubled)
    }
}

/// Whether `wanted` of the buckets are in use. Reads no more of them than it must.
fn at_least_in_use<'tx, N>(tx: &mut Transaction<'tx>, buckets: &'tx [TLink<N>], mut wanted: usize) -> StmResult<bool> {
    let mut buckets = buckets.iter();
    while (1..=buckets.len()).contains(&wanted)
        && let Some(bucket) = buckets.next()
    {
        wanted -= usize::from(bucket.read(tx)?.is_some());
    }
    Ok(wanted == 0)
}

#[cfg(test)]
mod tests {
    use crate::THashMap;
    use std::hash::{BuildHasherDefault, DefaultHasher, Hasher};

    #[derive(Default)]
    struct Identity(u64);

    impl Hasher for Identity {
        fn write(&mut self, bytes: &[u8]) {
            self.0 = u64::from_ne_bytes(bytes.try_into().unwrap());
        }

        fn finish(&self) -> u64 {
            self.0
        }
    }

    fn check_growth<H: Hasher + Default + 'static>(stride: u64) {
        const KEYS: usize = 10_000;
        let map = THashMap::with_hasher(BuildHasherDefault::<H>::new());
        (0..KEYS as u64).for_each(|key| _ = map.insert(key * stride, ()));
        let (buckets, hops) = hytm::snapshot(|tx| {
            let (mut buckets, mut hops) = (0, 0);
            for shard in &map.root.borrow(tx).shards {
                let Some(table) = shard.read(tx)? else { continue };
                buckets += table.buckets.len();
                table.visit(tx, |tx, node| table.seek(tx, node.code, &node.entry.key).map(|at| hops += at.passed))?;
            }
            Ok((buckets, hops))
        });
        assert!(buckets < 4 * KEYS && hops < KEYS, "stride {stride}: {buckets} buckets, {hops} needless hops");
    }

    type Fixed = BuildHasherDefault<DefaultHasher>;

    fn buckets_of<K: crate::Element, V: crate::Element>(map: &THashMap<K, V, Fixed>) -> usize {
        hytm::snapshot(|tx| {
            let shards = &map.root.borrow(tx).shards;
            shards.iter().map(|shard| Ok(shard.read(tx)?.map_or(0, |table| table.buckets.len()))).sum()
        })
    }

    #[test]
    fn endless_inserts_and_removals_do_not_grow_a_table() {
        let map: THashMap<_, _, Fixed> = (0..2048_u32).map(|key| (key, ())).collect();
        let before = buckets_of(&map);
        for key in 0..20_000 {
            map.remove(&key);
            map.insert(key + 2048, ());
        }
        assert!(buckets_of(&map) <= before * 9 / 8, "from {before} to {} buckets", buckets_of(&map));
    }

    /// Some tables get their filter when they are built, and some when they grow.
    #[test]
    fn a_filter_hides_no_key_and_forgets_removed_ones() {
        const KEYS: u32 = 16_000;
        let map: THashMap<_, _, Fixed> = (0..KEYS * 2 / 5).map(|key| (key, ())).collect();
        (KEYS * 2 / 5..KEYS).for_each(|key| _ = map.insert(key, ()));
        let ruled_out = || {
            hytm::snapshot(|tx| {
                let is_ruled_out = |key| {
                    let (code, shard) = map.shard_of(tx, &key);
                    Ok(u32::from(shard.read(tx)?.unwrap().filter.rules_out(tx, code)?))
                };
                (0..KEYS).map(is_ruled_out).sum::<Result<u32, _>>()
            })
        };
        assert_eq!(ruled_out(), 0);
        // A removal finds its key only if no earlier one cleared a bit that they share.
        assert!((0..KEYS).all(|key| map.remove(&key).is_some()));
        assert_eq!(ruled_out(), KEYS);
    }

    #[test]
    fn a_removed_node_links_to_nothing() {
        let map: THashMap<_, _, Fixed> = (0..200).map(|key| (key, ())).collect();
        for key in 0..200 {
            hytm::atomically(|tx| {
                let (code, shard) = map.shard_of(tx, &key);
                let node = shard.read(tx)?.unwrap().seek(tx, code, &key)?.node.unwrap();
                map.remove_in(tx, &key)?;
                node.next.read(tx).map(|next| assert!(next.is_none()))
            });
        }
    }

    #[test]
    fn chains_stay_short_and_tables_dense_even_with_a_weak_hasher() {
        check_growth::<DefaultHasher>(1);
        for shift in [0, 3, 12, 16, 24, 32, 40, 48] {
            check_growth::<Identity>(1 << shift);
        }
    }
}
