//! What one call has earned by losing and waiting.

use super::claim::{Claim, Overtaker};
use super::lease::{self, Lease, Remedy};
use super::line::{Place, Queues};
use super::pause::{Hindrance, Pause, Reason};
use super::turn::Turn;
use super::waiter::{Sleeper, Ticket, Waiter, Wakeups};
use super::watch::{Addresses, Handover, Watch};
use crate::sync::Backoff;
use crate::version::Author;
use smallvec::SmallVec;
use std::mem::{self, ManuallyDrop};
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::{Duration, Instant};

/// A call that has lost this many attempts in a row claims what it uses.
const LOSSES_BEFORE_CLAIMING: u8 = if cfg!(hytm_loom) { 1 } else { 12 };
/// A call that has lost this often to irrevocable transactions claims the turn.
const LOSSES_BEFORE_CLAIMING_TURN: u8 = if cfg!(hytm_loom) { 1 } else { 2 };
/// After this many wake-ups in vain, the next one hands the cell over. It doubles when that too is in vain, as the
/// call is then not being overtaken, but waiting for something else.
const FEWEST_BEFORE_HANDOVER: u8 = if cfg!(hytm_loom) { 1 } else { 2 };
const MOST_BEFORE_HANDOVER: u8 = 64;
/// The longest lease of a claim whose call is not running yet, and may never run again.
const LONGEST_IDLE_LEASE: Duration = Duration::from_millis(160);

/// What an attempt holds over others.
#[derive(Default)]
pub(crate) struct Privileges {
    pub(crate) claim: Option<Claim>,
    pub(crate) turn: Option<Turn>,
}

impl Privileges {
    /// The claim goes first, so that the next irrevocable attempt never meets it.
    pub(crate) fn release(self, wakeups: &mut Wakeups) {
        self.claim.into_iter().for_each(|claim| claim.release(wakeups));
        self.turn.into_iter().for_each(|turn| turn.release(wakeups));
    }
}

/// Must be given back with [`release`](Self::release).
pub(crate) struct Standing {
    losses: u8,
    has_retried: bool,
    /// Most calls that lose never need this. Only `release` drops it, which keeps that code out of every call.
    details: Option<ManuallyDrop<Box<Details>>>,
}

struct Details {
    ticket: Ticket,
    pause: Option<Pause>,
    /// For the next attempt.
    claim: Option<Claim>,
    lease: Lease,
    losses_to_irrevocable: u8,
    needs_turn: bool,
    /// Set while it is in the line for the turn.
    turn_waiter: Option<Arc<Waiter>>,
    lines: Queues,
    vain_wakeups: u8,
    wakeups_before_handover: u8,
    was_handed_over: bool,
}

/// A waiter that has joined its lines, and must be given to [`Standing::watch`].
pub(crate) struct Joined {
    waiter: Arc<Waiter>,
    leads: Queues,
}

impl Standing {
    #[inline(always)]
    pub(crate) const fn new() -> Self {
        Self { losses: 0, has_retried: false, details: None }
    }

    fn details(&mut self) -> &mut Details {
        self.details.get_or_insert_with(|| ManuallyDrop::new(Box::new(Details::new())))
    }

    /// Whether there is nothing to wait for and nothing to release.
    #[inline(always)]
    pub(crate) fn is_simple(&self) -> bool {
        self.details.is_none()
    }

    #[inline(always)]
    pub(crate) fn has_lost(&self) -> bool {
        self.losses != 0
    }

    /// Makes the next attempt wait for the turn.
    pub(crate) fn needs_turn(&mut self) {
        self.details().needs_turn = true;
    }

    /// For an attempt that runs again through no fault of others.
    pub(crate) fn keep(&mut self, claim: Option<Claim>) {
        if claim.is_some() {
            self.details().claim = claim;
        }
    }

    /// For an attempt that lost to others.
    pub(crate) fn lose(
        &mut self,
        claim: Option<Claim>,
        hindrance: Option<Hindrance>,
        home: Author,
        wakeups: &mut Wakeups,
    ) {
        self.losses = self.losses.saturating_add(1);
        let mut is_to_irrevocable =
            claim.as_ref().is_some_and(|claim| claim.overtaker() == Some(Overtaker::Irrevocable));
        match hindrance {
            Some(Hindrance::Lock(mut lock)) => {
                // Trying again now and then earns it a claim, which keeps newcomers from the lock while it waits.
                lock.alarm = (claim.is_none() && !cfg!(hytm_loom)).then(|| Instant::now() + lease::SHORTEST);
                self.details().pause = Some(Pause::new(Reason::Lock(lock)));
                return self.keep(claim);
            }
            Some(Hindrance::Claim(blocker)) => {
                is_to_irrevocable |= blocker.is_irrevocable();
                self.details().pause = Some(Pause::new(Reason::Claim(blocker)));
            }
            Some(Hindrance::Turn) => self.needs_turn(),
            None => {}
        }
        // Before the old claim goes, so that no irrevocable transaction starts between the two.
        if is_to_irrevocable {
            self.details().lose_to_irrevocable(home);
        }
        self.release_used(claim, wakeups);
    }

