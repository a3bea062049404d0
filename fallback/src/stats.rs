//! Counts of commits and aborts. Each thread writes its own, and a reader adds them up.

use std::fmt;
// Not those of `sync`: the counts are no part of the protocol, and would only slow a model down.
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What a transaction promises, and so what it costs. Any forms may run at once on the same data.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
#[non_exhaustive]
pub enum Form {
    /// Acts at one instant, whatever it reads and writes. This is what `atomically` runs.
    #[default]
    Opaque,
    /// Protects only its last few reads until its first write. For searches in linked structures.
    HandOverHand,
    /// Read-only. Sees one instant, and neither aborts nor delays writers.
    Snapshot,
    /// Runs exactly once, so it may do I/O. Commits to what it has used wait until it ends.
    Irrevocable,
}

impl Form {
    /// Every form.
    pub const ALL: &[Self] = &[Self::Opaque, Self::HandOverHand, Self::Snapshot, Self::Irrevocable];
}

/// Where an attempt ran.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum Path {
    /// In a hardware region.
    Hardware,
    /// On the portable software path.
    Software,
}

impl Path {
    /// Every path.
    pub const ALL: &[Self] = &[Self::Hardware, Self::Software];
}

/// Why an attempt did not commit.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum AbortCause {
    /// Another thread wrote what the attempt used.
    Conflict,
    /// Hardware: the attempt touched more memory than the CPU can track.
    Capacity,
    /// Hardware: a software commit, a snapshot or another irrevocable transaction was in the way.
    Busy,
    /// Hardware: the closure did what only software can, such as `retry` or an abort.
    NeedsSoftware,
    /// Hardware: an interrupt, a system call, a page fault, or no reason given.
    Interrupted,
    /// Software: the attempt kept too short a read log for what it went on to do, and ran again with a full one.
    Speculation,
    /// Software: the closure asked to run again.
    Retry,
    /// Software: the closure gave up with an error.
    Abort,
    /// Software: the closure panicked.
    Panic,
}

impl AbortCause {
    /// Every cause.
    pub const ALL: &[Self] = &[
        Self::Conflict,
        Self::Capacity,
        Self::Busy,
        Self::NeedsSoftware,
        Self::Interrupted,
        Self::Speculation,
        Self::Retry,
        Self::Abort,
        Self::Panic,
    ];
}

/// An attempt's end: a commit, or the cause of its abort.
type Ending = Option<AbortCause>;
const ENDINGS: usize = 1 + AbortCause::ALL.len();
const COUNTERS: usize = Form::ALL.len() * Path::ALL.len() * ENDINGS;

#[inline(always)]
fn index(form: Form, path: Path, ending: Ending) -> usize {
    (form as usize * Path::ALL.len() + path as usize) * ENDINGS + ending.map_or(0, |cause| cause as usize + 1)
}

/// One slot's counts. All accesses are `Relaxed`: there is one writer, and the counts order nothing.
pub(crate) struct Counters([AtomicU64; COUNTERS]);

impl Counters {
    pub(crate) fn new() -> Self {
        Self(std::array::from_fn(|_| AtomicU64::new(0)))
    }

    #[inline(always)]
    pub(crate) fn count(&self, form: Form, path: Path, ending: Ending) {
        let counter = &self.0[index(form, path, ending)];
        counter.store(counter.load(Relaxed) + 1, Relaxed);
    }

    pub(crate) fn read(&self) -> Stats {
        Stats(self.0.each_ref().map(|counter| counter.load(Relaxed)))
    }
}

/// Counts of commits and aborts, by form, path and cause. `read_atomic` and `write_atomic` are not counted, nor is a
/// stand-alone look-up in a collection that needs no transaction.
#[derive(Clone, PartialEq, Eq)]
pub struct Stats([u64; COUNTERS]);

impl Stats {
    pub(crate) fn sum(parts: impl Iterator<Item = Self>) -> Self {
        parts.fold(Self([0; COUNTERS]), |sum, part| sum.combine(&part, u64::wrapping_add))
    }

    /// What was counted after `earlier` was taken.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        self.combine(earlier, u64::saturating_sub)
    }

    /// The transactions of all forms that committed on `path`.
    pub fn commits(&self, path: Path) -> u64 {
        Form::ALL.iter().map(|&form| self.commits_of(form, path)).sum()
    }

    /// The transactions of one form that committed on `path`.
    pub fn commits_of(&self, form: Form, path: Path) -> u64 {
        self.0[index(form, path, None)]
    }

    /// The attempts of all forms that aborted on `path`, for any cause.
    pub fn aborts(&self, path: Path) -> u64 {
        let of_form = |&form| AbortCause::ALL.iter().map(move |&cause| self.aborts_of(form, path, cause));
        Form::ALL.iter().flat_map(of_form).sum()
    }

    /// The attempts of one form that aborted on `path` for one cause.
    pub fn aborts_of(&self, form: Form, path: Path, cause: AbortCause) -> u64 {
        self.0[index(form, path, Some(cause))]
    }

    fn combine(&self, other: &Self, operation: fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|index| operation(self.0[index], other.0[index])))
    }
}

/// Lists the counts that are not zero.
impl fmt::Debug for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        for (&form, &path) in Form::ALL.iter().flat_map(|form| Path::ALL.iter().map(move |path| (form, path))) {
            for ending in [None].into_iter().chain(AbortCause::ALL.iter().copied().map(Some)) {
                match (ending, self.0[index(form, path, ending)]) {
                    (_, 0) => continue,
                    (None, count) => map.entry(&format_args!("{form:?} {path:?} Commit"), &count),
                    (Some(cause), count) => map.entry(&format_args!("{form:?} {path:?} {cause:?}"), &count),
                };
            }
        }
        map.finish()
    }
}
