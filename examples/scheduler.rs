//! A job scheduler on tokio. Tenants pay for jobs that count primes, workers share a budget of memory, and the books
//! are saved while all of that goes on. It checks every answer, and that no saved file has gained or lost a credit.

use anyhow::{Context, ensure};
use hytm::{
    AtOneInstant, Deadline, OrAbort, StmResult, TVar, Transaction, atomically_async, atomically_async_with_err, guard,
    unwrap_or_retry,
};
use hytm_collections::{
    BroadcastError, TBroadcast, THashMap, TPromise, TReceiver, TSemaphore, TSender, TSlot, TSubscriber, TTreeMap,
    bounded_channel,
};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::task::{JoinSet, spawn_blocking};

const TENANTS: [&str; 3] = ["north", "south", "west"];
const WORKERS: usize = 4;
const BATCHES: u64 = 50;
const FIRST_CREDITS: u64 = 1_000_000;
/// A job needs a byte for each number that it sieves, and costs as many credits.
const MEMORY: usize = 12_000;

/// Stands in for a monitoring system, which no transaction can roll back.
static REPORTED_EXPIRIES: AtomicU64 = AtomicU64::new(0);

/// All that is saved.
#[derive(Default, Serialize, Deserialize)]
struct Books {
    credits: TTreeMap<String, u64>,
    /// What was paid for each job that has not ended.
    deposits: THashMap<u64, u64>,
    totals: TVar<Totals>,
}

#[derive(Clone, Default, PartialEq, Debug, Serialize, Deserialize)]
struct Totals {
    accepted: u64,
    refused: u64,
    expired: u64,
    earned: u64,
}

impl Books {
    fn check(&self) -> anyhow::Result<()> {
        let held: u64 = self.credits.values().into_iter().chain(self.deposits.values()).sum();
        ensure!(held + self.totals.read_atomic().earned == FIRST_CREDITS * TENANTS.len() as u64, "the books are off");
        Ok(())
    }
}

#[derive(Clone)]
struct Job {
    id: u64,
    tenant: &'static str,
    limit: usize,
    start_by: Deadline,
    outcome: TPromise<Outcome>,
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Outcome {
    Primes(usize),
    Expired,
}

struct Scheduler {
    books: Books,
    /// One for each tenant. It closes when the tenant drops its sender.
    lanes: Vec<TReceiver<Job>>,
    memory: TSemaphore,
    outcomes: TBroadcast<Outcome>,
    /// Full if the books have changed since the last save began.
    unsaved: TSlot<()>,
}

struct Tenant {
    name: &'static str,
    lane: TSender<Job>,
    scheduler: Arc<Scheduler>,
}

impl Tenant {
    /// Waits while the lane is full. It may fail half way, as its caller undoes it.
    fn submit(&self, tx: &mut Transaction, request: &str, start_by: Deadline) -> anyhow::Result<TPromise<Outcome>> {
        let books = &self.scheduler.books;
        let id = books.totals.update(tx, |totals| {
            totals.accepted += 1;
            totals.accepted
        })?;
        let limit: usize = request.parse().context("not a number")?;
        books.deposits.insert_in(tx, id, limit as u64)?;
        let credits = books.credits.get_in(tx, self.name)?.context("unknown tenant")?;
        books.credits.insert_in(tx, self.name.into(), credits.checked_sub(limit as u64).context("too few credits")?)?;
        let outcome = TPromise::new();
        self.lane.send_in(tx, Job { id, tenant: self.name, limit, start_by, outcome: outcome.clone() })??;
        Ok(outcome)
    }

    /// Submits all the good requests at one instant, and counts the others.
    async fn submit_batch(&self, requests: &[&str], start_by: Deadline) -> Vec<anyhow::Result<TPromise<Outcome>>> {
        let submit_or_count = |tx: &mut Transaction, request| {
            let receipt = tx.catch(|tx| self.submit(tx, request, start_by).or_retry_or_abort())?;
            if receipt.is_err() {
                self.scheduler.books.totals.update(tx, |totals| totals.refused += 1)?;
            }
            Ok(receipt)
        };
        atomically_async(|tx| requests.iter().map(|request| submit_or_count(tx, request)).collect()).await
    }

    async fn run(self) -> anyhow::Result<()> {
        let in_an_hour = Deadline::after(Duration::from_secs(3600));
        let mut receipts = Vec::new();
        for _ in 0..BATCHES {
            receipts.extend(self.submit_batch(&["1000", "many", "10000", "99999999"], in_an_hour).await);
        }
        let expected =
            [Ok(Outcome::Primes(168)), Err("not a number"), Ok(Outcome::Primes(1229)), Err("too few credits")];
        for (receipt, expected) in receipts.into_iter().zip(expected.into_iter().cycle()) {
            let answer = match receipt {
                Ok(outcome) => Ok(atomically_async(|tx| outcome.wait_in(tx)).await),
                Err(refusal) => Err(refusal.to_string()),
            };
            ensure!(answer == expected.map_err(String::from), "{answer:?} in place of {expected:?}");
        }

        // There will never be memory for this one.
        let soon = Deadline::after(Duration::from_millis(5));
        let outcome = atomically_async_with_err(|tx| self.submit(tx, "50000", soon).or_retry_or_abort()).await?;
        ensure!(atomically_async(|tx| outcome.wait_in(tx)).await == Outcome::Expired);
        Ok(())
    }
}

impl Scheduler {
    /// A job from any lane, with no favourite, or `None` once all tenants have left.
    fn next_job(&self, tx: &mut Transaction) -> StmResult<Option<Job>> {
        tx.or(
            |tx| tx.select(&self.lanes, |tx, lane| unwrap_or_retry(lane.recv_in(tx)?.ok())).map(Some),
            |tx| self.lanes.iter().try_for_each(|lane| guard(lane.is_closed_in(tx)?)).map(|()| None),
        )
    }

