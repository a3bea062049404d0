//! Reading or writing one cell atomically, without a transaction.

use super::cleanup::{clean_up, deliver};
use super::locks::give_up_abstract_locks;
use crate::attempt::{Access, Leave, watches_single_reads};
use crate::contention::{Hindrance, Privileges, Standing, Wakeups, overtake_or_wait};
use crate::site::Site;
use crate::storage::{Bits, CellRef, INLINE_WORDS, Shape, Slot};
use crate::sync::{Backoff, light_fence};
use crate::thread::Thread;
use crate::version::{Author, Horizon, Stamp, Version, clock};
use std::mem::MaybeUninit;

/// What an irrevocable transaction reads in any way stays put until it ends, and a region's writes are not committed.
#[inline(always)]
fn tell_attempt(cell: CellRef<'_>) {
    #[cold]
    #[inline(never)]
    fn tell(cell: CellRef<'_>) {
        Thread::with(|thread| {
            thread.descriptor.claim(cell);
            thread.descriptor.leave_region_if_written(cell);
        });
    }
    if watches_single_reads() {
        tell(cell);
    }
}

/// Copies the latest committed words of a block.
///
/// # Safety
/// The block has those words, and they are inline.
#[inline(always)]
pub(crate) unsafe fn read_words(cell: CellRef<'_>, first: usize, words: &mut [MaybeUninit<usize>]) {
    if words.len() <= INLINE_WORDS {
        // SAFETY: the caller's promise.
        let bits = unsafe { read_inline(cell, Shape::words(words.len()).at(Some(Slot(first as u16)))) };
        return words.copy_from_slice(&bits.words()[..words.len()]);
    }
    tell_attempt(cell);
    Thread::with(|thread| {
        thread.descriptor.leave_any_region(Leave::NeedsSoftware);
        let version = cell.lock(thread.descriptor.author.lock());
        // SAFETY: the caller's promise.
        unsafe { cell.load_words(first, words) };
        cell.set_version(version);
    });
}

/// The latest committed value of an inline cell.
///
/// # Safety
/// `shape` is the cell's.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn read_inline(cell: CellRef<'_>, shape: Shape) -> Bits {
    tell_attempt(cell);
    if shape.is_one_word() {
        // One word cannot tear. If it comes from a later commit, that commit holds all its locks and cannot fail.
        if !cell.version().is_locked() {
            // SAFETY: the caller's promise.
            return unsafe { cell.load(shape) };
        }
    } else {
        // Stamps repeat, so an unchanged version proves an unchanged value only inside the horizon.
        let horizon = Horizon::at(clock::now());
        // Between the clock and the versions: see `clock::now`.
        light_fence();
        // SAFETY: the caller's promise.
        let (version, bits) = unsafe { cell.sample(shape) };
        let author = Thread::if_any(|thread| thread.descriptor.author).unwrap_or(Author::UNKNOWN);
        if cell.version() == version && author.accepts(version, horizon) {
            return bits;
        }
    }
    // SAFETY: the caller's promise.
    Thread::with(|thread| unsafe { read_contended(thread, cell, shape) })
}

/// Runs `f` on the latest committed pointer of a cell, which stays alive meanwhile.
///
/// # Safety
/// `shape` is the cell's.
#[inline]
pub(crate) unsafe fn with_pointer<R>(
    thread: &Thread,
    cell: CellRef<'_>,
    shape: Shape,
    f: impl FnOnce(&Bits) -> R,
) -> R {
    struct Hold<'a>(&'a Thread);
    impl Drop for Hold<'_> {
        #[inline]
        fn drop(&mut self) {
            if self.0.descriptor.collector.release_values() {
                self.0.descriptor.clean_up_later();
            }
            clean_up(self.0, Site::NONE);
        }
    }

    let attempt = &thread.descriptor;
    let (time, _hold) = if thread.is_in_attempt() {
        tell_attempt(cell);
        attempt.reserve_values(Access::Brief);
        (attempt.view.time(), None)
    } else {
        let time = clock::now();
        attempt.collector.reserve_values(time);
        (time, Some(Hold(thread)))
    };
    // SAFETY: the caller's promise, and values are reserved.
    f(&unsafe { read_pointer(thread, cell, shape, time) })
}

/// The latest committed pointer of a cell. What it points at lives as long as the reservation.
///
/// # Safety
/// `shape` is the cell's, and the thread has reserved values at `time`.
#[inline(always)]
pub(crate) unsafe fn read_pointer(thread: &Thread, cell: CellRef<'_>, shape: Shape, time: Stamp) -> Bits {
    // SAFETY: the caller's promise.
    let ((before, bits), after) = (unsafe { cell.sample(shape) }, cell.version());
    if !before.is_locked() && thread.descriptor.author.accepts(after, Horizon::at(time)) {
        return bits;
    }
    // SAFETY: the caller's promise.
    unsafe { read_contended(thread, cell, shape) }
}

