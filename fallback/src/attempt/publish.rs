//! The commit protocol: lock, pass the claims, take the time, validate, write back.

use super::descriptor::Descriptor;
use crate::contention::{Blocker, overtake_or_wait, wake_watchers};
use crate::logs::Write;
use crate::reclaim::{Garbage, Retired, snapshots_are_running};
use crate::storage::{ABANDONED, Bits, CellRef, Shape};
use crate::sync::light_fence;
use crate::version::{Version, clock};

/// Why the writes were not published. No lock is held, and the logs are as they were.
pub(crate) enum Obstacle {
    /// A read was overwritten.
    Stale,
    /// Somebody holds this cell.
    Busy(CellRef<'static>),
    /// Somebody has priority over one of the cells.
    Claimed(Box<Blocker>),
}

impl Descriptor {
    /// Tries once to publish the write log. The commit takes effect when it reads the clock.
    ///
    /// Only the one irrevocable attempt waits for a lock here, and everybody else backs off, so there is no deadlock
    /// and the cells need no order. No user code runs.
    #[inline(always)]
    pub(crate) fn publish<const IS_IRREVOCABLE: bool>(&self) -> Result<(), Obstacle> {
        let (author, horizon) = (self.author, self.view.horizon());
        // SAFETY: nothing below uses the entries in another way, until `forget_entries` after the last use.
        let writes = unsafe { self.writes.entries.as_mut_slice() };

        let mut any = Version::OLDEST;
        for position in 0..writes.len() {
            let write = &mut writes[position];
            let cell = write.cell;
            while !write.is_superseded() {
                let version = if IS_IRREVOCABLE { cell.wait_until_free() } else { cell.version() };
                let is_locked = if author.accepts(version, horizon) {
                    cell.try_lock(version, author.lock())
                } else {
                    std::hint::cold_path();
                    !version.is_locked() && cell.try_lock(version, author.lock_on_too_new())
                };
                if is_locked {
                    write.unlocked.write(version);
                    any = any.or(version);
                    break;
                } else if !IS_IRREVOCABLE {
                    // SAFETY: the earlier entries are locked.
                    return Err(unsafe { back_off(&writes[..position], Obstacle::Busy(cell)) });
                }
            }
        }
        if any.is_marked() {
            // SAFETY: all entries are locked.
            unsafe { self.pass_claims(writes) }?;
        }

        // Pairs with the fences of readers (see `clock::now`) and of reservations.
        light_fence();
        let now = clock::now();

        // SAFETY: nothing below uses the read log.
        for &cell in unsafe { &*self.reads.cells.as_mut_slice() }.iter().filter(|_| !IS_IRREVOCABLE) {
            let version = cell.version();
            if !author.accepts_or_has_locked(version, horizon) && version != author.lock() {
                std::hint::cold_path();
                let is_busy = version.is_locked() && !author.holds(version);
                // SAFETY: all entries are locked.
                return Err(unsafe { back_off(writes, if is_busy { Obstacle::Busy(cell) } else { Obstacle::Stale }) });
            }
        }

        let (version, is_observed) = (author.signs(now.next()), any.is_marked() || snapshots_are_running());
        for write in &*writes {
            // SAFETY: the cell is locked unless the entry is superseded, and the entry has its shape and owns the value.
            unsafe {
                if write.is_one_inline_word() && !is_observed {
                    write.cell.store(Shape::ONE_WORD, &write.bits);
                    write.cell.set_version(version);
                } else {
                    self.write_back(write, version);
                }
            }
            self.writes.unindex(write.cell);
        }
        self.writes.forget_entries();
        Ok(())
    }

    /// # Safety
    /// The entries are locked.
    #[cold]
    #[inline(never)]
    unsafe fn pass_claims(&self, writes: &[Write]) -> Result<(), Obstacle> {
        // SAFETY: locking set it.
        let is_marked = |write: &&Write| !write.is_superseded() && unsafe { write.unlocked.assume_init() }.is_marked();
        let marked = writes.iter().filter(is_marked).map(|write| write.cell.address());
        let passage = self.with_claim(|own| overtake_or_wait(marked, own));
        // SAFETY: the caller's promise.
        passage.map_err(|blocker| unsafe { back_off(writes, Obstacle::Claimed(Box::new(blocker))) })
    }

    /// Out of line, so that the common case needs few registers.
    ///
    /// # Safety
    /// The entry is locked unless it is superseded, and is not used again.
    #[inline(never)]
    unsafe fn write_back(&self, write: &Write, version: Version) {
        // SAFETY: the caller's promise, and the entry has its cell's shape and owns the value.
        unsafe {
            if write.is_superseded() {
                return self.dispose(Garbage::of_bits(write.shape(), &write.bits));
            }
            if write.is_lent() {
                // Others may replace it from now on, while a later entry's cell, or a part's loan, lies inside it.
                self.collector.widen_values_unfenced(version.stamp());
            }
            self.overwrite(write.cell, write.shape(), &write.bits, write.unlocked.assume_init(), version);
        }
    }

    /// Stores a value and unlocks the cell. Retires the value that it replaces, and sees to the snapshots and waiters.
    ///
    /// # Safety
    /// The caller has locked the cell over `old`, passed its claims and then taken `new`'s stamp from the clock.
    /// `shape` is the cell's, and `bits` are a value of its type, which the cell takes over.
    #[inline(always)]
    pub(crate) unsafe fn overwrite(&self, cell: CellRef<'_>, shape: Shape, bits: &Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
            if old.is_marked() || snapshots_are_running() {
                return self.overwrite_observed(cell, shape, bits.only(shape), old, new);
            }
            let replaced = shape.is_pointer().then(|| cell.load(shape));
            if replaced.is_some_and(|replaced| replaced.pointer() == ABANDONED) {
                return self.overwrite_observed(cell, shape, bits.only(shape), old, new);
            }
            cell.store(shape, bits);
            cell.set_version(new);
            if let Some(garbage) = replaced.and_then(|replaced| Garbage::of_bits(shape, &replaced)) {
                self.collector.retire(Retired { garbage, born: old, died: new.stamp() });
                self.clean_up_later();
            }
        }
    }

    /// # Safety
    /// As for `overwrite`.
    #[cold]
    #[inline(never)]
    unsafe fn overwrite_observed(&self, cell: CellRef<'_>, shape: Shape, bits: Bits, old: Version, new: Version) {
        let is_claimed = old.is_marked() && self.wake(|wakeups| wake_watchers(cell.address(), wakeups));
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
            let replaced = cell.load(shape);
            if shape.is_pointer() && replaced.pointer() == ABANDONED {
                // Nobody can read the new value, and it must not wait for the cell to be freed.
                self.dispose(Garbage::of_bits(shape, &bits));
            } else {
                self.collector.replace(cell, replaced, Garbage::of_bits(shape, &replaced), old, new.stamp());
                self.clean_up_later();
                cell.store(shape, &bits);
            }
        }
        cell.set_version(if is_claimed { new.marked() } else { new });
    }
}

/// Unlocks the entries' cells as they were.
///
/// # Safety
/// The entries are locked.
#[cold]
#[inline(never)]
unsafe fn back_off(locked: &[Write], obstacle: Obstacle) -> Obstacle {
    for write in locked.iter().filter(|write| !write.is_superseded()) {
        // SAFETY: locking set it.
        write.cell.set_version(unsafe { write.unlocked.assume_init() });
    }
    obstacle
}
