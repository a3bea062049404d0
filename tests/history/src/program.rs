//! Random programs. A seed fixes them, though not how the threads interleave.

use crate::place::{CHANNELS, MAP_KEYS, MapKind, Place, SET_KEYS, SetKind, Var};
use fastrand::Rng;
use hytm::htm::Policy;
use hytm::{Form, Options};
use std::time::Duration;

const PROGRAMS: usize = 96;
const DEEPEST: u8 = 3;
/// More than any program reads, so that hand-over-hand code on bare variables is atomic.
pub const WHOLE_WINDOW: usize = 1 << 20;

#[derive(Debug)]
pub enum Op {
    Read(Place),
    /// Writes a variable without reading it, inserts a key, or sends.
    Put(Place),
    /// Reads and then writes a variable, removes a key, or receives.
    Take(Place),
    /// Reads and writes a variable so many times in a row.
    Modify(Var, u8),
    /// Looks at all of the place's set or map, or at all variables.
    Survey(Place),
    /// Runs the block if the place holds an odd value.
    IfOdd(Place, Vec<Op>),
    Or(Vec<Op>, Vec<Op>),
    /// Like `Or`, in a random order.
    Select(Vec<Vec<Op>>),
    Nested(Form, Vec<Op>),
    /// A child that aborts after its block if the place holds an odd value. Its parent goes on.
    Catch(Form, Vec<Op>, Place),
    /// A restartable part. Its result is a parity of what it read, masked with this.
    Part(u32, Vec<Op>),
    /// Updates the `TLocal`, with or without an inverse.
    Defer,
    PlainRead(Var),
    PlainWrite(Var),
    Retry,
    Panic,
    /// Gives other threads time to commit.
    Spin(u8),
    Yield,
}

/// What a call makes of an error from its block.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum OnError {
    Abort,
    Wait(Duration),
    /// Runs as a future, which is dropped after so many polls.
    Poll(u8),
    /// Asks `with_control`, which gives up.
    GiveUp,
    /// Ignores a conflict, and tries to commit. Aborts on a `retry`.
    Swallow,
}

#[derive(Debug)]
pub enum Program {
    Transaction {
        form: Form,
        options: Options,
        on_error: OnError,
        /// It first loses so often that its real attempts claim what they use.
        starves: bool,
        ops: Vec<Op>,
    },
    /// Reads enough, from a call site of its own, for the engine to stop logging. Now and then it writes.
    LongRead(Var),
    PlainRead(Var),
    PlainWrite(Var),
    /// Waits for the baton with no limit, so that a lost wake-up hangs.
    TakeBaton {
        as_task: bool,
    },
    ReturnBaton,
}

/// One round's programs.
pub struct Repertoire {
    pub programs: Vec<Program>,
    /// What the `TLocal` is merged into.
    pub merged: Var,
}

impl Repertoire {
    /// Each round has its own few places and its own mix, since what is everywhere is nowhere intense.
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let theme = pick(
            &mut rng,
            &[Theme::Sets, Theme::Maps, Theme::Channels, Theme::Variables, Theme::Variables, Theme::Duel],
        );
        let count = if theme == Theme::Duel { 2 } else { rng.usize(2..=12) };
        let vars = rng.choose_multiple(Var::all(), count);
        let mut keys = Vec::new();
        for _ in 0..rng.u8(1..=2) {
            if theme == Theme::Sets {
                let kind = pick(&mut rng, &SetKind::ALL);
                keys.extend((0..SET_KEYS).map(|key| Place::Set(kind, key)));
            } else if theme == Theme::Maps {
                let kind = pick(&mut rng, &MapKind::ALL);
                keys.extend((0..MAP_KEYS).map(|key| Place::Map(kind, key)));
            } else if theme == Theme::Channels {
                keys.extend((0..CHANNELS - 1).map(Place::Channel));
            }
        }
        let mut weight = |most: u8| if rng.bool() { rng.u8(1..=most) } else { 0 };
        let weights = Weights {
            snapshots: weight(4),
            irrevocable: weight(2),
            parts: weight(12),
            defers: weight(4),
            plain: weight(6),
            branches: weight(8),
            catches: weight(8),
            long_reads: weight(3),
            pauses: weight(6),
            starving: weight(2),
            batons: weight(4),
        };
        let mut author = Author { rng, vars, keys, weights };
        let program = if theme == Theme::Duel { Author::small_writer } else { Author::program };
        let merged = author.var();
        Self { merged, programs: (0..PROGRAMS).map(|_| program(&mut author)).chain([Program::ReturnBaton]).collect() }
    }

    /// The programs that one thread calls.
    pub fn script(&self, rng: &mut Rng, calls: usize) -> Vec<usize> {
        let mut script = Vec::with_capacity(calls + 1);
        while script.len() < calls {
            let program = rng.usize(..PROGRAMS);
            script.push(program);
            script.extend(matches!(self.programs[program], Program::TakeBaton { .. }).then_some(PROGRAMS));
        }
        script
    }
}

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Theme {
    Sets,
    Maps,
    Channels,
    Variables,
    /// The smallest writers on two variables, so that a region often meets a commit that holds its locks.
    Duel,
}

