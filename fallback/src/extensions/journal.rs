//! What an attempt does besides reading and writing cells: actions, undo steps, merges and participants.

use crate::attempt::Conflict;
use crate::panics::FirstPanic;
use rustc_hash::FxHashMap;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

type Action = Box<dyn FnOnce()>;
/// Runs as the last part of the attempt.
pub(crate) type Merge<'tx> = Rc<dyn Fn() -> Result<(), Signal> + 'tx>;

/// How transactional code stops early.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Signal {
    /// Run again.
    Failure,
    /// Run again when something that was read has changed.
    Retry,
}

impl From<Conflict> for Signal {
    fn from(_: Conflict) -> Self {
        Self::Failure
    }
}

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
    /// Called once, as a callback. Must release all abstract locks, even if it panics.
    fn finish(&self, _outcome: Outcome) {}

    /// Whether another transaction might be waiting for this one.
    fn holds_locks(&self) -> bool {
        false
    }
}

pub(crate) enum Step {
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
pub(crate) struct Journal {
    steps: RefCell<Vec<Step>>,
    /// These two really borrow the running attempt, and are called only during it.
    merges: RefCell<Vec<Merge<'static>>>,
    /// Run after the merges, and never rolled back.
    preparations: RefCell<Vec<Merge<'static>>>,
    /// Steps of abandoned branches, newest first within each: abort actions to run, and commit actions to drop.
    abandoned: RefCell<Vec<Step>>,
    participants: RefCell<Vec<Rc<dyn Participant>>>,
    positions: RefCell<FxHashMap<usize, usize>>,
    /// The key and position of the participant that was last looked up, as operations on one come in runs.
    recent: Cell<Option<(usize, usize)>>,
    /// Changes whenever the attempt does something that running a part again could not redo.
    effects: Cell<u64>,
    /// Names the innermost savepoint. Every savepoint and roll-back takes a new name.
    stretch: Cell<u64>,
    last_stretch: Cell<u64>,
    is_in_callback: Cell<bool>,
}

/// What is left to run, or to drop, once the attempt is over.
pub(crate) struct Actions {
    abandoned: Vec<Step>,
    /// Empty unless the attempt committed.
    steps: Vec<Step>,
    merges: Vec<Merge<'static>>,
    preparations: Vec<Merge<'static>>,
    participants: Vec<Rc<dyn Participant>>,
}

impl Actions {
    pub(crate) fn run(mut self, journal: &Journal, panic: &mut FirstPanic) {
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
        self.merges.drain(..).chain(self.preparations.drain(..)).for_each(|merge| panic.catch(|| drop(merge)));
        self.participants.drain(..).for_each(|participant| panic.catch(|| drop(participant)));
        recycle(self.steps, &journal.steps);
        recycle(self.merges, &journal.merges);
        recycle(self.preparations, &journal.preparations);
        recycle(self.participants, &journal.participants);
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
        self.begin_stretch();
        Mark { steps: self.steps.borrow().len(), merges: self.merges.borrow().len() }
    }

    #[inline]
    fn begin_stretch(&self) {
        self.last_stretch.update(|last| last + 1);
        self.stretch.set(self.last_stretch.get());
    }

    /// Goes on with the stretch that a savepoint interrupted, whose undo steps are all still here.
    #[inline]
    pub(super) fn resume(&self, stretch: u64) {
        self.stretch.set(stretch);
    }

    pub(super) fn effects(&self) -> u64 {
        self.effects.get()
    }

    #[inline]
    pub(crate) fn note_effect(&self) {
        self.effects.set(self.effects.get() + 1);
    }

