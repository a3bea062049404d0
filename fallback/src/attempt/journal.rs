//! What an attempt does besides reading and writing cells: actions, undo steps, merges and participants.

use super::{Attempt, Conflict, Doom, Leave, Reading, Signal};
use crate::gate::Gate;
use crate::panics::FirstPanic;
use crate::thread::Thread;
use rustc_hash::FxHashMap;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

type Action = Box<dyn FnOnce()>;
type Merge = Rc<dyn Fn(Attempt<'_>) -> Result<(), Signal>>;

/// How an attempt ended.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Outcome {
    /// Its writes are published.
    Committed,
    /// Its undo steps have run.
    RolledBack,
}

/// One attempt's state for something outside the engine, which may hold abstract locks. No method runs under a
/// versioned lock.
pub trait Participant: Any {
    /// Called after the merges and before the writes are published. May be called again.
    fn prepare(&self, _attempt: Attempt<'_>) -> Result<(), Conflict> {
        Ok(())
    }

    /// Called once, as a [callback](Attempt::callback). Must release all abstract locks, even if it panics.
    fn finish(&self, _outcome: Outcome) {}

    /// Whether another transaction might be waiting for this one.
    fn holds_locks(&self) -> bool {
        false
    }
}

enum Step {
    Undo(Action),
    OnCommit(Action),
    OnAbort(Action),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    steps: usize,
    merges: usize,
}

#[derive(Default)]
pub(super) struct Journal {
    steps: RefCell<Vec<Step>>,
    merges: RefCell<Vec<Merge>>,
    /// Steps of abandoned branches, newest first within each: abort actions to run, and commit actions to drop.
    abandoned: RefCell<Vec<Step>>,
    participants: RefCell<Vec<Rc<dyn Participant>>>,
    positions: RefCell<FxHashMap<usize, usize>>,
    /// Changes whenever the attempt does something that running a part again could not redo.
    effects: Cell<u64>,
    /// Changes at every checkpoint and roll-back.
    stretch: Cell<u64>,
    is_in_callback: Cell<bool>,
    pub(super) leftovers: RefCell<Vec<Box<dyn Any>>>,
}

/// What is left to run, or to drop, once the attempt is over.
pub(super) struct Actions {
    abandoned: Vec<Step>,
    /// Empty unless the attempt committed.
    steps: Vec<Step>,
    held: (Vec<Merge>, Vec<Rc<dyn Participant>>),
}

impl Actions {
    pub(super) fn run(mut self, journal: &Journal, panic: &mut FirstPanic) {
        for step in self.abandoned {
            panic.catch(|| {
                if let Step::OnAbort(action) = step {
                    action();
                }
            });
        }
        for step in self.steps.drain(..) {
            panic.catch(|| {
                if let Step::OnCommit(action) = step {
                    action();
                }
            });
        }
        self.held.0.drain(..).for_each(|merge| panic.catch(|| drop(merge)));
        self.held.1.drain(..).for_each(|participant| panic.catch(|| drop(participant)));
        recycle(self.steps, &journal.steps);
        recycle(self.held.0, &journal.merges);
        recycle(self.held.1, &journal.participants);
    }
}

/// Keeps a small, emptied list's memory for the next attempt. No attempt is running, so `home` is empty too.
fn recycle<T>(list: Vec<T>, home: &RefCell<Vec<T>>) {
    if list.capacity() <= 64 {
        home.replace(list);
    }
}

impl Journal {
    #[inline]
    pub(super) fn mark(&self) -> Mark {
        self.stretch.set(self.stretch.get() + 1);
        Mark { steps: self.steps.borrow().len(), merges: self.merges.borrow().len() }
    }

    pub(super) fn effects(&self) -> u64 {
        self.effects.get()
    }

    pub(super) fn note_effect(&self) {
        self.effects.set(self.effects.get() + 1);
    }

