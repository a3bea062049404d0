//! Guessing that an opaque transaction will only read, so that it needs no read log.
//!
//! A wrong guess runs the closure again, so only a call site with a streak of long read-only commits is trusted, and
//! each wrong guess makes the next streak longer.

use super::{Conflict, Doom, Reading, State, Writing};
use crate::version::Horizon;
use std::cell::Cell;
use std::panic::Location;

/// Below this many reads, the log costs less than setting up an attempt without one.
const WORTHWHILE_READS: usize = 64;
const FIRST_STREAK: u32 = 32;
const LONGEST_STREAK: u32 = 1 << 17;
const CANDIDATES: usize = 8;

/// A place in the user's source that starts transactions. It is a hash, and two sites that collide share only what
/// was learned about their speed.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Site(u32);

impl Site {
    /// Matches no caller.
    pub const NONE: Self = Self(0);

    /// The nearest caller that is not `#[track_caller]`.
    #[inline(always)]
    #[track_caller]
    pub fn caller() -> Self {
        // Not the location's address, which an optimized build may duplicate. This folds to a constant.
        let location = Location::caller();
        let mix = |hash: u32, part: u32| (hash.rotate_left(15) ^ part).wrapping_mul(0x9e37_79b1);
        Self(mix(mix(mix(0, location.file().len() as u32), location.column()), location.line()) | 1)
    }

    /// For indexing a table: its low bits are well mixed.
    #[inline(always)]
    pub fn number(self) -> usize {
        (self.0 >> 16) as usize
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    site: Site,
    streak: u32,
    needed: u32,
}

pub(super) struct Speculation {
    /// One site at a time, so that every other transaction pays one comparison.
    armed: Cell<Site>,
    candidates: [Cell<Candidate>; CANDIDATES],
}

impl Default for Speculation {
    fn default() -> Self {
        let vacant = Candidate { site: Site::NONE, streak: 0, needed: FIRST_STREAK };
        Self { armed: Cell::new(Site::NONE), candidates: std::array::from_fn(|_| Cell::new(vacant)) }
    }
}

impl Speculation {
    #[inline(always)]
    pub(super) fn is_armed_for(&self, site: Site) -> bool {
        self.armed.get() == site
    }

    #[inline(always)]
    pub(super) fn note_read_only(&self, site: Site, reads: usize) {
        if reads >= WORTHWHILE_READS {
            self.lengthen_streak(site);
        }
    }

    #[cold]
    #[inline(never)]
    fn lengthen_streak(&self, site: Site) {
        let slot = &self.candidates[site.number() % CANDIDATES];
        let mut candidate = slot.get();
        if candidate.site != site {
            candidate = Candidate { site, streak: 0, needed: FIRST_STREAK };
        }
        candidate.streak += 1;
        if candidate.streak >= candidate.needed {
            candidate.streak = 0;
            self.armed.set(site);
        }
        slot.set(candidate);
    }

    pub(super) fn note_failure(&self) {
        let site = self.armed.replace(Site::NONE);
        self.candidates[site.number() % CANDIDATES].update(|candidate| Candidate {
            site,
            streak: 0,
            needed: (candidate.needed * 4).min(LONGEST_STREAK),
        });
    }
}

impl State {
    /// For a write in a speculative attempt. Its view is still good, so it runs on to its end: voiding it now would
    /// make reads fail in a program with one thread.
    pub(super) fn end_speculation(&self) {
        self.set_horizon(self.unlogged.replace(Horizon::NOTHING));
        self.reading.set(Reading::Logged);
        self.writing.set(Writing::Logged);
        self.lacks_early_reads.set(true);
    }

    /// Voids an attempt that cannot be validated, because its first reads were not logged.
    #[inline]
    pub(super) fn require_all_reads(&self) -> Result<(), Conflict> {
        if self.lacks_early_reads.get() { Err(self.condemn(Doom::NeedsFullLog)) } else { Ok(()) }
    }
}
