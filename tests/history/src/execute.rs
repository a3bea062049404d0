//! Running a program on the engine.

use crate::place::{Access, BATON, MapKind, Place, Value, Var};
use crate::program::{OnError, Op, Program, Repertoire, WHOLE_WINDOW};
use crate::tasks;
use crate::trace::{self, Ending, PartId, Step, fresh_value, note};
use crate::world::World;
use hytm::{
    Form, Options, StmError, StmResult, TArc, TVar, Transaction, TransactionControl, TransactionError, abort,
    atomically, atomically_async, retry,
};
use std::cell::Cell;
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Enough for the engine to guess that the call site only reads.
const LONG_READ: usize = 70;
const LONG_READS_PER_WRITE: Value = 128;
const LOSSES_BEFORE_CLAIMING: u8 = 12;

pub struct Stage {
    pub world: World,
    pub repertoire: Repertoire,
}

/// The payload of a program's own panic.
struct Planned;

thread_local! {
    static IS_IRREVOCABLE: Cell<bool> = const { Cell::new(false) };
    /// Once for each call: a closure that always overwrote what it had read would never commit.
    static MAY_WRITE_PLAINLY: Cell<bool> = const { Cell::new(false) };
    /// No place: a starving call loses to its own writes here.
    static DECOY: TVar<u8> = TVar::new(0);
}

pub fn call(stage: &TArc<Stage>, program: usize) -> Ending {
    MAY_WRITE_PLAINLY.set(true);
    let run = || {
        match stage.repertoire.programs[program] {
            Program::Transaction { options, on_error, .. } => return transaction(stage, program, options, on_error),
            Program::LongRead(var) => long_read(&stage.world, var),
            Program::PlainRead(var) => read_plainly(&stage.world, var, Step::PlainRead),
            Program::PlainWrite(var) => write_plainly(&stage.world, var),
            Program::TakeBaton { as_task } => pass_baton(as_task, |tx| stage.world.put(tx, BATON)),
            Program::ReturnBaton => pass_baton(false, |tx| stage.world.take(tx, BATON)),
        }
        Ending::Committed
    };
    match catch_unwind(AssertUnwindSafe(run)) {
        Ok(ending) => ending,
        Err(payload) if !payload.is::<Planned>() => resume_unwind(payload),
        Err(_) => Ending::RolledBack,
    }
}

fn transaction(stage: &TArc<Stage>, program: usize, options: Options, on_error: OnError) -> Ending {
    let losses = Cell::new(0);
    let body = |tx: &mut Transaction| {
        let stage: &Stage = *stage.borrow(tx);
        let Program::Transaction { form, starves, ops, .. } = &stage.repertoire.programs[program] else {
            unreachable!()
        };
        note(Step::Attempt);
        IS_IRREVOCABLE.set(false);
        if *starves && losses.get() < LOSSES_BEFORE_CLAIMING {
            losses.update(|losses| losses + 1);
            return DECOY.with(|decoy| decoy.modify(tx, |same| same).map(|()| decoy.write_atomic(0)));
        }
        if *form == Form::Irrevocable {
            become_irrevocable();
        }
        match (Context { world: &stage.world, is_in_part: false }).block(tx, ops) {
            Err(StmError::Failure) if on_error == OnError::Swallow => {
                note(Step::Swallowed);
                Ok(())
            }
            // The engine would panic, aloud.
            Err(StmError::Retry) if IS_IRREVOCABLE.get() => resume_unwind(Box::new(Planned)),
            result => result.map(drop),
        }
    };
    let has_committed = match on_error {
        OnError::Abort | OnError::Swallow => options.run_with_err(|tx| body(tx).or_else(abort)).is_ok(),
        OnError::Wait(timeout) => options.run_timeout(timeout, body).is_ok(),
        OnError::Poll(polls) => tasks::ends_within(polls, options.run_async(body)),
        OnError::GiveUp => Transaction::with_control(|_| TransactionControl::Abort, body).is_some(),
    };
    match on_error {
        _ if has_committed => Ending::Committed,
        OnError::Wait(_) | OnError::Poll(_) => Ending::Abandoned,
        OnError::Abort | OnError::Swallow | OnError::GiveUp => Ending::RolledBack,
    }
}

fn pass_baton(as_task: bool, step: impl Fn(&mut Transaction) -> StmResult<Value>) {
    let body = |tx: &mut Transaction| {
        note(Step::Attempt);
        step(tx).map(drop)
    };
    if as_task { tasks::block_on(atomically_async(body)) } else { atomically(body) }
}

fn long_read(world: &World, var: Var) {
    let writes = fresh_value().is_multiple_of(LONG_READS_PER_WRITE);
    atomically(|tx| {
        note(Step::Attempt);
        for _ in 0..LONG_READ.div_ceil(Var::all().count()) {
            world.survey(tx, Place::Var(var))?;
        }
        if writes { world.put(tx, Place::Var(var)).map(drop) } else { Ok(()) }
    });
}

/// Reads every place, so that no write goes unchecked.
pub fn read_everything(world: &World) {
    atomically(|tx| {
        note(Step::Attempt);
        Place::all().try_for_each(|place| world.read(tx, place).map(drop))
    });
}

