//! Guessing that an opaque or hand-over-hand transaction will only read, so that it needs no read log.
//!
//! A wrong guess runs the closure again, so a call site is trusted only after a *streak* of long read-only commits, and
//! each wrong guess makes the next streak longer. Its other commits end no streak, and so pay nothing for this.

use crate::site::Site;
use std::cell::Cell;

/// Below this many reads, the log costs less than setting up an attempt without one.
const WORTHWHILE_READS: usize = 64;
const FIRST_STREAK: u32 = 32;
const LONGEST_STREAK: u32 = 1 << 17;
const CANDIDATES: usize = 8;

#[derive(Clone, Copy)]
struct Candidate {
    site: Site,
    streak: u32,
    needed: u32,
}

pub(crate) struct Speculation {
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
    pub(crate) fn is_armed_for(&self, site: Site) -> bool {
        self.armed.get() == site
    }

    #[inline(always)]
    pub(crate) fn note_read_only(&self, site: Site, reads: usize) {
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

    pub(crate) fn note_failure(&self) {
        let site = self.armed.replace(Site::NONE);
        self.candidates[site.number() % CANDIDATES].update(|candidate| Candidate {
            site,
            streak: 0,
            needed: (candidate.needed * 4).min(LONGEST_STREAK),
        });
    }
}
