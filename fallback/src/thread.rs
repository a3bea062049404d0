//! Each thread's context: its parts, and their life cycle.

use crate::attempt::Descriptor;
use crate::extensions::Extensions;
use crate::registry::{self, Slot};
use crate::stats::Stats;
use crate::sync::per_thread;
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

/// All that the engine keeps for one thread.
#[repr(C)]
pub struct Thread {
    pub(crate) descriptor: Descriptor,
    entry: Cell<Entry>,
    pub(crate) slot: &'static Slot,
    pub(crate) extensions: Extensions,
    /// What earlier owners of the slot counted.
    inherited_counts: Stats,
}

per_thread! {
    /// Has no destructor, so it can be read at any time.
    static CURRENT: Cell<Option<NonNull<Thread>>> = const { Cell::new(None) };
    static AT_EXIT: Teardown = const { Teardown };
}

/// Frees the current thread's context when dropped: at thread exit, or, for calls from later thread-local destructors,
/// at the end of the call.
struct Teardown;

impl Thread {
    /// Runs `f` with the calling thread's context.
    #[inline(always)]
    pub fn with<R>(f: impl FnOnce(&Self) -> R) -> R {
        let (thread, _teardown) = match CURRENT.get() {
            Some(thread) => (thread, None),
            None => Self::create(),
        };
        // SAFETY: it is freed only by a `Teardown`, which runs after this call or at the thread's end.
        f(unsafe { thread.as_ref() })
    }

    /// Like `with`, but makes no context.
    #[inline(always)]
    pub(crate) fn if_any<R>(f: impl FnOnce(&Self) -> R) -> Option<R> {
        // SAFETY: `CURRENT` is cleared before the context is freed, which no call inside `f` does.
        CURRENT.get().map(|thread| f(unsafe { thread.as_ref() }))
    }

    #[cold]
    fn create() -> (NonNull<Self>, Option<Teardown>) {
        #[cfg(all(unix, not(hytm_loom), not(miri)))]
        fork::prepare();
        let slot = registry::claim();
        let thread = NonNull::from(Box::leak(Box::new(Self {
            descriptor: Descriptor::new(slot.author, &slot.presence),
            entry: Cell::new(Entry(Entry::HARDWARE_POSSIBLE)),
            slot,
            extensions: Extensions::default(),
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

    /// Whether a call further up the stack relies on a reservation.
    fn is_reading(&self) -> bool {
        self.is_in_attempt() || self.descriptor.collector.has_reserved_values()
    }
}

impl Drop for Teardown {
    #[cold]
    fn drop(&mut self) {
        let Some(pointer) = CURRENT.get() else { return };
        // SAFETY: `CURRENT` is cleared before the context is freed.
        let thread = unsafe { pointer.as_ref() };
        // `process::exit` runs thread-local destructors on top of whatever called it.
        if thread.is_reading() {
            return;
        }
        // SAFETY: no attempt is running, and the context is freed next.
        unsafe { thread.descriptor.collector.withdraw() };
        CURRENT.set(None);
        registry::vacate(thread.slot);
        // SAFETY: leaked by `create`. No call that borrowed it will resume, and `CURRENT` no longer leads to it.
        drop(unsafe { Box::from_raw(pointer.as_ptr()) });
    }
}

impl Stats {
    /// The counts of all threads, past and present.
    pub fn of_process() -> Self {
        Self::sum(registry::slots().map(|slot| slot.counters.read()))
    }

    /// The counts of the calling thread.
    pub fn of_thread() -> Self {
        Thread::with(|thread| thread.slot.counters.read().since(&thread.inherited_counts))
    }
}

/// A forked child has only the thread that forked, so it must not wait for what the others held.
#[cfg(all(unix, not(hytm_loom), not(miri)))]
mod fork {
    use super::Thread;
    use crate::{contention, diagnosis, reclaim, registry};
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    pub(super) fn prepare() {
        // Not a `Once`, which a fork could find half done. It orders nothing, so it is `Relaxed`.
        static IS_PREPARED: AtomicBool = AtomicBool::new(false);
        if !IS_PREPARED.swap(true, Relaxed) {
            contention::prepare_for_forks();
            // SAFETY: the handler only writes memory. Should this fail, a child is as it would be without it.
            unsafe { libc::pthread_atfork(None, None, Some(start_afresh)) };
        }
    }

    extern "C" fn start_afresh() {
        if Thread::if_any(Thread::is_reading) != Some(true) {
            // SAFETY: this is the child's only thread. It has reserved nothing, and user code runs under no lock.
            unsafe {
                registry::reset_after_fork();
                contention::reset_after_fork();
                diagnosis::reset_after_fork();
                reclaim::reset_after_fork(registry::slots().map(|slot| &slot.presence));
                Thread::if_any(|thread| thread.descriptor.collector.enrol());
            }
        }
    }
}
