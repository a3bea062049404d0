//! Turning a thread's notes into events, each of which must have happened at one instant.

use crate::place::{Access, Place, SET_KEYS, Var, VarKind};
use crate::trace::{Call, Ending, PartId, Step, Time, Trace};
use std::fmt::{self, Display};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Commit,
    /// An attempt that was rolled back. It has only reads.
    Attempt,
    /// What one run of a restartable part saw, with what its attempt had read by then.
    PartRun,
    Plain,
}

pub struct Event {
    pub kind: Kind,
    pub program: usize,
    /// That of the whole call.
    pub time: Range<Time>,
    reads: Range<usize>,
    writes: Range<usize>,
}

/// Events that happened in this order.
#[derive(Default)]
pub struct Lane {
    pub events: Vec<Event>,
    accesses: Vec<Access>,
}

impl Lane {
    pub fn reads(&self, event: &Event) -> &[Access] {
        &self.accesses[event.reads.clone()]
    }

    pub fn writes(&self, event: &Event) -> &[Access] {
        &self.accesses[event.writes.clone()]
    }

    fn push(&mut self, kind: Kind, call: &Call, reads: &[Access], writes: &[Access]) {
        let mut add = |accesses: &[Access]| {
            self.accesses.extend_from_slice(accesses);
            self.accesses.len() - accesses.len()..self.accesses.len()
        };
        let (reads, writes) = (add(reads), add(writes));
        if !(reads.is_empty() && writes.is_empty()) {
            self.events.push(Event { kind, program: call.program, time: call.time.clone(), reads, writes });
        }
    }
}

/// A fault that shows within one call.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Fault {
    MissedOwnWrite,
    PartChangedResult,
    IrrevocableRanAgain,
    CommittedAfterConflict,
}

#[derive(Debug)]
pub struct BadCall {
    pub fault: Fault,
    pub program: usize,
    steps: Vec<Step>,
}

impl Display for BadCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:?} in a call of program {}, whose steps were:", self.fault, self.program)?;
        self.steps.iter().try_for_each(|step| writeln!(f, "  {step:?}"))
    }
}

/// One thread's events. Plain accesses in a closure are no part of its attempt, and may fall on either side of it, so
/// they get the second lane.
pub fn lanes_of(trace: &Trace) -> Result<[Lane; 2], BadCall> {
    let mut builder = Builder::default();
    for call in &trace.calls {
        let steps = &trace.steps[call.steps.clone()];
        builder.call(call, steps).map_err(|fault| BadCall { fault, program: call.program, steps: steps.to_vec() })?;
    }
    Ok(builder.lanes)
}

#[derive(Default)]
struct Builder {
    lanes: [Lane; 2],
    /// The runs of the attempt's parts, in the order that they began.
    runs: Vec<Run>,
    reads: Vec<Access>,
    writes: Vec<Access>,
    /// How many writes there were when each open branch began.
    branches: Vec<usize>,
}

#[derive(Clone)]
struct Run {
    part: PartId,
    steps: Range<usize>,
    result: Option<u32>,
}

impl Builder {
    fn call(&mut self, call: &Call, steps: &[Step]) -> Result<(), Fault> {
        let is_transaction = steps.first() == Some(&Step::Attempt);
        let plain = &mut self.lanes[usize::from(is_transaction)];
        for step in steps {
            match *step {
                Step::PlainRead(read) => plain.push(Kind::Plain, call, &[read], &[]),
                Step::PlainWrite(write) => plain.push(Kind::Plain, call, &[], &[write]),
                _ => {}
            }
        }
        let mut attempts = steps.split(|step| *step == Step::Attempt).skip(1).peekable();
        while let Some(steps) = attempts.next() {
            self.attempt(call, steps, attempts.peek().is_none())?;
        }
        Ok(())
    }

    fn attempt(&mut self, call: &Call, steps: &[Step], is_last: bool) -> Result<(), Fault> {
        let has_committed = is_last && call.ending == Ending::Committed;
        if !is_last && steps.contains(&Step::Irrevocable) {
            return Err(Fault::IrrevocableRanAgain);
        }
        if is_last && steps.contains(&Step::Swallowed) {
            return Err(Fault::CommittedAfterConflict);
        }
        if self.find_runs(steps) {
            self.add_views(call, steps);
            // It may have been given up half way through a repair, with some parts new and some old.
            if !is_last || call.ending == Ending::Abandoned {
                return Ok(());
            }
        }
        self.reads.clear();
        self.writes.clear();
        self.branches.clear();
        self.replay(steps)?;
        let (kind, writes) = if has_committed { (Kind::Commit, &self.writes[..]) } else { (Kind::Attempt, &[][..]) };
        self.lanes[0].push(kind, call, &self.reads, writes);
        Ok(())
    }

