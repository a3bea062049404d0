//! What describes a workload and its contenders.

use crate::harness::{Build, Empty, Job, Params, Parties};
use crate::report::format::{Case, Role};
use std::ops::RangeInclusive;

pub(crate) struct Contender {
    pub name: &'static str,
    pub role: Role,
    /// `None` for libitm, whose rows are a C program.
    build: Option<Build>,
}

impl Contender {
    pub const LIBITM: Self = Self { name: "libitm", role: Role::Reference, build: None };
    pub const SEQUENTIAL: &str = "sequential";

    pub fn new<J: Job + 'static>(name: &'static str, role: Role, build: impl Fn(Params) -> J + 'static) -> Self {
        Self { name, role, build: Some(Build::Job(Box::new(move |params| Box::new(build(params))))) }
    }

    pub fn of_parties(name: &'static str, role: Role, build: fn(Params) -> Parties) -> Self {
        Self { name, role, build: Some(Build::Parties(build)) }
    }

    pub fn of_growth(name: &'static str, role: Role, empty: Empty) -> Self {
        Self { name, role, build: Some(Build::Growth(empty)) }
    }

    pub fn is_growth(&self) -> bool {
        matches!(self.build, Some(Build::Growth(_)))
    }

    pub fn build(&self) -> Option<&Build> {
        self.build.as_ref()
    }

    pub fn is_libitm(&self) -> bool {
        self.build.is_none()
    }

    /// Its job, if it is one.
    pub fn job(&self, params: Params) -> Option<Box<dyn Job>> {
        match self.build()? {
            Build::Job(build) => Some(build(params)),
            Build::Parties(_) | Build::Growth(_) => None,
        }
    }

    pub fn runs_on(&self, threads: usize) -> bool {
        self.objection_to(threads).is_none()
    }

    /// Why it cannot run on that many threads, as a phrase to follow its name.
    pub fn objection_to(&self, threads: usize) -> Option<&'static str> {
        match self.build {
            Some(Build::Parties(_)) if !threads.is_multiple_of(2) => {
                Some("needs an even number of threads here, half to send and half to receive")
            }
            _ => (threads > 1 && (self.name == Self::SEQUENTIAL || self.is_growth()))
                .then_some("runs on one thread only"),
        }
    }
}

/// The thread counts that a workload runs at unless told otherwise.
#[derive(Clone, Copy)]
pub(crate) enum DefaultThreads {
    One,
    Two,
    /// Powers of two up to the number of CPUs, and that number.
    UpToCpus,
    FourPerCpu,
}

impl DefaultThreads {
    pub fn counts(self, cpus: usize) -> Vec<usize> {
        match self {
            Self::One => vec![1],
            Self::Two => vec![2],
            Self::UpToCpus => (0..=cpus.ilog2()).map(|exponent| 1 << exponent).chain([cpus]).collect(),
            Self::FourPerCpu => vec![4 * cpus],
        }
    }
}

pub(crate) struct Workload {
    pub group: &'static str,
    pub name: &'static str,
    pub about: &'static str,
    /// The sizes that it runs at by default; none if it has no size.
    pub sizes: &'static [usize],
    pub size_limits: RangeInclusive<usize>,
    /// The update percentages that it runs at by default; none if its mix is fixed.
    pub updates: &'static [u8],
    pub update_limits: RangeInclusive<u8>,
    /// Whether an operation makes as many accesses as the size says.
    pub accesses_everything: bool,
    pub default_threads: DefaultThreads,
    pub contenders: Vec<Contender>,
}

impl Workload {
    /// A workload with no settings. [`catalog`](super::catalog) gives it its group.
    pub fn new(name: &'static str, about: &'static str) -> Self {
        Self {
            group: "",
            name,
            about,
            sizes: &[],
            size_limits: 2..=100_000_000,
            updates: &[],
            update_limits: 0..=100,
            accesses_everything: false,
            default_threads: DefaultThreads::UpToCpus,
            contenders: Vec::new(),
        }
    }

    pub fn sizes(self, sizes: &'static [usize]) -> Self {
        Self { sizes, ..self }
    }

    pub fn size_limits(self, size_limits: RangeInclusive<usize>) -> Self {
        Self { size_limits, ..self }
    }

    pub fn updates(self, updates: &'static [u8]) -> Self {
        Self { updates, ..self }
    }

    pub fn update_limits(self, update_limits: RangeInclusive<u8>) -> Self {
        Self { update_limits, ..self }
    }

    pub fn per_access(self) -> Self {
        Self { accesses_everything: true, ..self }
    }

    pub fn default_threads(self, default_threads: DefaultThreads) -> Self {
        Self { default_threads, ..self }
    }

    pub fn with(mut self, contenders: impl IntoIterator<Item = Contender>) -> Self {
        self.contenders.extend(contenders);
        self
    }

    pub fn case(&self, size: Option<usize>, update_percent: Option<u8>) -> Case {
        let accesses_per_operation = size.filter(|_| self.accesses_everything);
        Case { group: self.group.into(), workload: self.name.into(), size, update_percent, accesses_per_operation }
    }

    /// Its defaults and contenders, spelled as the options that choose them.
    pub fn settings(&self) -> String {
        fn option(flag: &str, values: impl Iterator<Item = impl ToString>) -> String {
            let values: Vec<_> = values.map(|value| value.to_string()).collect();
            if values.is_empty() { String::new() } else { format!(" {flag} {}", values.join(",")) }
        }
        let contenders = option("-c", self.contenders.iter().map(|contender| contender.name));
        option("-s", self.sizes.iter()) + &option("-u", self.updates.iter()) + &contenders
    }
}

impl Params {
    pub fn of(case: &Case, threads: usize) -> Self {
        Self { size: case.size.unwrap_or(0), update_percent: case.update_percent.unwrap_or(0), threads }
    }
}
