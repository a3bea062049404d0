//! Reads and writes result files.

use super::format::{FORMAT, Results, Row, Throughput, VERSION};
use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde_json::Value;
use std::fs;
use std::io::Read;
use std::path::Path;

pub fn load(path: &Path) -> Result<Results> {
    let open = || parse(&decode(&fs::read(path)?)?);
    open().with_context(|| format!("cannot read {}", path.display()))
}

pub fn save(results: &Results, path: &Path) -> Result<()> {
    write(path, &(serde_json::to_string_pretty(results)? + "\n"))
}

pub fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// Fails now, rather than after minutes of measuring, if `path` cannot be written. Leaves it as it is.
pub fn ensure_writable(path: &Path) -> Result<()> {
    let is_new = fs::symlink_metadata(path).is_err();
    let opened = fs::File::options().append(true).create(true).open(path);
    drop(opened.with_context(|| format!("cannot write {}", path.display()))?);
    if is_new {
        fs::remove_file(path)?;
    }
    Ok(())
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
fn decode(bytes: &[u8]) -> Result<String> {
    // JSON starts with an ASCII character, so a zero byte beside it gives away unmarked UTF-16.
    let missing_mark: &[u8] = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => bail!("it is in UTF-32; save it as UTF-8"),
        [1..=127, 0, ..] => &[0xff, 0xfe],
        [0, 1..=127, ..] => &[0xfe, 0xff],
        _ => &[],
    };
    let mut utf8 = Vec::new();
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.utf8_passthru(true).strip_bom(true).build(missing_mark.chain(bytes)).read_to_end(&mut utf8)?;
    String::from_utf8(utf8).or_else(|error| {
        let line = error.as_bytes()[..error.utf8_error().valid_up_to()].split(|&byte| byte == b'\n').count();
        bail!("line {line} is neither UTF-8 nor UTF-16 text; save the file as UTF-8")
    })
}

fn parse(text: &str) -> Result<Results> {
    ensure!(!text.trim().is_empty(), "it is empty");
    let header: Value = match serde_json::from_str(text) {
        Ok(value) => value,
        Err(error) if error.is_eof() => bail!("it is cut short: {error}"),
        Err(error) => bail!("it is not JSON: {error}"),
    };
    ensure!(header["format"] == FORMAT, "it is JSON, but not a result file: it lacks \"format\": \"{FORMAT}\"");
    match header["version"].as_u64() {
        Some(VERSION) => {}
        Some(version) if version > VERSION => {
            bail!("it has format version {version}, and this hytm-bench reads up to {VERSION}; use a newer one")
        }
        _ => bail!("its \"version\" is {}, which is no format version", header["version"]),
    }
    // From the text again, so that an error names its line.
    let results: Results = serde_json::from_str(text).context("it is a damaged result file")?;
    for (number, row) in (1..).zip(&results.rows) {
        if let Some(fault) = impossibility(row) {
            bail!("row {number} ({} on {}) has {fault}", row.case.workload, row.contender)
        }
    }
    Ok(results)
}

fn impossibility(Row { threads, operations_per_second, findings, .. }: &Row) -> Option<String> {
    let Throughput { min, median, max, middle_half } = *operations_per_second;
    let [low, high] = middle_half.unwrap_or([min, max]);
    if *threads == 0 {
        return Some("no threads".into());
    } else if ![1e-9, min, low, median, high, max, 1e18].is_sorted() {
        let middle = middle_half.map(|_| format!(", middle half {low} to {high}")).unwrap_or_default();
        return Some(format!("an impossible throughput: min {min}, median {median}, max {max}{middle}"));
    }
    let limits = [
        ("wait in seconds", findings.waiting.map(|waiting| waiting.p99_seconds), 1e-12..=1e9),
        ("share", findings.waiting.map(|waiting| waiting.least_served_share), 0.0..=1.0),
        ("number of runs", findings.runs.map(|runs| runs.mean), 1.0..=1e18),
        ("rate of writers", findings.background_per_second, 0.0..=1e18),
        ("longest insert in seconds", findings.longest_insert_seconds, 0.0..=1e9),
    ];
    limits.into_iter().find_map(|(what, value, possible)| {
        value.filter(|value| !possible.contains(value)).map(|value| format!("an impossible {what}: {value}"))
    })
}

#[test]
fn version_1_files_are_read_whole_and_gain_no_field() {
    for text in [include_str!("../../tests/fixtures/v1.json"), include_str!("../../tests/fixtures/v1-amd-epyc.json")] {
        assert_eq!(serde_json::to_value(parse(text).unwrap()).unwrap(), serde_json::from_str::<Value>(text).unwrap());
    }
}
