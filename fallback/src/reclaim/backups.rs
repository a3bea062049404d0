//! Overwritten versions, kept for running snapshots.
//!
//! A snapshot announces itself, and then takes its time by ticking the clock. A writer with a later stamp has read the
//! clock after that, so it sees the announcement, and puts the version that it overwrites in the table of each
//! snapshot that could read it. A backup owns its value, which is retired when the last such table lets go of it: when
//! the snapshot ends, or the cell is dropped.
//!
//! A block's version does not tell which slot was written, so every write to one is offered, and a table keeps the
//! first for each slot.
//!
//! A cell that was made after a snapshot began can reach it only by a side channel, such as a mutex. The snapshot reads
//! it as it was made. But keeping every such first value could keep a chain of dead nodes of any length, so only a few
//! are kept, and a snapshot that needs another runs again.

use super::retired::Retired;
use super::roster::{Member, Roster, State};
use crate::stack::Stack;
use crate::storage::{Bits, Identity, Slot};
use crate::sync::{AtomicU64, AtomicUsize, Mutex, fence, global, light_fence};
use crate::version::{Stamp, Version, clock};
use crossbeam_utils::CachePadded;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cell::Cell;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

const SHARDS: usize = if cfg!(hytm_loom) { 1 } else { 16 };
const KEPT_CAPACITY: usize = 14;
/// How many values a snapshot keeps of cells that are newer than itself.
const MOST_LATE_VALUES: usize = 32;

global! {
    static RUNNING: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));
}
global! {
    /// No running snapshot has a later time than this.
    static NEWEST: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
}
global! {
    static SNAPSHOTS: Roster<Backups> = Roster::new();
}

#[derive(Clone)]
struct Backup {
    born: Version,
    died: Stamp,
    /// None if it is a late value, for which there was no room.
    bits: Option<Bits>,
    /// What `bits` point at.
    value: Option<Arc<Retired>>,
}

/// Backups by cell, and for a block by slot.
type Shard = FxHashMap<(Identity, Option<Slot>), Backup>;

/// One thread's table, which is empty unless it runs a snapshot.
#[derive(Default)]
pub(super) struct Backups {
    /// A bit for each shard that may hold something.
    used: AtomicU64,
    /// How many late values were offered. It is only a budget, so `Relaxed`, and outside the model checker.
    late_values: std::sync::atomic::AtomicUsize,
    shards: [Mutex<Shard>; SHARDS],
}

/// For a writer that has read the clock: whether it may have to make backups.
#[inline(always)]
pub(crate) fn snapshots_are_running() -> bool {
    // Acquire pairs with `begin` and `end`; a writer that matters to a snapshot has acquired its tick.
    RUNNING.load(Acquire) != 0
}

#[cfg_attr(hytm_loom, expect(clippy::modulo_one, reason = "a model has one shard"))]
fn shard_of(cell: Identity) -> usize {
    (FxBuildHasher.hash_one(cell) >> 32) as usize % SHARDS
}

fn let_go(value: Option<Arc<Retired>>, retired: &Stack<Retired>) {
    retired.extend(value.and_then(Arc::into_inner));
}

/// Returns the snapshot's time: not before any finished commit's stamp, and not before the stamp of any commit that
/// misses the announcement.
pub(super) fn begin(own: &'static Member<Backups>) -> Stamp {
    // SeqCst here and below: the tick releases all three words to every writer that reads the new time.
    RUNNING.fetch_add(1, SeqCst);
    own.data.late_values.store(0, Relaxed);
    loop {
        let now = clock::now();
        SNAPSHOTS.enter(own, now.next());
        NEWEST.fetch_max(now.next().0, SeqCst);
        // The tick must be our own, or a writer could have seen the time before the words above.
        if clock::tick(now) {
            // Between the clock and the versions: see `clock::now`.
            light_fence();
            return now.next();
        }
    }
}

pub(super) fn end(own: &Member<Backups>, retired: &Stack<Retired>) {
    own.leave();
    // SeqCst: releases the snapshot's reads to `snapshots_are_running`.
    RUNNING.fetch_sub(1, SeqCst);
    // Relaxed: the fence in `leave` pairs with the one in `save`.
    if own.data.used.load(Relaxed) != 0 {
        let used = own.data.used.swap(0, Relaxed);
        for (_, shard) in own.data.shards.iter().enumerate().filter(|(index, _)| used & 1 << index != 0) {
            let mut shard = shard.lock();
            shard.drain().for_each(|(_, backup)| let_go(backup.value, retired));
            shard.shrink_to(KEPT_CAPACITY);
        }
    }
}

