//! Beginning an attempt in software.

use super::{Conflict, Doom, Reading, Site, Writing};
use crate::gate::{Announcement, Lease, Turn};
use crate::stats::Form;
use crate::thread::Thread;
use crate::version::Horizon;
use std::num::NonZero;

/// How to run one attempt.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    /// The transaction's form.
    pub form: Form,
    /// How many reads a hand-over-hand attempt keeps.
    pub window: NonZero<usize>,
    /// Keep every read, whatever the form: an earlier attempt found that it needs them.
    pub needs_full_log: bool,
    /// Take the priority token first: earlier attempts lost too often.
    pub priority: Option<Lease>,
}

impl Thread {
    /// Begins the first attempt of an opaque transaction.
    ///
    /// # Safety
    /// No attempt is running. The caller ends this one with `commit` or `roll_back`.
    #[inline(always)]
    pub unsafe fn begin_plain(&self, site: Site) {
        let horizon = self.pin_lazily();
        if self.state.speculation.is_armed_for(site) {
            std::hint::cold_path();
            self.state.fence_pin();
            self.read_without_log(Reading::Speculative, Writing::EndsSpeculation, horizon);
        }
    }

    /// Begins any attempt.
    ///
    /// # Safety
    /// As for [`Self::begin_plain`].
    #[inline(always)]
    pub unsafe fn begin(&self, plan: Plan) {
        let state = &self.state;
        if plan.form == Form::Irrevocable {
            self.take_turn().take_token_for_good();
        } else if let Some(lease) = plan.priority {
            self.lease_token(lease);
        }
        self.pin_eagerly();
        if plan.form == Form::Opaque {
            return;
        }
        state.form.set(plan.form);
        state.is_unusual.set(true);
        match plan.form {
            Form::HandOverHand if !plan.needs_full_log => {
                state.reads.begin_prefix(plan.window);
                state.writing.set(Writing::EndsPrefix);
            }
            Form::Snapshot if plan.needs_full_log => state.writing.set(Writing::Refused),
            Form::Snapshot => {
                // The pin comes first, so that every backup made for us is retired behind it.
                let (announcement, time) = Announcement::new();
                state.announcement.set(Some(announcement));
                self.read_without_log(Reading::Snapshot, Writing::Refused, Horizon::at(time));
            }
            Form::Irrevocable => self.stop_validating(),
            Form::Opaque | Form::HandOverHand => {}
        }
    }

    /// The pin must be fenced.
    fn read_without_log(&self, reading: Reading, writing: Writing, horizon: Horizon) {
        let state = &self.state;
        state.set_horizon(Horizon::NOTHING);
        state.unlogged.set(horizon);
        state.reading.set(reading);
        state.writing.set(writing);
        state.is_unusual.set(true);
    }

    /// For the token's holder, whose reads nobody else can overwrite.
    pub(super) fn stop_validating(&self) {
        self.state.set_horizon(Horizon::ANY_FREE);
        self.state.is_irrevocable.set(true);
    }

    /// Goes on without the token rather than wait for an overdue holder, which may be waiting for this thread.
    fn lease_token(&self, lease: Lease) {
        self.state.is_unusual.set(true);
        match Turn::unless_overdue() {
            Some(turn) => self.state.turn.borrow_mut().insert(turn).take_token_for(lease),
            // An attempt that needs abstract locks cannot wait out the lease later, while it holds them.
            None => self.state.may_overtake.set(true),
        }
    }

    /// For a commit that met the token: waits until it can pass, or may overtake the holder.
    pub(super) fn wait_out_token(&self) -> Result<(), Conflict> {
        let state = &self.state;
        if state.journal.holds_locks() {
            return self.wait_for_turn().map(drop);
        }
        state.is_unusual.set(true);
        let turn = Turn::unless_overdue();
        state.may_overtake.set(turn.is_none());
        *state.turn.borrow_mut() = turn;
        Ok(())
    }

    /// For a commit that keeps losing. Like `lease_token`, it does without rather than wait for an overdue holder.
    pub(super) fn lease_token_to_commit(&self) -> Result<(), Conflict> {
        let state = &self.state;
        if state.turn.borrow().is_none() {
            if state.may_overtake.get() {
                *state.turn.borrow_mut() = Turn::if_free();
            } else {
                self.wait_out_token()?;
            }
        }
        if let Some(turn) = state.turn.borrow_mut().as_mut() {
            turn.take_token_for(Lease::after(0));
        }
        Ok(())
    }

    fn take_turn(&self) -> std::cell::RefMut<'_, Turn> {
        std::cell::RefMut::map(self.state.turn.borrow_mut(), |turn| turn.get_or_insert_with(Turn::wait))
    }

    /// Gets to the head of the token's queue during an attempt. One that holds abstract locks must not wait, as the
    /// token's holder may be waiting for those.
    pub(super) fn wait_for_turn(&self) -> Result<std::cell::RefMut<'_, Turn>, Conflict> {
        let state = &self.state;
        state.is_unusual.set(true);
        if state.turn.borrow().is_none() && state.journal.holds_locks() {
            *state.turn.borrow_mut() = Some(Turn::if_free().ok_or_else(|| state.condemn(Doom::Conflict))?);
        }
        Ok(self.take_turn())
    }
}
