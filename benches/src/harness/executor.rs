//! The threads, or the tokio runtime, that parties run on. They live through all rounds.

use super::party::{BoxFuture, RunAs};
use anyhow::{Context as _, Result};
use std::sync::mpsc::{Sender, channel};
use std::task::{Context, Waker};
use std::thread;
use tokio::runtime::{Builder, Runtime};

pub(super) enum Executor {
    Threads(Vec<Sender<BoxFuture<'static>>>),
    Tasks(Runtime),
}

impl Executor {
    pub fn start(run_as: RunAs, parties: usize) -> Result<Self> {
        Ok(match run_as {
            RunAs::Threads => Self::Threads((0..parties).map(|_| start_thread()).collect::<Result<_>>()?),
            RunAs::Tasks => {
                // Stated, so that tokio's environment variable cannot change what is measured.
                let cpus = thread::available_parallelism().map_or(1, usize::from);
                Self::Tasks(Builder::new_multi_thread().worker_threads(cpus).build().context("cannot start tokio")?)
            }
        })
    }

    /// Starts a round of the party with this index.
    pub fn spawn(&self, index: usize, round: BoxFuture<'static>) -> Result<()> {
        match self {
            Self::Threads(threads) => threads[index].send(round).ok().context("a party panicked")?,
            Self::Tasks(runtime) => drop(runtime.spawn(round)),
        }
        Ok(())
    }
}

/// The thread is never joined, as a party whose partner has failed waits for ever.
fn start_thread() -> Result<Sender<BoxFuture<'static>>> {
    let (sender, rounds) = channel::<BoxFuture>();
    let work = move || {
        for mut round in rounds {
            let outcome = round.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            assert!(outcome.is_ready(), "a party that runs as a thread must block, and not suspend");
        }
    };
    thread::Builder::new().spawn(work).context("cannot start that many threads")?;
    Ok(sender)
}