fn read_plainly(world: &World, var: Var, step: fn(Access) -> Step) {
    if let Some(value) = world.vars.read_atomic(var) {
        note(step(Access(Place::Var(var), value)));
    }
}

fn write_plainly(world: &World, var: Var) {
    let value = fresh_value();
    if world.vars.write_atomic(var, value) {
        note(Step::PlainWrite(Access(Place::Var(var), value)));
    }
}

fn become_irrevocable() {
    note(Step::Irrevocable);
    IS_IRREVOCABLE.set(true);
    // It would overwrite reads that are no longer validated.
    MAY_WRITE_PLAINLY.set(false);
}

#[derive(Clone, Copy)]
struct Context<'tx> {
    world: &'tx World,
    is_in_part: bool,
}

impl<'tx> Context<'tx> {
    /// Returns a digest of what the block read.
    fn block(self, tx: &mut Transaction<'tx>, ops: &'tx [Op]) -> StmResult<Value> {
        ops.iter().try_fold(0, |digest, op| Ok(digest ^ self.op(tx, op)?))
    }

    fn op(self, tx: &mut Transaction<'tx>, op: &'tx Op) -> StmResult<Value> {
        let world = self.world;
        match *op {
            Op::Read(place) => return world.read(tx, place),
            Op::Put(place) => return world.put(tx, place),
            Op::Take(place) => return world.take(tx, place),
            Op::Defer => return world.put(tx, Place::Local),
            Op::IfOdd(place, ref ops) if world.read(tx, place)? % 2 == 1 => return self.block(tx, ops),
            Op::Or(ref first, ref second) => return tx.or(|tx| self.branch(tx, first), |tx| self.block(tx, second)),
            Op::Select(ref branches) => return tx.select(branches, |tx, ops| self.branch(tx, ops)),
            Op::Nested(form, ref ops) => return tx.nested(form, |tx| self.child(tx, form, ops)),
            Op::Catch(form, ref ops, place) => return self.catch(tx, form, ops, place),
            Op::Part(mask, ref ops) => return self.part(tx, mask, ops),
            Op::Retry => return retry(),
            Op::Panic => resume_unwind(Box::new(Planned)),
            Op::Survey(place) => {
                let start = trace::len();
                world.survey(tx, place)?;
                if matches!(place, Place::Map(MapKind::OrderedOptimistic | MapKind::OrderedPessimistic, _)) {
                    // A repair may have run other parts first. The survey's own reads come last.
                    note(Step::Surveyed(trace::reads_at_end(start)));
                }
            }
            Op::Modify(var, times) => (0..times).try_for_each(|_| world.take(tx, Place::Var(var)).map(drop))?,
            Op::PlainRead(var) if IS_IRREVOCABLE.get() => read_plainly(world, var, Step::HeldRead),
            Op::PlainRead(var) => read_plainly(world, var, Step::PlainRead),
            Op::PlainWrite(var) if MAY_WRITE_PLAINLY.replace(false) => write_plainly(world, var),
            Op::Spin(rounds) => (0..rounds).for_each(|round| _ = black_box(round)),
            Op::Yield => std::thread::yield_now(),
            Op::IfOdd(..) | Op::PlainWrite(_) => {}
        }
        Ok(0)
    }

    fn branch(self, tx: &mut Transaction<'tx>, ops: &'tx [Op]) -> StmResult<Value> {
        note(Step::Branch);
        let result = self.block(tx, ops);
        note(if result == Err(StmError::Retry) { Step::Abandon } else { Step::Keep });
        result
    }

    fn child(self, tx: &mut Transaction<'tx>, form: Form, ops: &'tx [Op]) -> StmResult<Value> {
        if form == Form::Irrevocable {
            become_irrevocable();
        }
        self.block(tx, ops)
    }

    fn catch(self, tx: &mut Transaction<'tx>, form: Form, ops: &'tx [Op], place: Place) -> StmResult<Value> {
        let child = |tx: &mut Transaction<'tx>| {
            let digest = self.child(tx, form, ops)?;
            if self.world.read(tx, place)? % 2 == 1 { abort(digest) } else { Ok(digest) }
        };
        note(Step::Branch);
        let result = tx.nested_with_err(Options::new(form).window(WHOLE_WINDOW), child);
        note(if matches!(result, Err(TransactionError::Abort(_))) { Step::Abandon } else { Step::Keep });
        match result {
            Ok(digest) | Err(TransactionError::Abort(digest)) => Ok(digest),
            Err(TransactionError::Stm(error)) => Err(error),
        }
    }

    fn part(self, tx: &mut Transaction<'tx>, mask: u32, ops: &'tx [Op]) -> StmResult<Value> {
        let inner = Self { is_in_part: true, ..self };
        if self.is_in_part {
            // It runs again only with the part around it.
            return tx.restartable(move |tx| inner.block(tx, ops));
        }
        let id = PartId(fresh_value());
        let result = tx.restartable(move |tx| trace::run_of(id, || Ok(inner.block(tx, ops)? & mask)))?;
        note(Step::Gave(id, result));
        Ok(result)
    }
}
