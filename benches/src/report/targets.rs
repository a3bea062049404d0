//! The figures that the project publishes, and its targets for them.

use super::cases::geometric_mean;
use super::figures::Base::{BestPeer, Contender, OneThread, Software};
use super::figures::{
    self, ALLOCATIONS, BYTES_PER_ENTRY, Figure, LEAST_SERVED, LONGEST_INSERT, LOST_RUNS, Line, MEAN_RUNS, MOST_RUNS,
    P99_WAIT, SPEED, TIME, Target, WRITERS_SPEED,
};
use super::format::{Results, Role};
use super::units;

const SMALL_AND_LARGE: &[usize] = &[1024, 1_000_000];
const MILLION: &[usize] = &[1_000_000];

/// The figures whose rows the run has, under headings.
pub fn sections(results: &Results) -> Vec<(&'static str, Vec<Line>)> {
    let lines = |figures: Vec<Figure>| figures.iter().flat_map(|figure| figure.lines(results)).collect::<Vec<_>>();
    let mut sections = vec![
        ("drop-in", [lines(drop_in()), drop_in_summary(results)].concat()),
        ("shapes, arrays and bystanders", [lines(shapes()), cost_per_access(results)].concat()),
        ("waiting", lines(waiting())),
        ("collections", [lines(collections()), collections_summary(results)].concat()),
        ("growth", lines(growth())),
        ("false-conflicts", lines(false_conflicts())),
        ("stamp", lines(stamp())),
        ("polymorphic", lines(polymorphic())),
        ("outheritance", lines(outheritance())),
        ("versioned-boxes", lines(versioned_boxes())),
        ("proust", lines(proust())),
        ("strong-atomicity", lines(strong_atomicity())),
    ];
    sections.retain(|(_, lines)| !lines.is_empty());
    sections
}

fn speed_to_peers(workload: &'static str) -> Figure {
    SPEED.of(workload).over(BestPeer)
}

fn time_to_peers(workload: &'static str) -> Figure {
    TIME.of(workload).over(BestPeer)
}

fn speed_to_opaque(workload: &'static str) -> Figure {
    SPEED.of(workload).over(Contender("hytm-opaque"))
}

fn six_drop_in_rows() -> [Figure; 6] {
    [
        speed_to_peers("increment").on_one(9.0),
        speed_to_peers("transfer").at_sizes(&[1024]).on_one(9.0),
        speed_to_peers("transfer-16").at_sizes(&[65_536]).on_both(12.0),
        speed_to_peers("sum").at_sizes(&[1024]).at_updates(0).on_one(50.0),
        speed_to_peers("swap-strings").at_sizes(&[2]).on_one(4.0),
        speed_to_peers("arc-list").at_sizes(&[128]).at_updates(10).on_one(4.0),
    ]
}

fn drop_in() -> Vec<Figure> {
    let mut figures = Vec::from(six_drop_in_rows());
    figures.extend([
        speed_to_peers("sum").by("hytm-snapshot").at_sizes(&[1024]).at_updates(0).on_one(120.0),
        speed_to_peers("shuffle-strings").at_sizes(&[1024]).on_two(2.5),
        speed_to_peers("nested-maps").at_sizes(&[300]).on_both(1.0),
        speed_to_peers("edit-buffers").at_sizes(&[65_536]).on_both(1.0),
    ]);
    let to_libitm = |workload| SPEED.of(workload).over(Contender("libitm")).on_two(1.0);
    figures.extend(["increment", "transfer", "transfer-16", "sum"].map(to_libitm));
    figures
}

fn shapes() -> Vec<Figure> {
    let mut figures = vec![
        SPEED.of("separate").over(OneThread).on_two(1.8),
        speed_to_peers("mesh").at_sizes(&[2_000_000]).on_both(6.0),
        speed_to_peers("read-atomic"),
        speed_to_peers("write-atomic"),
        SPEED.of("array-transfer-16").over(Contender("libitm")).on_both(1.0),
        SPEED.of("array-sum").over(Contender("libitm")).on_two(1.0),
        time_to_peers("array-sum").at_sizes(&[1024]).at_updates(0).on_both(3.0),
    ];
    let to_alone = |workload| TIME.of(workload).over(Contender("hytm-alone")).on_one(1.5);
    figures.extend(["after-exits", "beside-idlers", "beside-waiter"].map(to_alone));
    figures
}

