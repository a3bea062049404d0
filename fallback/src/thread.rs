//! Each thread's engine state, and its life cycle.

use crate::attempt::State;
use crate::cell::Pool;
use crate::reclaim::Bags;
use crate::registry::{self, Slot};
use crate::stats::Stats;
use crate::sync::per_thread;
use crate::version::Author;
use std::cell::Cell;
use std::ptr::NonNull;

/// What must be looked at before an attempt can begin. One byte, so that the common case is one comparison.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Entry(u8);

impl Entry {
    /// No attempt is running and there is no hardware to try.
    pub const SOFTWARE_ONLY: Self = Self(0);
    const ATTEMPT_RUNNING: u8 = 1;
    const HARDWARE_POSSIBLE: u8 = 2;
}

/// One thread's logs, garbage and caches.
// Here and in the state and its logs, what every access uses comes first: on x86 an offset below 128 takes one byte.
#[repr(C)]
pub struct Thread {
    pub(crate) author: Author,
    pub(crate) state: State,
    entry: Cell<Entry>,
    /// Something is left to do once no attempt runs: see `do_chores`.
    pub(crate) has_chores: Cell<bool>,
    pub(crate) slot: &'static Slot,
    pub(crate) bags: Bags,
    pub(crate) pool: Pool,
    /// What earlier owners of the slot counted.
    pub(crate) inherited_counts: Stats,
}

per_thread! {
    /// Has no destructor, so it can be read at any time.
    static CURRENT: Cell<Option<NonNull<Thread>>> = const { Cell::new(None) };
    static AT_EXIT: Teardown = const { Teardown };
}

/// Frees the current thread's state when dropped: at thread exit, or, for calls from later thread-local destructors,
/// at the end of the call.
struct Teardown;

impl Thread {
    /// Runs `f` with the calling thread's state.
    #[inline(always)]
    pub fn with<R>(f: impl FnOnce(&Self) -> R) -> R {
        let (thread, _teardown) = match CURRENT.get() {
            Some(thread) => (thread, None),
            None => Self::create(),
        };
        // SAFETY: it is freed only by a `Teardown`, which runs after this call or at the thread's end.
        f(unsafe { thread.as_ref() })
    }

    /// The calling thread's author, without setting up any state.
    #[inline(always)]
    pub(crate) fn current_author() -> Author {
        // SAFETY: `CURRENT` is cleared before the state is freed.
        CURRENT.get().map_or(Author::UNKNOWN, |thread| unsafe { thread.as_ref() }.author)
    }

    #[cold]
    fn create() -> (NonNull<Self>, Option<Teardown>) {
        let slot = registry::claim();
        let thread = NonNull::from(Box::leak(Box::new(Self {
            entry: Cell::new(Entry(Entry::HARDWARE_POSSIBLE)),
            has_chores: Cell::new(false),
            slot,
            author: Author::of_slot(slot.index),
            state: State::new(),
            bags: Bags::default(),
            pool: Pool::default(),
            inherited_counts: slot.counters.read(),
        })));
        CURRENT.set(Some(thread));
        (thread, AT_EXIT.try_with(|_| ()).err().map(|_| Teardown))
    }

    /// See [`Entry`].
    #[inline(always)]
    pub fn entry(&self) -> Entry {
        self.entry.get()
    }

    /// Whether this thread is inside a transaction.
    #[inline(always)]
    pub fn is_in_attempt(&self) -> bool {
        self.entry().0 & Entry::ATTEMPT_RUNNING != 0
    }

    /// Records that this thread will never run a hardware region.
    pub fn rule_out_hardware(&self) {
        self.entry.set(Entry(self.entry().0 & !Entry::HARDWARE_POSSIBLE));
    }

    #[inline(always)]
    pub(crate) fn mark_attempt_running(&self) {
        self.entry.set(Entry(self.entry().0 | Entry::ATTEMPT_RUNNING));
    }

    #[inline(always)]
    pub(crate) fn mark_attempt_over(&self) {
        self.entry.set(Entry(self.entry().0 & !Entry::ATTEMPT_RUNNING));
    }

    /// For the end of an attempt or of a single access.
    #[inline(always)]
    pub(crate) fn do_chores_if_any(&self) {
        if self.has_chores.get() || self.slot.inbox.has_mail() {
            self.do_chores();
        }
    }

    /// Wakes waiters, trims the logs and frees garbage. All but the trimming can run user code.
    #[inline(never)]
    pub(crate) fn do_chores(&self) {
        if !self.is_in_attempt() {
            self.has_chores.set(false);
            self.state.tidy();
            self.collect().contain();
        }
    }
}

impl Drop for Teardown {
    #[cold]
    fn drop(&mut self) {
        let Some(pointer) = CURRENT.get() else { return };
        // SAFETY: `CURRENT` is cleared before the state is freed.
        let thread = unsafe { pointer.as_ref() };
        // `process::exit` runs thread-local destructors on top of whatever called it.
        if thread.is_in_attempt() || thread.slot.pins.single_read.is_held() {
            return;
        }
        thread.release_garbage().contain();
        CURRENT.set(None);
        registry::vacate(thread.slot);
        // SAFETY: leaked by `create`. No call that borrowed it will resume, and `CURRENT` no longer leads to it.
        drop(unsafe { Box::from_raw(pointer.as_ptr()) });
    }
}