    /// Waits for the job's memory, and says whether it came in time. If not, the job is ended.
    fn start(&self, tx: &mut Transaction, job: &Job) -> StmResult<bool> {
        tx.or(
            |tx| self.memory.acquire_in(tx, job.limit).map(|()| true),
            |tx| {
                job.start_by.wait(tx)?;
                self.end(tx, job, Outcome::Expired).map(|()| false)
            },
        )
    }

    fn end(&self, tx: &mut Transaction, job: &Job, outcome: Outcome) -> StmResult<()> {
        let Books { credits, deposits, totals } = &self.books;
        let deposit = deposits.remove_in(tx, &job.id)?.expect("a job ends once");
        if outcome == Outcome::Expired {
            credits.edit_in(tx, job.tenant, |credits| *credits += deposit)?;
            totals.update(tx, |totals| totals.expired += 1)?;
            tx.on_commit(|| _ = REPORTED_EXPIRIES.fetch_add(1, Relaxed));
        } else {
            totals.update(tx, |totals| totals.earned += deposit)?;
            self.memory.release_in(tx, job.limit)?;
        }
        job.outcome.set_in(tx, outcome)?.expect("a job ends once");
        self.outcomes.send_in(tx, outcome)?.expect("it closes after the last job");
        self.unsaved.replace_in(tx, ()).map(drop)
    }

    async fn work(self: Arc<Self>) -> anyhow::Result<()> {
        while let Some(job) = atomically_async(|tx| self.next_job(tx)).await {
            if atomically_async(|tx| self.start(tx, &job)).await {
                let primes = spawn_blocking(move || count_primes(job.limit)).await?;
                atomically_async(|tx| self.end(tx, &job, Outcome::Primes(primes))).await;
            }
        }
        Ok(())
    }

    /// Saves the books whenever they have changed, and checks each file, until the last job has ended.
    async fn keep_saving(self: Arc<Self>, file: PathBuf) -> anyhow::Result<u32> {
        let is_due = |tx: &mut Transaction| {
            tx.or(
                |tx| self.unsaved.take_in(tx).map(|()| true),
                |tx| guard(self.outcomes.is_closed_in(tx)?).map(|()| false),
            )
        };
        let mut saves = 0;
        while atomically_async(is_due).await {
            let (scheduler, file) = (Arc::clone(&self), file.clone());
            let save = move || {
                std::fs::write(&file, serde_json::to_vec(&AtOneInstant(&scheduler.books))?)?;
                load(&file)?.check()
            };
            spawn_blocking(save).await??;
            saves += 1;
        }
        Ok(saves)
    }
}

fn load(file: &Path) -> anyhow::Result<Books> {
    Ok(serde_json::from_slice(&std::fs::read(file)?)?)
}

/// Counts the jobs that end, also when it falls behind.
async fn monitor(outcomes: TSubscriber<Outcome>) -> u64 {
    let mut ended = 0;
    loop {
        ended += match atomically_async(|tx| outcomes.recv_in(tx)).await {
            Ok(_) => 1,
            Err(BroadcastError::Lagged(missed)) => missed,
            Err(BroadcastError::Closed) => return ended,
        };
    }
}

/// How many primes there are below `limit`.
fn count_primes(limit: usize) -> usize {
    let mut is_multiple = vec![false; limit];
    let is_prime = |&number: &usize| {
        let is_prime = !is_multiple[number];
        if is_prime {
            (number..limit).step_by(number).for_each(|multiple| is_multiple[multiple] = true);
        }
        is_prime
    };
    (2..limit).filter(is_prime).count()
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let (senders, lanes): (Vec<_>, _) = TENANTS.iter().map(|_| bounded_channel(2)).unzip();
    let credits = TENANTS.iter().map(|&name| (name.to_owned(), FIRST_CREDITS)).collect();
    let scheduler = Arc::new(Scheduler {
        books: Books { credits, ..Books::default() },
        lanes,
        memory: TSemaphore::new(MEMORY),
        outcomes: TBroadcast::new(16),
        unsaved: TSlot::new(),
    });
    let file = std::env::temp_dir().join(format!("hytm-scheduler-{}.json", std::process::id()));
    let saver = tokio::spawn(Arc::clone(&scheduler).keep_saving(file.clone()));
    let monitor = tokio::spawn(monitor(scheduler.outcomes.subscribe()));

    let mut tasks = JoinSet::new();
    for (name, lane) in TENANTS.into_iter().zip(senders) {
        tasks.spawn(Tenant { name, lane, scheduler: Arc::clone(&scheduler) }.run());
    }
    for _ in 0..WORKERS {
        tasks.spawn(Arc::clone(&scheduler).work());
    }
    while let Some(result) = tasks.join_next().await {
        result??;
    }
    scheduler.outcomes.close();
    let (saves, ended) = (saver.await??, monitor.await?);

    let saved = load(&file)?;
    std::fs::remove_file(file)?;
    let (totals, tenants) = (saved.totals.read_atomic(), TENANTS.len() as u64);
    let batches = tenants * BATCHES;
    let expected =
        Totals { accepted: 2 * batches + tenants, refused: 2 * batches, expired: tenants, earned: 11_000 * batches };
    ensure!(totals == expected && saved.deposits.is_empty(), "the last save has {totals:?}");
    ensure!((ended, REPORTED_EXPIRIES.load(Relaxed)) == (totals.accepted, totals.expired));
    ensure!(scheduler.memory.available() == MEMORY);
    println!("{totals:?}");
    println!("every answer was right, and the books balanced in all {saves} saves");
    Ok(())
}