fn waiting() -> Vec<Figure> {
    let within_twice = |workload| {
        [(TIME, 2.0), (P99_WAIT, 2.0), (LEAST_SERVED, 0.5)]
            .map(|(quantity, target)| quantity.of(workload).over(BestPeer).on_two(target))
    };
    ["ping-pong", "many-to-many", "ping-pong-tasks", "many-tasks"].map(within_twice).concat()
}

fn six_collection_rows() -> [Figure; 6] {
    let map = |workload| time_to_peers(workload).at_sizes(SMALL_AND_LARGE).at_updates(10);
    [
        map("hash-map").on_both(1.0),
        map("tree-map").on_one(1.3).on_two(0.9),
        map("tree-range").on_both(1.0),
        map("reprice").at_updates(100).on_one(2.0).on_two(1.0),
        TIME.of("queue").over(Contender("crossbeam")).on_both(1.5),
        TIME.of("channel").over(Contender("crossbeam")).on_both(1.5),
    ]
}

fn collections() -> Vec<Figure> {
    let mut figures = Vec::from(six_collection_rows());
    figures.extend([
        time_to_peers("string-set").at_sizes(SMALL_AND_LARGE).at_updates(10).on_both(1.5),
        time_to_peers("skip-map").at_sizes(&[65_536]).at_updates(10).on_both(1.5),
        time_to_peers("vector"),
        TIME.of("tree-page"),
        time_to_peers("tree-page"),
        SPEED.of("reprice").over(Software).at_updates(100).on_both(1.3),
    ]);
    figures
}

fn growth() -> Vec<Figure> {
    let map = |workload| {
        let bytes = BYTES_PER_ENTRY.of(workload);
        let longest = LONGEST_INSERT.of(workload);
        [bytes.at_sizes(MILLION).on_one(40.0), bytes.over(BestPeer), longest, longest.over(BestPeer)]
    };
    let mut figures = ["hash-growth", "tree-growth"].map(map).concat();
    figures.extend([
        BYTES_PER_ENTRY.of("vector-growth"),
        BYTES_PER_ENTRY.of("vector-growth").over(Contender("vec")).at_sizes(MILLION).on_one(2.0),
        LONGEST_INSERT.of("vector-growth"),
    ]);
    figures
}

fn false_conflicts() -> Vec<Figure> {
    ["hash-disjoint", "hash-disjoint-16", "tree-disjoint", "tree-disjoint-16"].map(|name| LOST_RUNS.of(name)).into()
}

fn stamp() -> Vec<Figure> {
    let to_mutex = |workload| SPEED.of(workload).over(Contender("mutex"));
    let vacation = |workload| {
        let figures = [to_mutex(workload).on_one(0.8).on_two(1.5), SPEED.of(workload).over(Software).on_both(1.3)];
        figures.map(|figure| figure.at_sizes(&[16_384]))
    };
    let mut figures = ["vacation-low", "vacation-high"].map(vacation).concat();
    figures.extend([
        to_mutex("labyrinth"),
        SPEED.of("labyrinth").over(Contender("mutex-split")),
        to_mutex("labyrinth").by("hytm-opaque"),
        to_mutex("kmeans"),
        SPEED.of("kmeans").over(Contender("mutex-each")),
    ]);
    figures
}

/// On the long list, with nothing but updates.
fn list_to_opaque(workload: &'static str) -> Figure {
    speed_to_opaque(workload).at_sizes(&[4096]).at_updates(100)
}

fn polymorphic() -> Vec<Figure> {
    vec![
        speed_to_opaque("list-mix"),
        SPEED.of("list-mix").over(Contender("hytm-no-snapshot")),
        SPEED.of("list-mix").over(Contender("hytm-no-hand-over-hand")),
        speed_to_peers("list-mix"),
        list_to_opaque("list-updates").on_one(1.0).on_two(1.3),
        list_to_opaque("list-near-head").on_one(1.0).on_two(1.6),
        list_to_opaque("list-deep").on_two(3.0),
        speed_to_opaque("long-update"),
        MEAN_RUNS.of("long-update").by("hytm-opaque"),
        WRITERS_SPEED.of("long-update").over(Contender("hytm-opaque")),
    ]
}

