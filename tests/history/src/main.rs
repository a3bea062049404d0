//! Runs random transactions on hytm and checks that their history is opaque. See docs/internals/verification.md.

mod execute;
mod history;
mod place;
mod program;
mod round;
mod search;
mod tasks;
#[cfg(test)]
mod tests;
mod trace;
mod values;
mod vars;
mod world;

use hytm::stats::{Path, Stats};
use round::{Size, Tally};
use std::error::Error;
use std::process::ExitCode;

const USAGE: &str = "\
Usage: hytm-history [OPTIONS]

  --transactions N   stop after the round that reaches N (default 1000000)
  --seed N           the first round's seed; each further round adds one (default: random)
  --threads N        1 to 32 (default 4)
  --calls N          calls for each thread in a round, 1 to 1000000 (default 2000)
  --require-regions  fail if hardware transactions are on but none committed";

struct Settings {
    transactions: u64,
    seed: u64,
    size: Size,
    requires_regions: bool,
}

fn settings(mut arguments: pico_args::Arguments) -> Result<Settings, Box<dyn Error>> {
    let settings = Settings {
        transactions: arguments.opt_value_from_str("--transactions")?.unwrap_or(1_000_000),
        seed: arguments.opt_value_from_str("--seed")?.unwrap_or_else(|| fastrand::u64(..1 << 48)),
        size: Size {
            threads: arguments.opt_value_from_str("--threads")?.unwrap_or(4),
            calls: arguments.opt_value_from_str("--calls")?.unwrap_or(2000),
        },
        requires_regions: arguments.contains("--require-regions"),
    };
    if let Some(unknown) = arguments.finish().first() {
        return Err(format!("unknown argument {}", unknown.display()).into());
    }
    // Beyond these, the threads' values could collide.
    if !(1..=32).contains(&settings.size.threads) || !(1..=1_000_000).contains(&settings.size.calls) {
        return Err("--threads or --calls is out of range".into());
    }
    Ok(settings)
}

fn run(first_seed: u64, size: Size, transactions: u64) -> Result<Tally, String> {
    let (mut tally, mut seed) = (Tally::default(), first_seed);
    while tally.transactions < transactions {
        let Size { threads, calls } = size;
        round::play(seed, size, &mut tally)
            .map_err(|report| format!("FAILED with --seed {seed} --threads {threads} --calls {calls}: {report}"))?;
        seed = seed.wrapping_add(1);
    }
    Ok(tally)
}

fn check(Settings { transactions, seed, size, requires_regions }: Settings) -> Result<(), String> {
    let status = hytm::htm::status();
    println!("seed {seed}; hardware: {status}");
    let Tally { transactions, rolled_back_attempts, part_runs, plain_accesses } = run(seed, size, transactions)?;
    println!(
        "passed: {transactions} transactions, {rolled_back_attempts} rolled-back attempts, {part_runs} runs of parts \
         in repaired attempts, {plain_accesses} plain accesses"
    );
    let stats = Stats::of_process();
    for (path, name) in [(Path::Software, "software"), (Path::Hardware, "hardware")] {
        let conflicts =
            hytm::Form::ALL.iter().map(|&form| stats.aborts_of(form, path, hytm::stats::AbortCause::Conflict));
        println!(
            "{name}: {} commits, {} aborts, {} of them conflicts",
            stats.commits(path),
            stats.aborts(path),
            conflicts.sum::<u64>()
        );
    }
    if requires_regions && status.hardware().is_ok() && stats.commits(Path::Hardware) == 0 {
        return Err("FAILED: no hardware region committed".into());
    }
    Ok(())
}

fn main() -> ExitCode {
    let mut arguments = pico_args::Arguments::from_env();
    if arguments.contains(["-h", "--help"]) {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    match settings(arguments).map_err(|error| format!("{error}\n\n{USAGE}")).and_then(check) {
        Ok(()) => ExitCode::SUCCESS,
        Err(report) => {
            eprintln!("hytm-history: {report}");
            ExitCode::FAILURE
        }
    }
}
