//! An allocator that counts, and that can stop a thread in the middle of a call.

use super::{SOFTWARE, elsewhere, wait_until};
use hytm::TVar;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::SeqCst};
use std::thread;

/// Make it a test binary's `#[global_allocator]`. With `TOTAL`, it also keeps [`live_bytes`], which is a shared write.
pub struct Watching<const TOTAL: bool>;

static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);
static IS_STOPPED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static ALLOCATIONS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    static STOPS_AT_NEXT: Cell<bool> = const { Cell::new(false) };
}

// SAFETY: it passes every call on to `System`.
unsafe impl<const TOTAL: bool> GlobalAlloc for Watching<TOTAL> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if STOPS_AT_NEXT.replace(false) {
            IS_STOPPED.store(true, SeqCst);
            wait_until(|| !IS_STOPPED.load(SeqCst));
        }
        ALLOCATIONS.with(|made| made.update(|(count, bytes)| (count + 1, bytes + layout.size())));
        if TOTAL {
            LIVE_BYTES.fetch_add(layout.size() as isize, SeqCst);
        }
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        if TOTAL {
            LIVE_BYTES.fetch_sub(layout.size() as isize, SeqCst);
        }
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn live_bytes() -> isize {
    LIVE_BYTES.load(SeqCst)
}

/// How many allocations `f` makes on this thread, and of how many bytes in all.
pub fn allocations_of(f: impl FnOnce()) -> (usize, usize) {
    let before = ALLOCATIONS.get();
    f();
    (ALLOCATIONS.get().0 - before.0, ALLOCATIONS.get().1 - before.1)
}

/// Runs `work` on another thread, and `meanwhile` on a third while `work` is stopped in its first allocation.
pub fn during_an_allocation<R: Send>(work: impl FnOnce() -> R + Send, meanwhile: impl FnOnce() + Send) -> R {
    thread::scope(|scope| {
        let worker = scope.spawn(|| {
            STOPS_AT_NEXT.set(true);
            work()
        });
        wait_until(|| IS_STOPPED.load(SeqCst));
        elsewhere(meanwhile);
        IS_STOPPED.store(false, SeqCst);
        worker.join().unwrap()
    })
}

/// Has a software commit add one to both variables, and stops it when `first` is published and `second` still locked.
/// Then runs `meanwhile` on another thread, and lets the commit go on once `has_arrived` or `meanwhile` has ended.
///
/// No user code runs under a lock, but a new thread allocates when it first retires a replaced value.
pub fn during_half_a_commit<R: Send>(
    [first, second]: [&TVar<u64>; 2],
    meanwhile: impl FnOnce() -> R + Send,
    has_arrived: impl Fn() -> bool,
) -> R {
    let (stopper, before) = (TVar::new(String::new()), first.read_atomic());
    let commit = || {
        SOFTWARE.run(|tx| {
            first.modify(tx, |n| n + 1)?;
            stopper.write(tx, String::new())?;
            second.modify(tx, |n| n + 1)?;
            STOPS_AT_NEXT.set(true);
            Ok(())
        });
    };
    thread::scope(|scope| {
        let committer = scope.spawn(commit);
        wait_until(|| IS_STOPPED.load(SeqCst));
        assert_eq!(first.read_atomic(), before + 1, "the commit should be half published");
        let other = scope.spawn(meanwhile);
        wait_until(|| other.is_finished() || has_arrived());
        // A thread that waits for the lock gives no sign, so one that wrongly does not gets the time to finish.
        (0..1000).take_while(|_| !other.is_finished()).for_each(|_| thread::yield_now());
        IS_STOPPED.store(false, SeqCst);
        committer.join().unwrap();
        other.join().unwrap()
    })
}

/// Whether values lie beside their locks on this target.
pub const HAS_INLINE_VALUES: bool = !cfg!(any(target_arch = "sparc64", miri));
