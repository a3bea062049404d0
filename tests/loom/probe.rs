//! Noticing a value that is dropped too early, twice or never.

use crate::harness::spawn;
use hytm::{TVar, atomically};
use hytm_fallback::model::loom;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

/// Overwrites what is freed, so that a use after that fails instead of finding the old contents.
struct Poisoning;

// SAFETY: `System` does the work, and a block is written only while it is still allocated.
unsafe impl GlobalAlloc for Poisoning {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise. The engine's shared blocks are all small.
        unsafe {
            (0..layout.size().min(256)).for_each(|offset| block.add(offset).write_volatile(0x5a));
            System.dealloc(block, layout);
        }
    }
}

#[global_allocator]
static ALLOCATOR: Poisoning = Poisoning;

/// Counts the probes that are alive. Loom does not see the count, so it orders nothing.
#[derive(Clone, Default)]
pub struct Census(Arc<AtomicIsize>);

impl Census {
    pub fn probe(&self, value: usize) -> Probe {
        self.0.fetch_add(1, Relaxed);
        Probe { value: loom::cell::UnsafeCell::new(Some(value)), census: self.clone() }
    }

    pub fn alive(&self) -> isize {
        self.0.load(Relaxed)
    }
}

/// A boxed value. Loom reports a look at it that is not ordered after its making and before its drop.
pub struct Probe {
    value: loom::cell::UnsafeCell<Option<usize>>,
    census: Census,
}

// SAFETY: only `drop` writes.
unsafe impl Sync for Probe {}

impl Probe {
    pub fn get(&self) -> usize {
        // SAFETY: loom checks the access.
        self.value.with(|value| unsafe { *value }).expect("a value was used after its drop")
    }
}

impl Clone for Probe {
    fn clone(&self) -> Self {
        self.census.probe(self.get())
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        // SAFETY: loom checks the access.
        self.value.with_mut(|value| unsafe { (*value).take() }).expect("a value was dropped twice");
        self.census.0.fetch_sub(1, Relaxed);
    }
}

/// Runs `body` in a thread that exits, and so hands on all its garbage.
pub fn leaves_nothing(body: fn(Census)) {
    let census = Census::default();
    spawn(&census, body).join();
    assert_eq!(census.alive(), 0, "a value was never dropped");
}

pub type Shared = (TVar<Probe>, Census);

pub fn shared(census: Census) -> Arc<Shared> {
    Arc::new((TVar::new(census.probe(0)), census))
}

pub fn look((var, _): &Shared) -> usize {
    atomically(|tx| Ok(var.borrow(tx)?.get()))
}

pub fn overwrite((var, census): &Shared) {
    atomically(|tx| var.write(tx, census.probe(1)));
}

pub fn only_the_latest_is_alive((_, census): &Shared) {
    assert_eq!(census.alive(), 1, "a replaced value outlived the calls that could see it");
}
