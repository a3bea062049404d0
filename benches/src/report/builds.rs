//! What changed between two runs on one CPU.

use super::charts::{self, tag};
use super::format::{Results, Row};
use super::noise::{self, Verdict};
use super::units;

const COLUMNS: [&str; 6] = ["row", "time before", "time after", "speed", "peers' drift", "change"];

pub fn share_a_cpu(a: &Results, b: &Results) -> bool {
    let (a, b) = (&a.machine, &b.machine);
    (&a.cpu, &a.arch, a.logical_cpus) == (&b.cpu, &b.arch, b.logical_cpus)
}

/// One row, as each of the two runs has it.
struct Pair<'a> {
    before: &'a Row,
    after: &'a Row,
}

impl Pair<'_> {
    fn speed(&self) -> f64 {
        self.after.rate() / self.before.rate()
    }

    fn cells(&self, drift: f64, verdict: Verdict) -> [String; COLUMNS.len()] {
        let (row, time) = (self.after, |row: &Row| units::time(1.0 / row.rate()));
        let mark = match verdict {
            Verdict::Faster => "▲ faster",
            Verdict::Slower => "▼ slower",
            Verdict::Unclear => "",
        };
        let name = format!("{}, {}: {}", row.case, units::threads(row.threads), row.entrant());
        [name, time(self.before), time(row), units::ratio(self.speed()), units::ratio(drift), mark.into()]
    }
}

pub fn render(before: &Results, after: &Results) -> String {
    let pair = |after| Some(Pair { before: before.rows.iter().find(|row| is_same_row(row, after))?, after });
    let (ours, others): (Vec<_>, Vec<_>) = after.rows.iter().filter_map(pair).partition(|it| it.after.role.is_hytm());
    let overall = drift(others.iter()).unwrap_or(1.0);
    let judged = Vec::from_iter(ours.iter().map(|pair| {
        let drift = drift(others.iter().filter(|other| other.after.case == pair.after.case)).unwrap_or(overall);
        let verdict = noise::judge(pair.after.operations_per_second, pair.before.operations_per_second, drift);
        (verdict, pair.cells(drift, verdict))
    }));
    let lines = |verdict| Vec::from_iter(judged.iter().filter(|line| line.0 == verdict).map(|line| line.1.clone()));
    let [slower, faster, unclear] = [Verdict::Slower, Verdict::Faster, Verdict::Unclear].map(lines);
    let counts = format!(
        "Rows of hytm's in both runs: {}. Slower: {}. Faster: {}. Within the noise: {}.",
        judged.len(),
        slower.len(),
        faster.len(),
        unclear.len()
    );
    let (mut html, marked) = (tag("p", &counts), [slower, faster].concat());
    if !marked.is_empty() {
        html += &charts::table(COLUMNS, marked);
    }
    if !unclear.is_empty() {
        html +=
            &format!("<details>{}{}</details>", tag("summary", "Within the noise"), charts::table(COLUMNS, unclear));
    }
    html
}

/// A workload may move to another group, but it takes a new name when its work changes.
fn is_same_row(a: &Row, b: &Row) -> bool {
    (&a.case.workload, a.case.size, a.case.update_percent) == (&b.case.workload, b.case.size, b.case.update_percent)
        && (a.threads, &a.contender, a.path) == (b.threads, &b.contender, b.path)
}

/// The median factor by which rows with no code of hytm's changed, in either direction: the machine's doing.
fn drift<'a>(others: impl Iterator<Item = &'a Pair<'a>>) -> Option<f64> {
    let mut factors = Vec::from_iter(others.map(|pair| pair.speed().max(1.0 / pair.speed())));
    factors.sort_by(f64::total_cmp);
    factors.get(factors.len() / 2).copied()
}
