//! One self-contained HTML page that compares result files. It has no script and loads nothing.

use super::cases::distinct;
use super::charts::{self, Cluster, Colour, Mark, tag};
use super::format::{Case, Path, Results, Role, Row};
use super::{builds, figures, summary, table, targets, units};
use anyhow::Result;

struct Run<'a> {
    name: String,
    colour: Colour,
    results: &'a Results,
}

impl Run<'_> {
    fn colour_of(&self, row: &Row) -> Colour {
        match row.path {
            _ if !row.role.is_hytm() => Colour::GREY,
            Some(Path::Software) if self.results.has_hybrid() => self.colour.paler(),
            _ => self.colour,
        }
    }

    fn mark<T>(&self, label: String, row: &Row, value: T) -> Mark<T> {
        Mark { label, colour: self.colour_of(row), value }
    }

    fn name_on(&self, path: Option<Path>) -> String {
        path.map_or_else(|| self.name.clone(), |path| format!("{} ({})", self.name, path.name()))
    }
}

pub fn render(files: &[Results]) -> Result<String> {
    let (emulated, measured): (Vec<_>, Vec<_>) = files.iter().partition(|file| file.machine.emulation.is_some());
    let runs = name_runs(&measured);
    let mut cards: String = runs.iter().map(|run| card("", &run.colour.key(&run.name), run.results)).collect();
    for results in emulated {
        cards += &card(" class=emulated", &tag("span", &format!("{}: emulated, not plotted", results.label)), results);
    }
    let sections = [
        (
            "Summary",
            "A row is one workload at one setting and number of threads. Ratios are of speeds, so above 1x is a win.",
            runs.iter().map(|run| tag("h3", &run.name) + &summary::render(run.results)).collect(),
        ),
        (
            "Builds on one CPU",
            "Each run against the one before it on the same CPU. A change is marked if the two runs' typical rounds do \
             not overlap, and it is a tenth more than the drift: the factor by which the peers changed.",
            (0..runs.len()).filter_map(|index| change_to(&runs, index)).collect(),
        ),
        ("Runs", "Runs under emulation are listed here and appear nowhere else.", grid(&cards)),
        (
            "CPUs side by side",
            "hytm's operations per second over all threads. Bars are medians; whiskers span the rounds.",
            by_case(&runs, |case| Ok(cpus(&runs, case)))?,
        ),
        (
            "Scaling by threads",
            "hytm's median operations per second over all threads.",
            by_case(&runs, |case| scaling(&runs, case))?,
        ),
        (
            "Hybrid against software",
            "Throughput with hardware transactions over that without, on a logarithmic scale. Right of the line, \
             hardware gains.",
            by_case(&runs, |case| Ok(hybrid_gain(&runs, case)))?,
        ),
        (
            "hytm against its peers",
            "All contenders of a workload, interleaved in one run, at the fewest and the most threads. hytm is in \
             colour.",
            by_case(&runs, |case| Ok(runs.iter().map(|run| peers(run, case)).collect()))?,
        ),
        ("Tables", "Targets and every row of each run.", runs.iter().map(tables).collect()),
    ];
    let (mut links, mut body) = (String::new(), String::new());
    for (index, (title, about, content)) in sections.iter().enumerate() {
        let content = if content.is_empty() { "<p>These files hold no rows for this comparison.</p>" } else { content };
        links += &format!("<a href='#section-{index}'>{title}</a> ");
        body += &format!("<h2 id=section-{index}>{title}</h2><p>{about}</p>\n{content}\n");
    }
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=en><head><meta charset=utf-8>\
         <meta name=viewport content='width=device-width, initial-scale=1'>\
         <title>hytm benchmarks</title><style>{}</style></head>\n\
         <body><h1>hytm benchmarks</h1><nav>{links}</nav>\n{body}</body></html>\n",
        include_str!("page.css")
    ))
}

/// Runs go by their labels, numbered where two have the same one.
fn name_runs<'a>(files: &[&'a Results]) -> Vec<Run<'a>> {
    let run = |(index, &results): (usize, &&'a Results)| {
        let is_shared = files.iter().filter(|other| other.label == results.label).count() > 1;
        let name = if is_shared { format!("{} #{}", results.label, index + 1) } else { results.label.clone() };
        Run { name, colour: Colour::of_run(index), results }
    };
    files.iter().enumerate().map(run).collect()
}