    /// Returns whether any part ran more than once.
    fn find_runs(&mut self, steps: &[Step]) -> bool {
        self.runs.clear();
        let mut has_rerun = false;
        for (position, step) in steps.iter().enumerate() {
            match (*step, self.runs.last_mut()) {
                (Step::RunEnd(result), Some(run)) => (run.steps.end, run.result) = (position, result),
                (Step::Run(part), _) => {
                    has_rerun |= self.runs.iter().any(|run| run.part == part);
                    self.runs.push(Run { part, steps: position + 1..steps.len(), result: None });
                }
                _ => {}
            }
        }
        has_rerun
    }

    /// Whatever becomes of a run, it must agree with what the attempt itself has read. This leaves out the places
    /// that the attempt writes, as their pending values change with each repair. A part that runs again need not agree
    /// with an ordered map's survey, a later part that has yet to run again.
    fn add_views(&mut self, call: &Call, steps: &[Step]) {
        let mut is_written = [false; Place::COUNT];
        let mut own_reads = 0;
        let (mut begun, mut surveyed) = (Vec::new(), Vec::new());
        self.reads.clear();
        for (position, step) in steps.iter().enumerate() {
            match *step {
                // A search for another key may pass through the pending node, and so depend on the part that made it.
                Step::Write(Access(Place::Set(kind, _), _)) => {
                    (0..SET_KEYS).for_each(|key| is_written[Place::Set(kind, key).index()] = true);
                }
                // Narrow items share a word, so after a write the neighbour too is read from the pending one.
                Step::Write(Access(Place::Var(Var(VarKind::NarrowItem, _)), _)) => {
                    (0..2).for_each(|item| is_written[Place::Var(Var(VarKind::NarrowItem, item)).index()] = true);
                }
                Step::Write(Access(place, _)) => is_written[place.index()] = true,
                Step::Read(read) if !is_written[read.0.index()] => self.reads.push(read),
                Step::Surveyed(reads) => surveyed.extend_from_slice(&steps[position - reads..position]),
                Step::Run(part) => {
                    if begun.contains(&part) && !surveyed.is_empty() {
                        self.lanes[0].push(Kind::Attempt, call, &self.reads, &[]);
                        self.reads.retain(|&read| !surveyed.contains(&Step::Read(read)));
                        surveyed.clear();
                    }
                    begun.push(part);
                    own_reads = self.reads.len();
                }
                Step::RunEnd(_) => {
                    self.lanes[0].push(Kind::PartRun, call, &self.reads, &[]);
                    self.reads.truncate(own_reads);
                }
                _ => {}
            }
        }
        self.lanes[0].push(Kind::Attempt, call, &self.reads, &[]);
    }

    /// Goes through the attempt as if each part's last run had been its first.
    fn replay(&mut self, steps: &[Step]) -> Result<(), Fault> {
        let mut position = 0;
        for index in 0..self.runs.len() {
            let Run { part, steps: run, .. } = self.runs[index].clone();
            self.follow(&steps[position..run.start])?;
            position = run.end;
            if self.runs[..index].iter().all(|earlier| earlier.part != part) {
                self.follow(&steps[self.last_run(part).steps.clone()])?;
            }
        }
        self.follow(&steps[position..])
    }

    fn last_run(&self, part: PartId) -> &Run {
        self.runs.iter().rfind(|run| run.part == part).expect("a part has run")
    }

    fn follow(&mut self, steps: &[Step]) -> Result<(), Fault> {
        for step in steps {
            match *step {
                Step::Read(read) => match self.writes.iter().rfind(|write| write.0 == read.0) {
                    Some(&write) if write != read => return Err(Fault::MissedOwnWrite),
                    None if !self.reads.contains(&read) => self.reads.push(read),
                    _ => {}
                },
                Step::HeldRead(read) => self.reads.push(read),
                Step::Write(write) => self.writes.push(write),
                Step::Branch => self.branches.push(self.writes.len()),
                Step::Keep => _ = self.branches.pop(),
                Step::Abandon => self.writes.truncate(self.branches.pop().expect("a branch is open")),
                Step::Gave(part, result) if self.last_run(part).result != Some(result) => {
                    return Err(Fault::PartChangedResult);
                }
                _ => {}
            }
        }
        Ok(())
    }
}
