//! The operations on a set of keys: contains, add, remove, listing all keys, and adding or removing two keys at once.

use super::mix::{Mix, Shared};
use super::{checksum, weight};
use crate::harness::{Params, Worker};
use anyhow::{Result, ensure};
use std::convert::Infallible;

/// Of each this many keys, the first is always in the set and the second never is, so answers can be judged.
pub(super) const PINNED_EVERY: u64 = 64;

/// Keys are drawn from twice the size, so the set stays about half full and half the updates change it.
#[derive(Clone, Copy)]
pub(super) struct SetMix {
    size: usize,
    update_percent: usize,
    /// Part of all operations, like the other shares, and taken out of the updates.
    bulk_percent: usize,
    listing_percent: usize,
    /// The share of operations whose keys come from the first 64th of the range.
    near_head_percent: u8,
}

#[derive(Clone, Copy)]
pub(super) enum SetQuery {
    Contains(u64),
    /// Copies all keys. It stands for the papers' `size`, which has to visit them all.
    List,
}

/// Adds or removes one key, or two atomically.
#[derive(Clone, Copy)]
pub(super) struct SetUpdate {
    pub key: u64,
    pub second_key: Option<u64>,
    pub present: bool,
}

impl SetUpdate {
    /// Calls `set_present`, which says whether it changed the set, on each key. Returns the change to the checksum.
    #[inline]
    pub fn try_apply<E>(self, mut set_present: impl FnMut(u64, bool) -> Result<bool, E>) -> Result<u64, E> {
        let mut change = |key| Ok(if set_present(key, self.present)? { weight(key) } else { 0 });
        let both = change(self.key)?.wrapping_add(self.second_key.map_or(Ok(0), change)?);
        Ok(if self.present { both } else { both.wrapping_neg() })
    }

    #[inline]
    pub fn apply(self, mut set_present: impl FnMut(u64, bool) -> bool) -> u64 {
        let Ok(change) = self.try_apply::<Infallible>(|key, present| Ok(set_present(key, present)));
        change
    }
}

impl SetMix {
    /// Operations on single keys only.
    pub fn points(params: Params) -> Self {
        let (size, update_percent) = (params.size, params.update_percent.into());
        Self { size, update_percent, bulk_percent: 0, listing_percent: 0, near_head_percent: 0 }
    }

    pub fn with_listings(self, percent: u8) -> Self {
        Self { listing_percent: percent.into(), ..self }
    }

    pub fn with_bulk(self, percent: u8) -> Self {
        Self { bulk_percent: percent.into(), ..self }
    }

    pub fn near_head(self, percent: u8) -> Self {
        Self { near_head_percent: percent, ..self }
    }

    pub fn opening_keys(self) -> impl DoubleEndedIterator<Item = u64> {
        (0..self.size as u64).map(|index| 2 * index)
    }

    /// The checksum of a set's keys, none of which may come twice.
    pub fn audit(keys: impl IntoIterator<Item = u64>) -> Result<u64> {
        let mut keys = Vec::from_iter(keys);
        keys.sort_unstable();
        ensure!(keys.is_sorted_by(|a, b| a < b), "the set holds a key twice");
        Ok(checksum(keys))
    }
}

impl Mix for SetMix {
    type Query = SetQuery;
    /// How many keys match: one or none for `Contains`, all for `List`.
    type Answer = usize;
    type Update = SetUpdate;

    #[inline]
    fn step(&self, set: &impl Shared<Self>, Worker { rng, tally, .. }: &mut Worker) {
        let is_near_head = self.near_head_percent > 0 && rng.chance(self.near_head_percent);
        let keys = if is_near_head { (2 * self.size).div_ceil(64) } else { 2 * self.size };
        let (key, roll) = (rng.below(keys) as u64, rng.below(100));
        if roll < self.update_percent {
            let unpinned = |key| if key % PINNED_EVERY < 2 { key + 2 } else { key };
            let second_key = (roll < self.bulk_percent).then(|| unpinned(key / 2));
            tally.book(set.update(SetUpdate { key: unpinned(key), second_key, present: rng.chance(50) }));
        } else if roll < self.update_percent + self.listing_percent {
            tally.expect((1..=2 * self.size + 2).contains(&set.query(SetQuery::List)));
        } else {
            let (found, place) = (set.query(SetQuery::Contains(key)), key % PINNED_EVERY);
            tally.expect((place >= 2) | (found == usize::from(place == 0)));
        }
    }
}
