//! What threads that take no part cost one that works: those that have exited, are idle, or wait for something else.

use super::drop_in::on_hytm::programs::{SwapStrings, Transfers};
use super::{Contender, DefaultThreads, Workload};
use crate::harness::{Job, Params, Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;
use hytm::{TVar, atomically, atomically_async, guard};
use std::any::Any;
use std::pin::Pin;
use std::sync::{Arc, Barrier};
use std::task::{Context, Waker};
use std::thread::{self, JoinHandle};

/// Takes the workload's size. The bystanders stay for as long as the result.
type Gather = fn(usize) -> Box<dyn Any + Send + Sync>;

pub(super) fn workloads() -> Vec<Workload> {
    let swaps = |params| SwapStrings::new(Params { size: 2, ..params });
    let transfers = |params| Transfers::<1>::new(Params { size: 1024, ..params });
    [
        Workload::new("after-exits", "swap-strings, after many threads have run transactions together and exited")
            .sizes(&[3000])
            .size_limits(1..=10_000)
            .with(contenders(swaps, |threads| {
                drop(Idlers::new(threads));
                Box::new(())
            })),
        Workload::new("beside-idlers", "swap-strings, beside threads that have run a transaction and are idle")
            .sizes(&[512])
            .size_limits(1..=10_000)
            .with(contenders(swaps, |threads| Box::new(Idlers::new(threads)))),
        Workload::new("beside-waiter", "transfer, while a task waits on many other variables")
            .sizes(&[20_000])
            .with(contenders(transfers, waiter)),
    ]
    .map(|workload| workload.default_threads(DefaultThreads::One))
    .into()
}

fn contenders<J: Job + 'static>(job: fn(Params) -> J, gather: Gather) -> [Contender; 2] {
    let watched = move |params: Params| Watched { _bystanders: gather(params.size), job: job(params) };
    [Contender::new("hytm", Role::Subject, watched), Contender::new("hytm-alone", Role::Variant, job)]
}

struct Watched<J> {
    _bystanders: Box<dyn Any + Send + Sync>,
    job: J,
}

impl<J: Job> Job for Watched<J> {
    #[inline]
    fn step(&self, worker: &mut Worker) {
        self.job.step(worker);
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.job.check(tally)
    }
}

/// Threads that have each replaced a string, and exit when this is dropped.
struct Idlers {
    threads: Vec<JoinHandle<()>>,
    meeting: Arc<Barrier>,
}

impl Idlers {
    fn new(count: usize) -> Self {
        let meeting = Arc::new(Barrier::new(count + 1));
        let start = |meeting: Arc<Barrier>| {
            thread::spawn(move || {
                let text = TVar::new(String::new());
                atomically(|tx| text.modify(tx, |text| text + "idle"));
                meeting.wait();
                meeting.wait();
            })
        };
        let threads = std::iter::repeat_n(meeting.clone(), count).map(start).collect();
        meeting.wait();
        Self { threads, meeting }
    }
}

impl Drop for Idlers {
    fn drop(&mut self) {
        self.meeting.wait();
        self.threads.drain(..).for_each(|thread| thread.join().expect("an idle thread does not panic"));
    }
}

fn waiter(variables: usize) -> Box<dyn Any + Send + Sync> {
    let flags: Vec<_> = (0..variables).map(|_| TVar::new(false)).collect();
    let mut wait =
        atomically_async(move |tx| guard(flags.iter().try_fold(false, |any, flag| Ok(any | flag.read(tx)?))?));
    assert!(Pin::new(&mut wait).poll(&mut Context::from_waker(Waker::noop())).is_pending());
    Box::new(std::sync::Mutex::new(wait))
}
