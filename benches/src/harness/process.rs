//! The two ways that a process runs a contender: timed rounds on a parent's orders, or a fixed number of operations.

use super::{Empty, Job, Params, Parties, allocations, crew::Crew, engine, growth::Growth, traffic::Traffic};
use crate::report::format::{Findings, Memory};
use anyhow::{Context, Result};
use std::io::{self, Write};
use std::time::Duration;

/// Builds a contender's data.
pub(crate) enum Build {
    Job(Box<BuildJob>),
    Parties(fn(Params) -> Parties),
    /// A round is one whole fill, however long that takes.
    Growth(Empty),
}

type BuildJob = dyn Fn(Params) -> Box<dyn Job>;

/// Serves the parent's rounds. `libitm.c` speaks the same lines:
///
/// 1. The child builds its data and writes `ready`.
/// 2. For each line `NANOSECONDS` that it reads, it runs a round and writes `OPERATIONS NANOSECONDS`.
/// 3. At the end of its input it checks the data, and writes its [`Findings`] as JSON or exits with an error.
pub(crate) fn serve(build: &Build, params: Params) -> Result<()> {
    let mut findings = match build {
        Build::Job(build) => serve_job(build, params)?,
        Build::Parties(build) => run_parties(*build, params, |traffic| obey(|length| traffic.timed_round(length)))?,
        Build::Growth(empty) => run_growth(*empty, params.size, |growth| obey(|_| growth.timed_round()))?,
    };
    findings.memory.peak_resident_bytes = peak_resident_bytes();
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(&findings)?)?)
}

fn obey(mut timed_round: impl FnMut(Duration) -> Result<(u64, Duration)>) -> Result<()> {
    let mut out = io::stdout();
    writeln!(out, "ready")?;
    for line in io::stdin().lines() {
        let (operations, time) = timed_round(Duration::from_nanos(line?.parse()?))?;
        writeln!(out, "{operations} {}", time.as_nanos())?;
    }
    Ok(())
}

fn serve_job(build: &BuildJob, params: Params) -> Result<Findings> {
    let (job, built) = allocations::count(|| engine::in_software(|| build(params)));
    run_job(&*job, params, |crew| {
        let mut timed = Duration::ZERO;
        obey(|length| crew.timed_round(length).inspect(|&(_, time)| timed += time))?;
        let before = crew.tally;
        let (outcome, usage) = allocations::count(|| crew.solo_round());
        outcome?;
        let per = |count: u64| (count > 0).then(|| usage.allocations as f64 / count as f64);
        let memory = Memory {
            data_bytes: Some(built.retained_bytes),
            allocations_per_operation: per(crew.tally.operations - before.operations),
            allocations_per_write: per(crew.tally.writes - before.writes),
            ..Memory::default()
        };
        let background_per_second =
            (before.background_updates > 0).then(|| before.background_updates as f64 / timed.as_secs_f64());
        Ok(Findings { memory, runs: before.runs(), background_per_second, ..Findings::default() })
    })
}

/// Performs `operations` on each thread without reading a clock, so that instruction counts repeat.
pub(crate) fn count(build: &Build, params: Params, operations: u64) -> Result<Findings> {
    match build {
        Build::Job(build) => {
            let job = engine::in_software(|| build(params));
            run_job(&*job, params, |crew| crew.counted_round(operations).map(|()| Findings::default()))
        }
        Build::Parties(build) => run_parties(*build, params, |traffic| traffic.counted_round(operations)),
        Build::Growth(empty) => run_growth(*empty, operations as usize, |_| Ok(())),
    }
}

fn run_job(job: &dyn Job, params: Params, rounds: impl FnOnce(&mut Crew) -> Result<Findings>) -> Result<Findings> {
    let counters = engine::Counters::start();
    let (findings, tally) = Crew::with(job, params.threads, |crew| Ok((rounds(crew)?, crew.tally)))?;
    let (commits, aborts) = counters.finish();
    engine::in_software(|| tally.verify(job)).context("wrong result")?;
    Ok(Findings { commits, aborts, ..findings })
}

fn run_parties(
    build: fn(Params) -> Parties,
    params: Params,
    rounds: impl FnOnce(&mut Traffic) -> Result<()>,
) -> Result<Findings> {
    let mut traffic = Traffic::start(engine::in_software(|| build(params)))?;
    let counters = engine::Counters::start();
    rounds(&mut traffic)?;
    let (commits, aborts) = counters.finish();
    traffic.verify().context("wrong result")?;
    Ok(Findings { commits, aborts, waiting: traffic.waiting(), ..Findings::default() })
}

fn run_growth(empty: Empty, count: usize, rounds: impl FnOnce(&mut Growth) -> Result<()>) -> Result<Findings> {
    let counters = engine::Counters::start();
    let mut growth = Growth::start(empty, count)?;
    rounds(&mut growth)?;
    let (commits, aborts) = counters.finish();
    Ok(Findings { commits, aborts, ..growth.findings() })
}

fn peak_resident_bytes() -> Option<u64> {
    status_field("VmHWM").map(|kibibytes| kibibytes * 1024)
}

/// A number from Linux's status page of this process.
pub(crate) fn status_field(name: &str) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    value.split_whitespace().next()?.parse().ok()
}
