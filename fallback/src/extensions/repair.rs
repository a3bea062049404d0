//! Moving an attempt's time on, and running the parts again that this makes stale.
//!
//! The write log is rebuilt from its start, so each part meets the pending writes that it first saw. A part is run
//! again if its reads are stale, or if it read a cell that an earlier rerun wrote or no longer writes. The attempt
//! stands if each result is the same, and no such cell was read later by the attempt itself: only parts can be made
//! to see a new value.
//!
//! An addition counts as a read of its cell. Its entry holds the total of the additions so far, even if there were
//! none.

use super::parts::ReadCounts;
use super::savepoint::Extensions;
use crate::attempt::{Conflict, Descriptor, Void};
use crate::logs::Write;
use crate::panics::FirstPanic;
use crate::reclaim::Garbage;
use crate::storage::{Address, CellRef};
use crate::version::{Stamp, clock};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// How often parts are run again at one point before the whole attempt is.
pub(super) const TRIES: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    /// Every part so far is up to date.
    Good,
    /// A rerun met a newer write, so another pass is needed.
    Interrupted,
    /// The attempt does not stand.
    Lost,
}

struct Repair<'a> {
    attempt: &'a Descriptor,
    extensions: &'a Extensions,
    /// For each cell that the attempt itself read after some part, the last such part.
    observed_after: FxHashMap<Address, usize>,
    /// The cells whose pending value may differ from the first run's.
    changed: FxHashSet<Address>,
}

/// Moves the attempt to the time `now`, running restartable parts again if it must and can.
pub(crate) fn extend(attempt: &Descriptor, extensions: &Extensions, now: Stamp) -> Result<(), Conflict> {
    let parts = &extensions.parts;
    let stale_before = parts.stale.get();
    advance(attempt, extensions, now)?;
    match parts.stale.get() {
        0 => Ok(()),
        _ if !parts.is_inside() => repair(attempt, extensions),
        // The part that is running may have used what the stale one wrote.
        stale if stale > stale_before => Err(attempt.view.void(Void::Stale)),
        _ => Ok(()),
    }
}

fn advance(attempt: &Descriptor, extensions: &Extensions, now: Stamp) -> Result<(), Conflict> {
    attempt.advance(now, || extensions.parts.mark_stale(|reads| !attempt.are_unchanged(reads.iter().copied())))
}

/// Brings every stale part up to the attempt's time, or voids the attempt.
#[cold]
fn repair(attempt: &Descriptor, extensions: &Extensions) -> Result<(), Conflict> {
    let parts = &extensions.parts;
    let positions = || parts.finished.borrow().iter().map(|part| part.writes.clone()).collect::<Vec<_>>();
    let positions_before = (parts.open_branches.get() > 0).then(positions);
    let observed_after = observed_after(attempt, extensions);
    let mut repair = Repair { attempt, extensions, observed_after, changed: FxHashSet::default() };

    let writing = attempt.view.writing();
    parts.is_repairing.set(true);
    let mut progress = repair.pass();
    for _ in 1..TRIES {
        if progress == Progress::Interrupted {
            progress = if advance(attempt, extensions, clock::now()).is_ok() { repair.pass() } else { Progress::Lost };
        }
    }
    parts.is_repairing.set(false);
    attempt.view.write_as(writing);

    if progress == Progress::Good && positions_before.is_none_or(|before| before == positions()) {
        debug_assert_eq!(parts.stale.get(), 0);
        Ok(())
    } else {
        // A rerun may have lost a value. The closure is about to see a read fail, so its panics no longer count.
        _ = attempt.view.check();
        Err(attempt.view.void(Void::Conflict))
    }
}

fn observed_after(attempt: &Descriptor, extensions: &Extensions) -> FxHashMap<Address, usize> {
    let (reads, parts) = (&attempt.reads.cells, &extensions.parts);
    let mut observed = FxHashMap::default();
    let mut end = ReadCounts { committed: reads.len(), pending: parts.reads_of_pending.len() };
    let mut writes_end = attempt.writes.entries.len();
    for (index, part) in parts.finished.borrow().iter().enumerate().rev() {
        let start = part.reads_before;
        let pending = parts.reads_of_pending.range(start.pending..end.pending);
        let added_to = added_to(attempt.writes.entries.range(part.writes.end..writes_end));
        for cell in reads.range(start.committed..end.committed).chain(pending).chain(added_to) {
            observed.entry(cell.address()).or_insert(index);
        }
        (end, writes_end) = (start, part.writes.start);
    }
    observed
}

