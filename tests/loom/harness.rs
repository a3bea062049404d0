//! Running a model, and its threads.

use hytm::{StmResult, TVar, Transaction, atomically};
use hytm_fallback::model::{self, loom};
use std::cell::Cell;
use std::io::Write;
use std::panic::PanicHookInfo;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Once};
use std::task::{Context, Poll, Wake, Waker};

const STACK_WORDS: usize = 1 << 15;

/// Checks `body` in every schedule with up to `preemptions` forced switches, and with every stale value that loom
/// lets a load return. `HYTM_LOOM_DEEPER=N` allows N more.
pub fn check(preemptions: usize, body: fn()) {
    // Only once: loom's coroutines end by panicking, and wrap the first hook in one that hides that.
    static HOOK: Once = Once::new();
    HOOK.call_once(|| std::panic::set_hook(Box::new(fail)));
    assert!(hytm::htm::status().hardware().is_err(), "models need the no-htm feature");
    let deeper =
        std::env::var("HYTM_LOOM_DEEPER").map_or(0, |more| more.parse().expect("HYTM_LOOM_DEEPER is a number"));
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions + deeper);
    builder.max_branches = 10_000;
    let executions = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&executions);
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        // SAFETY: a `Thread` must be joined, and `body` captures and returns nothing.
        unsafe { model::execution(body) };
    });
    println!("{} executions", executions.load(Relaxed));
}

/// Ends the process at the first panic, which the engine would swallow in a void attempt or a value's `Drop`.
fn fail(panic: &PanicHookInfo<'_>) {
    // Not `eprintln`, whose output the test harness would hold back.
    _ = writeln!(std::io::stderr(), "\nmodel {} FAILED: {panic}", std::thread::current().name().unwrap_or_default());
    std::process::abort();
}

#[must_use = "a model joins all its threads"]
pub struct Thread<R>(loom::thread::JoinHandle<R>);

impl<R> Thread<R> {
    pub fn join(self) -> R {
        self.0.join().expect("a panic ends the whole model")
    }
}

/// Starts a thread with its own clone of `shared`.
pub fn spawn<S: Clone + Send + 'static, R: Send + 'static>(shared: &S, body: fn(S) -> R) -> Thread<R> {
    let shared = shared.clone();
    let builder = loom::thread::Builder::new().stack_size(STACK_WORDS);
    Thread(builder.spawn(move || model::thread(|| body(shared))).expect("loom starts a thread"))
}

/// Runs two threads against each other. They only borrow `shared`, so its handles add no steps.
pub fn race<S: Send + Sync + 'static, A, B: Send + 'static>(shared: &Arc<S>, a: fn(&S) -> A, b: fn(&S) -> B) -> (A, B) {
    let other = spawn(&(Arc::clone(shared), b), |(shared, b)| b(&shared));
    (a(shared), other.join())
}

/// Like `race`, for threads that have followed a pointer before, and that stay alive until `then` has run. So no
/// first use or exit makes up for what the race leaves undone. `first` has the head start.
pub fn race_and_stay<S: Send + Sync + 'static>(shared: &Arc<S>, first: fn(&S), second: fn(&S), then: fn(&S)) {
    fn warm_up() {
        TVar::new(Box::new(0)).read_atomic();
    }
    warm_up();
    let gates = Arc::<[Gate; 3]>::default();
    let other = spawn(&(Arc::clone(shared), Arc::clone(&gates), first), |(shared, gates, first)| {
        let [ready, done, checked] = &*gates;
        warm_up();
        ready.open();
        first(&shared);
        done.open();
        checked.wait();
    });
    let [ready, done, checked] = &*gates;
    ready.wait();
    second(shared);
    done.wait();
    then(shared);
    checked.open();
    other.join();
}

/// Holds one thread until another opens it.
#[derive(Default)]
pub struct Gate(loom::sync::Mutex<bool>, loom::sync::Condvar);

impl Gate {
    pub fn open(&self) {
        *self.0.lock().unwrap() = true;
        self.1.notify_one();
    }

    pub fn wait(&self) {
        let mut is_open = self.0.lock().unwrap();
        while !*is_open {
            is_open = self.1.wait(is_open).unwrap();
        }
    }
}

/// A future with an executor of its own.
pub struct Task<F>(F, Arc<Signal>);

struct Signal(loom::sync::Notify);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

impl<F: Future + Unpin> Task<F> {
    pub fn new(future: F) -> Self {
        Self(future, Arc::new(Signal(loom::sync::Notify::new())))
    }

    /// One that has been polled once, and waits.
    pub fn suspended(future: F) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending(), "a task did not wait");
        task
    }

    pub fn poll(&mut self) -> Poll<F::Output> {
        Pin::new(&mut self.0).poll(&mut Context::from_waker(&Waker::from(Arc::clone(&self.1))))
    }

    pub fn finish(mut self) -> F::Output {
        loop {
            match self.poll() {
                Poll::Ready(output) => return output,
                Poll::Pending => self.1.0.wait(),
            }
        }
    }
}

/// Runs a transaction that has lost once, which in a model earns it a claim.
pub fn with_a_claim<T>(body: impl Fn(&mut Transaction) -> StmResult<T>) -> T {
    let (own, has_lost) = (TVar::new(0_usize), Cell::new(false));
    atomically(|tx| {
        if !has_lost.replace(true) {
            own.read(tx)?;
            own.write_atomic(1);
            return Err(own.read(tx).expect_err("its first read is stale"));
        }
        body(tx)
    })
}

pub type Pair = [TVar<usize>; 2];

pub fn zeros<const N: usize>() -> Arc<[TVar<usize>; N]> {
    Arc::new(std::array::from_fn(|_| TVar::new(0)))
}

pub fn increment(tx: &mut Transaction, var: &TVar<usize>) -> StmResult<()> {
    var.modify(tx, |count| count + 1)
}

/// Commits the same value to both.
pub fn set_both([x, y]: &Pair, value: usize) {
    atomically(|tx| x.write(tx, value).and_then(|()| y.write(tx, value)));
}

/// Reads two variables that are only ever written together.
pub fn read_both(tx: &mut Transaction, [x, y]: &Pair) -> StmResult<usize> {
    let seen = (x.read(tx)?, y.read(tx)?);
    assert_eq!(seen.0, seen.1, "an attempt saw half a commit");
    Ok(seen.0)
}
