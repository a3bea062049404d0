//! A few integers, wrapped in every way, with hooks that stop a thread inside an operation, inverse or replay.

use crate::common::{alone, wait_until};
use hytm::wrap::{Eager, LazyCopy, LazyMemo, Lock, LockPolicy};
use hytm::{StmResult, Transaction, atomically};
use std::cell::RefCell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;

pub const COUNT: usize = 4;

#[derive(Default)]
pub struct Base(Mutex<[i64; COUNT]>);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Event {
    BeforeLoad,
    AfterLoad(i64),
    AfterChange(usize),
}

type Hook = Box<dyn FnMut(Event)>;

thread_local! {
    static HOOK: RefCell<Option<Hook>> = const { RefCell::new(None) };
}

/// Calls `hook` at each access that this thread makes to any [`Base`], from now on.
pub fn watch(hook: impl FnMut(Event) + 'static) {
    HOOK.set(Some(Box::new(hook)));
}

fn report(event: Event) {
    HOOK.with_borrow_mut(|hook| hook.as_mut().map(|hook| hook(event)));
}

impl Base {
    pub fn load(&self, at: usize) -> i64 {
        report(Event::BeforeLoad);
        let value = self.0.lock().unwrap()[at];
        report(Event::AfterLoad(value));
        value
    }

    /// Returns the value before.
    pub fn change(&self, at: usize, f: impl FnOnce(i64) -> i64) -> i64 {
        let mut values = self.0.lock().unwrap();
        let before = values[at];
        values[at] = f(before);
        drop(values);
        report(Event::AfterChange(at));
        before
    }

    pub fn copy(&self) -> Self {
        Self(Mutex::new(*self.0.lock().unwrap()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Strategy {
    Eager,
    Memo,
    Snapshot,
}

#[derive(Clone)]
pub enum Registers {
    Eager(Eager<Base>),
    Memo(LazyMemo<Base, usize, i64>),
    Snapshot(LazyCopy<Base>),
}

pub const STRATEGIES: [Strategy; 3] = [Strategy::Eager, Strategy::Memo, Strategy::Snapshot];
pub const POLICIES: [LockPolicy; 2] = [LockPolicy::Optimistic, LockPolicy::Pessimistic];

/// Runs `test` alone, on new registers of each of the given kinds.
pub fn for_kinds(strategies: &[Strategy], policies: &[LockPolicy], test: impl Fn(&Registers)) {
    let _alone = alone();
    for &strategy in strategies {
        for &policy in policies {
            println!("{strategy:?}, {policy:?}");
            test(&Registers::new(strategy, policy));
            HOOK.set(None);
        }
    }
}

pub fn for_every_kind(test: impl Fn(&Registers)) {
    for_kinds(&STRATEGIES, &POLICIES, test);
}

impl Registers {
    pub fn new(strategy: Strategy, policy: LockPolicy) -> Self {
        let base = Base::default();
        match strategy {
            Strategy::Eager => Self::Eager(Eager::new(base, policy)),
            Strategy::Memo => Self::Memo(LazyMemo::new(base, |base, at, value| _ = base.change(at, |_| value), policy)),
            Strategy::Snapshot => Self::Snapshot(LazyCopy::new(base, Base::copy, policy)),
        }
    }

    pub fn get(&self, tx: &mut Transaction, at: usize) -> StmResult<i64> {
        let claims = [Lock::of(&at).read()];
        match self {
            Self::Eager(wrapper) => wrapper.read(tx, &claims, |base| base.load(at)),
            Self::Memo(wrapper) => wrapper.get(tx, &at, |base, &at| base.load(at)),
            Self::Snapshot(wrapper) => wrapper.read(tx, &claims, |base| base.load(at)),
        }
    }

    pub fn set(&self, tx: &mut Transaction, at: usize, value: i64) -> StmResult<()> {
        let (claims, set) = ([Lock::of(&at).write()], move |base: &Base| base.change(at, |_| value));
        match self {
            Self::Eager(wrapper) => {
                wrapper.update(tx, &claims, set, move |base, before| _ = base.change(at, |_| before))
            }
            Self::Memo(wrapper) => wrapper.replace(tx, at, value, |base, &at| base.load(at)),
            Self::Snapshot(wrapper) => wrapper.update(tx, &claims, set),
        }
        .map(drop)
    }

    /// Commutes with other additions, except in a memo.
    pub fn add(&self, tx: &mut Transaction, at: usize, amount: i64) -> StmResult<()> {
        let (claims, add) = ([Lock::of(&at).update()], move |base: &Base| _ = base.change(at, |n| n + amount));
        match self {
            Self::Eager(wrapper) => {
                wrapper.update(tx, &claims, add, move |base, ()| _ = base.change(at, |n| n - amount))
            }
            Self::Memo(_) => self.get(tx, at).and_then(|value| self.set(tx, at, value + amount)),
            Self::Snapshot(wrapper) => wrapper.update(tx, &claims, add),
        }
    }

    /// One operation that claims every lock.
    pub fn all(&self, tx: &mut Transaction) -> StmResult<[i64; COUNT]> {
        let all = |base: &Base| std::array::from_fn(|at| base.load(at));
        match self {
            Self::Eager(wrapper) => wrapper.read(tx, &[Lock::ALL.read()], all),
            Self::Memo(wrapper) => wrapper.scan(tx, |base, pending| {
                let mut values = all(base);
                pending.iter().for_each(|&(&at, &value)| values[at] = value);
                values
            }),
            Self::Snapshot(wrapper) => wrapper.read(tx, &[Lock::ALL.read()], all),
        }
    }

    pub fn committed(&self) -> [i64; COUNT] {
        atomically(|tx| self.all(tx))
    }
}

/// Starts `body` as a transaction on a new thread, and returns once that has had to run again. A lock is in its way.
#[track_caller]
pub fn start_blocked<R: Send + 'static>(
    body: impl Fn(&mut Transaction) -> StmResult<R> + Send + 'static,
) -> thread::JoinHandle<R> {
    let runs = std::sync::Arc::new(AtomicU32::new(0));
    let counted = runs.clone();
    let thread = thread::spawn(move || {
        crate::common::SOFTWARE.run(|tx| {
            counted.fetch_add(1, SeqCst);
            body(tx)
        })
    });
    wait_until(|| runs.load(SeqCst) > 1 || thread.is_finished());
    assert!(runs.load(SeqCst) > 1, "the transaction went past a held lock");
    thread
}