fn added_to(writes: impl Iterator<Item = Write>) -> impl Iterator<Item = CellRef<'static>> {
    writes.filter(|write| write.shape().is_addition()).map(|write| write.cell)
}

impl Repair<'_> {
    /// Rebuilds the write log. Whatever happens, every pending value ends up in it or disposed of.
    fn pass(&mut self) -> Progress {
        let (log, parts) = (&self.attempt.writes, &self.extensions.parts);
        let old = log.take_all();
        // One entry for each, so that the positions that savepoints hold stay right.
        let restore = |writes: &[Write]| writes.iter().for_each(|write| log.put_back(write));
        let mut progress = Progress::Good;
        let mut done = 0;
        for index in 0..parts.len() {
            let range = parts.finished.borrow()[index].writes.clone();
            restore(&old[done..range.start]);
            done = range.end;

            let start = log.entries.len();
            let is_stale = self.is_stale(index, &old[range.clone()]);
            if is_stale {
                if !self.note_changes(index, old[range.clone()].iter().copied()) {
                    progress = Progress::Lost;
                }
                for write in &old[range] {
                    // SAFETY: the log owned it.
                    self.attempt.dispose(unsafe { Garbage::of_bits(write.shape(), &write.bits) });
                }
            } else {
                restore(&old[range]);
            }
            parts.finished.borrow_mut()[index].writes = start..log.savepoint();
            if is_stale && progress == Progress::Good {
                progress = self.rerun(index);
            }
        }
        restore(&old[done..]);
        log.savepoint();
        progress
    }

    fn is_stale(&self, index: usize, writes: &[Write]) -> bool {
        let parts = &self.extensions.parts;
        let part = &mut parts.finished.borrow_mut()[index];
        let has_changed = |cell: CellRef<'_>| self.changed.contains(&cell.address());
        let reads = part.reads.iter().chain(&part.reads_of_pending).copied();
        if !part.is_stale && reads.chain(added_to(writes.iter().copied())).any(has_changed) {
            part.is_stale = true;
            parts.stale.update(|stale| stale + 1);
        }
        part.is_stale
    }

    /// Returns whether the attempt can bear these writes of a part being different.
    fn note_changes(&mut self, index: usize, writes: impl Iterator<Item = Write>) -> bool {
        let mut is_bearable = true;
        for address in writes.map(|write| write.cell.address()) {
            self.changed.insert(address);
            is_bearable &= self.observed_after.get(&address).is_none_or(|&last| last < index);
        }
        is_bearable
    }

    fn rerun(&mut self, index: usize) -> Progress {
        let Self { attempt, extensions, .. } = *self;
        let (rerun, reads_before) = {
            let part = &extensions.parts.finished.borrow()[index];
            attempt.view.write_as(part.writing);
            (Rc::clone(&part.rerun), part.reads_before)
        };
        let (open, effects) = (extensions.open_part(attempt), extensions.journal.effects());
        // A real panic comes back when the whole closure runs again.
        let (mut is_same, mut panic) = (false, FirstPanic::default());
        panic.catch(|| is_same = rerun());
        panic.into_payload().into_iter().for_each(|payload| attempt.drop_later(payload));

        let has_effects = extensions.journal.effects() != effects;
        if attempt.view.why_void() == Some(Void::Stale) && !has_effects {
            extensions.discard_part(attempt, open);
            return Progress::Interrupted;
        }
        let part = extensions.close_part(attempt, &open, rerun, reads_before);
        let is_bearable = self.note_changes(index, attempt.writes.entries.range(part.writes.clone()));
        extensions.parts.finished.borrow_mut()[index] = part;
        extensions.parts.stale.update(|stale| stale - 1);
        if is_same && is_bearable && !has_effects && !attempt.view.is_void() { Progress::Good } else { Progress::Lost }
    }
}
