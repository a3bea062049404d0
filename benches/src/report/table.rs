//! Results as plain text.

use super::format::{Case, Medium, Results, Row};
use super::{figures, targets, units};
use std::io::{self, Write};

pub const COLUMNS: [&str; 18] = [
    "contender",
    "threads",
    "ops/s",
    "per op",
    "per access",
    "spread",
    "to peer",
    "p99 wait",
    "least served",
    "runs/call",
    "most runs",
    "writers/s",
    "longest",
    "in hw",
    "hw aborts",
    "sw aborts",
    "allocs/op",
    "data",
];

/// A row's entries under [`COLUMNS`]; empty where one does not apply.
pub fn cells(results: &Results, row: &Row) -> [String; COLUMNS.len()] {
    let findings = &row.findings;
    [
        Some(row.entrant()),
        Some(row.threads.to_string()),
        Some(units::rate(row.rate())),
        Some(units::time(1.0 / row.rate())),
        row.case.accesses_per_operation.map(|accesses| units::time(1.0 / row.rate() / accesses as f64)),
        Some(units::percent(row.operations_per_second.spread())),
        results.best_peer(row).map(|peer| units::ratio(row.rate() / peer.rate())),
        findings.waiting.map(|waiting| units::time(waiting.p99_seconds)),
        findings.waiting.map(|waiting| units::percent(waiting.least_served_share)),
        findings.runs.map(|runs| units::short(runs.mean)),
        findings.runs.map(|runs| runs.most.to_string()),
        findings.background_per_second.map(units::rate),
        findings.longest_insert_seconds.map(units::time),
        findings.hardware_share().filter(|_| findings.abort_rate(Medium::Hardware).is_some()).map(units::percent),
        findings.abort_rate(Medium::Hardware).map(units::percent),
        findings.abort_rate(Medium::Software).map(units::percent),
        findings.memory.allocations_per_operation.map(units::short),
        findings.memory.data_bytes.map(units::bytes),
    ]
    .map(Option::unwrap_or_default)
}

pub fn print(out: &mut impl Write, results: &Results) -> io::Result<()> {
    print_facts(out, results)?;
    results.cases().into_iter().try_for_each(|case| print_case(out, results, case))?;
    print_targets(out, results)
}

pub fn print_facts(out: &mut impl Write, results: &Results) -> io::Result<()> {
    writeln!(out, "{}", printable(&results.label))?;
    results.facts().iter().try_for_each(|(name, value)| writeln!(out, "  {name:<9}{}", printable(value)))
}

pub fn print_case(out: &mut impl Write, results: &Results, case: &Case) -> io::Result<()> {
    writeln!(out, "\n{}", printable(&format!("{}: {case}", case.group)))?;
    print_grid(out, COLUMNS, results.rows_of(case).map(|row| cells(results, row)).collect())
}

pub fn print_targets(out: &mut impl Write, results: &Results) -> io::Result<()> {
    targets::sections(results).into_iter().try_for_each(|(heading, lines)| {
        writeln!(out, "\nfigures and targets: {heading}")?;
        print_grid(out, figures::COLUMNS, lines)
    })
}

/// Aligns the first column left and the others right, and leaves out those with no entry.
fn print_grid<const N: usize>(out: &mut impl Write, header: [&str; N], mut lines: Vec<[String; N]>) -> io::Result<()> {
    let used: Vec<_> = (0..N).filter(|&column| lines.iter().any(|line| !line[column].is_empty())).collect();
    lines.insert(0, header.map(String::from));
    let widths: [_; N] = std::array::from_fn(|at| lines.iter().map(|line| line[at].chars().count()).max().unwrap_or(0));
    for line in &lines {
        let entry = |&column: &usize| {
            let padding = " ".repeat(widths[column] - line[column].chars().count());
            if column == 0 { format!("  {}{padding}", line[0]) } else { format!("  {padding}{}", line[column]) }
        };
        writeln!(out, "{}", printable(used.iter().map(entry).collect::<String>().trim_end()))?;
    }
    Ok(())
}

/// Text from somebody else's file must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
