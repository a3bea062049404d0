//! The project's speed targets, worked out from the rows that a run has.

use super::cases::distinct;
use super::format::{Case, Path, Results, Role, Row};
use super::units;

pub const COLUMNS: [&str; 4] = ["measure", "target", "hybrid", "software"];

/// Workload, contender, size, update share, and the least ratio to the fastest peer.
type PeerTarget = (&'static str, &'static str, Option<usize>, Option<u8>, f64);

const SIXTEEN_TRANSFERS: PeerTarget = ("transfer-16", "hytm", Some(65_536), None, 12.0);
const SHUFFLE_STRINGS: PeerTarget = ("shuffle-strings", "hytm", Some(1024), None, 2.5);
/// These hold at one thread, and make up the geometric mean at one and two.
const DROP_IN: [PeerTarget; 6] = [
    ("increment", "hytm", None, None, 9.0),
    ("transfer", "hytm", Some(1024), None, 9.0),
    SIXTEEN_TRANSFERS,
    ("sum", "hytm", Some(1024), Some(0), 50.0),
    ("swap-strings", "hytm", Some(2), None, 4.0),
    ("arc-list", "hytm", Some(128), Some(10), 4.0),
];
const SNAPSHOT_SUM: PeerTarget = ("sum", "hytm-snapshot", Some(1024), Some(0), 120.0);
const AT_ONE_AND_TWO_THREADS: [PeerTarget; 6] = [
    ("nested-maps", "hytm", Some(300), None, 1.0),
    ("edit-buffers", "hytm", Some(65_536), None, 1.0),
    ("mesh", "hytm", Some(2_000_000), None, 6.0),
    ("array-sum", "hytm", Some(1024), Some(0), 1.0 / 3.0),
    ("hash-map", "hytm", Some(65_536), Some(10), 1.0 / 2.0),
    ("skip-map", "hytm", Some(65_536), Some(10), 1.0 / 1.5),
];

/// A name, and a measure in which more is better.
type Merit = (&'static str, fn(&Row) -> Option<f64>);

const WAITING_MERITS: [Merit; 3] = [
    ("throughput to the best peer's", |row| Some(row.rate())),
    ("the best peer's p99 wait to hytm's", |row| Some(1.0 / row.findings.waiting?.p99_seconds)),
    ("least-served share to the best peer's", |row| Some(row.findings.waiting?.least_served_share)),
];
const WITHIN_TWICE: f64 = 0.5;

/// One line under [`COLUMNS`] for each target whose rows are all there.
pub fn lines(results: &Results) -> Vec<[String; COLUMNS.len()]> {
    let mut sheet = Sheet { results, lines: Vec::new() };
    for target in DROP_IN.into_iter().chain([SNAPSHOT_SUM]) {
        sheet.against_peers(target, 1);
    }
    sheet.drop_in_summary();
    for target in [SIXTEEN_TRANSFERS, SHUFFLE_STRINGS] {
        sheet.against_peers(target, 2);
    }
    for target in AT_ONE_AND_TWO_THREADS {
        sheet.against_peers(target, 1);
        sheet.against_peers(target, 2);
    }
    for case in results.cases() {
        sheet.within(case);
        sheet.waiting(case);
    }
    sheet.cost_per_access();
    sheet.lines
}

struct Sheet<'a> {
    results: &'a Results,
    lines: Vec<[String; COLUMNS.len()]>,
}

impl<'a> Sheet<'a> {
    fn add(&mut self, measure: String, least: Option<f64>, ratio: impl Fn(&Self, Path) -> Option<f64>) {
        let verdict =
            |ratio| units::ratio(ratio) + if least.is_some_and(|least| ratio < least) { " missed" } else { "" };
        let [hybrid, software] = [Path::Hybrid, Path::Software].map(|path| ratio(self, path).map(verdict));
        if hybrid.is_some() || software.is_some() {
            let line = [Some(measure), least.map(units::ratio), hybrid, software];
            self.lines.push(line.map(Option::unwrap_or_default));
        }
    }