/// # Safety
/// `shape` is the cell's. If that is a pointer, the thread has reserved values.
#[cold]
unsafe fn read_contended(thread: &Thread, cell: CellRef<'_>, shape: Shape) -> Bits {
    let attempt = &thread.descriptor;
    let cover = |stamp: Stamp| {
        if shape.is_pointer() && !attempt.is_in_region() {
            // A replay may read, after its commit has widened the reservation.
            attempt.collector.widen_values_surely(stamp);
        }
    };
    if cell.version().is_locked() {
        // The lock may be the region's own, over a value that is not committed.
        attempt.leave_any_region(Leave::NeedsSoftware);
    }
    let backoff = Backoff::new();
    while !backoff.is_completed() {
        let version = cell.wait_until_free();
        cover(version.stamp());
        if !shape.is_one_word() {
            clock::raise_to(version.stamp());
            // Between the clock and the versions: see `clock::now`.
            light_fence();
        }
        // SAFETY: the caller's promise.
        let (before, bits) = unsafe { cell.sample(shape) };
        if shape.is_one_word() && !shape.is_pointer() || before == version && cell.version() == version {
            return bits;
        }
        backoff.snooze();
    }
    // A busy writer could keep that up for ever.
    let version = cell.lock(attempt.author.lock());
    cover(version.stamp());
    // SAFETY: the caller's promise.
    let bits = unsafe { cell.load(shape) };
    cell.set_version(version);
    bits
}

/// Makes one commit to one cell. Inside a transaction it is a commit of its own.
///
/// `prepare` runs first, and may take over a value. `overwrite` gets its result, the version that the lock replaced and
/// the new one. It must unlock the cell through the descriptor, and run no user code.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn write<P>(
    thread: &Thread,
    cell: CellRef<'_>,
    site: Site,
    prepare: impl FnOnce() -> P,
    overwrite: impl FnOnce(P, Version, Version),
) {
    let (attempt, is_nested) = (&thread.descriptor, thread.is_in_attempt());
    if is_nested {
        check_nested_write(thread);
    }
    let prepared = prepare();
    let mut old = cell.lock(attempt.author.lock());
    if old.is_marked() {
        old = pass_claims(thread, cell, old);
    }
    // As in `Descriptor::publish`.
    light_fence();
    let stamp = clock::now().next();
    overwrite(prepared, old, if is_nested { nested_version(thread, old, stamp) } else { attempt.author.signs(stamp) });
    if is_nested {
        deliver(thread, Wakeups::default());
    }
    clean_up(thread, site);
}

#[cold]
fn check_nested_write(thread: &Thread) {
    thread.descriptor.leave_any_region(Leave::NeedsSoftware);
    assert!(
        !thread.extensions.journal.is_in_callback(),
        "hytm: `write_atomic` was called from an operation, inverse or replay of a wrapped structure, where it could \
         deadlock: call it from the transaction's closure"
    );
}

#[cold]
fn nested_version(thread: &Thread, old: Version, stamp: Stamp) -> Version {
    // The running attempt takes its own signature to mean "written before I began".
    let version = Version::anonymous(stamp);
    // Its claim on the cell outlasts its own write.
    if old.is_marked() && thread.descriptor.with_claim(|own| own.is_some()) { version.marked() } else { version }
}

/// For one who has locked the cell over `old`. Waits for its claims with the cell unlocked, and returns the version
/// over which it is locked in the end.
#[cold]
fn pass_claims(thread: &Thread, cell: CellRef<'_>, mut old: Version) -> Version {
    let (attempt, mut standing, mut privileges) = (&thread.descriptor, Standing::new(), Privileges::default());
    let address = || [cell.address()].into_iter();
    while let Err(blocker) = attempt.with_claim(|own| overtake_or_wait(address(), own.or(privileges.claim.as_ref()))) {
        cell.set_version(old);
        if blocker.is_irrevocable() {
            give_up_abstract_locks(thread);
        }
        let mut wakeups = Wakeups::default();
        standing.lose(privileges.claim, Some(Hindrance::Claim(blocker)), attempt.author, &mut wakeups);
        deliver(thread, wakeups);
        privileges = standing.block(attempt.author, &|woken| deliver(thread, woken));
        old = cell.lock(attempt.author.lock());
    }
    attempt.wake(|wakeups| {
        privileges.release(wakeups);
        standing.release(wakeups);
    });
    old
}
