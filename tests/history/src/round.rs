//! One round: new threads run new programs on a new world, and then their history is checked and forgotten.

use crate::execute::{self, Stage};
use crate::history::{self, Kind, Lane};
use crate::program::{Program, Repertoire};
use crate::trace::{self, Call, Ending, Time, Trace};
use crate::world::World;
use crate::{search, values};
use hytm::TArc;
use std::collections::BTreeSet;
use std::sync::{Arc, Barrier, mpsc};
use std::time::{Duration, Instant};

/// A round takes milliseconds, so one that takes this long will never end.
const PATIENCE: Duration = Duration::from_secs(120);
const STEPS_PER_CALL: usize = 16;

#[derive(Clone, Copy)]
pub struct Size {
    pub threads: u32,
    /// For each thread.
    pub calls: usize,
}

/// What was checked.
#[derive(Default, Debug)]
pub struct Tally {
    /// Calls that ran a transaction, however it ended.
    pub transactions: u64,
    pub rolled_back_attempts: u64,
    /// Runs of parts and merges in the attempts that ran one again.
    pub part_runs: u64,
    pub plain_accesses: u64,
}

/// Returns a report if the round went wrong.
pub fn play(seed: u64, size: Size, tally: &mut Tally) -> Result<(), String> {
    let repertoire = Repertoire::new(seed);
    let stage = TArc::new(Stage { world: World::new(repertoire.merged), repertoire });
    let traces = record(&stage, seed, size)?;
    let programs = &stage.repertoire.programs;
    let describe = |program: usize| programs.get(program).map(|text| format!("program {program}: {text:?}\n"));

    let mut lanes: Vec<Lane> = Vec::new();
    for trace in &traces {
        let calls = trace.calls.iter().filter_map(|call| programs.get(call.program));
        tally.transactions +=
            calls.filter(|call| !matches!(call, Program::PlainRead(_) | Program::PlainWrite(_))).count() as u64;
        lanes.extend(
            history::lanes_of(trace).map_err(|bad| format!("{bad}{}", describe(bad.program).unwrap_or_default()))?,
        );
    }
    for event in lanes.iter().flat_map(|lane| &lane.events) {
        tally.rolled_back_attempts += u64::from(event.kind == Kind::Attempt);
        tally.part_runs += u64::from(event.kind == Kind::PartRun);
        tally.plain_accesses += u64::from(event.kind == Kind::Plain);
    }
    search::check(&lanes).map_err(|end| {
        let programs: String = end.programs().collect::<BTreeSet<_>>().into_iter().filter_map(describe).collect();
        format!("{end}{programs}")
    })?;
    drop(stage);
    values::check_all_dropped_once()
}

/// The workers' traces, and last that of a look at the final state.
fn record(stage: &TArc<Stage>, seed: u64, Size { threads, calls }: Size) -> Result<Vec<Trace>, String> {
    let (epoch, barrier) = (Instant::now(), Arc::new(Barrier::new(threads as usize)));
    let (alive, all_ended) = mpsc::channel::<()>();
    let spawn = |thread: u32| {
        let (stage, barrier, alive) = (stage.clone(), Arc::clone(&barrier), alive.clone());
        std::thread::spawn(move || {
            let _alive = alive;
            let mut rng = fastrand::Rng::with_seed(seed ^ u64::from(thread + 1) << 56);
            let programs = stage.repertoire.script(&mut rng, calls).into_iter();
            barrier.wait();
            values::counting_apart(|| record_calls(thread, epoch, programs, |program| execute::call(&stage, program)))
        })
    };
    let workers: Vec<_> = (0..threads).map(spawn).collect();
    drop(alive);
    if all_ended.recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
        return Err("a thread hangs".into());
    }
    let traces: Result<Vec<Trace>, _> = workers.into_iter().map(|worker| worker.join()).collect();
    let mut traces = traces.map_err(|_| "a thread panicked")?;
    traces.push(record_calls(threads, epoch, std::iter::once(stage.repertoire.programs.len()), |_| {
        execute::read_everything(&stage.world);
        Ending::Committed
    }));
    Ok(traces)
}

fn record_calls(
    thread: u32,
    epoch: Instant,
    programs: impl ExactSizeIterator<Item = usize>,
    run: impl Fn(usize) -> Ending,
) -> Trace {
    let now = || Time(epoch.elapsed().as_nanos() as u64);
    trace::start(thread, programs.len() * STEPS_PER_CALL);
    let calls = programs.map(|program| {
        let (first_step, start) = (trace::len(), now());
        let ending = run(program);
        Call { program, time: start..now(), steps: first_step..trace::len(), ending }
    });
    Trace { calls: calls.collect(), steps: trace::take() }
}