/// Sets a run against the latest that started before it on the same CPU, if there is one.
fn change_to(runs: &[Run], index: usize) -> Option<String> {
    let (after, order) = (&runs[index], |at: usize| (&runs[at].results.started, at));
    let is_earlier = |&at: &usize| order(at) < order(index) && builds::share_a_cpu(runs[at].results, after.results);
    let before = &runs[(0..runs.len()).filter(is_earlier).max_by_key(|&at| order(at))?];
    let title =
        |run: &Run| format!("{} ({})", run.name, run.results.build.commit.as_deref().unwrap_or("unknown commit"));
    Some(
        tag("h3", &format!("From {} to {}", title(before), title(after)))
            + &builds::render(before.results, after.results),
    )
}

fn card(attributes: &str, caption: &str, results: &Results) -> String {
    let facts: String = results.facts().iter().map(|(name, value)| tag("dt", name) + &tag("dd", value)).collect();
    format!("<figure{attributes}><figcaption>{caption}</figcaption><dl>{facts}</dl></figure>\n")
}

fn grid(figures: &str) -> String {
    format!("<div class=grid>{figures}</div>")
}

/// Draws each case that any run has, under its group. Only the first group starts unfolded.
fn by_case(runs: &[Run], draw: impl Fn(&Case) -> Result<String>) -> Result<String> {
    let cases = distinct(runs.iter().flat_map(|run| run.results.cases()));
    let mut html = String::new();
    for group in distinct(cases.iter().map(|case| &case.group)) {
        let figures: String =
            cases.iter().filter(|case| case.group == *group).map(|case| draw(case)).collect::<Result<_>>()?;
        if !figures.is_empty() {
            let state = if html.is_empty() { " open" } else { "" };
            html += &format!("<details{state}>{}{}</details>\n", tag("summary", group), grid(&figures));
        }
    }
    Ok(html)
}

fn subjects<'a>(run: &Run<'a>, case: &'a Case) -> impl Iterator<Item = &'a Row> + Clone + use<'a> {
    run.results.rows_of(case).filter(|row| row.role == Role::Subject)
}

/// One cluster for each number of threads, in rising order.
fn by_threads<T>(marks: impl Iterator<Item = (usize, Mark<T>)>) -> Vec<Cluster<T>> {
    let mut clusters = std::collections::BTreeMap::<usize, Vec<_>>::new();
    for (threads, mark) in marks {
        clusters.entry(threads).or_default().push(mark);
    }
    clusters.into_iter().map(|(threads, marks)| (units::threads(threads), marks)).collect()
}

fn cpus(runs: &[Run], case: &Case) -> String {
    let marks = runs.iter().flat_map(|run| {
        subjects(run, case).map(|row| (row.threads, run.mark(run.name_on(row.path), row, row.operations_per_second)))
    });
    charts::throughput_bars(&case.to_string(), &by_threads(marks))
}

fn scaling(runs: &[Run], case: &Case) -> Result<String> {
    let mut series = Vec::new();
    for run in runs {
        for path in [Some(Path::Hybrid), Some(Path::Software)] {
            let rows = subjects(run, case).filter(|row| row.path == path);
            let points = rows.clone().map(|row| (row.threads, row.rate())).collect();
            series.extend(rows.last().map(|row| run.mark(run.name_on(path), row, points)));
        }
    }
    charts::scaling_lines(&case.to_string(), &series)
}

fn hybrid_gain(runs: &[Run], case: &Case) -> String {
    let marks = runs.iter().flat_map(|run| {
        subjects(run, case).filter(|row| row.path == Some(Path::Hybrid)).filter_map(|hybrid| {
            let software = run.results.in_software(hybrid)?;
            Some((hybrid.threads, run.mark(run.name.clone(), hybrid, hybrid.rate() / software.rate())))
        })
    });
    charts::ratio_bars(&case.to_string(), &by_threads(marks))
}

fn peers(run: &Run, case: &Case) -> String {
    let rows = run.results.rows_of(case);
    let mut clusters =
        by_threads(rows.map(|row| (row.threads, run.mark(row.entrant(), row, row.operations_per_second))));
    if clusters.len() > 2 {
        clusters.drain(1..clusters.len() - 1);
    }
    charts::throughput_bars(&format!("{case}: {}", run.name), &clusters)
}

fn tables(run: &Run) -> String {
    let results = run.results;
    let mut html = String::new();
    for (heading, lines) in targets::sections(results) {
        html += &tag("h4", &format!("Figures and targets: {heading}"));
        html += &charts::table(figures::COLUMNS, lines);
    }
    for case in results.cases() {
        html += &tag("h4", &case.to_string());
        html += &charts::table(table::COLUMNS, results.rows_of(case).map(|row| table::cells(results, row)));
    }
    format!("<details>{}{html}</details>\n", tag("summary", &run.name))
}