    fn callback<R>(&self, f: impl FnOnce() -> R) -> R {
        struct Restore<'a>(&'a Cell<bool>, bool);
        impl Drop for Restore<'_> {
            fn drop(&mut self) {
                self.0.set(self.1);
            }
        }
        let _restore = Restore(&self.is_in_callback, self.is_in_callback.replace(true));
        f()
    }

    pub(super) fn roll_back_to(&self, mark: Mark) -> FirstPanic {
        self.stretch.set(self.stretch.get() + 1);
        let mut panic = FirstPanic::default();
        while let Some(step) = pop_down_to(&self.steps, mark.steps) {
            match step {
                Step::Undo(undo) => panic.catch(|| self.callback(undo)),
                action => self.abandoned.borrow_mut().push(action),
            }
        }
        while let Some(merge) = pop_down_to(&self.merges, mark.merges) {
            self.leftovers.borrow_mut().push(Box::new(merge));
        }
        panic
    }

    /// Runs the merges in order, and those that they add.
    pub(super) fn merge(&self, attempt: Attempt<'_>) -> Result<(), Signal> {
        each(&self.merges).try_for_each(|merge| merge(attempt))
    }

    pub(super) fn prepare(&self, attempt: Attempt<'_>) -> Result<(), Conflict> {
        each(&self.participants).try_for_each(|participant| participant.prepare(attempt))
    }

    pub(super) fn holds_locks(&self) -> bool {
        each(&self.participants).any(|participant| participant.holds_locks())
    }

    /// Ends the participants' part in the attempt, and returns them for dropping.
    fn dismiss(&self, outcome: Outcome, panic: &mut FirstPanic) -> Vec<Rc<dyn Participant>> {
        if outcome == Outcome::RolledBack {
            let undone = self.roll_back_to(Mark::default());
            panic.catch(|| undone.resume());
        }
        self.positions.borrow_mut().clear();
        let participants = self.participants.take();
        participants.iter().for_each(|participant| panic.catch(|| self.callback(|| participant.finish(outcome))));
        participants
    }

    pub(super) fn settle(&self, outcome: Outcome, panic: &mut FirstPanic) -> Actions {
        let participants = self.dismiss(outcome, panic);
        let held = (self.merges.take(), participants);
        Actions { abandoned: self.abandoned.take(), steps: self.steps.take(), held }
    }
}

/// These two borrow the list only for a moment, as its items run code that may add to it.
fn pop_down_to<T>(list: &RefCell<Vec<T>>, len: usize) -> Option<T> {
    let mut list = list.borrow_mut();
    if list.len() > len { list.pop() } else { None }
}

fn each<T: Clone>(list: &RefCell<Vec<T>>) -> impl Iterator<Item = T> {
    (0..).map_while(|position| list.borrow().get(position).cloned())
}

impl Thread {
    /// For a single write inside an attempt.
    #[cold]
    pub(crate) fn check_nested_write(&self) {
        self.leave_any_region(Leave::NeedsSoftware);
        assert!(
            !self.state.journal.is_in_callback.get(),
            "hytm: `write_atomic` was called from an operation, inverse or replay of a wrapped structure, where it \
             could deadlock: call it from the transaction's closure"
        );
    }

    /// For a single write that is about to wait for the token, whose holder may be waiting for those locks.
    pub(crate) fn give_up_abstract_locks(&self) {
        let state = &self.state;
        if state.journal.holds_locks() {
            state.condemn(Doom::Conflict);
            let mut panic = FirstPanic::default();
            let participants = state.journal.dismiss(Outcome::RolledBack, &mut panic);
            drop_outside_attempt(participants);
            panic.contain();
        }
    }
}

/// Drops `value` just after this thread's attempt, or now if none is running.
pub fn drop_outside_attempt<T: 'static>(value: T) {
    if std::mem::needs_drop::<T>() {
        Thread::with(|thread| {
            if thread.is_in_attempt() {
                thread.leave_any_region(Leave::NeedsSoftware);
                thread.state.use_extras();
                thread.state.journal.leftovers.borrow_mut().push(Box::new(value));
            }
        });
    }
}

