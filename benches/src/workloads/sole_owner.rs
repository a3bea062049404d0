//! Data that one thread owns needs no barriers, even in a program that runs transactions.
//!
//! An operation scrambles each of a thread's words, as a cipher would, and then adds their sum to a shared total.

use super::{Contender, same};
use crate::harness::{Job, Params, Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;
use crossbeam_utils::CachePadded;
use hytm::{TCell, TVar, atomically};
use std::sync::Mutex;

pub(super) fn contenders() -> [Contender; 3] {
    [
        Contender::new("hytm", Role::Subject, Owned::<TCell<u64>, TVar<u64>>::new),
        Contender::new("hytm-barriers", Role::Variant, Owned::<Barriers, TVar<u64>>::new),
        Contender::new("mutex", Role::Peer, Owned::<u64, Mutex<u64>>::new),
    ]
}

#[inline]
fn scramble(word: u64) -> u64 {
    word.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

trait Word: Send + 'static {
    fn new(value: u64) -> Self;
    /// Replaces the value with `change` of it, and returns the new one.
    fn update(&mut self, change: impl FnOnce(u64) -> u64) -> u64;
}

impl Word for u64 {
    fn new(value: u64) -> Self {
        value
    }

    #[inline]
    fn update(&mut self, change: impl FnOnce(u64) -> u64) -> u64 {
        *self = change(*self);
        *self
    }
}

impl Word for TCell<u64> {
    fn new(value: u64) -> Self {
        TCell::new(value)
    }

    #[inline]
    fn update(&mut self, change: impl FnOnce(u64) -> u64) -> u64 {
        self.get_mut().update(change)
    }
}

/// Accessed as if another thread's transaction could reach it.
struct Barriers(TCell<u64>);

impl Word for Barriers {
    fn new(value: u64) -> Self {
        Self(TCell::new(value))
    }

    #[inline]
    fn update(&mut self, change: impl FnOnce(u64) -> u64) -> u64 {
        let value = change(self.0.read_atomic());
        self.0.write_atomic(value);
        value
    }
}

trait Total: Sync + 'static {
    fn zero() -> Self;
    /// Returns the total before.
    fn add(&self, amount: u64) -> u64;
}

impl Total for TVar<u64> {
    fn zero() -> Self {
        TVar::new(0)
    }

    fn add(&self, amount: u64) -> u64 {
        atomically(|tx| {
            let total = self.read(tx)?;
            self.write(tx, total.wrapping_add(amount)).map(|()| total)
        })
    }
}

impl Total for Mutex<u64> {
    fn zero() -> Self {
        Mutex::new(0)
    }

    fn add(&self, amount: u64) -> u64 {
        let mut total = self.lock().unwrap();
        let sum = total.wrapping_add(amount);
        std::mem::replace(&mut total, sum)
    }
}

struct Share<W> {
    words: Vec<W>,
    passes: u64,
}

struct Owned<W, T> {
    /// The locks only hand each thread its share, once a batch.
    shares: Vec<CachePadded<Mutex<Share<W>>>>,
    total: T,
}

impl<W: Word, T: Total> Owned<W, T> {
    fn new(params: Params) -> Self {
        let share = |_| Mutex::new(Share { words: (0..params.size as u64).map(W::new).collect(), passes: 0 }).into();
        Self { shares: (0..params.threads).map(share).collect(), total: T::zero() }
    }
}

impl<W: Word, T: Total> Job for Owned<W, T> {
    fn step(&self, worker: &mut Worker) {
        self.steps(worker, 1);
    }

    fn steps(&self, worker: &mut Worker, count: u64) {
        let mut share = self.shares[worker.index].lock().unwrap();
        for _ in 0..count {
            let sum = share.words.iter_mut().map(|word| word.update(scramble)).fold(0, u64::wrapping_add);
            self.total.add(sum);
            worker.tally.book(sum);
        }
        share.passes += count;
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        for share in &self.shares {
            let mut share = share.lock().unwrap();
            let factor = (0..share.passes).fold(1, |factor, _| scramble(factor));
            for (opening, word) in (0..).zip(&mut share.words) {
                same("a word", word.update(|value| value), factor.wrapping_mul(opening))?;
            }
        }
        same("the total", self.total.add(0), tally.ledger)
    }
}