/// Whether a running snapshot could read this version. It reads a cell that was made after its time as it was made.
#[inline]
pub(super) fn may_be_wanted(born: Version) -> bool {
    // Relaxed: published by the snapshot's tick.
    born.is_newborn() || born.stamp() <= Stamp(NEWEST.load(Relaxed))
}

/// What a snapshot has of a value.
pub(crate) enum Kept {
    Value(Version, Bits),
    /// It was late, and there was no room.
    Dropped,
    NotOverwritten,
}

/// What a cell held, and when.
pub(super) struct Overwritten {
    pub(super) cell: Identity,
    pub(super) slot: Option<Slot>,
    pub(super) bits: Bits,
    pub(super) born: Version,
    pub(super) died: Stamp,
    pub(super) value: Option<Retired>,
}

/// For the holder of the cell's lock. The value ends up in the tables that want it, or else in `retired`.
pub(super) fn save(old: Overwritten, retired: &Stack<Retired>, idle_visits: &Cell<usize>) {
    let wants = |state: State| {
        state.is_active() && state.since() < old.died && (old.born.is_newborn() || old.born.stamp() <= state.since())
    };
    let backup = Backup { born: old.born, died: old.died, bits: Some(old.bits), value: old.value.map(Arc::new) };
    let (index, mut idle) = (shard_of(old.cell), 0);
    for (snapshot, state) in SNAPSHOTS.scan() {
        idle += usize::from(!state.is_active());
        if wants(state) {
            let mut shard = snapshot.data.shards[index].lock();
            // Relaxed: `end` locks the shard after it clears the bit. The fence pairs with the one in `Member::leave`.
            if snapshot.data.used.load(Relaxed) & 1 << index == 0 {
                snapshot.data.used.fetch_or(1 << index, Relaxed);
                fence(SeqCst);
            }
            let (state, key) = (snapshot.state(), (old.cell, old.slot));
            let has_first = old.slot.is_some() && shard.get(&key).is_some_and(|first| first.died > state.since());
            if wants(state) && !has_first {
                let is_kept = backup.value.is_none() || has_room(&snapshot.data, state.since(), old.born);
                let backup = if is_kept { backup.clone() } else { Backup { bits: None, value: None, ..backup } };
                // What this replaces was saved for a time that the snapshot tried and did not get, or for a dead cell.
                let_go(shard.insert(key, backup).and_then(|stale| stale.value), retired);
            }
        }
    }
    let_go(backup.value, retired);
    SNAPSHOTS.sweep_after(idle_visits, idle);
}

fn has_room(backups: &Backups, time: Stamp, born: Version) -> bool {
    if born.is_newborn() && clock::now() == time {
        // Or later cells would never count as late.
        clock::advance(1);
    }
    born.stamp() <= time || backups.late_values.fetch_add(1, Relaxed) < MOST_LATE_VALUES
}

/// Runs `f` on what the caller's snapshot has kept of a slot. Until that returns, nobody is the first to overwrite it.
pub(super) fn with_backup<R>(
    own: &Member<Backups>,
    cell: Identity,
    slot: Option<Slot>,
    f: impl FnOnce(Kept) -> R,
) -> R {
    let shard = own.data.shards[shard_of(cell)].lock();
    f(match shard.get(&(cell, slot)).filter(|backup| backup.died > own.state().since()) {
        Some(&Backup { born, bits: Some(bits), .. }) => Kept::Value(born, bits),
        Some(_) => Kept::Dropped,
        None => Kept::NotOverwritten,
    })
}

/// For a cell that nobody will read again.
pub(super) fn forget(cell: Identity, slots: impl Iterator<Item = Option<Slot>> + Clone, retired: &Stack<Retired>) {
    for (snapshot, _) in SNAPSHOTS.scan().filter(|(_, state)| state.is_active()) {
        let mut shard = snapshot.data.shards[shard_of(cell)].lock();
        slots.clone().for_each(|slot| let_go(shard.remove(&(cell, slot)).and_then(|backup| backup.value), retired));
    }
}

pub(super) fn withdraw(own: &Member<Backups>) {
    SNAPSHOTS.remove(own);
}

/// # Safety
/// The caller's is the only thread, and runs no snapshot.
#[cfg(all(unix, not(hytm_loom)))]
pub(super) unsafe fn reset(own: &Member<Backups>) {
    RUNNING.store(0, SeqCst);
    // SAFETY: the caller's promise.
    unsafe {
        SNAPSHOTS.reset(own);
        own.data.shards.iter().for_each(|shard| shard.reset());
    }
}