    fn release_used(&mut self, claim: Option<Claim>, wakeups: &mut Wakeups) {
        let lapse = claim.and_then(|claim| claim.release_with_lapse(wakeups));
        if lapse.is_some_and(|lapse| self.details().lease.lapsed(lapse) == Remedy::StartOver) {
            self.losses = 0;
        }
    }

    /// For an attempt that asked to run again. Returns whether that is the call's first time.
    pub(crate) fn retry(&mut self, claim: Option<Claim>, wakeups: &mut Wakeups) -> bool {
        self.release_used(claim, wakeups);
        self.losses = 0;
        if let Some(details) = &mut self.details {
            (details.losses_to_irrevocable, details.needs_turn) = (0, false);
        }
        !mem::replace(&mut self.has_retried, true)
    }

    /// After a `retry` that watches nothing.
    pub(crate) fn yield_first(&mut self, wakeups: &mut Wakeups) {
        let details = self.details();
        details.stay_only_in(Queues::new(), wakeups);
        details.pause = Some(Pause::new(Reason::Yield));
    }

    /// After a `retry`: leaves all lines but these, and returns its place in each.
    pub(crate) fn join(&mut self, lines: Queues, wakeups: &mut Wakeups) -> (Joined, SmallVec<[Place; 2]>) {
        let (details, mut places) = (self.details(), SmallVec::new());
        details.stay_only_in(lines, wakeups);
        let mut joined = Joined { waiter: Arc::default(), leads: Queues::new() };
        for line in &details.lines {
            let place = line.join(details.ticket, &joined.waiter, wakeups);
            if place == Place::First {
                joined.leads.push(Arc::clone(line));
            }
            places.push(place);
        }
        (joined, places)
    }

    /// Follows `join`, and the caller then marks the cells. Without a `home`, no cell is handed over to the call.
    pub(crate) fn watch(
        &mut self,
        joined: Joined,
        cells: Addresses,
        alarm: Option<Instant>,
        home: Option<Author>,
    ) -> &Watch {
        let details = self.details();
        let handover = home.map_or(Handover::None, |home| details.handover(home));
        let watch = Watch::register(details.ticket, joined.waiter, cells, joined.leads, handover);
        match &details.pause.insert(Pause::new(Reason::Change(watch, alarm))).reason {
            Reason::Change(watch, _) => watch,
            _ => unreachable!("just inserted"),
        }
    }

    /// Whether the next [`wait`](Self::wait) may take long.
    pub(crate) fn will_pause(&self) -> bool {
        self.details.as_ref().is_some_and(|details| details.pause.is_some())
    }

    /// Whether the next [`wait`](Self::wait) is that of a `retry`.
    pub(crate) fn waits_for_change(&self) -> bool {
        let pause = self.details.as_ref().and_then(|details| details.pause.as_ref());
        pause.is_some_and(|pause| matches!(pause.reason, Reason::Change(..) | Reason::Yield))
    }

    /// Waits until the next attempt may begin, and returns what it has earned.
    pub(crate) fn wait(&mut self, sleeper: Sleeper<'_>, thread: Author, deliver: &dyn Fn(Wakeups)) -> Poll<Privileges> {
        let is_starving = self.losses >= LOSSES_BEFORE_CLAIMING;
        if !is_starving && !self.will_pause() {
            // Lets the winner run on alone for a while, with the cache lines to itself.
            let backoff = Backoff::new();
            (0..self.losses * 3).take_while(|_| !backoff.is_completed()).for_each(|_| backoff.snooze());
        }
        if !is_starving && self.is_simple() {
            return Poll::Ready(Privileges::default());
        }
        let details = self.details();
        let turn = ready!(details.wait(sleeper, thread, deliver));
        let claim = details.claim.take().inspect(|claim| claim.renew(details.lease.length));
        let claim = claim.or_else(|| is_starving.then(|| Claim::leased(details.ticket, details.lease.length, thread)));
        Poll::Ready(Privileges { claim, turn })
    }

