//! Jobs in which the first thread is measured, and the others are writers that get in its way.

use super::{Contender, DefaultThreads, Workload, compute};
use crate::harness::{Job, Params, Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;

/// About a microsecond.
const PAUSE: usize = 1000;

pub(super) trait Contested: Sync + 'static {
    /// One operation of the measured thread.
    fn work(&self, worker: &mut Worker);
    /// One update by a writer.
    fn disturb(&self, worker: &mut Worker);
    fn check(&self, tally: &Tally) -> Result<()>;
}

/// The share of updates says how busy the writers are: each of their steps is an update, or else a pause.
pub(super) fn workload(name: &'static str, about: &'static str) -> Workload {
    Workload::new(name, about).sizes(&[4096]).updates(&[1, 10, 100]).default_threads(DefaultThreads::Two)
}

pub(super) fn contender<C: Contested>(
    name: &'static str,
    role: Role,
    build: impl Fn(usize) -> C + 'static,
) -> Contender {
    Contender::new(name, role, move |Params { size, update_percent, .. }| BesideWriters {
        data: build(size),
        update_percent,
    })
}

struct BesideWriters<C> {
    data: C,
    update_percent: u8,
}

impl<C: Contested> Job for BesideWriters<C> {
    fn step(&self, worker: &mut Worker) {
        if worker.index == 0 {
            self.data.work(worker);
        } else if worker.rng.chance(self.update_percent) {
            self.data.disturb(worker);
            worker.tally.background_updates += 1;
        } else {
            compute(PAUSE);
        }
    }

    fn has_background(&self) -> bool {
        true
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.data.check(tally)
    }
}
