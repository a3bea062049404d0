//! What a thread notes down as it runs.
//!
//! It writes only to memory of its own, so recording neither orders the threads nor makes regions conflict. A region
//! that aborts takes its notes with it.

use crate::place::{Access, Place, Value};
use std::cell::{Cell, RefCell};
use std::ops::Range;

/// Numbers one thread's restartable parts. The merge is a part too.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct PartId(pub u32);

impl PartId {
    pub const MERGE: Self = Self(0);
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Step {
    Attempt,
    Read(Access),
    Write(Access),
    PlainRead(Access),
    PlainWrite(Access),
    /// A plain read in irrevocable code. It misses pending writes, and stays put until the attempt ends.
    HeldRead(Access),
    /// A branch, or a child that may abort, begins. It is later kept or abandoned.
    Branch,
    Keep,
    Abandon,
    /// One run of a part begins.
    Run(PartId),
    /// The run ends, with its result if it has one.
    RunEnd(Option<u32>),
    /// The closure gets a part's result.
    Gave(PartId, u32),
    /// So many of the latest steps were an ordered map's survey. It runs in a part of its own, which leaves no notes.
    Surveyed(usize),
    Irrevocable,
    /// The closure ignores a conflict.
    Swallowed,
}

/// How a call's last attempt ended. All before it were thrown away.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Ending {
    Committed,
    RolledBack,
    /// The caller stopped waiting, perhaps after a conflict.
    Abandoned,
}

/// Nanoseconds of the system's monotonic clock, from the start of the round.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Time(pub u64);

pub struct Call {
    pub program: usize,
    pub time: Range<Time>,
    pub steps: Range<usize>,
    pub ending: Ending,
}

#[derive(Default)]
pub struct Trace {
    pub calls: Vec<Call>,
    pub steps: Vec<Step>,
}

// Not arguments, as parts and merges cannot borrow from the thread's stack.
thread_local! {
    static STEPS: RefCell<Vec<Step>> = const { RefCell::new(Vec::new()) };
    static LAST_VALUE: Cell<Value> = const { Cell::new(0) };
}

/// Gives each thread values of its own, which show the thread in decimal.
pub const VALUES_PER_THREAD: Value = 100_000_000;

pub fn start(thread: Value, room: usize) {
    STEPS.set(Vec::with_capacity(room));
    LAST_VALUE.set(thread * VALUES_PER_THREAD + 1);
}

pub fn fresh_value() -> Value {
    LAST_VALUE.set(LAST_VALUE.get() + 1);
    LAST_VALUE.get()
}

pub fn note(step: Step) {
    STEPS.with_borrow_mut(|steps| steps.push(step));
}

pub fn note_read(place: Place, value: Value) -> Value {
    note(Step::Read(Access(place, value)));
    value
}

pub fn note_write(place: Place, value: Value) {
    note(Step::Write(Access(place, value)));
}

pub fn len() -> usize {
    STEPS.with_borrow(Vec::len)
}

/// How many of the latest steps, from `start` on, are reads.
pub fn reads_at_end(start: usize) -> usize {
    STEPS.with_borrow(|steps| steps[start..].iter().rev().take_while(|step| matches!(step, Step::Read(_))).count())
}

pub fn take() -> Vec<Step> {
    STEPS.take()
}

/// Notes one run of a part, even if it unwinds.
pub fn run_of<E>(part: PartId, body: impl FnOnce() -> Result<u32, E>) -> Result<u32, E> {
    struct End(Option<u32>);
    impl Drop for End {
        fn drop(&mut self) {
            note(Step::RunEnd(self.0));
        }
    }
    note(Step::Run(part));
    let mut end = End(None);
    body().inspect(|&result| end.0 = Some(result))
}
