//! Values that show when they are torn, used after their drop, dropped twice, or leaked.

use crate::place::{CORRUPT, NOTHING, Value};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

/// Four words that all follow from one value, so that a torn read shows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Wide([u64; 4]);

impl Wide {
    pub fn of(value: Value) -> Self {
        Self([1, 3, 5, 7].map(|factor| factor * u64::from(value)))
    }

    pub fn get(&self) -> Value {
        let value = self.0[0] as Value;
        if *self == Self::of(value) { value } else { CORRUPT }
    }
}

/// Its drop spoils it, so that a later read shows.
pub struct Boxed(Wide);

impl Boxed {
    pub fn of(value: Value) -> Self {
        count(1);
        Self(Wide::of(value))
    }

    pub fn get(&self) -> Value {
        self.0.get()
    }
}

impl Default for Boxed {
    fn default() -> Self {
        Self::of(NOTHING)
    }
}

impl Clone for Boxed {
    fn clone(&self) -> Self {
        count(1);
        Self(self.0)
    }
}

impl Drop for Boxed {
    fn drop(&mut self) {
        if self.get() == CORRUPT {
            DROPPED_TWICE.store(true, Relaxed);
        }
        count(-1);
        self.0 = Wide::of(CORRUPT);
        std::hint::black_box(self);
    }
}

static DROPPED_TWICE: AtomicBool = AtomicBool::new(false);
static ALIVE: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static OWN_COUNT: Cell<Option<isize>> = const { Cell::new(None) };
}

fn count(change: isize) {
    match OWN_COUNT.get() {
        Some(own) => OWN_COUNT.set(Some(own + change)),
        None => _ = ALIVE.fetch_add(change, Relaxed),
    }
}

/// Counts in the thread's own memory meanwhile, as a shared count would order threads and make regions conflict.
pub fn counting_apart<R>(work: impl FnOnce() -> R) -> R {
    OWN_COUNT.set(Some(0));
    let result = work();
    count(OWN_COUNT.take().expect("set above"));
    result
}

/// For when the round's threads have exited and its world is dropped.
pub fn check_all_dropped_once() -> Result<(), String> {
    match (DROPPED_TWICE.load(Relaxed), ALIVE.load(Relaxed)) {
        (false, 0) => Ok(()),
        (false, alive @ 1..) => Err(format!("{alive} values were not dropped")),
        _ => Err("a value was dropped twice".into()),
    }
}
