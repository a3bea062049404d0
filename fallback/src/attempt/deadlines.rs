//! Looking at deadlines, as if each were a cell that is written when its time comes.
//!
//! An attempt acts at one instant: that of its latest extension, or of its commit if it writes. A deadline that it has
//! seen passed lies before that instant, because it extends after seeing so. One that it has seen ahead lies after it,
//! because each extension and the commit check that, and a claim keeps it from passing as it keeps a cell from
//! changing.

use super::descriptor::Descriptor;
use super::view::{Conflict, Leave};
use crate::contention::{Claim, Hindrance, pass_deadline};
use crate::sync::wall_time;
use std::cell::Cell;
use std::time::Instant;

/// The span of real time in which the attempt acts.
#[derive(Default)]
pub(crate) struct Deadlines {
    /// All up to here have passed. That stays true for the thread's later attempts.
    passed: Cell<Option<Instant>>,
    /// The earliest that the attempt has seen ahead.
    next: Cell<Option<Instant>>,
}

impl Deadlines {
    #[inline]
    pub(crate) fn next(&self) -> Option<Instant> {
        self.next.get()
    }

    #[inline]
    pub(super) fn end_attempt(&self) {
        self.next.set(None);
    }
}

/// Where a deadline lies, as seen from an attempt's instant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Due {
    /// The commit must check this, so it cannot be a brief one.
    Later,
    Earlier,
    /// It has passed, and the attempt must extend before it goes on.
    Now,
}

impl Descriptor {
    pub(crate) fn look_at(&self, deadline: Instant) -> Result<Due, Conflict> {
        self.view.check()?;
        let Deadlines { passed, next } = &self.deadlines;
        if passed.get().is_some_and(|passed| deadline <= passed) {
            return Ok(Due::Earlier);
        } else if next.get().is_some_and(|next| next <= deadline) {
            return Ok(Due::Later);
        }
        // A region cannot tell the time at which it commits.
        self.leave_any_region(Leave::NeedsSoftware);
        let is_ahead = || wall_time() < deadline;
        let is_ahead = self.with_claim(|claim| match claim.filter(|_| self.is_claiming()) {
            Some(claim) => claim.hold_back(deadline, is_ahead),
            None => is_ahead(),
        });
        if is_ahead {
            next.set(Some(deadline));
            return Ok(Due::Later);
        }
        let reached = self.with_claim(|own| pass_deadline(deadline, own));
        passed.set(Some(reached.map_err(|blocker| self.hinder(Hindrance::Claim(blocker)))?));
        Ok(Due::Now)
    }

    /// Whether every deadline that the attempt has seen ahead still is. Whoever finds one passed afterwards will see
    /// the locks that the caller holds now.
    #[inline]
    pub(super) fn is_in_time(&self) -> bool {
        self.deadlines.next().is_none_or(|next| self.is_ahead(next))
    }

    #[cold]
    #[inline(never)]
    fn is_ahead(&self, next: Instant) -> bool {
        self.with_claim(|claim| claim.is_some_and(|claim| claim.holds_back(next))) || wall_time() < next
    }

    /// For a claim that is about to take the place of the attempt's own, if it has any.
    pub(super) fn hand_deadline_to(&self, claim: &Claim) {
        if let Some(next) = self.deadlines.next() {
            claim.hold_back(next, || self.is_ahead(next));
        }
    }
}
