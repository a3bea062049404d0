//! Helpers that the test binaries share.

#![allow(dead_code, reason = "each test binary uses some of them")]

pub mod allocator;
pub mod holders;
pub mod tasks;

use hytm::htm::{self, Policy};
use hytm::{Form, Options};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

pub const SOFTWARE: Options = software(Form::Opaque);

pub const fn software(form: Form) -> Options {
    Options::new(form).policy(Policy::NEVER)
}

/// Keeps the other tests of the binary out, as all share the clock, the turn and reclamation. Also sends even the
/// smallest transactions to the hardware, if there is any.
pub fn alone() -> MutexGuard<'static, ()> {
    static TESTS: Mutex<()> = Mutex::new(());
    let guard = TESTS.lock().unwrap_or_else(PoisonError::into_inner);
    for &form in Form::ALL {
        htm::set_policy(form, Policy::default_for(form).skip_small(false));
    }
    guard
}

/// A loop count that this run can afford. The scripts for qemu and the sanitizers set `HYTM_SLOW_MACHINE`.
pub fn scaled(count: usize) -> usize {
    match (htm::status().is_emulated(), std::env::var_os("HYTM_SLOW_MACHINE")) {
        (true, _) => (count / 100).max(20),
        (false, Some(_)) => (count / 10).max(20),
        (false, None) => count,
    }
}

/// Runs `f` on another thread, to its end and that thread's. Inside a closure, this forces an interleaving.
pub fn elsewhere<R: Send>(f: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(f).join().unwrap())
}

/// Runs `work` on another thread, and then `afterwards` here, while that thread is idle and has not exited.
pub fn beside_an_idle_thread<R>(work: impl FnOnce() + Send, afterwards: impl FnOnce() -> R) -> R {
    thread::scope(|scope| {
        let ((arrive, arrived), (_release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        scope.spawn(move || {
            work();
            _ = (arrive.send(()), released.recv());
        });
        arrived.recv().expect("the other thread has panicked");
        afterwards()
    })
}

/// Runs `f` on each of `threads` threads, with its number.
pub fn on_threads(threads: usize, f: impl Fn(usize) + Sync) {
    let f = &f;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|number| scope.spawn(move || f(number))).collect();
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    });
}

/// Runs `f` while another thread keeps calling `write`, and hands it the count of finished calls.
pub fn beside_a_busy_writer(write: impl Fn() + Sync, f: impl FnOnce(&AtomicU64)) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let (is_done, writes) = (AtomicBool::new(false), AtomicU64::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(SeqCst) {
                write();
                writes.fetch_add(1, SeqCst);
            }
        });
        let _stop = Stop(&is_done);
        wait_until(|| writes.load(SeqCst) > 0);
        f(&writes);
    });
}

const PATIENCE: Duration = Duration::from_secs(60);

/// Waits for what must happen. The limit only turns a hang into a failure.
#[track_caller]
pub fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > PATIENCE {
            // A panic could be stuck joining the threads that hang.
            eprintln!("waited in vain at {}", std::panic::Location::caller());
            std::process::abort();
        }
        thread::yield_now();
    }
}

/// Counts the runs of a closure.
#[derive(Default)]
pub struct Runs(Cell<u32>);

impl Runs {
    /// Counts one run, and says whether it is the first.
    pub fn is_first(&self) -> bool {
        self.next() == 1
    }

    pub fn next(&self) -> u32 {
        self.0.set(self.0.get() + 1);
        self.0.get()
    }

    /// Counts one run. In the first, has another thread run `f` now.
    pub fn interfere(&self, f: impl FnOnce() + Send) {
        if self.is_first() {
            elsewhere(f);
        }
    }

    pub fn count(&self) -> u32 {
        self.0.get()
    }
}

/// The message with which `f` panics.
#[track_caller]
pub fn panic_of<R>(f: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(f)).err().expect("it should panic");
    payload
        .downcast_ref::<&str>()
        .map(ToString::to_string)
        .or_else(|| payload.downcast_ref::<String>().cloned())
        .unwrap()
}

/// Counts the live values that it has made, clones included.
#[derive(Clone, Default)]
pub struct Census(Arc<AtomicUsize>);

pub struct Counted {
    pub number: u64,
    census: Census,
}

impl Census {
    pub fn value(&self, number: u64) -> Counted {
        self.0.fetch_add(1, SeqCst);
        Counted { number, census: self.clone() }
    }

    pub fn live(&self) -> usize {
        self.0.load(SeqCst)
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.census.value(self.number)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        assert_ne!(self.census.0.fetch_sub(1, SeqCst), 0, "a value was dropped twice");
    }
}
