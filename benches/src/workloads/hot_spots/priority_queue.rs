//! A timetable: transactions schedule events, and now and then a thread takes out the earliest.

use super::{HotSpot, contender, workload};
use crate::harness::{Rng, Worker};
use crate::workloads::{Workload, checksum, weight};
use anyhow::{Result, ensure};
use crossbeam_utils::CachePadded;
use hytm::wrap::LockPolicy::Optimistic;
use hytm::{StmResult, TArc, TArray, TVar, Transaction, atomically};
use hytm_collections::wrapped::PriorityQueue;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Taking events out stops when this many are left.
const BACKLOG: usize = 1024;
/// It follows one push in this many.
const PUSHES_PER_SWEEP: usize = 64;
/// An event lies up to this long after the last one that was taken out, so it is seldom the earliest.
const HORIZON: usize = 1 << 20;

pub fn priority_queue() -> Workload {
    workload("priority-queue", "push on a wrapped PriorityQueue or a binary heap in a TArray, then compute").with([
        contender("hytm", || Timetable::new(PriorityQueue::new(Optimistic))),
        contender("hytm-lazy", || Timetable::new(PriorityQueue::lazy(Optimistic))),
        contender("hytm-plain", || Timetable::new(Heap::new())),
    ])
}

trait Queue: Sync + 'static {
    fn push(&self, tx: &mut Transaction, time: u64) -> StmResult<()>;
    /// The queue must not be empty.
    fn pop(&self, tx: &mut Transaction) -> StmResult<u64>;
    fn len(&self, tx: &mut Transaction) -> StmResult<usize>;
}

struct Timetable<Q> {
    events: Q,
    /// Relaxed: any recent value will do for drawing the next times.
    now: CachePadded<AtomicU64>,
}

impl<Q: Queue> Timetable<Q> {
    fn new(events: Q) -> Self {
        let timetable = Self { events, now: AtomicU64::new(0).into() };
        timetable.push_all(&Vec::from_iter((0..HORIZON as u64).step_by(HORIZON / BACKLOG)));
        timetable
    }

    fn push_all(&self, times: &[u64]) {
        atomically(|tx| times.iter().try_for_each(|&time| self.events.push(tx, time)));
    }

    fn pop_all_but(&self, kept: usize) -> Vec<u64> {
        atomically(|tx| (kept..self.events.len(tx)?).map(|_| self.events.pop(tx)).collect())
    }
}

impl<Q: Queue> HotSpot for Timetable<Q> {
    fn draw(&self, rng: &mut Rng) -> u64 {
        self.now.load(Relaxed) + rng.below(HORIZON) as u64
    }

    fn update(&self, tx: &mut Transaction, time: u64) -> StmResult<u64> {
        self.events.push(tx, time).map(|()| weight(time))
    }

    fn tend(&self, Worker { rng, tally, .. }: &mut Worker) {
        if rng.below(PUSHES_PER_SWEEP) == 0 {
            let due = self.pop_all_but(BACKLOG);
            self.now.fetch_max(due.last().copied().unwrap_or(0), Relaxed);
            tally.expect(due.is_sorted());
            tally.book(checksum(due).wrapping_neg());
        }
    }

    /// A priority queue cannot be looked into, so its contents come out and go back.
    fn checksum(&self) -> Result<u64> {
        let times = self.pop_all_but(0);
        ensure!(times.is_sorted(), "the events came out of order");
        self.push_all(&times);
        Ok(checksum(times))
    }
}

impl Queue for PriorityQueue<u64> {
    fn push(&self, tx: &mut Transaction, time: u64) -> StmResult<()> {
        self.push_in(tx, time)
    }

    fn pop(&self, tx: &mut Transaction) -> StmResult<u64> {
        Ok(self.pop_in(tx)?.expect("the queue is not empty"))
    }

    fn len(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.len_in(tx)
    }
}

/// A binary heap, with its root at index 1. Any two pushes conflict, as both take the slot after the last.
struct Heap {
    slots: TArc<TArray<u64>>,
    len: TVar<usize>,
}

impl Heap {
    fn new() -> Self {
        // The odds of this many pushes with no sweep are one in e to the 1,000th.
        Self { slots: TArc::new(TArray::new(0, BACKLOG + 1000 * PUSHES_PER_SWEEP)), len: TVar::new(0) }
    }
}

impl Queue for Heap {
    fn push(&self, tx: &mut Transaction, time: u64) -> StmResult<()> {
        let (slots, mut hole) = (self.slots.borrow(tx), self.len.read(tx)? + 1);
        self.len.write(tx, hole)?;
        while hole > 1
            && let parent = slots.get(tx, hole / 2)?
            && parent > time
        {
            slots.set(tx, hole, parent)?;
            hole /= 2;
        }
        slots.set(tx, hole, time)
    }

    fn pop(&self, tx: &mut Transaction) -> StmResult<u64> {
        let (slots, len) = (self.slots.borrow(tx), self.len.read(tx)? - 1);
        self.len.write(tx, len)?;
        let (least, last, mut hole) = (slots.get(tx, 1)?, slots.get(tx, len + 1)?, 1);
        while 2 * hole <= len {
            // The slot after the new end still holds `last`, so it is never the one to move up.
            let (child, place) = (slots.get(tx, 2 * hole)?, 2 * hole).min((slots.get(tx, 2 * hole + 1)?, 2 * hole + 1));
            if last <= child {
                break;
            }
            slots.set(tx, hole, child)?;
            hole = place;
        }
        slots.set(tx, hole, last).map(|()| least)
    }

    fn len(&self, tx: &mut Transaction) -> StmResult<usize> {
        self.len.read(tx)
    }
}
