//! The command line.

use clap::Parser;
use std::{ffi::OsString, path::PathBuf};

/// Runs an unmodified x86-64 Linux program as though the CPU had Intel RTM.
#[derive(Parser)]
#[command(version)]
pub struct Options {
    /// Advertise RTM, but abort every region at once with status 0
    #[arg(long)]
    pub always_abort: bool,
    /// Report no RTM, and raise SIGILL on every RTM instruction
    #[arg(long, conflicts_with = "always_abort")]
    pub hide_rtm: bool,
    /// Share of regions to abort as conflicts (status RETRY | CONFLICT)
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = share)]
    pub conflict_rate: f64,
    /// Share of regions to abort for no reason (status 0)
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = share)]
    pub spurious_rate: f64,
    /// Share of aborts after which the thread is parked part-way down its fallback path while the others run
    #[arg(long, value_name = "P", default_value_t = 0.1, value_parser = share)]
    pub park_rate: f64,
    /// How many instructions after the abort a thread may be parked
    #[arg(long, value_name = "N", default_value_t = 400)]
    pub park_steps: u64,
    /// Seed for the random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Size of the cache that must hold a region's written lines
    #[arg(long, value_name = "KIB", default_value_t = 32)]
    pub write_kib: u64,
    /// Associativity of that cache
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u64).range(1..))]
    pub write_ways: u64,
    /// How much a region may read
    #[arg(long, value_name = "KIB", default_value_t = 1024)]
    pub read_kib: u64,
    /// Instructions after which a region aborts, as it would on a timer interrupt
    #[arg(long, value_name = "N", default_value_t = 200_000)]
    pub max_steps: u64,
    /// After this many regions, every xbegin aborts with status 0 at native speed, uncounted
    #[arg(long, value_name = "N")]
    pub max_regions: Option<u64>,
    /// Run regions one instruction at a time (slower; a cross-check of the emulator)
    #[arg(long)]
    pub single_step: bool,
    /// Also write the report to this file
    #[arg(long, value_name = "FILE")]
    pub json: Option<PathBuf>,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    pub program: Vec<OsString>,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|p| (0.0..=1.0).contains(p)).ok_or("expected a number from 0 to 1")
}
