//! Sequential code, and the usual ways to share it without transactions.

use super::Contender;
use super::mix::{Mix, Mixed, Shared};
use crate::harness::{Job, Params, Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;
use arc_swap::ArcSwap;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, RwLock};

/// A sequential structure. Its methods mean what those of [`Shared`] do.
pub(super) trait Plain<M: Mix>: Send + Sync + 'static {
    fn build(mix: M) -> Self;
    fn query(&self, query: M::Query) -> M::Answer;
    fn update(&mut self, update: M::Update) -> u64;
    fn audit(&self) -> Result<u64>;
}

pub(super) fn mutex<M: Mix, P: Plain<M>>(mix: impl Fn(Params) -> M + 'static) -> Contender {
    Contender::new("mutex", Role::Peer, move |params| locked::<M, P>(mix(params)))
}

/// `Mutex` and `RwLock` around `P` as peers, and `P` alone for scale.
pub(super) fn locks<M: Mix, P: Plain<M>>(mix: impl Fn(Params) -> M + Copy + 'static) -> [Contender; 3] {
    [
        mutex::<M, P>(mix),
        Contender::new("rwlock", Role::Peer, move |params| {
            Mixed::new(mix(params), Guarded(RwLock::new(P::build(mix(params)))))
        }),
        Contender::new(Contender::SEQUENTIAL, Role::Reference, move |params| Sequential(locked::<M, P>(mix(params)))),
    ]
}

fn locked<M: Mix, P: Plain<M>>(mix: M) -> Mixed<M, Guarded<Mutex<P>>> {
    Mixed::new(mix, Guarded(Mutex::new(P::build(mix))))
}

pub(super) fn copy_on_write<M: Mix, P: Plain<M> + Clone>(mix: impl Fn(Params) -> M + 'static) -> Contender {
    Contender::new("copy-on-write", Role::Peer, move |params| {
        let current = ArcSwap::from_pointee(P::build(mix(params)));
        Mixed::new(mix(params), Guarded(CopyOnWrite { current, writer: Mutex::new(()) }))
    })
}

/// A way to get at a sequential structure.
trait Guard {
    type Data;
    fn read<R>(&self, read: impl FnOnce(&Self::Data) -> R) -> R;
    fn write<R>(&self, write: impl FnOnce(&mut Self::Data) -> R) -> R;
}

struct Guarded<G>(G);

impl<M: Mix, G: Guard<Data: Plain<M>>> Shared<M> for Guarded<G> {
    #[inline]
    fn query(&self, query: M::Query) -> M::Answer {
        self.0.read(|data| data.query(query))
    }

    #[inline]
    fn update(&self, update: M::Update) -> u64 {
        self.0.write(|data| data.update(update))
    }

    fn audit(&self) -> Result<u64> {
        self.0.read(Plain::audit)
    }
}

impl<T> Guard for Mutex<T> {
    type Data = T;

    fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        read(&self.lock().unwrap())
    }

    fn write<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        write(&mut self.lock().unwrap())
    }
}

impl<T> Guard for RwLock<T> {
    type Data = T;

    fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        read(&RwLock::read(self).unwrap())
    }

    fn write<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        write(&mut RwLock::write(self).unwrap())
    }
}

impl<T> Guard for RefCell<&mut T> {
    type Data = T;

    fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        read(self.borrow().deref())
    }

    fn write<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        write(self.borrow_mut().deref_mut())
    }
}

/// Readers never wait; writers take turns at replacing the whole structure.
struct CopyOnWrite<T> {
    current: ArcSwap<T>,
    writer: Mutex<()>,
}

impl<T: Clone> Guard for CopyOnWrite<T> {
    type Data = T;

    fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        read(&self.current.load())
    }

    fn write<R>(&self, write: impl FnOnce(&mut T) -> R) -> R {
        let _turn = self.writer.lock().unwrap();
        let mut copy = T::clone(&self.current.load());
        let result = write(&mut copy);
        self.current.store(Arc::new(copy));
        result
    }
}

/// Locks once a batch, so that the operations themselves run unsynchronised.
struct Sequential<M, P>(Mixed<M, Guarded<Mutex<P>>>);

impl<M: Mix, P: Plain<M>> Job for Sequential<M, P> {
    fn step(&self, worker: &mut Worker) {
        self.steps(worker, 1);
    }

    fn steps(&self, worker: &mut Worker, count: u64) {
        self.0.data.0.write(|data| {
            let data = Guarded(RefCell::new(data));
            (0..count).for_each(|_| self.0.mix.step(&data, worker));
        });
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.0.check(tally)
    }
}