struct Weights {
    snapshots: u8,
    irrevocable: u8,
    parts: u8,
    defers: u8,
    plain: u8,
    branches: u8,
    catches: u8,
    long_reads: u8,
    pauses: u8,
    starving: u8,
    batons: u8,
}

#[derive(Clone, Copy)]
struct Scope {
    depth: u8,
    may_write: bool,
}

struct Author {
    rng: Rng,
    vars: Vec<Var>,
    keys: Vec<Place>,
    weights: Weights,
}

/// Evaluates one arm, with a chance in proportion to its weight.
macro_rules! weighted {
    ($rng:expr, $($weight:expr => $arm:expr),+ $(,)?) => {{
        let weights = [$(u32::from($weight)),+];
        let mut left = $rng.u32(..weights.iter().sum::<u32>());
        let mut is_chosen =
            weights.into_iter().map(|weight| left.checked_sub(weight).map(|rest| left = rest).is_none());
        $(if is_chosen.next() == Some(true) { $arm } else)+ { unreachable!("the roll is below the sum") }
    }};
}

impl Author {
    fn var(&mut self) -> Var {
        pick(&mut self.rng, &self.vars)
    }

    fn place(&mut self) -> Place {
        if self.keys.is_empty() || self.rng.u8(..3) == 0 {
            Place::Var(self.var())
        } else {
            pick(&mut self.rng, &self.keys)
        }
    }

    fn program(&mut self) -> Program {
        let has_sets = matches!(self.keys.first(), Some(Place::Set(..)));
        let Weights { snapshots, irrevocable, plain, long_reads, batons, .. } = self.weights;
        weighted!(self.rng,
            16_u8 => self.transaction(Form::Opaque),
            2_u8 => self.transaction(Form::HandOverHand),
            snapshots => self.transaction(Form::Snapshot),
            irrevocable => self.transaction(Form::Irrevocable),
            if has_sets { 40_u8 } else { 1 } => self.traversal(),
            long_reads => Program::LongRead(self.var()),
            plain => Program::PlainRead(self.var()),
            plain => Program::PlainWrite(self.var()),
            batons => Program::TakeBaton { as_task: self.rng.bool() },
        )
    }

    fn transaction(&mut self, form: Form) -> Program {
        let on_error = weighted!(self.rng,
            8_u8 => OnError::Abort,
            3_u8 => OnError::Wait(Duration::ZERO),
            1_u8 => OnError::Wait(Duration::from_micros(5)),
            1_u8 => OnError::Wait(Duration::from_micros(200)),
            3_u8 => OnError::Poll(self.rng.u8(1..=8)),
            if form == Form::Opaque { 2_u8 } else { 0 } => OnError::GiveUp,
            3_u8 => OnError::Swallow,
        );
        let options = Options::new(form).window(WHOLE_WINDOW);
        // The operations of lists then forget reads throughout, beside all else that a block can do.
        let options = if self.rng.u8(..3) == 0 { options.relax_children() } else { options };
        let options = self.with_policy(options);
        let ops = self.block(Scope { depth: 0, may_write: form != Form::Snapshot });
        let starves = matches!(form, Form::Opaque | Form::HandOverHand) && self.rng.u8(..16) < self.weights.starving;
        Program::Transaction { form, options, on_error, starves, ops }
    }

