//! One attempt's dealings with one wrapper: the protocol that all update strategies share.
//!
//! The structure changes only while the changer holds its claims, and it holds them until its commit is published and
//! replayed, or undone. So an operation that meets no conflicting holder, and finds the conflicting version cells
//! inside its attempt's horizon, sees exactly the conflicting commits that came before the attempt's instant.

use super::claim::{Claim, LockPolicy, Sides};
use super::patience::Patience;
use super::shared::Shared;
use super::table::{Place, Table, Taken};
use hytm_fallback::{Attempt, Conflict, Outcome, Participant};
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{Ordering::Acquire, fence};

/// An update strategy's record of one attempt's updates.
pub(super) trait Log: Default + 'static {
    type Base: 'static;
    /// Whether it copies the structure, and so must be able to tell which replays a copy holds.
    const COPIES: bool = false;

    fn len(&self) -> usize;

    /// Takes back the updates after the first `len`.
    fn roll_back_to(&self, len: usize, shared: &Shared<Self::Base>);

    /// Makes the updates that have not reached the structure yet.
    fn replay(&self, shared: &Shared<Self::Base>);
}

pub(super) struct Session<L: Log> {
    shared: Arc<Shared<L::Base>>,
    held: RefCell<FxHashMap<Place, Sides>>,
    /// The claims of the updates in the log.
    pub(super) claims: RefCell<Vec<Claim>>,
    pub(super) log: L,
    /// The structure was changed under the held locks, even if that was undone.
    pub(super) has_changed_base: Cell<bool>,
    /// The stretch of the attempt that an undo step already covers.
    saved_in: Cell<Option<u64>>,
}

/// One operation's way to the structure. Observing a cell may run restartable parts again, and those may come back to
/// this wrapper, so nothing in the session is borrowed meanwhile.
pub(super) struct Access<'a, 'tx, L: Log> {
    attempt: Attempt<'tx>,
    shared: &'a Shared<L::Base>,
    table: &'tx Table,
    /// None while the attempt has only read optimistically, which then writes nothing shared, not even a count.
    pub(super) session: Option<Rc<Session<L>>>,
}

impl<'a, 'tx, L: Log> Access<'a, 'tx, L> {
    #[inline]
    pub(super) fn to_read(attempt: Attempt<'tx>, shared: &'a Arc<Shared<L::Base>>) -> Result<Self, Conflict> {
        let session = match shared.policy {
            LockPolicy::Optimistic => attempt.enlisted(Arc::as_ptr(shared).addr())?,
            LockPolicy::Pessimistic => Some(Session::of(attempt, shared)?),
        };
        Ok(Self::new(attempt, shared, session))
    }

    #[inline]
    pub(super) fn to_update(
        attempt: Attempt<'tx>,
        shared: &'a Arc<Shared<L::Base>>,
    ) -> Result<(Self, Rc<Session<L>>), Conflict> {
        attempt.check_writable();
        let session = Session::of(attempt, shared)?;
        Ok((Self::new(attempt, shared, Some(Rc::clone(&session))), session))
    }

    #[inline]
    fn new(attempt: Attempt<'tx>, shared: &'a Shared<L::Base>, session: Option<Rc<Session<L>>>) -> Self {
        Self { attempt, shared, table: shared.table.0.borrow(attempt).reference(), session }
    }

    /// Runs `look` on the structure as it is at the attempt's instant, as far as the claims go. A result that is
    /// thrown away is dropped on the spot, so one that holds a value of the user's should be `Deferred`.
    #[inline]
    pub(super) fn inspect<R>(&self, claims: &[Claim], look: impl Fn(&L::Base) -> R) -> Result<R, Conflict> {
        let look = || self.attempt.callback(|| look(&self.shared.base));
        if let (LockPolicy::Pessimistic, Some(session)) = (self.shared.policy, &self.session) {
            return self.hold(session, claims).map(|()| look());
        }
        let mut patience = Patience::new(self.attempt);
        loop {
            patience.announce(self.table, claims)?;
            let sum = self.sum_of_changes(claims);
            if let Ok(before) = sum {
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
            }
            match sum {
                Ok(_) => patience.start_over()?,
                Err(taken) => patience.wait(&self.shared.table, taken)?,
            }
        }
    }

    /// Takes the claims until the attempt ends.
    #[inline]
    pub(super) fn hold(&self, session: &Session<L>, claims: &[Claim]) -> Result<(), Conflict> {
        session.take(self.attempt, self.table, claims)?;
        self.observe(claims)?;
        self.shared.check_poison();
        Ok(())
    }

