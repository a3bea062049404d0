//! The sums of lost attempts. They are kept by places in the source and never by cell, so their number does not grow
//! with the number of cells, and a cell that reuses an address inherits nothing.

use crate::provenance::{Credit, IS_ON, Place};
use crate::sync::{Mutex, global};
use crossbeam_utils::CachePadded;
use std::collections::BTreeMap;
use std::panic::Location;
use std::ptr;
use std::time::Duration;

const SHARDS: usize = if IS_ON { 32 } else { 1 };

#[derive(Clone, Copy)]
pub(super) struct Key {
    pub(super) maker: Option<Place>,
    pub(super) loser: Place,
    pub(super) winner: Option<Place>,
}

/// By the addresses of the three places. One place may have several addresses.
type Shard = BTreeMap<[usize; 3], (Key, u64, Duration)>;

global! {
    static LEDGER: [CachePadded<Mutex<Shard>>; SHARDS] = shards();
}
global! {
    /// Each name has a copy of the place that gave it, by whose address it is known.
    static NAMES: Mutex<BTreeMap<(&'static str, Place), Place>> = Mutex::new(BTreeMap::new());
}

#[cfg(not(hytm_loom))]
const fn shards() -> [CachePadded<Mutex<Shard>>; SHARDS] {
    [const { CachePadded::new(Mutex::new(BTreeMap::new())) }; SHARDS]
}

#[cfg(hytm_loom)]
fn shards() -> [CachePadded<Mutex<Shard>>; SHARDS] {
    std::array::from_fn(|_| CachePadded::default())
}

pub(super) fn add(thread_number: usize, key: Key, time: Duration) {
    let address = |place: Option<Place>| place.map_or(0, |place| ptr::from_ref(place).addr());
    let mut shard = LEDGER[thread_number & (SHARDS - 1)].lock();
    let addresses = [key.maker, Some(key.loser), key.winner].map(address);
    let (_, attempts, total) = shard.entry(addresses).or_insert((key, 0, Duration::ZERO));
    *attempts += 1;
    *total += time;
}

/// Some of the attempts that one call site lost on the cells of one maker, to one winner.
#[expect(missing_docs, reason = "`hytm::hot_spots` describes the fields")]
pub struct Entry {
    pub name: Option<&'static str>,
    pub maker: Option<Place>,
    pub loser: Place,
    pub winner: Option<Place>,
    pub attempts: u64,
    pub time: Duration,
}

/// All that was lost since the last [`clear`]. Several entries may have equal places.
pub fn entries() -> Vec<Entry> {
    let sums: Vec<_> = LEDGER.iter().flat_map(|shard| shard.lock().values().copied().collect::<Vec<_>>()).collect();
    let names: BTreeMap<_, _> = NAMES.lock().iter().map(|(&(name, _), &copy)| (ptr::from_ref(copy), name)).collect();
    let entry = |(Key { maker, loser, winner }, attempts, time)| {
        let name = maker.and_then(|maker| names.get(&ptr::from_ref(maker)).copied());
        Entry { name, maker, loser, winner, attempts, time }
    };
    sums.into_iter().map(entry).collect()
}

/// Forgets all losses.
pub fn clear() {
    LEDGER.iter().for_each(|shard| shard.lock().clear());
}

/// Gives `name` to the cells that are made while the result lives.
#[inline]
#[track_caller]
pub fn named(name: &'static str) -> Credit {
    let caller = Location::caller();
    Credit::named_maker(|| *NAMES.lock().entry((name, caller)).or_insert_with(|| Box::leak(Box::new(*caller))))
}

/// A forked child starts with no losses.
///
/// # Safety
/// The caller's is the only thread.
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) unsafe fn reset_after_fork() {
    // SAFETY: the caller's promise.
    unsafe {
        LEDGER.iter().for_each(|shard| shard.reset());
        NAMES.reset();
    }
}
