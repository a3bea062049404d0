//! Finding the cell on which an attempt lost. That is done afterwards, from its logs, so reads and commits record
//! nothing.

use super::ledger::{self, Key};
use super::stopwatch;
use crate::attempt::Descriptor;
use crate::extensions::Extensions;
use crate::provenance::{IS_ON, running_call};
use crate::storage::CellRef;

/// For a software attempt that has lost, and has not ended yet.
#[inline]
pub(crate) fn note_loss(attempt: &Descriptor, extensions: &Extensions, thread_number: usize) {
    if IS_ON && let Some(loser) = running_call() {
        let (maker, winner) = match overwritten_read(attempt, extensions) {
            Some(cell) => (cell.maker(), cell.writer()),
            None => (contested_write(attempt).and_then(CellRef::maker), None),
        };
        ledger::add(thread_number, Key { maker, loser, winner }, stopwatch::time_of_attempt());
    }
}

fn overwritten_read(attempt: &Descriptor, extensions: &Extensions) -> Option<CellRef<'static>> {
    let has_changed = |cell: &CellRef<'_>| !attempt.accepts(cell.wait_until_free());
    attempt.reads.forget();
    let mut found = attempt.reads.cells.iter().find(has_changed);
    extensions.parts.for_each_read(|cell| found = found.or(Some(cell).filter(has_changed)));
    found
}

/// A cell that was written meanwhile, or that somebody may have claimed.
fn contested_write(attempt: &Descriptor) -> Option<CellRef<'static>> {
    attempt.writes.entries.iter().map(|write| write.cell).find(|cell| {
        let version = cell.version();
        !attempt.accepts(version) || version.is_marked()
    })
}