impl Attempt<'_> {
    /// Drops `value` just after the attempt.
    pub fn drop_later<T: 'static>(self, value: T) {
        drop_outside_attempt(value);
    }

    fn record(self, step: Step) {
        let state = self.state();
        state.use_extras();
        state.journal.note_effect();
        state.journal.steps.borrow_mut().push(step);
    }

    /// Runs `action` after the attempt has committed and ended.
    pub fn on_commit(self, action: impl FnOnce() + 'static) {
        self.record(Step::OnCommit(Box::new(action)));
    }

    /// Runs `action` after the attempt has ended, if it or the present branch was rolled back.
    pub fn on_abort(self, action: impl FnOnce() + 'static) {
        self.record(Step::OnAbort(Box::new(action)));
    }

    /// Runs `undo`, as a [callback](Self::callback), the moment that the attempt or the present branch is rolled back.
    pub fn on_undo(self, undo: impl FnOnce() + 'static) {
        self.thread.leave_any_region(Leave::NeedsSoftware);
        self.record(Step::Undo(Box::new(undo)));
    }

    /// Runs `merge` as the last part of the attempt, and again whenever only its reads are in the commit's way.
    pub fn before_commit(self, merge: impl Fn(Attempt<'_>) -> Result<(), Signal> + 'static) {
        self.thread.leave_any_region(Leave::NeedsSoftware);
        let state = self.state();
        state.use_extras();
        state.journal.note_effect();
        state.journal.merges.borrow_mut().push(Rc::new(merge));
    }

    /// The attempt's participant for `key`, if it has one. Either way the attempt is in software from here on, and
    /// forgets no more reads.
    pub fn enlisted<P: Participant>(self, key: usize) -> Result<Option<Rc<P>>, Conflict> {
        let state = self.state();
        self.thread.leave_any_region(Leave::NeedsSoftware);
        if state.reading.get() == Reading::Speculative {
            state.condemn(Doom::NeedsFullLog);
        }
        self.check()?;
        state.end_prefix();
        // Also keeps the call site from being guessed to need no log.
        state.is_unusual.set(true);
        state.journal.note_effect();
        let Journal { participants, positions, .. } = &state.journal;
        Ok(positions.borrow().get(&key).map(|&position| {
            let participant: Rc<dyn Participant> = Rc::clone(&participants.borrow()[position]);
            (participant as Rc<dyn Any>).downcast().expect("a key has one type of participant")
        }))
    }

    /// Like [`enlisted`](Self::enlisted), but makes the participant if need be. `key` is the address of something
    /// that the participant keeps alive.
    pub fn participant<P: Participant>(self, key: usize, enlist: impl FnOnce() -> P) -> Result<Rc<P>, Conflict> {
        if let Some(participant) = self.enlisted(key)? {
            return Ok(participant);
        }
        let state = self.state();
        state.use_extras();
        let Journal { participants, positions, .. } = &state.journal;
        let participant = Rc::new(enlist());
        positions.borrow_mut().insert(key, participants.borrow().len());
        participants.borrow_mut().push(Rc::clone(&participant) as Rc<dyn Participant>);
        Ok(participant)
    }

    /// Runs user code during which this thread's abstract locks cannot be given up, so `write_atomic` panics.
    pub fn callback<R>(self, f: impl FnOnce() -> R) -> R {
        self.state().journal.callback(f)
    }

    /// Equal for two calls only if no checkpoint or roll-back lies between them, so that one undo step covers both.
    pub fn stretch(self) -> u64 {
        self.state().journal.stretch.get()
    }

    /// Fails if the attempt is void.
    #[inline]
    pub fn check(self) -> Result<(), Conflict> {
        if self.state().is_void() { Err(Conflict) } else { Ok(()) }
    }

    /// Voids the attempt, for a participant that will not wait any longer.
    ///
    /// # Panics
    /// If the attempt has priority: it must wait instead.
    pub fn give_way(self) -> Conflict {
        assert!(!self.has_priority(), "the holder of the priority token gives way to nobody");
        self.thread.leave_any_region(Leave::NeedsSoftware);
        self.state().condemn(Doom::Conflict)
    }

    /// Whether the attempt holds the priority token.
    pub fn has_priority(self) -> bool {
        self.thread.has_token()
    }

    /// Whether another attempt holds the priority token and is not overdue, so that this one should take no abstract lock.
    pub fn is_outranked(self) -> bool {
        let gate = Gate::read();
        gate.token_is_taken() && !self.has_priority() && !(self.state().may_overtake.get() && gate.token_is_leased())
    }

    /// Whether any participant holds an abstract lock.
    pub fn holds_abstract_locks(self) -> bool {
        self.state().journal.holds_locks()
    }
}
