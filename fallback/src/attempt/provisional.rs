//! Running an opaque call that has lost without writing as a snapshot, which cannot lose.
//!
//! The snapshot is *provisional*: it logs its reads, those of backups too. When the closure does more than read, it
//! stops being a snapshot and goes on as an ordinary attempt with the same time and log. A cell that it read from a
//! backup is not accepted at that time, so it then fails validation like any other stale read.

use super::descriptor::Descriptor;
use super::view::{Reading, Void};
use crate::stats::Form;

/// Running fewer reads again costs less than a snapshot does, and most short calls that lose were about to write.
const LONG_LOG: usize = if cfg!(hytm_loom) { 8 } else { 64 };

/// When a call guesses that it only reads. It does so once, so a writer wastes at most one attempt.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Guess {
    NotYet,
    AfterNextVoid,
    Now,
    Never,
}

impl Guess {
    pub(crate) fn after_void(self, attempt: &Descriptor) -> Self {
        match self {
            _ if attempt.form.get() != Form::Opaque || !attempt.writes.is_empty() => Self::Never,
            Self::NotYet if attempt.reads.cells.len() < LONG_LOG => Self::AfterNextVoid,
            Self::NotYet | Self::AfterNextVoid => Self::Now,
            Self::Now | Self::Never => Self::Never,
        }
    }
}

impl Descriptor {
    /// For an attempt that is about to do what a snapshot cannot.
    #[inline]
    pub(crate) fn leave_provisional_snapshot(&self) {
        if self.view.reading() == Reading::Provisional {
            self.go_on_with_log();
        }
    }

    /// What it has borrowed from backups is retired like any replaced value, and its reservation covers that.
    #[cold]
    #[inline(never)]
    fn go_on_with_log(&self) {
        self.collector.end_snapshot();
        self.clean_up_later();
        self.view.read_as(Reading::Logged);
        // The commit would find this out too, but only after the rest of the closure.
        self.reads.forget();
        if !self.are_unchanged(self.reads.cells.iter()) {
            self.view.void(Void::Conflict);
        }
    }
}
