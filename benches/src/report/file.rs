//! Reads and writes result files.

use super::format::{FORMAT, Results, Throughput, VERSION, Waiting};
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
        let Throughput { min, median, max } = row.operations_per_second;
        let place = || format!("row {number} ({} on {})", row.case.workload, row.contender);
        ensure!(row.threads > 0, "{} has no threads", place());
        ensure!(
            [1e-9, min, median, max, 1e18].is_sorted(),
            "{} has an impossible throughput: min {min}, median {median}, max {max}",
            place()
        );
        if let Some(Waiting { p99_seconds, least_served_share }) = row.findings.waiting {
            ensure!((1e-12..=1e9).contains(&p99_seconds), "{} has an impossible wait: {p99_seconds} s", place());
            ensure!(
                (0.0..=1.0).contains(&least_served_share),
                "{} has an impossible share: {least_served_share}",
                place()
            );
        }
    }
    Ok(results)
}

#[test]
fn a_version_1_file_is_read_whole_and_gains_no_field() {
    let text = include_str!("../../tests/fixtures/v1.json");
    let results = parse(text).unwrap();
    assert!(results.rows.iter().all(|row| row.findings.waiting.is_none()));
    assert_eq!(serde_json::to_value(results).unwrap(), serde_json::from_str::<Value>(text).unwrap());
}
