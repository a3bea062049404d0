//! What a workload gives the harness, and what each thread keeps while it runs.

use crate::report::format::Runs;
use anyhow::{Result, ensure};

/// The settings of one run of a workload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Params {
    pub size: usize,
    pub update_percent: u8,
    pub threads: usize,
}

/// The shared data of a workload, and its operation.
pub trait Job: Sync {
    /// Performs one operation.
    fn step(&self, worker: &mut Worker);

    /// Performs a batch of operations. It is compiled for each job, so a batch costs one dynamic call.
    fn steps(&self, worker: &mut Worker, count: u64) {
        for _ in 0..count {
            self.step(worker);
        }
    }

    /// Whether the threads after the first are only there to get in its way, so that their operations do not count.
    fn has_background(&self) -> bool {
        false
    }

    /// Checks the data, once all threads have stopped, against the sum of their tallies.
    fn check(&self, tally: &Tally) -> Result<()>;
}

/// One thread's private state, on cache lines of its own.
#[repr(align(128))]
pub struct Worker {
    pub(crate) index: usize,
    pub(crate) rng: Rng,
    pub(crate) tally: Tally,
}

impl Worker {
    /// The state of the thread with this index, counted from zero. Equal indices draw equal operations.
    pub fn new(index: usize) -> Self {
        Self { index, rng: Rng::new(index as u64), tally: Tally::default() }
    }

    /// Performs `count` operations of the job.
    pub fn perform(&mut self, job: &dyn Job, count: u64) {
        job.steps(self, count);
        if self.index == 0 || !job.has_background() {
            self.tally.operations += count;
        }
    }

    /// Checks a job that only this worker has run.
    pub fn verify(&self, job: &dyn Job) -> Result<()> {
        self.tally.verify(job)
    }
}

/// What threads did, kept outside the data so that the two can be compared.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub(crate) operations: u64,
    /// The wrapping sum of the changes that the operations reported, in a measure that the job chooses.
    pub(crate) ledger: u64,
    /// Transactional writes, in jobs that report allocations per write.
    pub(crate) writes: u64,
    /// Updates by the threads in the background, in jobs that have one.
    pub(crate) background_updates: u64,
    /// Runs of the transactions' closures, in jobs that count them, and the most in one call.
    runs: u64,
    most_runs: u64,
    wrong_answers: u64,
}

impl Tally {
    #[inline]
    pub(crate) fn book(&mut self, change: u64) {
        self.ledger = self.ledger.wrapping_add(change);
    }

    /// Notes whether an operation's answer was one that it may give.
    #[inline]
    pub(crate) fn expect(&mut self, is_right: bool) {
        self.wrong_answers += u64::from(!is_right);
    }

    /// Notes how often the closure of one operation ran.
    #[inline]
    pub(crate) fn note_runs(&mut self, runs: u64) {
        self.runs += runs;
        self.most_runs = self.most_runs.max(runs);
    }

    pub(crate) fn runs(&self) -> Option<Runs> {
        (self.runs > 0).then(|| Runs { mean: self.runs as f64 / self.operations as f64, most: self.most_runs })
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.operations += other.operations;
        self.writes += other.writes;
        self.background_updates += other.background_updates;
        self.runs += other.runs;
        self.most_runs = self.most_runs.max(other.most_runs);
        self.wrong_answers += other.wrong_answers;
        self.book(other.ledger);
        self
    }

    pub(crate) fn verify(&self, job: &dyn Job) -> Result<()> {
        self.verify_answers()?;
        job.check(self)
    }

    pub(crate) fn verify_answers(&self) -> Result<()> {
        ensure!(self.wrong_answers == 0, "{} wrong answers in {} operations", self.wrong_answers, self.operations);
        Ok(())
    }
}

/// Random numbers at two multiplications each. Bounds must fit 32 bits, and the bias is at most bound / 2^32.
pub(crate) struct Rng(fastrand::Rng);

impl Rng {
    pub fn new(seed: u64) -> Self {
        // The generator's state is a counter: scramble the seed so that threads do not walk the same stretch.
        Self(fastrand::Rng::with_seed(fastrand::Rng::with_seed(seed).u64(..)))
    }

    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        scale(self.0.u64(..) as u32, bound)
    }

    /// A seed for another generator, with which each attempt of a transaction can draw the same numbers.
    #[inline]
    pub fn seed(&mut self) -> u64 {
        self.0.u64(..)
    }

    #[inline]
    pub fn chance(&mut self, percent: u8) -> bool {
        self.below(100) < usize::from(percent)
    }

    /// Two different numbers below `bound`, from one draw.
    #[inline]
    pub fn pair(&mut self, bound: usize) -> (usize, usize) {
        let bits = self.0.u64(..);
        let (first, second) = (scale(bits as u32, bound), scale((bits >> 32) as u32, bound - 1));
        (first, second + usize::from(second >= first))
    }
}

#[inline]
fn scale(bits: u32, bound: usize) -> usize {
    ((u64::from(bits) * bound as u64) >> 32) as usize
}
