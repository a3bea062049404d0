//! What a workload gives the harness, and what each thread keeps while it runs.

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
        self.tally.operations += count;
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

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.operations += other.operations;
        self.writes += other.writes;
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
