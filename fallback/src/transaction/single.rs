//! Reading or writing one cell atomically, without a transaction.

use super::cleanup::{clean_up, deliver};
use super::locks::give_up_abstract_locks;
use crate::attempt::{Access, Leave, is_in_irrevocable};
use crate::contention::{Hindrance, Privileges, Standing, Wakeups, overtake_or_wait};
use crate::site::Site;
use crate::storage::{Bits, CellRef, Shape};
use crate::sync::{Backoff, light_fence};
use crate::thread::Thread;
use crate::version::{Author, Horizon, Stamp, Version, clock};

/// What an irrevocable transaction reads in any way stays put until it ends.
#[inline(always)]
fn claim_if_irrevocable(cell: CellRef<'_>) {
    #[cold]
    #[inline(never)]
    fn claim(cell: CellRef<'_>) {
        Thread::with(|thread| thread.descriptor.claim(cell));
    }
    if is_in_irrevocable() {
        claim(cell);
    }
}

/// The latest committed value of an inline cell.
///
/// # Safety
/// `shape` is the cell's.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn read_inline(cell: CellRef<'_>, shape: Shape) -> Bits {
    claim_if_irrevocable(cell);
    if shape.is_one_word() {
        // One word cannot tear. If it comes from a later commit, that commit holds all its locks and cannot fail.
        if !cell.version().is_locked() {
            // SAFETY: the caller's promise.
            return unsafe { cell.load(shape) };
        }
    } else {
        // Stamps repeat, so an unchanged version proves an unchanged value only inside the horizon.
        let horizon = Horizon::at(clock::now());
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
        claim_if_irrevocable(cell);
        attempt.reserve_values(Access::Brief);
        (attempt.view.time(), None)
    } else {
        let time = clock::now();
        attempt.collector.reserve_values(time);
        (time, Some(Hold(thread)))
    };
    // SAFETY: the caller's promise.
    let ((before, bits), after) = (unsafe { cell.sample(shape) }, cell.version());
    if !before.is_locked() && attempt.author.accepts(after, Horizon::at(time)) {
        return f(&bits);
    }
    // SAFETY: the caller's promise.
    f(&unsafe { read_contended(thread, cell, shape) })
}

/// # Safety
/// `shape` is the cell's. If that is a pointer, the thread has reserved values.
#[cold]
unsafe fn read_contended(thread: &Thread, cell: CellRef<'_>, shape: Shape) -> Bits {
    let attempt = &thread.descriptor;
    let cover = |stamp: Stamp| {
        if shape.is_pointer() && !attempt.is_in_region() {
            attempt.collector.widen_values(stamp);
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

/// Commits one write of the bits that `encode` makes. Inside a transaction it is a commit of its own.
///
/// # Safety
/// `shape` is the cell's, and the bits are a value of the cell's type, which this takes over.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn write(
    thread: &Thread,
    cell: CellRef<'_>,
    shape: Shape,
    site: Site,
    encode: impl FnOnce() -> Bits,
) {
    if thread.is_in_attempt() {
        check_nested_write(thread);
    }
    let bits = encode();
    let old = cell.lock(thread.descriptor.author.lock());
    // SAFETY: the lock is held, and the caller promises the rest.
    unsafe {
        if old.is_marked() {
            write_marked(thread, cell, shape, bits.only(shape), old);
        } else {
            thread.descriptor.overwrite(cell, shape, &bits, old, next_version(thread));
        }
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

/// For the holder of the lock.
#[inline(always)]
fn next_version(thread: &Thread) -> Version {
    // As in `Descriptor::publish`.
    light_fence();
    let stamp = clock::now().next();
    // The running attempt takes its own signature to mean "written before I began".
    if thread.is_in_attempt() { Version::anonymous(stamp) } else { thread.descriptor.author.signs(stamp) }
}

/// # Safety
/// The caller has locked the cell over `old`; else as for [`write`].
#[cold]
unsafe fn write_marked(thread: &Thread, cell: CellRef<'_>, shape: Shape, bits: Bits, mut old: Version) {
    let (attempt, mut standing, mut privileges) = (&thread.descriptor, Standing::new(), Privileges::default());
    let mut wakeups = Wakeups::default();
    let address = || [cell.address()].into_iter();
    while let Err(blocker) = attempt.with_claim(|own| overtake_or_wait(address(), own.or(privileges.claim.as_ref()))) {
        cell.set_version(old);
        if blocker.is_irrevocable() {
            give_up_abstract_locks(thread);
        }
        standing.lose(privileges.claim, Some(Hindrance::Claim(blocker)), attempt.author, &mut wakeups);
        deliver(thread, std::mem::take(&mut wakeups));
        privileges = standing.block(attempt.author, &|woken| deliver(thread, woken));
        old = cell.lock(attempt.author.lock());
    }
    // The running attempt's claim on the cell outlasts its own write.
    let new = next_version(thread);
    let new = if attempt.with_claim(|own| own.is_some()) { new.marked() } else { new };
    // SAFETY: the caller's promise, and the claims are passed.
    unsafe { attempt.overwrite(cell, shape, &bits, old, new) };
    privileges.release(&mut wakeups);
    standing.release(&mut wakeups);
    deliver(thread, wakeups);
}
