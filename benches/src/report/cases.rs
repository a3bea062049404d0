//! The questions that the table and the page both ask of a set of rows.

use super::format::{Case, Findings, Medium, Path, Results, Role, Row};
use super::units;
use std::fmt;

/// The items without repeats, in the order of their first appearance.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

pub fn geometric_mean(ratios: Vec<f64>) -> Option<f64> {
    (!ratios.is_empty()).then(|| (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp())
}

impl fmt::Display for Case {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.workload)?;
        if let Some(size) = self.size {
            write!(out, ", size {}", units::grouped(size as u64))?;
        }
        self.update_percent.map_or(Ok(()), |percent| write!(out, ", {percent}% updates"))
    }
}

impl Results {
    pub fn cases(&self) -> Vec<&Case> {
        distinct(self.rows.iter().map(|row| &row.case))
    }

    pub fn rows_of<'a>(&'a self, case: &'a Case) -> impl Iterator<Item = &'a Row> + Clone {
        self.rows.iter().filter(move |row| row.case == *case)
    }

    /// The rows of the same case and number of threads as `row`, itself included.
    pub fn beside<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = &'a Row> {
        self.rows_of(&row.case).filter(|other| other.threads == row.threads)
    }

    /// The rows of hytm as a program gets it by default: hybrid if the run has that path, or else in software.
    pub fn as_shipped(&self) -> impl Iterator<Item = &Row> {
        let path = if self.has_hybrid() { Path::Hybrid } else { Path::Software };
        self.rows.iter().filter(move |row| row.role == Role::Subject && row.path == Some(path))
    }

    pub fn has_hybrid(&self) -> bool {
        self.rows.iter().any(|row| row.path == Some(Path::Hybrid))
    }

    /// The row of the same contender on the software path.
    pub fn in_software<'a>(&'a self, row: &'a Row) -> Option<&'a Row> {
        self.beside(row).find(|other| other.contender == row.contender && other.path == Some(Path::Software))
    }

    /// The fastest peer of a row of hytm's.
    pub fn best_peer<'a>(&'a self, row: &'a Row) -> Option<&'a Row> {
        let peers = self.beside(row).filter(|other| row.role.is_hytm() && other.role == Role::Peer);
        peers.max_by(|a, b| a.rate().total_cmp(&b.rate()))
    }

    /// The facts about a run that a reader needs before its figures, as pairs of a name and a value.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let (machine, build) = (&self.machine, &self.build);
        let commit = build.commit.as_deref().unwrap_or("unknown");
        let features = build.features.iter().map(|feature| format!(", {feature}")).collect::<String>();
        let warning = if build.optimized { "" } else { ", NOT OPTIMIZED: build with --release" };
        let mut facts = vec![
            ("CPU", format!("{} ({}, {}, {} logical)", machine.cpu, machine.arch, machine.os, machine.logical_cpus)),
            ("HTM", machine.htm.status.clone()),
            ("Build", format!("hytm {}, commit {commit}{features}, {}{warning}", build.hytm, build.compiler)),
            ("Run", format!("{}, {} rounds of {}", self.started, self.rounds, units::time(self.round_seconds))),
        ];
        facts.extend(machine.emulation.iter().map(|why| ("EMULATED", format!("{why}; these are no CPU's timings"))));
        facts.extend(self.skipped.iter().map(|what| ("Skipped", what.clone())));
        facts.extend(self.failures.iter().map(|what| ("FAILED", what.clone())));
        facts
    }
}

impl Row {
    pub fn rate(&self) -> f64 {
        self.operations_per_second.median
    }

    /// The contender, with its path if it has a choice.
    pub fn entrant(&self) -> String {
        self.path.map_or_else(|| self.contender.clone(), |path| format!("{} ({})", self.contender, path.name()))
    }
}

impl Findings {
    fn commits_in(&self, medium: Medium) -> f64 {
        self.commits.iter().filter(|commits| commits.ran_in == medium).map(|commits| commits.count as f64).sum()
    }

    /// The share of commits that were made in hardware.
    pub fn hardware_share(&self) -> Option<f64> {
        let hardware = self.commits_in(Medium::Hardware);
        let all = hardware + self.commits_in(Medium::Software);
        (all > 0.0).then(|| hardware / all)
    }

    /// The share of the attempts in `medium` that aborted.
    pub fn abort_rate(&self, medium: Medium) -> Option<f64> {
        let aborts = self.aborts.iter().filter(|aborts| aborts.ran_in == medium).map(|aborts| aborts.count as f64);
        let aborted: f64 = aborts.sum();
        let attempts = aborted + self.commits_in(medium);
        (attempts > 0.0).then(|| aborted / attempts)
    }
}