    /// Runs user code during which the abstract locks cannot be given up.
    #[inline(always)]
    pub(crate) fn callback<R>(&self, f: impl FnOnce() -> R) -> R {
        struct Restore<'a>(&'a Cell<bool>, bool);
        impl Drop for Restore<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                self.0.set(self.1);
            }
        }
        let _restore = Restore(&self.is_in_callback, self.is_in_callback.replace(true));
        f()
    }

    pub(super) fn roll_back_to(&self, mark: Mark) -> FirstPanic {
        self.begin_stretch();
        let mut panic = FirstPanic::default();
        while let Some(step) = pop_down_to(&self.steps, mark.steps) {
            match step {
                Step::Undo(undo) => panic.catch(|| self.callback(undo)),
                action => self.abandoned.borrow_mut().push(action),
            }
        }
        while let Some(merge) = pop_down_to(&self.merges, mark.merges) {
            panic.catch(|| drop(merge));
        }
        panic
    }

    pub(crate) fn is_in_callback(&self) -> bool {
        self.is_in_callback.get()
    }

    #[inline]
    pub(crate) fn stretch(&self) -> u64 {
        self.stretch.get()
    }

    pub(crate) fn record(&self, step: Step) {
        self.note_effect();
        self.steps.borrow_mut().push(step);
    }

    /// # Safety
    /// What `merge` borrows lives as long as the attempt, and dropping it uses none of that.
    pub(crate) unsafe fn add_merge(&self, merge: Merge<'_>) {
        self.note_effect();
        // SAFETY: the caller's promise.
        self.merges.borrow_mut().push(unsafe { unbind(merge) });
    }

    /// # Safety
    /// As for `add_merge`.
    pub(crate) unsafe fn add_preparation(&self, preparation: Merge<'_>) {
        // SAFETY: the caller's promise.
        self.preparations.borrow_mut().push(unsafe { unbind(preparation) });
    }

    /// Runs the merges in order, those that they add, and then the preparations.
    pub(crate) fn merge_and_prepare(&self) -> Result<(), Signal> {
        each(&self.merges).chain(each(&self.preparations)).try_for_each(|merge| merge())
    }

    #[inline(always)]
    pub(crate) fn participant<P: Participant>(&self, key: usize) -> Option<Rc<P>> {
        let position = match self.recent.get() {
            Some((recent, position)) if recent == key => position,
            _ if self.participants.borrow().is_empty() => return None,
            _ => self.look_up(key)?,
        };
        let participant: Rc<dyn Any> = Rc::clone(&self.participants.borrow()[position]) as _;
        Some(participant.downcast().expect("a key has one type of participant"))
    }

    fn look_up(&self, key: usize) -> Option<usize> {
        self.positions.borrow().get(&key).copied().inspect(|&position| self.recent.set(Some((key, position))))
    }

    pub(crate) fn enlist(&self, key: usize, participant: Rc<dyn Participant>) {
        self.positions.borrow_mut().insert(key, self.participants.borrow().len());
        self.participants.borrow_mut().push(participant);
    }

    pub(crate) fn holds_locks(&self) -> bool {
        each(&self.participants).any(|participant| participant.holds_locks())
    }

    /// Ends the participants' part in the attempt, and returns them for dropping.
    pub(crate) fn dismiss(&self, outcome: Outcome, panic: &mut FirstPanic) -> Vec<Rc<dyn Participant>> {
        if outcome == Outcome::RolledBack {
            let undone = self.roll_back_to(Mark::default());
            panic.catch(|| undone.resume());
        }
        self.positions.borrow_mut().clear();
        self.recent.set(None);
        let participants = self.participants.take();
        participants.iter().for_each(|participant| panic.catch(|| self.callback(|| participant.finish(outcome))));
        participants
    }

    pub(crate) fn settle(&self, outcome: Outcome, panic: &mut FirstPanic) -> Actions {
        let participants = self.dismiss(outcome, panic);
        let (merges, preparations) = (self.merges.take(), self.preparations.take());
        Actions { abandoned: self.abandoned.take(), steps: self.steps.take(), merges, preparations, participants }
    }
}

/// # Safety
/// The result is called only while what it borrows is alive, and dropping it uses none of that.
unsafe fn unbind(merge: Merge<'_>) -> Merge<'static> {
    // SAFETY: only the lifetime changes.
    unsafe { std::mem::transmute::<Merge<'_>, Merge<'static>>(merge) }
}

/// These two borrow the list only for a moment, as its items run code that may add to it.
fn pop_down_to<T>(list: &RefCell<Vec<T>>, len: usize) -> Option<T> {
    let mut list = list.borrow_mut();
    if list.len() > len { list.pop() } else { None }
}

fn each<T: Clone>(list: &RefCell<Vec<T>>) -> impl Iterator<Item = T> {
    (0..).map_while(|position| list.borrow().get(position).cloned())
}
