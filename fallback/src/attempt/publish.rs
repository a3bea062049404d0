//! The commit protocol: lock, pass the claims, take the time, validate, write back.

use super::descriptor::Descriptor;
use super::view::Access;
use crate::contention::{Blocker, overtake_or_wait, wake_watchers};
use crate::logs::Write;
use crate::reclaim::{Garbage, Retired, snapshots_are_running};
use crate::storage::{ABANDONED, Bits, CellRef, Shape};
use crate::sync::{fence, light_fence};
use crate::version::{Version, clock};
use std::sync::atomic::Ordering::SeqCst;

/// Why the writes were not published. No lock is held, and the logs are as they were.
pub(crate) enum Obstacle {
    /// A read was overwritten.
    Stale,
    /// Somebody holds this cell.
    Busy(CellRef<'static>),
    /// A [`Brief`] commit met a mark or a snapshot.
    Unusual,
    /// Somebody has priority over one of the cells.
    Claimed(Box<Blocker>),
}

/// Selects one of the copies of [`Descriptor::publish`].
pub(crate) trait Manner {
    /// Waits for locks, and validates nothing.
    const IS_IRREVOCABLE: bool = false;
    /// Each write is of one inline word. It gives up at anything unusual, and so calls no function and saves no
    /// register.
    const IS_BRIEF: bool = false;
}

pub(crate) struct Ordinary;
pub(crate) struct Irrevocable;
pub(crate) struct Brief;

impl Manner for Ordinary {}

impl Manner for Irrevocable {
    const IS_IRREVOCABLE: bool = true;
}

impl Manner for Brief {
    const IS_BRIEF: bool = true;
}

impl Descriptor {
    /// Whether the write log has this many entries, which can be published in the [`Brief`] manner.
    #[inline(always)]
    pub(crate) fn has_brief_writes<const WRITES: usize>(&self) -> bool {
        let entries = &self.writes.entries;
        entries.len() == WRITES && (0..WRITES).all(|position| entries.get(position).is_one_inline_word())
    }

    /// Tries once to publish the write log. The commit takes effect when it reads the clock.
    ///
    /// Only the one irrevocable attempt waits for a lock here, and everybody else backs off, so there is no deadlock
    /// and the cells need no order. No user code runs.
    #[inline(always)]
    pub(crate) fn publish<M: Manner>(&self) -> Result<(), Obstacle> {
        let author = self.author;
        // SAFETY: nothing below uses the entries in another way, until `forget_entries` after the last use.
        let writes = unsafe { self.writes.entries.as_mut_slice() };

        let mut any = Version::NONE;
        for position in 0..writes.len() {
            let write = &mut writes[position];
            if M::IS_BRIEF || !write.is_superseded() {
                // A version that the attempt accepted never comes back, so one that is still there is unchanged.
                if !write.cell.try_lock(write.unlocked, author.lock()) && (M::IS_BRIEF || !self.lock_anew::<M>(write)) {
                    let busy = Obstacle::Busy(write.cell);
                    return Err(back_off(&mut writes[..position], busy));
                }
                any = any.or(write.unlocked);
            }
        }
        if !M::IS_BRIEF && any.is_marked() {
            self.pass_claims(writes)?;
        }

        // Pairs with the fences of readers (see `clock::now`) and of reservations.
        light_fence();
        let version = author.signs(clock::now().next());
        let is_observed = any.is_marked() || snapshots_are_running();
        if M::IS_BRIEF && is_observed {
            return Err(back_off(writes, Obstacle::Unusual));
        }

        let horizon = self.view.horizon();
        // SAFETY: nothing below uses the read log.
        for &cell in unsafe { &*self.reads.cells.as_mut_slice() }.iter().filter(|_| !M::IS_IRREVOCABLE) {
            let seen = cell.version();
            if !author.accepts_or_has_locked(seen, horizon) {
                std::hint::cold_path();
                if seen != author.lock() {
                    let is_busy = seen.is_locked() && !author.holds(seen);
                    return Err(back_off(writes, if is_busy { Obstacle::Busy(cell) } else { Obstacle::Stale }));
                }
            }
        }

        for write in &*writes {
            // SAFETY: the cell is locked unless the entry is superseded, and the entry has its shape and owns the value.
            unsafe {
                if M::IS_BRIEF || write.is_one_inline_word() && !is_observed {
                    self.overwrite_unobserved(write.cell, Shape::ONE_WORD, &write.bits, write.unlocked, version);
                } else if write.is_plain_pointer() && !is_observed {
                    let shape = Shape { words: 0, ..write.shape() };
                    self.overwrite_unobserved(write.cell, shape, &write.bits, write.unlocked, version);
                } else {
                    self.write_back(write, version);
                }
            }
            self.writes.unindex(write.cell);
        }
        self.writes.forget_entries();
        Ok(())
    }