    #[inline]
    fn observe(&self, claims: &[Claim]) -> Result<(), Conflict> {
        self.table.visit(claims, |_, stripe, sides| stripe.observe(self.attempt, sides))
    }

    /// Fails if another attempt holds a conflicting side. Times only grow, so an equal sum means that none has moved.
    #[inline]
    fn sum_of_changes(&self, claims: &[Claim]) -> Result<u64, Taken> {
        let mut sum = 0;
        let visited = self.table.visit(claims, |place, stripe, sides| {
            // The holders come first: one that is gone by now has left its time behind.
            let held = self.session.as_ref().map_or_else(Sides::default, |session| session.held_at(place));
            stripe.is_free_for(sides, held).then_some(()).ok_or(Taken { place, wanted: sides, held })?;
            sum = stripe.conflicting_changes(sides).fold(sum, |sum: u64, time| sum.wrapping_add(time.0));
            Ok(())
        });
        visited.map(|()| sum)
    }
}

impl<L: Log> Session<L> {
    #[inline]
    fn of(attempt: Attempt<'_>, shared: &Arc<Shared<L::Base>>) -> Result<Rc<Self>, Conflict> {
        attempt.participant(Arc::as_ptr(shared).addr(), || Self {
            shared: Arc::clone(shared),
            held: RefCell::default(),
            claims: RefCell::default(),
            log: L::default(),
            has_changed_base: Cell::new(false),
            saved_in: Cell::new(None),
        })
    }

    #[inline]
    fn held_at(&self, place: Place) -> Sides {
        self.held.borrow().get(&place).copied().unwrap_or_default()
    }

    fn take<'tx>(&self, attempt: Attempt<'tx>, table: &'tx Table, claims: &[Claim]) -> Result<(), Conflict> {
        // A void attempt may have been dismissed already, and would never release.
        attempt.check()?;
        let mut patience = Patience::new(attempt);
        patience.announce(table, claims)?;
        table.visit(claims, |place, stripe, wanted| {
            let held = self.held_at(place);
            if held.union(wanted) != held {
                stripe.yield_to_priority(attempt, wanted)?;
                while !stripe.try_take(wanted, held) {
                    patience.wait(&self.shared.table, Taken { place, wanted, held })?;
                }
                self.held.borrow_mut().insert(place, held.union(wanted));
            }
            Ok(())
        })
    }

    /// Call this before adding an update to the log. It makes a roll-back take the update out again.
    pub(super) fn begin_update(self: &Rc<Self>, attempt: Attempt<'_>, claims: &[Claim]) {
        let saved_in = self.saved_in.replace(Some(attempt.stretch()));
        if saved_in.is_none() {
            let session = Rc::clone(self);
            attempt.after_merges(move |attempt| session.prepare(attempt));
        }
        if saved_in != Some(attempt.stretch()) {
            let (session, claims, updates) = (Rc::clone(self), self.claims.borrow().len(), self.log.len());
            attempt.on_undo(move || {
                session.claims.borrow_mut().truncate(claims);
                session.log.roll_back_to(updates, &session.shared);
            });
        }
        self.claims.borrow_mut().extend_from_slice(claims);
    }

    /// Takes the claims of the updates, and ties them to the commit. It may run more than once.
    fn prepare(&self, attempt: Attempt<'_>) -> Result<(), Conflict> {
        if self.log.len() == 0 && !self.has_changed_base.get() {
            return Ok(());
        }
        let table: &Table = self.shared.table.0.borrow(attempt).reference();
        let claims = self.claims.borrow();
        self.take(attempt, table, &claims)?;
        self.shared.check_poison();
        // An update announces its reads too: a later writer must come after it, not beside it.
        table.visit(&claims, |_, stripe, sides| {
            stripe.announce(attempt, sides);
            Ok(())
        })
    }

    fn release(&self) {
        let has_changed_base = self.has_changed_base.get();
        let time = (has_changed_base && L::COPIES).then(|| self.shared.end_replay());
        for (place, held) in self.held.borrow_mut().drain() {
            let stripe = self.shared.table.stripe(place);
            if has_changed_base {
                stripe.note_change(held, time);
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
        if outcome == Outcome::Committed && self.log.len() > 0 {
            self.has_changed_base.set(true);
            self.log.replay(&self.shared);
        }
    }

    fn holds_locks(&self) -> bool {
        !self.held.borrow().is_empty()
    }
}
