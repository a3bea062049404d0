//! The stripes that stand for abstract locks.
//!
//! Each side of a stripe has three things. Its count of holders keeps conflicting operations apart while the structure
//! is being changed. Its time of last change lets an operation that holds nothing notice a holder that came and went.
//! Its version cell is written by each commit that changed the structure under that side, and read by each operation
//! on the opposite side, which ties the operation to its attempt's instant, to validation and to `retry`.

use super::claim::{Claim, Scope, Sides};
use crate::TArc;
use hytm_fallback::{Attempt, Conflict, Field, LockAddress, OwnLocks};
use std::convert::Infallible;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

const ONE_READER: u64 = 1;
const ONE_UPDATER: u64 = 1 << 31;
const MOST_HOLDERS: u64 = ONE_UPDATER - 1;
/// The next release must wake those who wait.
const AWAITED: u64 = 1 << 63;

pub(super) struct Table {
    stripes: Box<[Stripe]>,
    /// The sides whose times and version cells are kept.
    tracked: Sides,
    wanted: Wanted,
}

/// The place for which a holder of other stripes last began to wait. Relaxed: it is only a hint.
#[repr(align(64))]
struct Wanted(AtomicU32);

/// What the updates of a wrapper claim.
#[derive(Clone, Copy)]
pub(crate) enum Updates {
    Any,
    /// Each claim is to write. Then every change is on both sides, so it is enough to track one.
    OnlyWrite,
}

/// A stripe's position in its table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place(u32);

impl Place {
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A stripe that somebody else holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Taken {
    pub(super) place: Place,
    pub(super) wanted: Sides,
    pub(super) held: Sides,
}

/// Orders changes to one side of a stripe, or, if it comes from a structure's own counter, to all of them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Time(pub(super) u64);

#[repr(align(64))]
pub(super) struct Stripe {
    holders: AtomicU64,
    readers: Side,
    updaters: Side,
}

struct Side {
    changed_at: AtomicU64,
    version: Field<()>,
}

impl Table {
    /// `stripes` is a power of two.
    pub(super) fn new(stripes: usize, updates: Updates) -> Self {
        let side = || Side { changed_at: AtomicU64::new(0), version: Field::new(()) };
        let stripe = |_| Stripe { holders: AtomicU64::new(0), readers: side(), updaters: side() };
        let tracked = match updates {
            Updates::Any => Sides::BOTH,
            Updates::OnlyWrite => Sides::UPDATERS,
        };
        Self { stripes: (0..stripes).map(stripe).collect(), tracked, wanted: Wanted(AtomicU32::new(0)) }
    }

    /// The sides on which a holder of these leaves its changes.
    #[inline(always)]
    pub(super) fn changed_by(&self, held: Sides) -> Sides {
        held.intersection(self.tracked)
    }

    /// The sides on which changes that conflict with a claim are left.
    #[inline(always)]
    pub(super) fn watched_by(&self, wanted: Sides) -> Sides {
        self.changed_by(wanted.opposite())
    }

    #[inline]
    pub(super) fn stripe(&self, place: Place) -> &Stripe {
        &self.stripes[place.index()]
    }

    pub(super) fn wanted(&self) -> Place {
        Place(self.wanted.0.load(Relaxed))
    }

    pub(super) fn set_wanted(&self, place: Place) {
        self.wanted.0.store(place.0, Relaxed);
    }

    /// Waits until the stripe is free, or voids the attempt and has the next one wait for that.
    pub(super) fn wait(
        table: &TArc<Self>,
        attempt: Attempt<'_>,
        Taken { place, wanted, held }: Taken,
    ) -> Result<(), Conflict> {
        let table = table.clone();
        LockAddress::of(table.stripe(place)).wait(attempt, move |own| {
            let held = if own == OwnLocks::Held { held } else { Sides::NONE };
            // Release pairs with `Stripe::release`: who sees the bit finds the registration.
            !admits(table.stripe(place).holders.fetch_or(AWAITED, Release), wanted, held)
        })
    }