    /// Like [`wait`](Self::wait), for a thread with no deadline.
    pub(crate) fn block(&mut self, thread: Author, deliver: &dyn Fn(Wakeups)) -> Privileges {
        match self.wait(Sleeper::Thread(None), thread, deliver) {
            Poll::Ready(privileges) => privileges,
            Poll::Pending => unreachable!("there is no deadline"),
        }
    }

    /// Passes on whatever wake-up or hand-over the call has not used.
    #[cold]
    pub(crate) fn release(&mut self, wakeups: &mut Wakeups) {
        let Some(mut details) = self.details.take().map(ManuallyDrop::into_inner) else { return };
        // The lines go first, so that none sets a watchdog for a call that is leaving.
        details.stay_only_in(Queues::new(), wakeups);
        details.end_pause(wakeups);
        details.claim.take().into_iter().for_each(|claim| claim.release(wakeups));
        if let Some(waiter) = details.turn_waiter {
            waiter.cancel();
            Turn::stop_asking(details.ticket, wakeups);
        }
    }
}

impl Details {
    fn new() -> Self {
        Self {
            ticket: Ticket::draw(),
            pause: None,
            claim: None,
            lease: Lease::default(),
            losses_to_irrevocable: 0,
            needs_turn: false,
            turn_waiter: None,
            lines: Queues::new(),
            vain_wakeups: 0,
            wakeups_before_handover: FEWEST_BEFORE_HANDOVER,
            was_handed_over: false,
        }
    }

    fn idle_lease(&self) -> Duration {
        self.lease.length.min(LONGEST_IDLE_LEASE)
    }

    fn lose_to_irrevocable(&mut self, home: Author) {
        self.losses_to_irrevocable = self.losses_to_irrevocable.saturating_add(1);
        if self.losses_to_irrevocable >= LOSSES_BEFORE_CLAIMING_TURN {
            Turn::add_to(self.claim.insert(Claim::leased(self.ticket, self.idle_lease(), home)));
        }
    }

    fn stay_only_in(&mut self, lines: Queues, wakeups: &mut Wakeups) {
        for line in self.lines.iter().filter(|old| !lines.iter().any(|line| Arc::ptr_eq(line, old))) {
            line.leave(self.ticket, wakeups);
        }
        self.lines = lines;
    }

    fn handover(&mut self, home: Author) -> Handover {
        if mem::take(&mut self.was_handed_over) {
            self.vain_wakeups = 0;
            self.wakeups_before_handover = (self.wakeups_before_handover * 2).min(MOST_BEFORE_HANDOVER);
        }
        if self.vain_wakeups < self.wakeups_before_handover {
            return Handover::None;
        }
        Handover::Wanted { lease: self.idle_lease(), home }
    }

    fn end_pause(&mut self, wakeups: &mut Wakeups) {
        let Some(pause) = self.pause.take() else { return };
        if matches!(pause.reason, Reason::Change(..)) {
            self.vain_wakeups = self.vain_wakeups.saturating_add(1);
        }
        if let Some(claim) = pause.end(wakeups) {
            (self.claim, self.was_handed_over) = (Some(claim), true);
        }
    }

    /// Returns the turn if the call needs it.
    fn wait(&mut self, sleeper: Sleeper<'_>, thread: Author, deliver: &dyn Fn(Wakeups)) -> Poll<Option<Turn>> {
        loop {
            if let Some(pause) = &mut self.pause {
                ready!(pause.wait(sleeper, thread));
            } else if let Some(waiter) = &self.turn_waiter {
                ready!(waiter.wait(sleeper, None));
                waiter.cancel();
            }
            let mut wakeups = Wakeups::default();
            self.end_pause(&mut wakeups);
            let lapsed = self.claim.take_if(|claim| claim.has_lapsed());
            if let Some(lapse) = lapsed.and_then(|claim| claim.release_with_lapse(&mut wakeups)) {
                // The call was slow to come back.
                self.lease.ran_out(lapse.time.elapsed().min(LONGEST_IDLE_LEASE / 2));
            }
            // A waker may run an irrevocable transaction, so it must not be called by the holder of the turn.
            deliver(wakeups);
            if !self.needs_turn {
                return Poll::Ready(None);
            } else if let Some(blocker) = Turn::blocker(self.ticket) {
                self.pause = Some(Pause::new(Reason::Claim(blocker)));
                continue;
            }
            let mut wakeups = Wakeups::default();
            let turn = Turn::ask(self.ticket, self.turn_waiter.insert(Arc::default()), &mut wakeups);
            deliver(wakeups);
            if turn.is_some() {
                self.turn_waiter = None;
                return Poll::Ready(turn);
            }
        }
    }
}
