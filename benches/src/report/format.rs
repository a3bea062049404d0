//! The result file, version 1. `docs/benchmarking.md` describes each field.
//!
//! Every release must open every earlier file. Add fields only with `#[serde(default)]`; for any other change, raise
//! [`VERSION`] and convert older files when they are read.

use serde::{Deserialize, Serialize};

pub const FORMAT: &str = "hytm-bench";
pub const VERSION: u64 = 1;

#[derive(Debug, Deserialize, Serialize)]
pub struct Results {
    pub format: String,
    pub version: u64,
    pub label: String,
    pub started: String,
    pub machine: Machine,
    pub build: BuildInfo,
    pub rounds: u32,
    pub round_seconds: f64,
    pub skipped: Vec<String>,
    pub failures: Vec<String>,
    pub rows: Vec<Row>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Machine {
    pub cpu: String,
    pub arch: String,
    pub os: String,
    pub logical_cpus: usize,
    pub htm: Htm,
    /// Why the run is taken for emulated, if it is.
    pub emulation: Option<String>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Htm {
    pub available: bool,
    pub status: String,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct BuildInfo {
    pub hytm: String,
    pub commit: Option<String>,
    pub compiler: String,
    pub optimized: bool,
    pub features: Vec<String>,
}

/// What the contenders of one comparison have in common, but for the number of threads.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Case {
    pub group: String,
    pub workload: String,
    pub size: Option<usize>,
    pub update_percent: Option<u8>,
    /// Set where cost per access is what matters.
    pub accesses_per_operation: Option<usize>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Row {
    pub case: Case,
    pub threads: usize,
    pub contender: String,
    pub role: Role,
    /// `None` for a contender that has no hardware path.
    pub path: Option<Path>,
    pub operations_per_second: Throughput,
    pub findings: Findings,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// hytm, used in the usual way.
    Subject,
    /// hytm, used in another way.
    Variant,
    /// Ratios are to the fastest of these.
    Peer,
    /// Shown for scale only.
    Reference,
}

impl Role {
    pub fn is_hytm(self) -> bool {
        matches!(self, Self::Subject | Self::Variant)
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Path {
    /// Hardware first, then software
    Hybrid,
    /// Software only
    Software,
}

impl Path {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hybrid => "hybrid",
            Self::Software => "software",
        }
    }
}

/// Over all threads, across the rounds.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub struct Throughput {
    pub median: f64,
    pub min: f64,
    pub max: f64,
    /// The slowest and the fastest round once a quarter is left out at each end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub middle_half: Option<[f64; 2]>,
}

impl Throughput {
    /// Summarises at least one round.
    pub fn of(mut rounds: Vec<f64>) -> Self {
        rounds.sort_by(f64::total_cmp);
        let last = rounds.len() - 1;
        let median = rounds[last / 2].midpoint(rounds[last.div_ceil(2)]);
        Self {
            median,
            min: rounds[0],
            max: rounds[last],
            middle_half: Some([rounds[last / 4], rounds[last - last / 4]]),
        }
    }

    pub fn spread(self) -> f64 {
        (self.max - self.min) / self.median
    }
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Findings {
    pub commits: Vec<CommitCount>,
    pub aborts: Vec<AbortCount>,
    pub memory: Memory,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waiting: Option<Waiting>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<Runs>,
    /// Updates by the threads that are only there to get in the way of the measured one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub background_per_second: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longest_insert_seconds: Option<f64>,
}

/// How often a transaction's closure ran in one call.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Runs {
    pub mean: f64,
    pub most: u64,
}

/// How the threads or tasks of a row were served, where they wait for each other.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Waiting {
    pub p99_seconds: f64,
    /// The turns of the sender or receiver that had fewest, over the mean of its side: 1 is even, and 0 is starved.
    pub least_served_share: f64,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct CommitCount {
    pub form: String,
    pub ran_in: Medium,
    pub count: u64,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct AbortCount {
    pub form: String,
    pub ran_in: Medium,
    pub cause: String,
    pub count: u64,
}

/// Where an attempt ran.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Medium {
    Hardware,
    Software,
}

#[derive(Debug, Default, Deserialize, Serialize)]
pub struct Memory {
    pub data_bytes: Option<u64>,
    pub peak_resident_bytes: Option<u64>,
    pub allocations_per_operation: Option<f64>,
    pub allocations_per_write: Option<f64>,
}
