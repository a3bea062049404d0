//! Queues used at their ends, and vectors used by index.

use crate::harness::{Params, Worker};
use crate::report::format::Role;
use crate::workloads::baselines::Plain;
use crate::workloads::mix::{Mix, Mixed, Shared};
use crate::workloads::{Contender, checksum, weight};
use anyhow::Result;
use crossbeam_channel::{Receiver, Sender};
use hytm_collections::{TChannel, TQueue, TVec};
use std::collections::VecDeque;
use std::convert::Infallible;

/// Every thread pushes before it pops, so the queue never runs dry.
#[derive(Clone, Copy)]
pub struct PushesAndPops {
    size: usize,
}

pub enum QueueUpdate {
    Push(u64),
    Pop,
}

impl QueueUpdate {
    #[inline]
    fn apply<Q>(self, queue: Q, push: impl FnOnce(Q, u64), pop: impl FnOnce(Q) -> Option<u64>) -> u64 {
        match self {
            Self::Push(value) => {
                push(queue, value);
                weight(value)
            }
            Self::Pop => weight(pop(queue).expect("the queue is never empty")).wrapping_neg(),
        }
    }
}

impl PushesAndPops {
    pub fn new(params: Params) -> Self {
        Self { size: params.size }
    }

    pub fn opening_values(self) -> impl Iterator<Item = u64> {
        0..self.size as u64
    }
}

impl Mix for PushesAndPops {
    type Query = Infallible;
    type Answer = Infallible;
    type Update = QueueUpdate;

    #[inline]
    fn step(&self, queue: &impl Shared<Self>, Worker { rng, tally, .. }: &mut Worker) {
        tally.book(queue.update(QueueUpdate::Push(rng.below(1 << 30) as u64)));
        tally.book(queue.update(QueueUpdate::Pop));
    }
}

impl Shared<PushesAndPops> for TQueue<u64> {
    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    #[inline]
    fn update(&self, update: QueueUpdate) -> u64 {
        update.apply(self, |queue, value| queue.push(value), |queue| queue.pop())
    }

    fn audit(&self) -> Result<u64> {
        Ok(checksum(self.iter()))
    }
}

impl Shared<PushesAndPops> for TChannel<u64> {
    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    #[inline]
    fn update(&self, update: QueueUpdate) -> u64 {
        update.apply(self, |channel, value| channel.send(value).expect("it is open"), |channel| channel.recv().ok())
    }

    /// A channel cannot be looked into, so its contents go round once.
    fn audit(&self) -> Result<u64> {
        let values = Vec::from_iter(std::iter::from_fn(|| self.try_recv().ok()));
        values.iter().try_for_each(|&value| self.try_send(value))?;
        Ok(checksum(values))
    }
}

pub struct Crossbeam(Sender<u64>, Receiver<u64>);

impl Crossbeam {
    pub fn contender(channel: fn(Params) -> (Sender<u64>, Receiver<u64>)) -> Contender {
        Contender::new("crossbeam", Role::Peer, move |params| {
            let (mix, (sender, receiver)) = (PushesAndPops::new(params), channel(params));
            mix.opening_values().for_each(|value| sender.send(value).expect("the channel is open"));
            Mixed::new(mix, Self(sender, receiver))
        })
    }
}

impl Shared<PushesAndPops> for Crossbeam {
    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    #[inline]
    fn update(&self, update: QueueUpdate) -> u64 {
        update.apply(self, |ends, value| ends.0.send(value).expect("it is open"), |ends| ends.1.recv().ok())
    }

    fn audit(&self) -> Result<u64> {
        let values = Vec::from_iter(self.1.try_iter());
        values.iter().try_for_each(|&value| self.0.try_send(value))?;
        Ok(checksum(values))
    }
}

impl Plain<PushesAndPops> for VecDeque<u64> {
    fn build(mix: PushesAndPops) -> Self {
        mix.opening_values().collect()
    }

    fn query(&self, never: Infallible) -> Infallible {
        never
    }

    #[inline]
    fn update(&mut self, update: QueueUpdate) -> u64 {
        update.apply(self, Self::push_back, Self::pop_front)
    }

    fn audit(&self) -> Result<u64> {
        Ok(checksum(self.iter().copied()))
    }
}

/// The low half of each value is its index.
#[derive(Clone, Copy)]
pub struct GetsAndSets(Params);

impl GetsAndSets {
    pub fn new(params: Params) -> Self {
        Self(params)
    }

    pub fn opening_values(self) -> impl Iterator<Item = u64> {
        0..self.0.size as u64
    }
}

impl Mix for GetsAndSets {
    type Query = usize;
    type Answer = Option<u64>;
    type Update = (usize, u64);

    #[inline]
    fn step(&self, vector: &impl Shared<Self>, Worker { rng, tally, .. }: &mut Worker) {
        let index = rng.below(self.0.size);
        if rng.chance(self.0.update_percent) {
            tally.book(vector.update((index, ((rng.below(1 << 30) as u64) << 32) | index as u64)));
        } else {
            tally.expect(vector.query(index).is_some_and(|value| value as u32 == index as u32));
        }
    }
}

impl Shared<GetsAndSets> for TVec<u64> {
    #[inline]
    fn query(&self, index: usize) -> Option<u64> {
        self.get(index)
    }

    #[inline]
    fn update(&self, (index, value): (usize, u64)) -> u64 {
        weight(value).wrapping_sub(weight(self.set(index, value).expect("the index is in range")))
    }

    fn audit(&self) -> Result<u64> {
        Ok(checksum(self.iter()))
    }
}

impl Plain<GetsAndSets> for Vec<u64> {
    fn build(mix: GetsAndSets) -> Self {
        mix.opening_values().collect()
    }

    #[inline]
    fn query(&self, index: usize) -> Option<u64> {
        self.get(index).copied()
    }

    #[inline]
    fn update(&mut self, (index, value): (usize, u64)) -> u64 {
        weight(value).wrapping_sub(weight(std::mem::replace(&mut self[index], value)))
    }

    fn audit(&self) -> Result<u64> {
        Ok(checksum(self.iter().copied()))
    }
}
