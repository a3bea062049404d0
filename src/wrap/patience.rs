//! How an attempt waits for an abstract lock.
//!
//! It looks at the lock for a moment, and then gives way: it is rolled back, which releases its own locks, and the next
//! attempt waits until that lock is released. So no cycle of waits lasts. Giving way counts as a loss, and enough
//! losses lead to priority, which keeps newcomers from the lock; so nobody starves.

use super::claim::{Claim, Sides};
use super::holdings::Holdings;
use super::table::{Place, Table, Taken};
use crate::TArc;
use hytm_fallback::{Attempt, Backoff, Conflict};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

/// An attempt may be part of a cycle. It waits a random share of this, so that one member gives way first.
const LONGEST_SPIN: Duration = Duration::from_micros(100);
/// A read that writers spoil this often counts as a loss.
const MOST_TRIES: u32 = 16;

pub(super) struct Patience<'tx> {
    attempt: Attempt<'tx>,
    backoff: Backoff,
    spins_until: Option<Instant>,
    /// The stripe that the attempt has named as wanted.
    wanted: Option<Place>,
    tries: u32,
}

impl<'tx> Patience<'tx> {
    #[inline]
    pub(super) fn new(attempt: Attempt<'tx>) -> Self {
        Self { attempt, backoff: Backoff::new(), spins_until: None, wanted: None, tries: 0 }
    }

    /// If the attempt has priority, keeps others from taking these locks before it gets them.
    #[inline(always)]
    pub(super) fn announce(&self, table: &'tx Table, claims: &[Claim]) -> Result<(), Conflict> {
        #[cold]
        fn observe<'tx>(attempt: Attempt<'tx>, table: &'tx Table, claims: &[Claim]) -> Result<(), Conflict> {
            // Also a side that is not tracked, as newcomers look for priority on their own.
            table.visit(claims, |_, stripe, sides| stripe.observe(attempt, sides.opposite()))
        }
        if self.attempt.has_priority() { observe(self.attempt, table, claims) } else { Ok(()) }
    }

    /// Lets a moment pass, or voids the attempt.
    #[cold]
    pub(super) fn wait(&mut self, table: &TArc<Table>, taken: Taken, own: Option<&Holdings>) -> Result<(), Conflict> {
        let share = || LONGEST_SPIN * u32::from(RandomState::new().hash_one(()) as u8) / u32::from(u8::MAX);
        // No time passes in a model.
        if cfg!(hytm_loom)
            || own.is_some_and(|own| self.is_in_the_way(table, taken.place, own))
            || Instant::now() >= *self.spins_until.get_or_insert_with(|| Instant::now() + share())
        {
            return Table::wait(table, self.attempt, taken);
        }
        self.backoff.snooze();
        Ok(())
    }

    /// Whether another holder has begun to wait for one of this attempt's stripes, since this one began to wait for
    /// `place`. That is most likely a cycle, and of two members only the first finds it so.
    fn is_in_the_way(&mut self, table: &Table, place: Place, own: &Holdings) -> bool {
        if !own.is_empty() && self.wanted.replace(place) != Some(place) {
            table.set_wanted(place);
        }
        let wanted = table.wanted();
        wanted != place && own.at(wanted) != Sides::NONE && !self.attempt.has_priority()
    }

    /// For a read that a writer came between.
    #[cold]
    pub(super) fn start_over(&mut self) -> Result<(), Conflict> {
        self.tries += 1;
        if self.tries > MOST_TRIES && !self.attempt.has_priority() { Err(self.attempt.give_way()) } else { Ok(()) }
    }
}
