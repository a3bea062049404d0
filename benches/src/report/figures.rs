//! Figures worked out from a run's rows, and how each stands against its target.

use super::format::{Case, Path, Results, Role, Row};
use super::units;

pub const COLUMNS: [&str; 4] = ["measure", "target", "hybrid", "software"];

pub type Line = [String; COLUMNS.len()];

/// Something that a row may have measured.
#[derive(Clone, Copy)]
pub struct Quantity {
    name: &'static str,
    of: fn(&Row) -> Option<f64>,
    show: fn(f64) -> String,
    more_is_better: bool,
}

const fn gain(name: &'static str, show: fn(f64) -> String, of: fn(&Row) -> Option<f64>) -> Quantity {
    Quantity { name, of, show, more_is_better: true }
}

const fn cost(name: &'static str, show: fn(f64) -> String, of: fn(&Row) -> Option<f64>) -> Quantity {
    Quantity { name, of, show, more_is_better: false }
}

pub const SPEED: Quantity = gain("speed", units::rate, |row| Some(row.rate()));
pub const TIME: Quantity = cost("time", units::time, |row| Some(1.0 / row.rate()));
pub const P99_WAIT: Quantity = cost("p99 wait", units::time, |row| Some(row.findings.waiting?.p99_seconds));
pub const LEAST_SERVED: Quantity =
    gain("least-served share", units::percent, |row| Some(row.findings.waiting?.least_served_share));
pub const BYTES_PER_ENTRY: Quantity =
    cost("bytes per entry", units::short, |row| Some(row.findings.memory.data_bytes? as f64 / row.case.size? as f64));
pub const ALLOCATIONS: Quantity =
    cost("allocations", units::short, |row| row.findings.memory.allocations_per_operation);
pub const LONGEST_INSERT: Quantity = cost("longest insert", units::time, |row| row.findings.longest_insert_seconds);
pub const MEAN_RUNS: Quantity = cost("runs per call", units::short, |row| Some(row.findings.runs?.mean));
pub const MOST_RUNS: Quantity =
    cost("most runs of a call", |runs| runs.to_string(), |row| Some(row.findings.runs?.most as f64));
pub const LOST_RUNS: Quantity =
    cost("share of runs lost", units::fine_percent, |row| Some(1.0 - 1.0 / row.findings.runs?.mean));
pub const WRITERS_SPEED: Quantity = gain("writers' speed", units::rate, |row| row.findings.background_per_second);

/// The row that a figure's own is divided by.
#[derive(Clone, Copy)]
pub enum Base {
    BestPeer,
    Contender(&'static str),
    OneThread,
    Software,
}

#[derive(Clone, Copy)]
pub struct Figure {
    workload: &'static str,
    contender: &'static str,
    quantity: Quantity,
    base: Option<Base>,
    /// On one thread and on two: the least of a gain, or the most of a cost.
    targets: [Option<f64>; 2],
    /// The settings for which the targets are meant. Any will do where there are none.
    sizes: &'static [usize],
    update_percent: Option<u8>,
}

impl Quantity {
    pub fn of(self, workload: &'static str) -> Figure {
        let (base, update_percent) = (None, None);
        Figure { workload, contender: "hytm", quantity: self, base, targets: [None; 2], sizes: &[], update_percent }
    }
}

impl Figure {
    pub fn by(self, contender: &'static str) -> Self {
        Self { contender, ..self }
    }

    pub fn over(self, base: Base) -> Self {
        Self { base: Some(base), ..self }
    }

    pub fn on_one(self, target: f64) -> Self {
        Self { targets: [Some(target), self.targets[1]], ..self }
    }

    pub fn on_two(self, target: f64) -> Self {
        Self { targets: [self.targets[0], Some(target)], ..self }
    }

    pub fn on_both(self, target: f64) -> Self {
        self.on_one(target).on_two(target)
    }

    pub fn at_sizes(self, sizes: &'static [usize]) -> Self {
        Self { sizes, ..self }
    }

    pub fn at_updates(self, percent: u8) -> Self {
        Self { update_percent: Some(percent), ..self }
    }

