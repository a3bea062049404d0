//! A *direct* commit: one to a block of counters and at most one item, with no log and no reservation.
//!
//! It locks the block before it reads it, so that needs no validation, and the block's head cannot be dropped
//! meanwhile. The rest is the usual commit: lock the item, read the clock, store and unlock. It waits without limit
//! only while it holds no lock. At a mark or a snapshot it gives up with no effect, and leaves the work to a
//! transaction.
//!
//! It may also *peek* at other cells. A peek gives a committed value, and comes before the clock is read, so the commit
//! is ordered after that value's. Nothing checks that it is still the latest, so it suits only a value that cannot
//! change while the block is locked, or a bound that only grows.

use super::block::{Block, HEAD};
use super::row::{Inline, Row};
use super::typed::{Place, Typed};
use crate::reclaim::snapshots_are_running;
use crate::stats::{Form, Path};
use crate::storage::{Bits, Buffer, CellRef, Shape, Slot};
use crate::sync::{Backoff, light_fence};
use crate::thread::Thread;
use crate::version::{Author, Version, clock};
use std::marker::PhantomData;

/// A commit holds a lock for much less than these pauses, unless it is waiting for ours or has been descheduled.
const PAUSES: u32 = if cfg!(hytm_loom) { 0 } else { 7 };

/// A locked cell, and the version with which it will be unlocked.
struct Held<'a>(CellRef<'a>, Version);

impl Drop for Held<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.set_version(self.1);
    }
}

/// Proof that a direct commit is under way on this thread, and no attempt.
#[derive(Clone, Copy)]
pub struct Direct<'a>(Author, PhantomData<&'a Thread>);

/// An item that a direct commit writes.
pub struct Put<'a, T> {
    /// Where it goes.
    pub row: &'a Row<T>,
    /// Its index there.
    pub index: usize,
    /// The item.
    pub item: Inline<T>,
}

impl Direct<'_> {
    /// Repeats `step` on the cell's version, for as long as that is locked or `step` fails. None at a mark, or if it
    /// takes too long.
    #[inline(always)]
    fn when_free<R>(cell: CellRef<'_>, mut step: impl FnMut(Version) -> Option<R>) -> Option<R> {
        let (backoff, mut pauses) = (Backoff::new(), 0);
        loop {
            let version = cell.version();
            if version.is_free_and_unmarked()
                && let Some(result) = step(version)
            {
                return Some(result);
            }
            std::hint::cold_path();
            if pauses == PAUSES || !version.is_locked() && version.is_marked() {
                return None;
            }
            backoff.spin();
            pauses += 1;
        }
    }

    #[inline(always)]
    fn try_lock(self, cell: CellRef<'_>) -> Option<Held<'_>> {
        Self::when_free(cell, |version| cell.try_lock(version, self.0.lock()).then(|| Held(cell, version)))
    }

    /// Runs `load` of that many words, so that it gets a committed value, untorn.
    #[inline(always)]
    fn peek(self, cell: CellRef<'_>, words: usize, mut load: impl FnMut()) -> Option<()> {
        if words > 1 {
            // Stamps repeat, so an unchanged version would not rule out a torn value.
            return self.try_lock(cell).map(|_held| load());
        }
        // The second look finds the mark of a commit that came between.
        Self::when_free(cell, |version| {
            load();
            (cell.version() == version).then_some(())
        })
    }

    /// Peeks at one of another block's counters. None if the block is marked or stays locked.
    #[inline(always)]
    pub fn counter<const N: usize, H: Send + Sync + 'static>(
        self,
        block: &Block<u64, N, H>,
        index: usize,
    ) -> Option<u64> {
        let (cell, shape, mut bits) = (block.cell(), Block::<u64, N, H>::counter(index), Bits::EMPTY);
        // SAFETY: that slot holds a `u64`, which is inline, and the peek is not torn.
        unsafe {
            self.peek(cell, size_of::<u64>() / size_of::<usize>(), || bits = cell.load(shape))?;
            Some(*bits.as_ref())
        }
    }

    /// Peeks at an item. None if its block is marked or stays locked.
    #[inline(always)]
    pub fn item<T: Send + Sync + 'static>(self, row: &Row<T>, index: usize) -> Option<Inline<T>> {
        let (run, mut buffer) = (row.run(index), Buffer::uninit());
        // SAFETY: they are the run's words, and the peek is not torn.
        unsafe {
            let load = || run.cell.load_words(run.words().start, Buffer::words(&mut buffer, &run));
            self.peek(run.cell, run.words().len(), load)?;
            Some(Inline::of(&Buffer::items(&buffer, &run)[0]))
        }
    }

    /// For one who holds all its locks: the instant at which it takes effect. None if a snapshot may need backups.
    #[inline(always)]
    fn take_time(self) -> Option<Version> {
        // As in `Descriptor::publish`.
        light_fence();
        let version = self.0.signs(clock::now().next());
        (!snapshots_are_running()).then_some(version)
    }

    /// Locks the item's block, takes the time, and stores the item.
    #[inline(always)]
    fn put<T: Send + Sync + 'static>(self, Put { row, index, item }: Put<'_, T>) -> Option<Version> {
        let (run, mut buffer) = (row.run(index), Buffer::uninit());
        let mut held = self.try_lock(run.cell)?;
        held.1 = self.take_time()?;
        // SAFETY: they are the run's words, and its block is locked, with no mark and no snapshot to see to.
        unsafe {
            if !run.has_words_to_itself() {
                run.cell.load_words(run.words().start, Buffer::words(&mut buffer, &run));
            }
            super::array::for_each_slot(run, &mut buffer, std::slice::from_ref(&*item), |shape, bits| {
                run.cell.store(shape, &bits);
            });
        }
        Some(held.1)
    }
}

impl<const N: usize, H: Send + Sync + 'static> Block<u64, N, H> {
    #[inline(always)]
    fn counter(index: usize) -> Shape {
        Place::<u64>::shape(Self::slot(index))
    }

    /// Makes a direct commit of what `decide` leaves in the counters, and of the item that it may return. Returns none,
    /// with nothing changed, if `decide` does, inside a transaction, or if a transaction must do the work.
    ///
    /// `decide` runs with the block locked, so it must be brief, run no code of the user's, and only peek at cells.
    #[inline(always)]
    pub fn commit_directly<T: Send + Sync + 'static, R>(
        &self,
        decide: impl for<'a> FnOnce(Direct<'a>, &'a H, &mut [u64; N]) -> Option<(R, Option<Put<'a, T>>)>,
    ) -> Option<R> {
        Thread::with(
            #[inline(always)]
            |thread| {
                if thread.is_in_attempt() {
                    return None;
                }
                let (cell, direct) = (self.cell(), Direct(thread.descriptor.author, PhantomData));
                let mut held = Held(cell, cell.lock(direct.0.lock()));
                if held.1.is_marked() {
                    return None;
                }
                // SAFETY: the slots hold these types. The head is replaced only under the lock, and is not used after
                // it.
                unsafe {
                    let head = cell.load(Place::<H>::shape(HEAD));
                    let mut counters = std::array::from_fn(|index| *cell.load(Self::counter(index)).as_ref());
                    let (result, put) = decide(direct, Typed::<H, Slot>::decode(&head), &mut counters)?;
                    held.1 = put.map_or_else(|| direct.take_time(), |put| direct.put(put))?;
                    for (index, counter) in counters.into_iter().enumerate() {
                        cell.store(Self::counter(index), &Bits::of(counter));
                    }
                    drop(held);
                    thread.slot.counters.count(Form::Opaque, Path::Software, None);
                    Some(result)
                }
            },
        )
    }
}