    /// Like `publish`, for a plain attempt. Unless it has a loan, it needs its values no longer. Releasing them now
    /// takes no fence, as the first lock is one.
    #[inline(always)]
    pub(crate) fn publish_after_last_read(&self) -> Result<(), Obstacle> {
        if self.reserved_for.get() == Some(Access::Brief) {
            self.reserved_for.set(None);
            self.collector.release_values_unfenced();
        }
        let result = self.publish::<Ordinary>();
        if result.is_err() {
            // It may not have got a lock.
            fence(SeqCst);
        }
        result
    }

    /// Locks a cell that does not have the version that its entry expects.
    #[cold]
    #[inline(never)]
    fn lock_anew<M: Manner>(&self, write: &mut Write) -> bool {
        loop {
            let version = if M::IS_IRREVOCABLE { write.cell.wait_until_free() } else { write.cell.version() };
            let lock = if self.accepts(version) { self.author.lock() } else { self.author.lock_on_too_new() };
            if !version.is_locked() && write.cell.try_lock(version, lock) {
                write.unlocked = version;
                return true;
            } else if !M::IS_IRREVOCABLE {
                return false;
            }
        }
    }

    /// The entries are locked.
    #[cold]
    #[inline(never)]
    fn pass_claims(&self, writes: &mut [Write]) -> Result<(), Obstacle> {
        let marked = writes.iter().filter(|write| !write.is_superseded() && write.unlocked.is_marked());
        let passage = self.with_claim(|own| overtake_or_wait(marked.map(|write| write.cell.address()), own));
        passage.map_err(|blocker| back_off(writes, Obstacle::Claimed(Box::new(blocker))))
    }

    /// Out of line, so that the common cases need few registers.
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
            self.overwrite(write.cell, write.shape(), &write.bits, write.unlocked, version);
        }
    }

    /// Stores a value and unlocks the cell. Retires the value that it replaces, and sees to the snapshots and waiters.
    ///
    /// # Safety
    /// The caller has locked the cell over `old`, passed its claims and then taken `new`'s stamp from the clock.
    /// `shape` is the cell's, and `bits` are a value of its type, which the cell takes over.
    #[inline(always)]
    pub(crate) unsafe fn overwrite(&self, cell: CellRef<'_>, shape: Shape, bits: &Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise.
        unsafe {
            if old.is_marked() || snapshots_are_running() {
                self.overwrite_observed(cell, shape, bits.only(shape), old, new);
            } else {
                self.overwrite_unobserved(cell, shape, bits, old, new);
            }
        }
    }

    /// # Safety
    /// As for `overwrite`. The cell was not marked, and no snapshot is running.
    #[inline(always)]
    unsafe fn overwrite_unobserved(&self, cell: CellRef<'_>, shape: Shape, bits: &Bits, old: Version, new: Version) {
        // SAFETY: the caller's promise, and the cell owned what it held.
        unsafe {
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

/// Unlocks the cells of entries that are locked, as they were.
#[inline(always)]
fn back_off(locked: &mut [Write], obstacle: Obstacle) -> Obstacle {
    std::hint::cold_path();
    for write in locked.iter_mut().filter(|write| !write.is_superseded()) {
        write.cell.set_version(std::mem::replace(&mut write.unlocked, Version::NONE));
    }
    obstacle
}