    /// One line for each number of threads and each setting that the run has the rows for.
    pub fn lines(&self, results: &Results) -> Vec<Line> {
        let mut settings = super::cases::distinct(self.rows(results).map(|row| (row.threads, &row.case)));
        settings.sort_by_key(|&(threads, _)| threads);
        let show = if self.base.is_some() { units::ratio } else { self.quantity.show };
        let line = |(threads, case): (usize, &Case)| {
            let value = |path| {
                let is_meant = |row: &&Row| row.case == *case && row.threads == threads && row.path == Some(path);
                self.value(results, self.rows(results).find(is_meant)?)
            };
            let measure = format!("{case}, {}: {}", units::threads(threads), self.name());
            line(measure, self.target(case, threads), show, value)
        };
        settings.into_iter().filter_map(line).collect()
    }

    /// Its values on one thread and on two, at each setting that its targets are meant for, if all are there.
    pub fn targeted_values(&self, results: &Results, path: Path) -> Option<Vec<f64>> {
        let is_meant = |row: &&Row| row.path == Some(path) && row.threads <= 2 && self.is_meant_for(&row.case);
        let values: Vec<_> = self.rows(results).filter(is_meant).filter_map(|row| self.value(results, row)).collect();
        (values.len() == 2 * self.sizes.len().max(1)).then_some(values)
    }

    fn rows<'a>(&self, results: &'a Results) -> impl Iterator<Item = &'a Row> {
        results.rows.iter().filter(|row| row.case.workload == self.workload && row.contender == self.contender)
    }

    fn name(&self) -> String {
        let owner = if self.contender == "hytm" { String::new() } else { format!("{}'s ", self.contender) };
        let base = match self.base {
            None => String::new(),
            Some(Base::BestPeer) => " over the best peer's".into(),
            Some(Base::Contender(name)) => format!(" over {name}'s"),
            Some(Base::OneThread) => " over one thread's".into(),
            Some(Base::Software) => " over software's".into(),
        };
        format!("{owner}{}{base}", self.quantity.name)
    }

    fn is_meant_for(&self, case: &Case) -> bool {
        (self.sizes.is_empty() || case.size.is_some_and(|size| self.sizes.contains(&size)))
            && self.update_percent.is_none_or(|percent| case.update_percent == Some(percent))
    }

    fn target(&self, case: &Case, threads: usize) -> Option<Target> {
        // Parties that wait for each other outnumber the CPUs, so their target holds for any number.
        let place = if case.group == "waiting" { 1 } else { threads - 1 };
        let limit = self.targets.get(place)?.filter(|_| self.is_meant_for(case))?;
        Some(if self.quantity.more_is_better { Target::AtLeast(limit) } else { Target::AtMost(limit) })
    }

    fn value(&self, results: &Results, row: &Row) -> Option<f64> {
        let ours = (self.quantity.of)(row)?;
        let Some(base) = self.base else { return Some(ours) };
        let is_base = |other: &&Row| {
            let (same_threads, same_path) = (other.threads == row.threads, other.path == row.path);
            let same_contender = other.contender == row.contender;
            match base {
                Base::BestPeer => same_threads && other.role == Role::Peer,
                Base::Contender(name) => same_threads && other.contender == name && (same_path || other.path.is_none()),
                Base::OneThread => same_contender && same_path && other.threads == 1 && !same_threads,
                Base::Software => same_contender && same_threads && other.path == Some(Path::Software) && !same_path,
            }
        };
        let best = if self.quantity.more_is_better { f64::max } else { f64::min };
        let theirs = results.rows_of(&row.case).filter(is_base).filter_map(self.quantity.of).reduce(best)?;
        (theirs > 0.0).then(|| ours / theirs)
    }
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

/// None if neither path has a value.
pub fn line(
    measure: String,
    target: Option<Target>,
    show: fn(f64) -> String,
    value: impl Fn(Path) -> Option<f64>,
) -> Option<Line> {
    let verdict = |value: f64| match target {
        Some(Target::AtLeast(least)) if value < least => show(value) + " missed",
        Some(Target::AtMost(most)) if value > most => show(value) + " missed",
        _ => show(value),
    };
    let [hybrid, software] = [Path::Hybrid, Path::Software].map(|path| value(path).map(verdict));
    let target = target.map(|target| match target {
        Target::AtLeast(least) => format!(">= {}", show(least)),
        Target::AtMost(most) => format!("<= {}", show(most)),
    });
    (hybrid.is_some() || software.is_some())
        .then(|| [Some(measure), target, hybrid, software].map(Option::unwrap_or_default))
}
