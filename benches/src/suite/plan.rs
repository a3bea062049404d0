//! Turns the options into the list of processes to run.

use super::{RunOptions, libitm::Libitm};
use crate::harness::Params;
use crate::report::format::{Case, Machine, Path};
use crate::workloads::{Contender, DefaultThreads, Workload};
use anyhow::{Context, Result, ensure};
use std::process::Command;
use std::time::Duration;

/// Above this size, one thread count's processes are enough to hold in memory at once.
const LARGE: usize = 1_000_000;
const SHORTEST_ROW: Duration = Duration::from_millis(40);
const LONGEST_ROW: Duration = Duration::from_millis(500);
const MOST_FILLS: u32 = 2;

pub(super) struct Entrant<'a> {
    pub contender: &'a Contender,
    pub path: Option<Path>,
    pub threads: usize,
}

/// The rows that take turns with each other.
pub(super) struct Heat<'a> {
    pub case: Case,
    pub entrants: Vec<Entrant<'a>>,
}

impl Heat<'_> {
    /// Whether each round is one whole fill, which takes as long as it takes.
    fn is_growth(&self) -> bool {
        self.entrants.iter().any(|entrant| entrant.contender.is_growth())
    }
}

pub(super) struct Plan<'a> {
    pub heats: Vec<Heat<'a>>,
    pub rounds: u32,
    pub round: Duration,
    pub skipped: Vec<String>,
    libitm: Option<Libitm>,
}

impl<'a> Plan<'a> {
    pub fn new(catalog: &'a [Workload], options: &RunOptions, machine: &Machine) -> Result<Self> {
        let selection = &options.selection;
        let (cases, paths) = (selection.cases(catalog)?, paths(&options.path, machine)?);
        let mut plan = Self { heats: Vec::new(), rounds: 0, round: Duration::ZERO, skipped: Vec::new(), libitm: None };
        if cases.iter().flat_map(|(workload, _)| selection.contenders(workload)).any(Contender::is_libitm) {
            plan.libitm = Libitm::compile().map_err(|why| plan.skipped.push(format!("libitm: {why:#}"))).ok();
        }
        for (workload, case) in cases {
            for threads in thread_counts(&options.threads, workload.default_threads, machine.logical_cpus) {
                let can_run = |each: &&Contender| each.runs_on(threads) && (plan.libitm.is_some() || !each.is_libitm());
                let mut entrants = Vec::new();
                for contender in selection.contenders(workload).filter(can_run) {
                    if contender.role.is_hytm() || contender.is_libitm() {
                        entrants.extend(paths.iter().map(|&path| Entrant { contender, path: Some(path), threads }));
                    } else {
                        entrants.push(Entrant { contender, path: None, threads });
                    }
                }
                if entrants.is_empty() {
                    let objection = |each: &Contender| Some((each.name, each.objection_to(threads)?));
                    if let Some((name, objection)) = selection.contenders(workload).find_map(objection) {
                        plan.skipped.push(format!("{case}, threads {threads}: {name} {objection}"));
                    }
                    continue;
                }
                match plan.heats.last_mut() {
                    Some(heat) if heat.case == case && case.size <= Some(LARGE) => heat.entrants.append(&mut entrants),
                    _ => plan.heats.push(Heat { case: case.clone(), entrants }),
                }
            }
        }
        ensure!(plan.rows() > 0, "nothing to run: {}", plan.skipped.join("; "));
        let fitting = (options.total / plan.rows() as u32).clamp(SHORTEST_ROW, LONGEST_ROW);
        let row = options.duration.unwrap_or(fitting);
        // Many short rounds give a steadier median than a few long ones.
        plan.rounds = options.rounds.unwrap_or((row.as_millis() / 10).clamp(5, 25) as u32);
        plan.round = row / plan.rounds;
        Ok(plan)
    }

    pub fn rows(&self) -> usize {
        self.heats.iter().map(|heat| heat.entrants.len()).sum()
    }

    pub fn rounds_of(&self, heat: &Heat) -> u32 {
        if heat.is_growth() { self.rounds.min(MOST_FILLS) } else { self.rounds }
    }

    /// An untimed lead-in to each round, which wins back the caches from the process before.
    pub fn warm_up(&self, heat: &Heat) -> Option<Duration> {
        (!heat.is_growth()).then(|| self.round / 4)
    }

    pub fn command(&self, case: &Case, entrant: &Entrant) -> Result<Command> {
        let in_software = entrant.path == Some(Path::Software);
        if let Some(libitm) = self.libitm.as_ref().filter(|_| entrant.contender.is_libitm()) {
            return Ok(libitm.command(&case.workload, Params::of(case, entrant.threads), in_software));
        }
        let mut command = Command::new(std::env::current_exe().context("cannot find this program's own file")?);
        command.args(["serve", &case.workload, "--contender", entrant.contender.name]);
        command.arg(format!("--threads={}", entrant.threads));
        command.args(case.size.map(|size| format!("--size={size}")));
        command.args(case.update_percent.map(|percent| format!("--updates={percent}")));
        command.envs(in_software.then_some(("HYTM_HTM", "off")));
        Ok(command)
    }
}

fn paths(asked: &[Path], machine: &Machine) -> Result<Vec<Path>> {
    let htm = &machine.htm;
    ensure!(htm.available || !asked.contains(&Path::Hybrid), "--path hybrid needs HTM. Here: {}", htm.status);
    let is_wanted = |path: &Path| asked.contains(path) || asked.is_empty() && (htm.available || *path != Path::Hybrid);
    Ok([Path::Hybrid, Path::Software].into_iter().filter(is_wanted).collect())
}

fn thread_counts(asked: &[usize], default: DefaultThreads, cpus: usize) -> Vec<usize> {
    let mut counts = if asked.is_empty() { default.counts(cpus) } else { asked.to_vec() };
    counts.sort_unstable();
    counts.dedup();
    counts
}

#[test]
fn default_thread_counts_end_at_the_number_of_cpus() {
    assert_eq!(thread_counts(&[], DefaultThreads::UpToCpus, 1), [1]);
    assert_eq!(thread_counts(&[], DefaultThreads::UpToCpus, 12), [1, 2, 4, 8, 12]);
    assert_eq!(thread_counts(&[8, 1, 8], DefaultThreads::UpToCpus, 2), [1, 8]);
}
