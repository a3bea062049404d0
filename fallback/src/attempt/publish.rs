//! The commit protocol: lock, pass the claims, take the time, validate, write back.

use super::descriptor::Descriptor;
use super::view::Access;
use super::write_back::{BriefAddition, Manner, Ordinary};
use crate::contention::{Blocker, overtake_or_wait};
use crate::logs::Write;
use crate::reclaim::snapshots_are_running;
use crate::storage::CellRef;
use crate::sync::{fence, light_fence};
use crate::version::{Version, clock};
use std::sync::atomic::Ordering::SeqCst;

/// Why the writes were not published. No lock is held, and the logs are as they were.
pub(crate) enum Obstacle {
    /// A read was overwritten.
    Stale,
    /// Somebody holds this cell.
    Busy(CellRef<'static>),
    /// A brief commit met a mark or a snapshot.
    Unusual,
    /// Somebody has priority over one of the cells.
    Claimed(Box<Blocker>),
}

impl Descriptor {
    /// Whether the write log has this many entries, which can be published in the brief manner.
    #[inline(always)]
    pub(crate) fn has_brief_writes<const WRITES: usize>(&self) -> bool {
        let entries = &self.writes.entries;
        entries.len() == WRITES && (0..WRITES).all(|position| entries.get(position).is_one_inline_word())
    }

    /// Tries once to publish, in the brief manner, a write log that has this many entries, of which some are additions.
    #[inline(always)]
    pub(crate) fn publish_additions<const WRITES: usize>(&self) -> bool {
        let entries = &self.writes.entries;
        let is_brief = |write: Write| write.is_one_inline_word() || write.shape().is_addition() && write.takes_lock();
        entries.len() == WRITES
            && (0..WRITES).all(|position| is_brief(entries.get(position)))
            && self.publish::<BriefAddition>().is_ok()
    }

    /// Tries once to publish the write log. The commit takes effect when it reads the clock.
    ///
    /// Only the one irrevocable attempt waits for a lock here, and everybody else backs off, so there is no deadlock
    /// and the cells need no order. No user code runs.
    #[inline(always)]
    pub(crate) fn publish<M: Manner>(&self) -> Result<(), Obstacle> {
        let author = self.author;
        // SAFETY: nothing below uses the entries in another way, until `write_all_back` is done with them.
        let writes = unsafe { self.writes.entries.as_mut_slice() };

        let mut any = Version::NONE;
        for position in 0..writes.len() {
            let write = &mut writes[position];
            if M::IS_BRIEF || write.takes_lock() {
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

        if !M::IS_BRIEF && !M::IS_IRREVOCABLE && !self.is_in_time() {
            return Err(back_off(writes, Obstacle::Stale));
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

        // SAFETY: all is locked and valid.
        unsafe { self.write_all_back::<M>(writes, version, is_observed) };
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
            // It may not have got a lock. Pairs with the fence in `Holder::take_over`.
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
        let marked = writes.iter().filter(|write| write.takes_lock() && write.unlocked.is_marked());
        let passage = self.with_claim(|own| overtake_or_wait(marked.map(|write| write.cell.address()), own));
        passage.map_err(|blocker| back_off(writes, Obstacle::Claimed(Box::new(blocker))))
    }
}

/// Unlocks the cells of entries that are locked, as they were.
#[inline(always)]
fn back_off(locked: &mut [Write], obstacle: Obstacle) -> Obstacle {
    std::hint::cold_path();
    for write in locked.iter_mut().filter(|write| write.takes_lock()) {
        write.cell.set_version(std::mem::replace(&mut write.unlocked, Version::NONE));
    }
    obstacle
}