    fn row(&self, case: &'a Case, contender: &str, threads: usize, path: Path) -> Option<&'a Row> {
        let mut rows = self.results.rows_of(case);
        rows.find(|row| row.contender == contender && row.threads == threads && row.path == Some(path))
    }

    fn peer_ratio(
        &self,
        (workload, contender, size, updates, _): PeerTarget,
        threads: usize,
        path: Path,
    ) -> Option<f64> {
        let is_meant = |case: &&Case| case.workload == workload && case.size == size && case.update_percent == updates;
        let case = self.results.rows.iter().map(|row| &row.case).find(is_meant)?;
        self.results.ratio_to_peers(self.row(case, contender, threads, path)?)
    }

    fn against_peers(&mut self, target: PeerTarget, threads: usize) {
        let (workload, contender, .., least) = target;
        let measure = format!("{workload}, {}: {contender} to the fastest peer", units::threads(threads));
        self.add(measure, Some(least), |sheet, path| sheet.peer_ratio(target, threads, path));
    }

    fn drop_in_summary(&mut self) {
        let ratios = |sheet: &Self, path| -> Option<Vec<f64>> {
            DROP_IN.iter().flat_map(|&target| [1, 2].map(|threads| sheet.peer_ratio(target, threads, path))).collect()
        };
        self.add("six drop-in rows, 1 and 2 threads: geometric mean".into(), Some(16.0), |sheet, path| {
            ratios(sheet, path).map(|all| (all.iter().map(|ratio| ratio.ln()).sum::<f64>() / all.len() as f64).exp())
        });
        self.add("six drop-in rows, 1 and 2 threads: lowest".into(), Some(2.0), |sheet, path| {
            ratios(sheet, path)?.into_iter().reduce(f64::min)
        });
    }

    /// The targets that set two rows of one case against each other.
    fn within(&mut self, case: &'a Case) {
        let mut compare = |threads, what: &str, least, (other, other_threads)| {
            self.add(format!("{case}, {}: hytm to {what}", units::threads(threads)), Some(least), |sheet, path| {
                let (ours, theirs) =
                    (sheet.row(case, "hytm", threads, path)?, sheet.row(case, other, other_threads, path)?);
                Some(ours.rate() / theirs.rate())
            });
        };
        compare(2, "libitm", 1.0, ("libitm", 2));
        compare(1, "hytm alone", 1.0 / 1.5, ("hytm-alone", 1));
        match case.workload.as_str() {
            "array-transfer-16" => compare(1, "libitm", 1.0, ("libitm", 1)),
            "separate" => compare(2, "1 thread", 1.8, ("hytm", 1)),
            "long-list" => compare(2, "all opaque", 1.5, ("hytm-opaque", 2)),
            _ => {}
        }
    }

    fn waiting(&mut self, case: &'a Case) {
        let rows = self.results.rows_of(case).filter(|row| row.findings.waiting.is_some());
        for threads in distinct(rows.map(|row| row.threads)) {
            for (name, merit) in WAITING_MERITS {
                self.add(format!("{case}, {}: {name}", units::threads(threads)), Some(WITHIN_TWICE), |sheet, path| {
                    sheet.results.ratio_to_best_peer(sheet.row(case, "hytm", threads, path)?, merit)
                });
            }
        }
    }

    fn cost_per_access(&mut self) {
        let results = self.results;
        let sized = || results.rows.iter().filter(|row| row.role == Role::Subject && row.threads == 1);
        for workload in distinct(sized().map(|row| &row.case.workload)) {
            self.add(format!("{workload}: dearest to cheapest access over the sizes"), None, |_, path| {
                let rows = sized().filter(|row| row.case.workload == *workload && row.path == Some(path));
                let mut rates: Vec<_> =
                    rows.filter_map(|row| Some(row.rate() * row.case.accesses_per_operation? as f64)).collect();
                rates.sort_by(f64::total_cmp);
                (rates.len() > 1).then(|| rates[rates.len() - 1] / rates[0])
            });
        }
    }
}
