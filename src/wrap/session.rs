//! One attempt's dealings with one wrapper: the protocol that all update strategies share.
//!
//! The structure changes only while the changer holds its claims, and it holds them until its commit is published and
//! replayed, or undone. So an operation that meets no conflicting holder, and finds the conflicting version cells
//! inside its attempt's horizon, sees exactly the conflicting commits that came before the attempt's instant.

use super::claim::{Claim, LockPolicy, Sides};
use super::holdings::Holdings;
use super::patience::Patience;
use super::shared::Shared;
use super::spare::{Reuse, Spare};
use super::table::{Table, Taken};
use hytm_fallback::{Attempt, Conflict, Outcome, Participant};
use std::cell::{Cell, Ref, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{Ordering::Acquire, fence};

/// An update strategy's record of one attempt's updates.
pub(super) trait Log: Reuse {
    type Base: 'static;
    /// Whether it copies the structure, and so must be able to tell which replays a copy holds.
    const COPIES: bool = false;

    fn len(&self) -> usize;

    /// Takes back the updates after the first `len`.
    fn roll_back_to(&self, len: usize, shared: &Shared<Self::Base>);

    /// Adds writes to the commit, with the claims held. It may run more than once.
    fn prepare(&self, _: Attempt<'_>, _: &Self::Base) -> Result<(), Conflict> {
        Ok(())
    }

    /// After the commit, makes the updates that have not reached the structure yet.
    fn replay(&self, _: &Shared<Self::Base>) {}
}

pub(super) struct Session<L: Log> {
    shared: Arc<Shared<L::Base>>,
    lists: Spare<Lists<L>>,
    /// The structure was changed under the held locks, even if that was undone.
    pub(super) has_changed_base: Cell<bool>,
    /// The stretch of the attempt that an undo step already covers.
    saved_in: Cell<Option<u64>>,
}

#[derive(Default)]
struct Lists<L> {
    /// Empty once the attempt is over.
    held: RefCell<Holdings>,
    /// The claims of the updates in the log.
    claims: RefCell<Vec<Claim>>,
    log: L,
}

impl<L: Log> Reuse for Lists<L> {
    fn reset(&mut self) {
        debug_assert!(self.held.get_mut().is_empty());
        self.claims.get_mut().reset();
        self.log.reset();
    }
}

/// One operation's way to the structure. Observing a cell may run restartable parts again, and those may come back to
/// this wrapper, so nothing in the session is borrowed meanwhile.
pub(super) struct Access<'a, 'tx, L: Log> {
    pub(super) attempt: Attempt<'tx>,
    shared: &'a Shared<L::Base>,
    table: &'tx Table,
    /// None while the attempt has only read optimistically, which then writes nothing shared, not even a count.
    pub(super) session: Option<Rc<Session<L>>>,
}

impl<'a, 'tx, L: Log> Access<'a, 'tx, L> {
    #[inline(always)]
    pub(super) fn to_read(attempt: Attempt<'tx>, shared: &'a Arc<Shared<L::Base>>) -> Result<Self, Conflict> {
        let session = match shared.policy {
            LockPolicy::Optimistic => Session::enlisted(attempt, shared)?,
            LockPolicy::Pessimistic => Some(Session::of(attempt, shared)?),
        };
        Ok(Self::new(attempt, shared, session))
    }

    #[inline(always)]
    pub(super) fn to_update(attempt: Attempt<'tx>, shared: &'a Arc<Shared<L::Base>>) -> Result<Self, Conflict> {
        attempt.check_writable();
        Ok(Self::new(attempt, shared, Some(Session::of(attempt, shared)?)))
    }

    #[inline(always)]
    fn new(attempt: Attempt<'tx>, shared: &'a Shared<L::Base>, session: Option<Rc<Session<L>>>) -> Self {
        Self { attempt, shared, table: shared.table.0.borrow(attempt).reference(), session }
    }

    /// For an update, or under the pessimistic policy.
    #[inline(always)]
    pub(super) fn session(&self) -> &Rc<Session<L>> {
        self.session.as_ref().expect("only an optimistic read has no session")
    }

    /// Runs `look` on the structure as it is at the attempt's instant, as far as the claims go. A result that is
    /// thrown away is dropped on the spot, so one that holds a value of the user's should be `Deferred`.
    #[inline(always)]
    pub(super) fn inspect<R>(&self, claims: &[Claim], look: impl Fn(&L::Base) -> R) -> Result<R, Conflict> {
        let look = || self.attempt.callback(|| look(&self.shared.base));
        if self.shared.policy == LockPolicy::Pessimistic {
            return self.hold(claims).map(|()| look());
        }
        let mut patience = Patience::new(self.attempt);
        loop {
            patience.announce(self.table, claims)?;
            let before = match self.sum_of_changes(claims) {
                Ok(sum) => sum,
                Err(taken) => {
                    let own = self.session.as_ref().map(|own| own.lists.held.borrow());
                    patience.wait(&self.shared.table, taken, own.as_deref())?;
                    continue;
                }
            };
            self.observe(claims)?;
            self.shared.check_poison();
            // A panic counts only if `look` saw a state that really was.
            let result = catch_unwind(AssertUnwindSafe(look));
            // Pairs with the fence in `Shared::change`.
            fence(Acquire);
            if self.sum_of_changes(claims) == Ok(before) {
                return Ok(result.unwrap_or_else(|payload| resume_unwind(payload)));
            }
            if let Err(payload) = result {
                self.attempt.drop_later(payload);
            }
            patience.start_over()?;
        }
    }

    /// Takes the claims until the attempt ends.
    #[inline(always)]
    pub(super) fn hold(&self, claims: &[Claim]) -> Result<(), Conflict> {
        self.session().take(self.attempt, self.table, claims)?;
        self.observe(claims)?;
        self.shared.check_poison();
        Ok(())
    }

    #[inline(always)]
    fn observe(&self, claims: &[Claim]) -> Result<(), Conflict> {
        self.table.visit(claims, |_, stripe, sides| stripe.observe(self.attempt, self.table.watched_by(sides)))
    }

    /// Fails if another attempt holds a conflicting side. Times only grow, so an equal sum means that none has moved.
    #[inline(always)]
    fn sum_of_changes(&self, claims: &[Claim]) -> Result<u64, Taken> {
        let mut sum = 0_u64;
        let visited = self.table.visit(
            claims,
            #[inline(always)]
            |place, stripe, wanted| {
                // The holders come first: one that is gone by now has left its time behind.
                if !stripe.is_free_for(wanted, Sides::NONE) {
                    let held = self.session.as_ref().map_or(Sides::NONE, |own| own.lists.held.borrow().at(place));
                    stripe.is_free_for(wanted, held).then_some(()).ok_or(Taken { place, wanted, held })?;
                }
                stripe.changes(self.table.watched_by(wanted), |time| sum = sum.wrapping_add(time.0));
                Ok(())
            },
        );
        visited.map(|()| sum)
    }
}

impl<L: Log> Session<L> {
    /// The attempt's session, if it has one.
    #[inline(always)]
    pub(super) fn enlisted(attempt: Attempt<'_>, shared: &Arc<Shared<L::Base>>) -> Result<Option<Rc<Self>>, Conflict> {
        attempt.enlisted(Arc::as_ptr(shared).addr())
    }

    #[inline(always)]
    fn of(attempt: Attempt<'_>, shared: &Arc<Shared<L::Base>>) -> Result<Rc<Self>, Conflict> {
        attempt.participant(Arc::as_ptr(shared).addr(), || Self {
            shared: Arc::clone(shared),
            lists: Spare::default(),
            has_changed_base: Cell::new(false),
            saved_in: Cell::new(None),
        })
    }

    #[inline(always)]
    pub(super) fn log(&self) -> &L {
        &self.lists.log
    }

    /// The claims of the updates in the log.
    pub(super) fn claims(&self) -> Ref<'_, Vec<Claim>> {
        self.lists.claims.borrow()
    }

    #[inline(always)]
    fn take<'tx>(&self, attempt: Attempt<'tx>, table: &'tx Table, claims: &[Claim]) -> Result<(), Conflict> {
        // A void attempt may have been dismissed already, and would never release.
        attempt.check()?;
        let (mut patience, holdings) = (Patience::new(attempt), &self.lists.held);
        patience.announce(table, claims)?;
        table.visit(
            claims,
            #[inline(always)]
            |place, stripe, wanted| {
                let held = holdings.borrow().at(place);
                if held.union(wanted) != held {
                    stripe.yield_to_priority(attempt, wanted)?;
                    while !stripe.try_take(wanted, held) {
                        patience.wait(&self.shared.table, Taken { place, wanted, held }, Some(&holdings.borrow()))?;
                    }
                    holdings.borrow_mut().set(place, held.union(wanted));
                }
                Ok(())
            },
        )
    }

    /// Call this before adding an update to the log. It makes a roll-back take the update out again.
    #[inline(always)]
    pub(super) fn begin_update(self: &Rc<Self>, attempt: Attempt<'_>, claims: &[Claim]) {
        if self.saved_in.get() != Some(attempt.stretch()) {
            self.save(attempt);
        }
        self.lists.claims.borrow_mut().extend_from_slice(claims);
    }

    #[inline(never)]
    fn save(self: &Rc<Self>, attempt: Attempt<'_>) {
        if self.saved_in.replace(Some(attempt.stretch())).is_none() {
            let session = Rc::clone(self);
            attempt.after_merges(move |attempt| session.prepare(attempt));
        }
        let (session, claims, updates) = (Rc::clone(self), self.claims().len(), self.log().len());
        attempt.on_undo(move || {
            session.lists.claims.borrow_mut().truncate(claims);
            session.log().roll_back_to(updates, &session.shared);
        });
    }

    /// Takes the claims of the updates, and ties them to the commit. It may run more than once.
    fn prepare(&self, attempt: Attempt<'_>) -> Result<(), Conflict> {
        if self.log().len() == 0 && !self.has_changed_base.get() {
            return Ok(());
        }
        let table: &Table = self.shared.table.0.borrow(attempt).reference();
        // An update that has changed the structure, or is pessimistic, took its claims as it ran.
        if !self.has_changed_base.get() && self.shared.policy == LockPolicy::Optimistic {
            self.take(attempt, table, &self.claims())?;
        }
        self.shared.check_poison();
        // An update announces its reads too: a later writer must come after it, not beside it.
        table.visit(&self.claims(), |_, stripe, sides| {
            stripe.announce(attempt, table.changed_by(sides));
            Ok(())
        })?;
        self.log().prepare(attempt, &self.shared.base)
    }

    fn release(&self) {
        let (table, has_changed_base) = (&*self.shared.table, self.has_changed_base.get());
        let time = (has_changed_base && L::COPIES).then(|| self.shared.end_replay());
        let mut holdings = self.lists.held.borrow_mut();
        while let Some((place, held)) = holdings.pop() {
            let stripe = table.stripe(place);
            if has_changed_base {
                stripe.note_change(held, table.changed_by(held), time);
            }
            stripe.release(held);
        }
    }
}

impl<L: Log> Participant for Session<L> {
    fn finish(&self, outcome: Outcome) {
        struct Release<'a, L: Log>(&'a Session<L>);
        impl<L: Log> Drop for Release<'_, L> {
            fn drop(&mut self) {
                self.0.release();
            }
        }

        let _release = Release(self);
        if outcome == Outcome::Committed && self.log().len() > 0 {
            self.has_changed_base.set(true);
            self.log().replay(&self.shared);
        }
    }

    fn holds_locks(&self) -> bool {
        !self.lists.held.borrow().is_empty()
    }
}
