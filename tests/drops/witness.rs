//! A value whose `Drop` runs a transaction, and every way in which an attempt that handles one can end.

use crate::common::{SOFTWARE, alone, elsewhere};
use hytm::{StmResult, TVar, Transaction, abort, atomically, flush, retry};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

static MADE: AtomicUsize = AtomicUsize::new(0);
static DROPPED_OUTSIDE: AtomicUsize = AtomicUsize::new(0);
static DROPPED_INSIDE: AtomicUsize = AtomicUsize::new(0);

type Interruption = (usize, Box<dyn FnOnce()>);

thread_local! {
    static INTERRUPTION: Cell<Option<Interruption>> = const { Cell::new(None) };
    static KEPT: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Each call of its `Clone`, `Hash`, `Eq` or `Ord` is a step, at which a test can [`interrupt`].
pub struct Witness(u32);

pub fn witness(number: u32) -> Witness {
    MADE.fetch_add(1, SeqCst);
    Witness(number)
}

impl Drop for Witness {
    fn drop(&mut self) {
        let is_outside = catch_unwind(|| atomically(|_| Ok(()))).is_ok();
        if is_outside { &DROPPED_OUTSIDE } else { &DROPPED_INSIDE }.fetch_add(1, SeqCst);
    }
}

impl Default for Witness {
    fn default() -> Self {
        witness(0)
    }
}

impl Clone for Witness {
    fn clone(&self) -> Self {
        step();
        witness(self.0)
    }
}

impl Hash for Witness {
    fn hash<H: Hasher>(&self, state: &mut H) {
        step();
        self.0.hash(state);
    }
}

impl Ord for Witness {
    fn cmp(&self, other: &Self) -> Ordering {
        step();
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Witness {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Witness {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Witness {}

fn step() {
    match INTERRUPTION.take() {
        Some((0, action)) => action(),
        Some((steps, action)) => INTERRUPTION.set(Some((steps - 1, action))),
        None => {}
    }
}

/// Runs `body`, and `action` inside it after `steps` steps. Returns whether it got that far.
pub fn interrupt(steps: usize, action: impl FnOnce() + 'static, body: impl FnOnce()) -> bool {
    INTERRUPTION.set(Some((steps, Box::new(action))));
    body();
    INTERRUPTION.take().is_none()
}

/// Keeps a value to the end of the check, so that the test's own closure drops nothing.
pub fn keep<T: 'static>(value: T) {
    KEPT.with_borrow_mut(|kept| kept.push(Box::new(value)));
}

/// A key to look up, which outlives the attempt.
pub fn with_key<R>(number: u32, f: impl FnOnce(&Witness) -> R) -> R {
    let key = std::rc::Rc::new(witness(number));
    keep(key.clone());
    f(&key)
}

/// Checks that each witness that `body` makes is dropped once, outside transactions.
#[track_caller]
pub fn assert_dropped_outside<R>(case: &str, body: impl FnOnce() -> R) -> R {
    let _alone = alone();
    let result = body();
    drop(KEPT.take());
    flush();
    let [made, outside, inside] = [&MADE, &DROPPED_OUTSIDE, &DROPPED_INSIDE].map(|count| count.swap(0, SeqCst));
    assert!(made > 0, "{case} made no witness");
    assert_eq!((outside, inside), (made, 0), "{case}: drops outside and inside transactions");
    result
}

struct PlannedPanic;

fn planned_panic() {
    resume_unwind(Box::new(PlannedPanic));
}

fn survive_planned_panic(body: impl FnOnce()) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(body)) {
        assert!(payload.is::<PlannedPanic>(), "the library itself panicked");
    }
}

/// Checks `body` on a new subject with a panic at each step in turn, and lastly with none.
pub fn check_each_panic<S>(case: &str, make: impl Fn() -> S, body: impl Fn(&S)) {
    for steps in 0.. {
        let has_panicked = assert_dropped_outside(&format!("{case}, with a panic after {steps} steps"), || {
            let subject = make();
            interrupt(steps, planned_panic, || survive_planned_panic(|| body(&subject)))
        });
        if !has_panicked {
            return;
        }
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Path {
    Commit,
    VoidAlready,
    ConflictInOperation,
    ConflictAtCommit,
    Abort,
    AbandonedBranch,
    AbortedChild,
    Retry,
    Panic,
}

pub type Operation<S> = fn(&S, &mut Transaction) -> StmResult<()>;

/// Runs `operation` twice in one transaction, so that the second meets what the first left.
fn take_path<S: Sync>(path: Path, subject: &S, operation: Operation<S>) {
    let twice = |tx: &mut Transaction| operation(subject, tx).and_then(|()| operation(subject, tx));
    let (contested, written, has_lost) = (TVar::new(0), TVar::new(0), Cell::new(false));
    let lose_once = |rival: Operation<S>| {
        if !has_lost.replace(true) {
            elsewhere(|| {
                atomically(|tx| contested.write(tx, 1).and_then(|()| rival(subject, tx)));
                drop(KEPT.take());
            });
        }
    };
    match path {
        Path::Commit => SOFTWARE.run(twice),
        Path::VoidAlready => SOFTWARE.run(|tx| {
            contested.read(tx)?;
            lose_once(|_, _| Ok(()));
            let reread = contested.read(tx);
            twice(tx).and(reread.map(drop))
        }),
        Path::ConflictInOperation => SOFTWARE.run(|tx| {
            written.write(tx, 1)?;
            contested.read(tx)?;
            lose_once(operation);
            twice(tx)
        }),
        Path::ConflictAtCommit => SOFTWARE.run(|tx| {
            contested.read(tx)?;
            twice(tx)?;
            lose_once(|_, _| Ok(()));
            written.write(tx, 1)
        }),
        Path::Abort => assert_eq!(SOFTWARE.run_with_err::<(), _, _>(|tx| abort(twice(tx)?)), Err(())),
        Path::AbandonedBranch => SOFTWARE.run(|tx| {
            tx.or(|tx| twice(tx).and_then(|()| retry()), |tx| operation(subject, tx))?;
            tx.or(|tx| twice(tx).and_then(|()| retry()), |_| Ok(()))
        }),
        Path::AbortedChild => SOFTWARE.run(|tx| {
            operation(subject, tx)?;
            tx.catch(|tx| abort::<(), _>(twice(tx)?)).map(drop)
        }),
        Path::Retry => {
            assert!(SOFTWARE.run_timeout::<(), _>(Duration::ZERO, |tx| twice(tx).and_then(|()| retry())).is_err());
        }
        Path::Panic => survive_planned_panic(|| SOFTWARE.run(|tx| twice(tx).map(|()| planned_panic()))),
    }
}

/// Checks each operation, on a new subject, on every path and with a panic at each of its steps.
pub fn check_every_path<S: Sync>(make: impl Fn() -> S, operations: &[(&str, Operation<S>)]) {
    use Path::*;
    for &(name, operation) in operations {
        for path in [
            Commit,
            VoidAlready,
            ConflictInOperation,
            ConflictAtCommit,
            Abort,
            AbandonedBranch,
            AbortedChild,
            Retry,
            Panic,
        ] {
            let case = format!("{name} on {path:?}");
            assert_dropped_outside(&case, || take_path(path, &make(), operation));
            if matches!(path, Commit | Abort | AbandonedBranch) {
                check_each_panic(&case, &make, |subject| take_path(path, subject, operation));
            }
        }
    }
}
