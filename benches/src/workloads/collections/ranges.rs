//! Copying a stretch of an ordered map into a vector, beside updates of single keys.

use super::concurrent::{AsSet, Concurrent, LockedTree};
use crate::harness::{Job, Params, Tally, Worker};
use crate::workloads::mix::Mixed;
use crate::workloads::set_mix::{PINNED_EVERY, SetMix};
use crate::workloads::{Contender, same};
use anyhow::Result;
use crossbeam_skiplist::SkipMap;
use hytm::atomically;
use hytm_collections::TTreeMap;
use std::ops::Range;

trait Ordered: Concurrent {
    fn entries(&self, keys: Range<u64>) -> Vec<(u64, u64)>;
    fn first_entries(&self, keys: Range<u64>, count: usize) -> Vec<(u64, u64)>;
}

impl Ordered for TTreeMap<u64, u64> {
    fn entries(&self, keys: Range<u64>) -> Vec<(u64, u64)> {
        self.range(keys)
    }

    fn first_entries(&self, keys: Range<u64>, count: usize) -> Vec<(u64, u64)> {
        atomically(|tx| self.ascending_in(tx, keys.clone()).next_page(tx, count))
    }
}

impl Ordered for LockedTree {
    fn entries(&self, keys: Range<u64>) -> Vec<(u64, u64)> {
        self.read().unwrap().range(keys).map(|(&key, &value)| (key, value)).collect()
    }

    fn first_entries(&self, keys: Range<u64>, count: usize) -> Vec<(u64, u64)> {
        self.read().unwrap().range(keys).take(count).map(|(&key, &value)| (key, value)).collect()
    }
}

impl Ordered for SkipMap<u64, u64> {
    fn entries(&self, keys: Range<u64>) -> Vec<(u64, u64)> {
        self.range(keys).map(|entry| (*entry.key(), *entry.value())).collect()
    }

    fn first_entries(&self, keys: Range<u64>, count: usize) -> Vec<(u64, u64)> {
        self.range(keys).take(count).map(|entry| (*entry.key(), *entry.value())).collect()
    }
}

/// Each map, on ranges that hold about `entries` entries. It takes the first `page` of them, or all.
pub fn contenders(entries: usize, page: Option<usize>) -> [Contender; 3] {
    fn contender<M: Ordered>(entries: usize, page: Option<usize>) -> Contender {
        Contender::new(M::NAME, M::ROLE, move |params| Scans::<M>::new(params, entries, page))
    }
    [contender::<TTreeMap<_, _>>, contender::<LockedTree>, contender::<SkipMap<_, _>>].map(|each| each(entries, page))
}

struct Scans<M> {
    updates: Mixed<SetMix, AsSet<M>>,
    update_percent: u8,
    /// A range covers this many keys, of which about half are present.
    width: u64,
    /// A range starts at one of this many pinned keys, so its first entry is known.
    starts: usize,
    page: Option<usize>,
}

impl<M: Ordered> Scans<M> {
    fn new(params: Params, entries: usize, page: Option<usize>) -> Self {
        let entries = entries.min(params.size);
        Self {
            updates: AsSet::at_work(SetMix::points(Params { update_percent: 100, ..params })),
            update_percent: params.update_percent,
            width: 2 * entries as u64,
            starts: 2 * (params.size - entries) / PINNED_EVERY as usize + 1,
            page,
        }
    }

    #[inline]
    fn scan(&self, start: u64) -> Vec<(u64, u64)> {
        let (map, keys) = (&self.updates.data.0, start..start + self.width);
        match self.page {
            Some(count) => map.first_entries(keys, count),
            None => map.entries(keys),
        }
    }
}

impl<M: Ordered> Job for Scans<M> {
    #[inline]
    fn step(&self, worker: &mut Worker) {
        if worker.rng.chance(self.update_percent) {
            return self.updates.step(worker);
        }
        let start = worker.rng.below(self.starts) as u64 * PINNED_EVERY;
        let entries = self.scan(start);
        let ends = entries.first().zip(entries.last());
        worker.tally.expect(ends.is_some_and(|(first, last)| first.0 == start && last.0 < start + self.width));
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        let in_range = self.updates.data.0.all().into_iter().take_while(|&key| key < self.width);
        let expected = in_range.take(self.page.unwrap_or(usize::MAX)).collect();
        same("the first range", Vec::from_iter(self.scan(0).into_iter().map(|(key, _)| key)), expected)?;
        self.updates.check(tally)
    }
}