    /// Hand-over-hand with the usual window. Set operations and opaque children are atomic there, and so is any series
    /// of them, as a child leaves its last reads to its parent.
    fn traversal(&mut self) -> Program {
        let ops = (0..self.rng.u8(1..=3)).map(|_| match (self.place(), self.rng.u8(..3)) {
            (place @ Place::Set(..), 0) => Op::Read(place),
            (place @ Place::Set(..), 1) => Op::Put(place),
            (place @ Place::Set(..), _) => Op::Take(place),
            (_, 0) => self.catch(Scope { depth: 2, may_write: true }),
            _ => Op::Nested(Form::Opaque, self.block(Scope { depth: 2, may_write: true })),
        });
        let (ops, form) = (ops.collect(), Form::HandOverHand);
        let options = pick(&mut self.rng, &[Options::new(form), Options::new(form).relax_children()]);
        Program::Transaction {
            form,
            options: self.with_policy(options),
            on_error: OnError::Wait(Duration::ZERO),
            starves: false,
            ops,
        }
    }

    fn small_writer(&mut self) -> Program {
        let ops = (0..self.rng.u8(1..=2)).map(|_| pick(&mut self.rng, &[Op::Put, Op::Take])(self.place())).collect();
        let form = Form::Opaque;
        Program::Transaction {
            form,
            options: self.with_policy(form.into()),
            on_error: OnError::Abort,
            starves: false,
            ops,
        }
    }

    fn with_policy(&mut self, options: Options) -> Options {
        weighted!(self.rng,
            1_u8 => options,
            1_u8 => options.policy(Policy::NEVER),
            // Never skipped, however often the interpreter's one call site fails.
            2_u8 => options.policy(Policy::NEVER.attempts(2).skip_small(false)),
        )
    }

    fn block(&mut self, scope: Scope) -> Vec<Op> {
        let longest = if scope.depth == 0 { 6 } else { 3 };
        (0..self.rng.u8(1..=longest)).map(|_| self.op(Scope { depth: scope.depth + 1, ..scope })).collect()
    }

    /// A block that may end with a retry.
    fn branch(&mut self, scope: Scope) -> Vec<Op> {
        let mut ops = self.block(scope);
        ops.push(Op::IfOdd(self.place(), vec![Op::Retry]));
        ops
    }

    fn catch(&mut self, scope: Scope) -> Op {
        let form = weighted!(self.rng,
            6_u8 => Form::Opaque,
            2_u8 => Form::HandOverHand,
            1_u8 => Form::Snapshot,
            self.weights.irrevocable.min(scope.may_write.into()) => Form::Irrevocable,
        );
        let may_write = scope.may_write && form != Form::Snapshot;
        Op::Catch(form, self.block(Scope { may_write, ..scope }), self.place())
    }

    fn op(&mut self, scope: Scope) -> Op {
        let Weights { snapshots, irrevocable, parts, defers, plain, branches, catches, pauses, .. } = self.weights;
        let writing = |weight: u8| weight * u8::from(scope.may_write);
        let nesting = |weight: u8| weight * u8::from(scope.depth < DEEPEST);
        weighted!(self.rng,
            24_u8 => Op::Read(self.place()),
            writing(8) => Op::Put(self.place()),
            writing(12) => Op::Take(self.place()),
            writing(3) => Op::Modify(self.var(), self.rng.u8(2..=4)),
            2_u8 => Op::Survey(self.place()),
            nesting(4) => Op::IfOdd(self.place(), self.block(scope)),
            nesting(branches) => Op::Or(self.branch(scope), self.block(scope)),
            nesting(branches / 3) => Op::Select((0..self.rng.u8(2..=3)).map(|_| self.branch(scope)).collect()),
            nesting(catches) => self.catch(scope),
            nesting(1) => Op::Nested(Form::Opaque, self.block(scope)),
            nesting(snapshots.min(1)) => Op::Nested(Form::Snapshot, self.block(Scope { may_write: false, ..scope })),
            nesting(writing(irrevocable.min(1))) => Op::Nested(Form::Irrevocable, self.block(scope)),
            nesting(parts) => Op::Part(u32::from(self.rng.u8(..3) == 0), self.block(scope)),
            writing(defers) => Op::Defer,
            plain / 2 => Op::PlainRead(self.var()),
            plain / 2 => Op::PlainWrite(self.var()),
            2_u8 => Op::IfOdd(self.place(), vec![if self.rng.u8(..4) == 0 { Op::Panic } else { Op::Retry }]),
            pauses => if self.rng.u8(..8) == 0 { Op::Yield } else { Op::Spin(self.rng.u8(..)) },
        )
    }
}
