//! The command line.

use crate::harness::{Build, Params, process};
use crate::report::format::Results;
use crate::report::{file, headline, page, table};
use crate::suite::{self, RunOptions};
use crate::workloads::{self, Selection, Workload};
use anyhow::{Result, bail, ensure};
use clap::{Args, Parser, Subcommand};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Benchmarks hytm against its peers. With no arguments, runs the whole suite in about three minutes.
#[derive(Parser)]
#[command(name = "hytm-bench", version, args_conflicts_with_subcommands = true)]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: RunOptions,
}

#[derive(Subcommand)]
enum Command {
    /// List the groups, workloads and contenders
    List {
        /// Print only the workloads' names, one a line
        #[arg(long)]
        names: bool,
        /// Workloads or groups [default: all]
        #[arg(value_name = "WORKLOAD")]
        workloads: Vec<String>,
    },
    /// Print the tables of a result file
    Show { file: PathBuf },
    /// Write one HTML page that compares result files
    Compare {
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Where to write the page
        #[arg(short, long, value_name = "FILE", default_value = "hytm-compare.html")]
        out: PathBuf,
    },
    /// Write an SVG chart of hytm against its peers, with a panel for each result file
    Chart {
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Where to write the chart
        #[arg(short, long, value_name = "FILE", default_value = "hytm-chart.svg")]
        out: PathBuf,
    },
    /// Run one contender for a fixed number of operations, untimed, for a profiler or an emulator
    Count {
        #[command(flatten)]
        job: JobOptions,
        /// Operations on each thread
        #[arg(short = 'n', long, default_value_t = 10_000)]
        operations: u64,
    },
    /// Run the rounds that a parent process orders
    #[command(hide = true)]
    Serve(JobOptions),
}

#[derive(Args)]
struct JobOptions {
    workload: String,
    /// Whose implementation to run
    #[arg(short, long, default_value = "hytm")]
    contender: String,
    /// Number of threads [default: 1, or 2 where they wait for each other]
    #[arg(short, long, value_parser = suite::thread_count())]
    threads: Option<usize>,
    /// Number of variables or elements [default: the workload's first]
    #[arg(short, long)]
    size: Option<usize>,
    /// Percentage of updates [default: the workload's first]
    #[arg(short, long, value_name = "PERCENT", value_parser = suite::percentage())]
    updates: Option<u8>,
}

impl JobOptions {
    fn resolve<'a>(&self, catalog: &'a [Workload]) -> Result<(&'a Build, Params)> {
        let selection = Selection {
            workloads: vec![self.workload.clone()],
            contenders: vec![self.contender.clone()],
            sizes: self.size.into_iter().collect(),
            updates: self.updates.into_iter().collect(),
        };
        let (workload, case) = selection.cases(catalog)?.swap_remove(0);
        ensure!(workload.name == self.workload, "{} is a group; name one workload of it", self.workload);
        let contender = selection.contenders(workload).next().expect("a selected workload has a selected contender");
        let threads = self.threads.unwrap_or(if contender.runs_on(1) { 1 } else { 2 });
        if let Some(objection) = contender.objection_to(threads) {
            bail!("{} {objection}", contender.name)
        }
        let Some(build) = contender.build() else {
            bail!("{} is a C program, which only timed runs start", contender.name)
        };
        Ok((build, Params::of(&case, threads)))
    }
}

/// Does what the process's arguments ask for.
pub fn run_command_line() -> Result<()> {
    let CommandLine { command, run } = CommandLine::parse();
    let (catalog, out) = (workloads::catalog(), &mut io::stdout());
    match command {
        None => suite::run(&catalog, &run),
        Some(Command::List { names, workloads }) => {
            let chosen = Selection { workloads, ..Selection::default() }.workloads(&catalog)?;
            if names {
                chosen.iter().try_for_each(|each| writeln!(out, "{}", each.name))?
            } else {
                list(out, &chosen)?
            }
            Ok(())
        }
        Some(Command::Show { file }) => Ok(table::print(out, &file::load(&file)?)?),
        Some(Command::Compare { files, out: page }) => draw(out, &files, &page, page::render),
        Some(Command::Chart { files, out: chart }) => draw(out, &files, &chart, headline::render),
        Some(Command::Count { job, operations }) => {
            let (build, params) = job.resolve(&catalog)?;
            let findings = process::count(build, params, operations)?;
            Ok(writeln!(out, "{}", serde_json::json!({ "commits": findings.commits, "aborts": findings.aborts }))?)
        }
        Some(Command::Serve(job)) => job.resolve(&catalog).and_then(|(build, params)| process::serve(build, params)),
    }
}

fn list(out: &mut impl Write, workloads: &[&Workload]) -> io::Result<()> {
    for group in workloads.chunk_by(|a, b| a.group == b.group) {
        writeln!(out, "{}", group[0].group)?;
        for workload in group {
            writeln!(out, "  {:<16}{}\n  {:<16}{}", workload.name, workload.about, "", workload.settings())?;
        }
    }
    Ok(())
}

fn draw(
    out: &mut impl Write,
    paths: &[PathBuf],
    target: &Path,
    render: fn(&[Results]) -> Result<String>,
) -> Result<()> {
    let files = paths.iter().map(|path| file::load(path)).collect::<Result<Vec<_>>>()?;
    let holds_results = target.is_file() && file::load(target).is_ok();
    ensure!(!holds_results, "{} is a result file; give --out another name", target.display());
    for (path, results) in paths.iter().zip(&files) {
        if let Some(why) = &results.machine.emulation {
            eprintln!("note: {} ran under emulation ({why:?}), so it is not plotted", path.display());
        }
    }
    file::write(target, &render(&files)?)?;
    Ok(writeln!(out, "Wrote {}", target.display())?)
}
