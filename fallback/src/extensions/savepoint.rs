//! All of an attempt's extensions, and the points to which they and its writes can be rolled back.

use super::journal::{Journal, Mark};
use super::lines::{LONGEST_LOG, Lines};
use super::parts::{Part, Parts, ReadCounts, Rerun};
use crate::attempt::{Descriptor, Leave};
use crate::contention::Line;
use crate::storage::CellRef;
use std::cell::Cell;

#[derive(Default)]
pub(crate) struct Extensions {
    /// Unless this is set, the three below are empty.
    is_in_use: Cell<bool>,
    pub(crate) journal: Journal,
    pub(crate) parts: Parts,
    pub(crate) lines: Lines,
    /// How many reads the write log has answered.
    pending_reads: Cell<usize>,
}

#[derive(Clone, Copy)]
struct Savepoint {
    writes: usize,
    journal: Mark,
    parts: usize,
}

/// Where a running part began.
pub(crate) struct OpenPart {
    savepoint: Savepoint,
    pub(super) reads: ReadCounts,
}

impl Extensions {
    #[inline]
    pub(crate) fn is_in_use(&self) -> bool {
        self.is_in_use.get()
    }

    /// To be called before anything is added.
    #[inline]
    pub(crate) fn put_to_use(&self, attempt: &Descriptor) -> &Self {
        self.is_in_use.set(true);
        attempt.view.make_unusual();
        self
    }

    /// For an attempt that has settled its journal and cleared its parts.
    pub(crate) fn put_away(&self) {
        self.lines.take();
        self.is_in_use.set(false);
    }

    #[inline]
    pub(crate) fn note_read_of_pending(&self, cell: CellRef<'static>) {
        self.pending_reads.update(|count| count.wrapping_add(1));
        if self.parts.logs_pending.get() {
            self.parts.reads_of_pending.push(cell);
        }
    }

    #[inline]
    fn savepoint(&self, attempt: &Descriptor) -> Savepoint {
        Savepoint { writes: attempt.writes.savepoint(), journal: self.journal.mark(), parts: self.parts.len() }
    }

    /// Reads stay in the log.
    ///
    /// # Panics
    /// When all is undone, if an inverse did.
    fn roll_back_to(&self, attempt: &Descriptor, savepoint: Savepoint) {
        attempt.discard_writes_down_to(savepoint.writes);
        if self.is_in_use() {
            let panic = self.journal.roll_back_to(savepoint.journal);
            self.parts.dissolve_from(savepoint.parts, &attempt.reads.cells);
            panic.resume();
        }
    }

    /// Runs `body`. If `undoes` says so of its result, undoes its effects and keeps its reads. A void attempt is left
    /// as it is: it can see nothing more, and will be rolled back as a whole.
    ///
    /// It does not change which reads a hand-over-hand attempt keeps.
    #[inline]
    pub(crate) fn with_savepoint<R>(
        &self,
        attempt: &Descriptor,
        body: impl FnOnce() -> R,
        undoes: impl FnOnce(&R) -> bool,
    ) -> R {
        let (frozen, stretch) = (attempt.writes.frozen(), self.journal.stretch());
        let savepoint = self.savepoint(attempt);
        let result = self.parts.within_branch(body);
        if undoes(&result) {
            attempt.leave_any_region(Leave::NeedsSoftware);
            if attempt.view.check().is_ok() {
                self.roll_back_to(attempt, savepoint);
            }
        }
        // Nothing goes back to the savepoint any more, so no value need be cloned for it.
        self.journal.resume(stretch);
        if self.parts.len() == savepoint.parts {
            attempt.writes.thaw_from(frozen);
        }
        result
    }

    /// Runs `body`. If `must_wait` says so of its result, the attempt may leave its reads to the line's first member.
    #[inline(always)]
    pub(crate) fn in_line<R>(
        &self,
        attempt: &Descriptor,
        line: &Line,
        body: impl FnOnce() -> R,
        must_wait: impl FnOnce(&R) -> bool,
    ) -> R {
        let (start, pending_reads) = (attempt.reads.cells.len(), self.pending_reads.get());
        let result = body();
        // One who is stopped by its own writes does not wait for the same thing as the others.
        if must_wait(&result) && self.pending_reads.get() == pending_reads {
            self.leave_to_line(attempt, line, start);
        }
        result
    }

    #[cold]
    fn leave_to_line(&self, attempt: &Descriptor, line: &Line, start: usize) {
        let end = attempt.reads.cells.len();
        if start < end && end <= LONGEST_LOG && !self.parts.is_inside() {
            self.put_to_use(attempt).lines.add(line.queue(), start..end);
        }
    }

    pub(crate) fn open_part(&self, attempt: &Descriptor) -> OpenPart {
        // What happens next may depend on all that is read from here on.
        attempt.end_prefix();
        let savepoint = self.savepoint(attempt);
        self.parts.is_inside.set(true);
        let reads = ReadCounts { committed: attempt.reads.cells.len(), pending: self.parts.reads_of_pending.len() };
        OpenPart { savepoint, reads }
    }

    /// Moves what the part read out of the attempt's logs, and freezes what it wrote.
    pub(super) fn close_part(
        &self,
        attempt: &Descriptor,
        open: &OpenPart,
        rerun: Rerun<'static>,
        reads_before: ReadCounts,
    ) -> Part {
        self.parts.leave();
        Part {
            rerun,
            writes: open.savepoint.writes..attempt.writes.savepoint(),
            reads: attempt.reads.cells.split_off(open.reads.committed),
            reads_of_pending: self.parts.reads_of_pending.split_off(open.reads.pending),
            reads_before,
            writing: attempt.view.writing(),
            is_stale: false,
        }
    }

    /// Undoes what the part did. Its reads stay the attempt's own.
    pub(super) fn undo_part(&self, attempt: &Descriptor, open: &OpenPart) {
        self.parts.leave();
        self.roll_back_to(attempt, open.savepoint);
    }

    /// Throws away all that the part did and read. If it met a stale read, the attempt is no longer void, but must
    /// be validated before it goes on.
    pub(crate) fn discard_part(&self, attempt: &Descriptor, open: OpenPart) {
        self.undo_part(attempt, &open);
        attempt.reads.cells.truncate(open.reads.committed);
        self.parts.reads_of_pending.truncate(open.reads.pending);
        attempt.view.revive();
    }
}
