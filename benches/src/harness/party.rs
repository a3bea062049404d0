//! What a workload gives the harness when its threads or tasks wait for each other, and what each of them records.
//!
//! A [`Job`](super::Job)'s workers stop when they like. A party that did so would leave its partners waiting for ever,
//! so each plays a whole round, and the senders tell the receivers when it is over.

use super::Tally;
use hdrhistogram::Histogram;
use std::pin::Pin;
use std::time::{Duration, Instant};

/// Longer waits count as this long.
const LONGEST_WAIT: Duration = Duration::from_hours(1);
const SIGNIFICANT_DIGITS: u8 = 2;

pub(crate) type BoxFuture<'a> = Pin<Box<dyn Future<Output = ()> + Send + 'a>>;

/// One thread or task of a workload.
pub(crate) trait Party: Send {
    /// Plays one round, and books what it sends against what it receives. On a thread it blocks, and never suspends.
    fn play<'a>(&'a mut self, meter: &'a mut Meter) -> BoxFuture<'a>;
}

/// The parties of a workload. An operation is one turn of a sender.
pub(crate) struct Parties {
    pub run_as: RunAs,
    pub senders: Vec<Box<dyn Party>>,
    pub receivers: Vec<Box<dyn Party>>,
}

#[derive(Clone, Copy)]
pub(crate) enum RunAs {
    Threads,
    /// On tokio, with a worker thread for each CPU.
    Tasks,
}

/// When the senders end a round.
#[derive(Clone, Copy)]
pub(super) enum Limit {
    Deadline(Instant),
    Turns(u64),
}

enum Progress {
    Timed { last_turn: Instant, deadline: Instant },
    Counted { turns_left: u64 },
}

/// One party's record over all rounds, on cache lines of its own.
#[repr(align(128))]
pub(crate) struct Meter {
    pub tally: Tally,
    pub(super) wait_nanoseconds: Histogram<u64>,
    progress: Progress,
}

impl Meter {
    pub(super) fn new() -> Self {
        let wait_nanoseconds = Histogram::new_with_max(LONGEST_WAIT.as_nanos() as u64, SIGNIFICANT_DIGITS)
            .expect("the bound and the precision are in range");
        Self { tally: Tally::default(), wait_nanoseconds, progress: Progress::Counted { turns_left: 0 } }
    }

    pub(super) fn begin_round(&mut self, limit: Limit) {
        self.progress = match limit {
            Limit::Deadline(deadline) => Progress::Timed { last_turn: Instant::now(), deadline },
            Limit::Turns(turns_left) => Progress::Counted { turns_left },
        };
    }

    /// Notes that the party was served. Its wait began where the last one ended, which saves a reading of the clock.
    #[inline]
    pub fn end_turn(&mut self) {
        self.tally.operations += 1;
        match &mut self.progress {
            Progress::Timed { last_turn, .. } => {
                let now = Instant::now();
                self.wait_nanoseconds.saturating_record((now - *last_turn).as_nanos() as u64);
                *last_turn = now;
            }
            Progress::Counted { turns_left } => *turns_left = turns_left.saturating_sub(1),
        }
    }

    /// Whether a sender should take another turn.
    #[inline]
    pub fn round_goes_on(&self) -> bool {
        match self.progress {
            Progress::Timed { last_turn, deadline } => last_turn < deadline,
            Progress::Counted { turns_left } => turns_left > 0,
        }
    }
}
