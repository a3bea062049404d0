//! A timed run. Each contender has a process of its own, and the processes of one comparison take turns.
//!
//! Separate processes give each contender its own heap, counters and `HYTM_HTM`; taking turns spreads whatever else
//! the machine is doing over all of them.

mod child;
mod libitm;
mod machine;
mod plan;

use crate::report::format::{FORMAT, Path, Results, Row, Throughput, VERSION};
use crate::report::{file, table};
use crate::workloads::{Selection, Workload};
use anyhow::{Result, ensure};
use child::Child;
use clap::builder::RangedU64ValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use plan::{Heat, Plan};
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

#[derive(clap::Args)]
pub(crate) struct RunOptions {
    #[command(flatten)]
    selection: Selection,
    /// Thread counts, such as 1,2,8 [default: for most workloads, powers of two up to the number of CPUs, and that number]
    #[arg(short, long, value_delimiter = ',', value_parser = thread_count())]
    threads: Vec<usize>,
    /// Time for each row, such as 200ms or 2s [default: a share of --total, from 40ms to 500ms]
    #[arg(short, long, value_parser = row_time)]
    duration: Option<Duration>,
    /// Time to share among the rows. Warming up adds a quarter, and building and checking the data adds more
    #[arg(long, value_parser = row_time, default_value = "75s", conflicts_with = "duration")]
    total: Duration,
    /// Timed rounds that each row's time is split into [default: one for each 10ms, from 5 to 25]
    #[arg(short, long, value_parser = clap::value_parser!(u32).range(1..=1000))]
    rounds: Option<u32>,
    /// Paths to run [default: both where there is HTM, else software]
    #[arg(short, long, value_delimiter = ',', ignore_case = true)]
    path: Vec<Path>,
    /// What to call this run in comparisons [default: the CPU's name]
    #[arg(short, long)]
    label: Option<String>,
    /// State that this run is under the named emulator, so that it is never plotted as a CPU
    #[arg(long, value_name = "EMULATOR")]
    emulated: Option<String>,
    /// Where to save the results [default: hytm-bench-<time>.json]
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(crate) fn thread_count() -> RangedU64ValueParser<usize> {
    (1..=4096).into()
}

pub(crate) fn percentage() -> RangedU64ValueParser<u8> {
    (0..=100).into()
}

fn row_time(text: &str) -> Result<Duration> {
    let time = humantime::parse_duration(text)?;
    ensure!((Duration::from_millis(1)..=Duration::from_hours(24)).contains(&time), "give between 1ms and 24h");
    Ok(time)
}

pub(crate) fn run(catalog: &[Workload], options: &RunOptions) -> Result<()> {
    let machine = machine::describe(options.emulated.as_deref());
    let plan = Plan::new(catalog, options, &machine)?;
    let started = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let path = options.out.clone().unwrap_or_else(|| format!("hytm-bench-{}.json", started.replace(':', "")).into());
    file::ensure_writable(&path)?;
    let mut results = Results {
        format: FORMAT.into(),
        version: VERSION,
        label: options.label.clone().unwrap_or_else(|| machine::short_name(&machine.cpu)),
        started,
        machine,
        build: machine::build(),
        rounds: plan.rounds,
        round_seconds: plan.round.as_secs_f64(),
        skipped: plan.skipped.clone(),
        failures: Vec::new(),
        rows: Vec::new(),
    };
    let out = &mut io::stdout();
    table::print_facts(out, &results)?;

    // The bar is drawn between rounds only, so no thread of its own competes with them.
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {elapsed:>4}  {wide_msg}")?;
    let turns = plan.heats.iter().map(|heat| heat.entrants.len() as u64 * u64::from(plan.rounds_of(heat)));
    let bar = ProgressBar::new(turns.sum()).with_style(style);
    for heats in plan.heats.chunk_by(|a, b| a.case == b.case) {
        let case = &heats[0].case;
        bar.set_message(case.to_string());
        for heat in heats {
            run_heat(&plan, heat, &mut results, &bar);
        }
        // Saved as it grows, so that an interrupted run keeps what it has measured.
        file::save(&results, &path)?;
        bar.suspend(|| table::print_case(out, &results, case))?;
    }
    bar.finish_and_clear();
    table::print_targets(out, &results)?;
    writeln!(out, "\nSaved {}", path.display())?;
    ensure!(results.failures.is_empty(), "these rows failed and are left out:\n{}", results.failures.join("\n"));
    Ok(())
}

/// Adds the heat's rows to `results`. A contender that fails drops out, and the others go on.
fn run_heat(plan: &Plan, heat: &Heat, results: &mut Results, bar: &ProgressBar) {
    let start = |entrant| Ok((Child::start(plan.command(&heat.case, entrant)?)?, Vec::new()));
    let mut runners: Vec<Result<_>> = heat.entrants.iter().map(start).collect();
    for round in 0..plan.rounds_of(heat) as usize {
        // The order rotates, so that nobody always runs in the wake of the same neighbour's load.
        for turn in 0..runners.len() {
            let runner = &mut runners[(round + turn) % heat.entrants.len()];
            if let Ok((child, rates)) = runner {
                let warmed = plan.warm_up(heat).map(|length| child.round(length)).transpose();
                match warmed.and_then(|_| child.round(plan.round)) {
                    Ok(rate) => rates.push(rate),
                    Err(error) => *runner = Err(error),
                }
            }
            bar.inc(1);
        }
    }
    for (entrant, runner) in heat.entrants.iter().zip(runners) {
        let (case, threads, contender) = (heat.case.clone(), entrant.threads, entrant.contender.name.to_owned());
        match runner.and_then(|(child, rates)| Ok((child.finish()?, Throughput::of(rates)))) {
            Ok((findings, operations_per_second)) => {
                let (role, path) = (entrant.contender.role, entrant.path);
                results.rows.push(Row { case, threads, contender, role, path, operations_per_second, findings });
            }
            Err(error) => {
                let path = entrant.path.map(|path| format!(", {}", path.name())).unwrap_or_default();
                results.failures.push(format!("{case}, {contender}{path}, threads {threads}: {error:#}"));
            }
        }
    }
}