fn outheritance() -> Vec<Figure> {
    let mut figures = Vec::from(["list-bulk-5", "list-bulk-15", "skip-bulk-5", "skip-bulk-15"].map(speed_to_opaque));
    figures.push(list_to_opaque("list-deep-bulk").on_two(2.0));
    figures
}

fn versioned_boxes() -> Vec<Figure> {
    let plain = Contender("hytm-plain");
    vec![
        TIME.of("long-read").over(Contender("hytm-snapshot")),
        MEAN_RUNS.of("long-read"),
        MOST_RUNS.of("long-read").on_two(3.0),
        MOST_RUNS.of("long-read").by("hytm-snapshot").on_two(1.0),
        WRITERS_SPEED.of("long-read").over(Contender("rwlock")),
        TIME.of("delayed-counter").over(plain).at_sizes(&[0]).on_one(1.5).on_two(1.0),
        ALLOCATIONS.of("delayed-counter").at_sizes(&[0]).on_both(0.0),
        TIME.of("restartable").over(plain),
    ]
}

fn proust() -> Vec<Figure> {
    let plain = Contender("hytm-plain");
    let mut figures = vec![
        SPEED.of("wrapped-index").over(plain),
        SPEED.of("wrapped-index").over(Contender("hytm-tree")),
        SPEED.of("priority-queue").over(plain),
        SPEED.of("priority-queue").by("hytm-lazy").over(plain),
    ];
    let long_updates = |map| TIME.of("proust-256").by(map).over(Contender("hytm")).at_updates(100).on_both(2.0);
    let wrapped = ["hytm-eager-optimistic", "hytm-lazy-optimistic", "hytm-eager-pessimistic", "hytm-lazy-pessimistic"];
    figures.extend(wrapped.into_iter().chain(["hytm-ordered", "hytm-predicated"]).map(long_updates));
    figures
}

fn strong_atomicity() -> Vec<Figure> {
    let to_mutex = |workload| TIME.of(workload).over(Contender("mutex"));
    let mut figures = Vec::from(["salesman", "counter", "hash-table", "sole-owner"].map(to_mutex));
    figures.push(to_mutex("sole-owner").by("hytm-barriers"));
    figures
}

fn summary(
    results: &Results,
    figures: &[Figure],
    measure: &str,
    target: Option<Target>,
    reduce: fn(Vec<f64>) -> Option<f64>,
) -> Option<Line> {
    figures::line(measure.into(), target, units::ratio, |path| {
        let values: Option<Vec<_>> = figures.iter().map(|figure| figure.targeted_values(results, path)).collect();
        reduce(values?.concat())
    })
}

fn drop_in_summary(results: &Results) -> Vec<Line> {
    let line = |what, least, reduce| {
        let measure = format!("six drop-in rows, 1 and 2 threads: {what}");
        summary(results, &six_drop_in_rows(), &measure, Some(Target::AtLeast(least)), reduce)
    };
    let lowest = |values: Vec<f64>| values.into_iter().reduce(f64::min);
    line("geometric mean", 16.0, geometric_mean).into_iter().chain(line("lowest", 2.0, lowest)).collect()
}

fn collections_summary(results: &Results) -> Vec<Line> {
    let measure = "hash-map to channel, 1 and 2 threads: geometric mean of the times with targets";
    Vec::from_iter(summary(results, &six_collection_rows(), measure, None, geometric_mean))
}

fn cost_per_access(results: &Results) -> Vec<Line> {
    let line = |workload| {
        figures::line(format!("{workload}: dearest to cheapest access over the sizes"), None, units::ratio, |path| {
            let rows = results.rows.iter().filter(|row| row.role == Role::Subject && row.threads == 1);
            let rows = rows.filter(|row| row.case.workload == workload && row.path == Some(path));
            let mut rates: Vec<_> =
                rows.filter_map(|row| Some(row.rate() * row.case.accesses_per_operation? as f64)).collect();
            rates.sort_by(f64::total_cmp);
            (rates.len() > 1).then(|| rates[rates.len() - 1] / rates[0])
        })
    };
    ["read-cost", "write-cost"].into_iter().filter_map(line).collect()
}