    /// Visits the stripes that the claims cover, until `visit` fails.
    #[inline(always)]
    pub(super) fn visit<'a, E>(
        &'a self,
        claims: &[Claim],
        mut visit: impl FnMut(Place, &'a Stripe, Sides) -> Result<(), E>,
    ) -> Result<(), E> {
        for claim in claims {
            let mask = self.stripes.len() - 1;
            let (mut index, last) = match claim.lock.0 {
                Scope::One(number) => (number & mask, number & mask),
                Scope::All => (0, mask),
            };
            // Tested at its end, so that a claim on one lock compiles to no loop.
            loop {
                visit(Place(index as u32), &self.stripes[index], claim.sides)?;
                if index == last {
                    break;
                }
                index += 1;
            }
        }
        Ok(())
    }
}

/// What one holder of these sides adds to a stripe's counts.
#[inline]
fn weight(sides: Sides) -> u64 {
    u64::from(sides.has_readers()) * ONE_READER + u64::from(sides.has_updaters()) * ONE_UPDATER
}

#[inline]
fn admits(holders: u64, wanted: Sides, held: Sides) -> bool {
    (holders - weight(held)) & (weight(wanted.opposite()) * MOST_HOLDERS) == 0
}

impl Stripe {
    #[inline(always)]
    fn try_each<'a, E>(&'a self, sides: Sides, mut visit: impl FnMut(&'a Side) -> Result<(), E>) -> Result<(), E> {
        if sides.has_readers() {
            visit(&self.readers)?;
        }
        if sides.has_updaters() { visit(&self.updaters) } else { Ok(()) }
    }

    #[inline(always)]
    fn each<'a>(&'a self, sides: Sides, mut visit: impl FnMut(&'a Side)) {
        let Ok(()) = self.try_each::<Infallible>(sides, |side| {
            visit(side);
            Ok(())
        });
    }

    /// Whether nobody but the caller, who has `held`, holds a side that conflicts with `wanted`.
    #[inline]
    pub(super) fn is_free_for(&self, wanted: Sides, held: Sides) -> bool {
        // Acquire pairs with `release`.
        admits(self.holders.load(Acquire), wanted, held)
    }

    /// Adds `wanted` to the sides that the caller holds, if it is free.
    #[inline]
    pub(super) fn try_take(&self, wanted: Sides, held: Sides) -> bool {
        let added = weight(held.union(wanted)) - weight(held);
        // Acquire pairs with `release`.
        self.holders.try_update(Acquire, Relaxed, |now| admits(now, wanted, held).then(|| now + added)).is_ok()
    }

    #[inline]
    pub(super) fn release(&self, held: Sides) {
        // Publishes the holder's changes, and their time, to `is_free_for` and `try_take`, and acquires from `wait`.
        if self.holders.fetch_sub(weight(held), AcqRel) & AWAITED != 0 {
            // Whoever has set the bit by now has registered, and is woken below.
            self.holders.fetch_and(!AWAITED, AcqRel);
            LockAddress::of(self).wake_waiters();
        }
    }

    /// Voids the attempt if one with priority has observed the stripe from the other side. Its commit would have to
    /// wait for that one, which may be waiting for the stripe.
    #[inline]
    pub(super) fn yield_to_priority(&self, attempt: Attempt<'_>, wanted: Sides) -> Result<(), Conflict> {
        self.try_each(wanted, |side| side.version.yield_to_claims(attempt))
    }

    /// Records that a holder of `held` has finished changing the structure: at `time`, or else just after the last
    /// change.
    #[inline]
    pub(super) fn note_change(&self, held: Sides, changed: Sides, time: Option<Time>) {
        // Release pairs with `changes`.
        self.each(changed, |side| match time {
            Some(time) => _ = side.changed_at.fetch_max(time.0, Release),
            // Nobody else holds the stripe, and `try_take` has acquired the last holder's time.
            None if held == Sides::BOTH => side.changed_at.store(side.changed_at.load(Relaxed) + 1, Release),
            None => _ = side.changed_at.fetch_add(1, Release),
        });
    }

    /// Shows `visit` when each of these sides last changed.
    #[inline(always)]
    pub(super) fn changes(&self, watched: Sides, mut visit: impl FnMut(Time)) {
        // Acquire pairs with `note_change`.
        self.each(watched, |side| visit(Time(side.changed_at.load(Acquire))));
    }

    /// Makes the attempt depend on there being no further commit on these sides.
    #[inline(always)]
    pub(super) fn observe<'tx>(&'tx self, attempt: Attempt<'tx>, watched: Sides) -> Result<(), Conflict> {
        self.try_each(watched, |side| side.version.observe(attempt))
    }

    /// Makes the attempt's commit void those who observed these sides. This must come after the attempt's last
    /// `observe`, which would otherwise meet the pending write and check nothing.
    #[inline(always)]
    pub(super) fn announce<'tx>(&'tx self, attempt: Attempt<'tx>, changed: Sides) {
        self.each(changed, |side| side.version.write(attempt, ()));
    }
}
