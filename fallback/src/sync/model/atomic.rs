//! Loom's atomics, with three additions.
//!
//! - Loom remembers only the last access to an atomic, so a thread that loads before it stores hides another thread's
//!   load, and the schedule in which the store comes first is never tried. Every commit does that. So each load first
//!   touches a twin that makes loom try both orders of any two loads.
//! - Loom counts making an atomic as a write. A global is made by the first thread to use it, so it takes spares that
//!   were made before any thread started.
//! - Dropping an atomic counts as a plain write, so a cell that is freed too early is reported.

use loom::sync::atomic as modelled;
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{self, Relaxed};

const SPARES: usize = 12;

// Loom runs all of a model's threads on one real thread, so they share these.
thread_local! {
    static SPARE: RefCell<Vec<Pair>> = const { RefCell::new(Vec::new()) };
    static IS_MAKING_GLOBAL: Cell<bool> = const { Cell::new(false) };
}

struct Pair {
    value: modelled::AtomicU64,
    twin: modelled::AtomicBool,
}

impl Pair {
    #[track_caller]
    fn new(value: u64) -> Self {
        Self { value: modelled::AtomicU64::new(value), twin: modelled::AtomicBool::new(false) }
    }
}

pub(crate) fn make_spares() {
    SPARE.set((0..SPARES).map(|_| Pair::new(0)).collect());
}

pub(super) fn from_spares<T>(make: fn() -> T) -> T {
    IS_MAKING_GLOBAL.set(true);
    let global = make();
    IS_MAKING_GLOBAL.set(false);
    global
}

pub(crate) trait Value: Copy {
    fn pack(self) -> u64;
    fn unpack(bits: u64) -> Self;
}

macro_rules! value {
    ($type:ty $(where $parameter:ident)?, |$value:ident| $pack:expr, |$bits:ident| $unpack:expr) => {
        impl$(<$parameter>)? Value for $type {
            fn pack(self) -> u64 {
                let $value = self;
                $pack
            }

            fn unpack($bits: u64) -> Self {
                $unpack
            }
        }
    };
}
value!(u64, |value| value, |bits| bits);
value!(usize, |value| value as u64, |bits| bits as usize);
value!(bool, |value| value.into(), |bits| bits != 0);
value!(*mut T where T, |value| value.expose_provenance() as u64, |bits| {
    std::ptr::with_exposed_provenance_mut(bits as usize)
});

pub(crate) struct Atomic<T>(Pair, PhantomData<fn(T) -> T>);

pub(crate) type AtomicBool = Atomic<bool>;
pub(crate) type AtomicPtr<T> = Atomic<*mut T>;
pub(crate) type AtomicU64 = Atomic<u64>;
pub(crate) type AtomicUsize = Atomic<usize>;

macro_rules! read_modify_writes {
    ($($name:ident),*) => {$(
        #[track_caller]
        pub(crate) fn $name(&self, value: T, order: Ordering) -> T {
            T::unpack(self.0.value.$name(value.pack(), order))
        }
    )*};
}

#[allow(dead_code, reason = "the standard interface, whichever part of it the engine uses")]
impl<T: Value> Atomic<T> {
    #[track_caller]
    pub(crate) fn new(value: T) -> Self {
        if !IS_MAKING_GLOBAL.get() {
            return Self(Pair::new(value.pack()), PhantomData);
        }
        assert_eq!(value.pack(), 0, "a spare atomic starts at zero");
        Self(SPARE.with_borrow_mut(Vec::pop).expect("the globals need more spare atomics"), PhantomData)
    }

    #[track_caller]
    pub(crate) fn load(&self, order: Ordering) -> T {
        // Always fails, so it writes nothing and orders nothing.
        _ = self.0.twin.compare_exchange(true, true, Relaxed, Relaxed);
        T::unpack(self.0.value.load(order))
    }

    #[track_caller]
    pub(crate) fn store(&self, value: T, order: Ordering) {
        self.0.value.store(value.pack(), order);
    }

    #[track_caller]
    pub(crate) fn compare_exchange(&self, old: T, new: T, success: Ordering, failure: Ordering) -> Result<T, T> {
        self.0.value.compare_exchange(old.pack(), new.pack(), success, failure).map(T::unpack).map_err(T::unpack)
    }

    #[track_caller]
    pub(crate) fn compare_exchange_weak(&self, old: T, new: T, success: Ordering, failure: Ordering) -> Result<T, T> {
        self.compare_exchange(old, new, success, failure)
    }

    read_modify_writes!(swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_max);
}

impl<T: Value> Default for Atomic<T> {
    fn default() -> Self {
        Self::new(T::unpack(0))
    }
}

impl<T> Drop for Atomic<T> {
    fn drop(&mut self) {
        // A waiter's flag is in a standard `Arc`, whose ordering loom cannot see.
        if size_of::<T>() > size_of::<bool>() {
            self.0.value.with_mut(|_| ());
        }
    }
}
