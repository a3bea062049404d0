//! What one call has earned by losing and waiting, and what it waits for before its next attempt.
//!
//! A call waits here between attempts, where it holds no lock and no memory. So the wait can end at the caller's
//! deadline, or suspend a task.

use super::claim::{Blocker, Claim, Overtaker};
use super::lease::{self, Lease, Remedy};
use super::line::{Place, Queue};
use super::turn::Turn;
use super::waiter::{Sleeper, Ticket, Waiter, Wakeups};
use super::watch::{Handover, Watch};
use crate::storage::Address;
use crate::sync::Backoff;
use crate::version::Author;
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::Instant;

/// A call that has lost this many attempts in a row claims what it uses.
const LOSSES_BEFORE_CLAIMING: u8 = if cfg!(hytm_loom) { 1 } else { 12 };
/// A call that has lost this often to irrevocable transactions queues with them.
const LOSSES_BEFORE_TURN: u8 = if cfg!(hytm_loom) { 1 } else { 2 };
/// After this many wake-ups in vain, the next one hands the cell over. It doubles when that too is in vain, as the
/// call is then not being overtaken, but waiting for something else.
const FEWEST_BEFORE_HANDOVER: u8 = if cfg!(hytm_loom) { 1 } else { 2 };
const MOST_BEFORE_HANDOVER: u8 = 64;
/// The lease of a hand-over doubles this often at most, each time that the call was too slow to use it.
const MOST_HANDOVER_DOUBLINGS: u8 = 4;

/// What ended an attempt, if it is something to wait for.
pub(crate) enum Hindrance {
    Claim(Blocker),
    /// An abstract lock, whose release wakes this.
    Lock(Watch),
    /// It must become irrevocable, and somebody else has the turn.
    Turn,
}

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

enum Pause {
    /// There is nothing to wait for, but others should get to run.
    Yield,
    /// After a `retry`. A task yields once even if the change has come, or it could keep its executor for ever.
    Change {
        watch: Watch,
        has_yielded: bool,
    },
    /// A call that has no claim tries again at the alarm, so that a long wait earns it one.
    Lock {
        watch: Watch,
        alarm: Option<Instant>,
    },
    Claim(Blocker),
}

/// Must be given back with [`release`](Self::release).
#[derive(Default)]
pub(crate) struct Standing {
    losses: u8,
    has_retried: bool,
    /// Most calls that lose never need this.
    details: Option<Box<Details>>,
}

struct Details {
    ticket: Ticket,
    pause: Option<Pause>,
    claim: Option<Claim>,
    lease: Lease,
    losses_to_irrevocable: u8,
    /// Set while it is in the line for the turn.
    turn_waiter: Option<Arc<Waiter>>,
    lines: Vec<Arc<Queue>>,
    vain_wakeups: u8,
    wakeups_before_handover: u8,
    handover_doublings: u8,
    was_handed_over: bool,
}

impl Standing {
    #[inline(always)]
    pub(crate) const fn new() -> Self {
        Self { losses: 0, has_retried: false, details: None }
    }

    fn details(&mut self) -> &mut Details {
        self.details.get_or_insert_with(|| {
            Box::new(Details {
                ticket: Ticket::draw(),
                pause: None,
                claim: None,
                lease: Lease::default(),
                losses_to_irrevocable: 0,
                turn_waiter: None,
                lines: Vec::new(),
                vain_wakeups: 0,
                wakeups_before_handover: FEWEST_BEFORE_HANDOVER,
                handover_doublings: 0,
                was_handed_over: false,
            })
        })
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
        self.details().losses_to_irrevocable = LOSSES_BEFORE_TURN;
    }

    /// For an attempt that runs again through no fault of others.
    pub(crate) fn keep(&mut self, claim: Option<Claim>) {
        if claim.is_some() {
            self.details().claim = claim;
        }
    }

    /// For an attempt that lost to others.
    pub(crate) fn lose(&mut self, claim: Option<Claim>, hindrance: Option<Hindrance>, wakeups: &mut Wakeups) {
        self.losses = self.losses.saturating_add(1);
        match hindrance {
            Some(Hindrance::Lock(watch)) => {
                let alarm = claim.is_none().then(|| Instant::now() + lease::SHORTEST);
                self.details().pause = Some(Pause::Lock { watch, alarm });
                // It keeps newcomers from the lock meanwhile.
                return self.keep(claim);
            }
            Some(Hindrance::Claim(blocker)) => {
                let details = self.details();
                details.lose_to_irrevocable_if(blocker.is_irrevocable());
                details.pause = Some(Pause::Claim(blocker));
            }
            Some(Hindrance::Turn) => self.needs_turn(),
            None => {}
        }
        self.learn_from(claim, wakeups);
    }

    fn learn_from(&mut self, claim: Option<Claim>, wakeups: &mut Wakeups) {
        let Some(record) = claim.map(|claim| claim.release_with_record(wakeups)) else { return };
        let is_starving = self.losses > LOSSES_BEFORE_CLAIMING;
        let details = self.details();
        details.lose_to_irrevocable_if(record.overtaker == Some(Overtaker::Irrevocable));
        match record.overrun {
            Some(_) if !is_starving => {
                details.handover_doublings = (details.handover_doublings + 1).min(MOST_HANDOVER_DOUBLINGS);
            }
            Some(overrun) if details.lease.ran_out(overrun) == Remedy::StartOver => {
                (details.losses_to_irrevocable, self.losses) = (0, 0);
            }
            Some(_) | None => {}
        }
    }

    /// For an attempt that asked to run again. Returns whether that is the call's first time.
    pub(crate) fn retry(&mut self, claim: Option<Claim>, wakeups: &mut Wakeups) -> bool {
        self.losses = 0;
        self.learn_from(claim, wakeups);
        if let Some(details) = &mut self.details {
            details.losses_to_irrevocable = 0;
        }
        !std::mem::replace(&mut self.has_retried, true)
    }

    /// After a `retry` that watches nothing.
    pub(crate) fn yield_first(&mut self, wakeups: &mut Wakeups) {
        let details = self.details();
        details.stay_only_in(&[], wakeups);
        details.pause = Some(Pause::Yield);
    }

    /// After a `retry`: joins `lines`, and watches the addresses that `read` gives. That is told, for each line, whether
    /// the call is its first. `mark` then marks those cells, and says whether they are unchanged.
    pub(crate) fn watch(
        &mut self,
        lines: &[Arc<Queue>],
        read: impl FnOnce(&[bool]) -> Vec<Address>,
        mark: impl FnOnce() -> bool,
        home: Author,
        wakeups: &mut Wakeups,
    ) {
        let (details, waiter) = (self.details(), Arc::<Waiter>::default());
        details.stay_only_in(lines, wakeups);
        let is_first: Vec<_> =
            lines.iter().map(|line| line.join(details.ticket, &waiter, wakeups) == Place::First).collect();
        let leads = lines.iter().zip(&is_first).filter(|(_, is_first)| **is_first).map(|(line, _)| Arc::clone(line));
        let handover = details.handover(home);
        let watch = Watch::register(details.ticket, waiter, read(&is_first), leads.collect(), handover);
        if !mark() {
            watch.wake(wakeups);
        }
        details.pause = Some(Pause::Change { watch: watch.counted(), has_yielded: false });
    }

    /// Whether the next [`wait`](Self::wait) may take long.
    pub(crate) fn will_sleep(&self) -> bool {
        self.details.as_ref().is_some_and(|details| matches!(details.pause, Some(Pause::Change { .. })))
    }

    /// Waits until the next attempt may begin, and returns what it has earned. `deliver` must tell `Wakeups` at once.
    pub(crate) fn wait(&mut self, sleeper: Sleeper<'_>, thread: Author, deliver: &dyn Fn(Wakeups)) -> Poll<Privileges> {
        if !self.details.as_ref().is_some_and(|details| details.pause.is_some()) && self.losses < LOSSES_BEFORE_CLAIMING
        {
            // Lets the winner run on alone for a while, with the cache lines to itself.
            let backoff = Backoff::new();
            (0..self.losses * 3).take_while(|_| !backoff.is_completed()).for_each(|_| backoff.snooze());
        }
        if self.is_simple() && self.losses < LOSSES_BEFORE_CLAIMING {
            return Poll::Ready(Privileges::default());
        }
        ready!(self.details().wait_out_pause(sleeper, thread));
        if let Some(lapsed) = self.details().claim.take_if(|claim| claim.has_lapsed()) {
            let mut wakeups = Wakeups::default();
            self.learn_from(Some(lapsed), &mut wakeups);
            deliver(wakeups);
        }
        let turn = ready!(self.details().wait_for_turn(sleeper, deliver));
        let is_starving = self.losses >= LOSSES_BEFORE_CLAIMING;
        let Details { claim, ticket, lease, .. } = self.details();
        let claim = claim.take().or_else(|| is_starving.then(|| Claim::leased(*ticket, lease.length, thread)));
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
        let Some(mut details) = self.details.take() else { return };
        details.end_pause();
        details.claim.take().into_iter().for_each(|claim| claim.release(wakeups));
        details.stay_only_in(&[], wakeups);
        if let Some(waiter) = details.turn_waiter {
            waiter.cancel();
            Turn::stop_asking(details.ticket, wakeups);
        }
    }
}

impl Details {
    fn lose_to_irrevocable_if(&mut self, has_lost: bool) {
        self.losses_to_irrevocable = self.losses_to_irrevocable.saturating_add(has_lost.into());
    }

    fn stay_only_in(&mut self, lines: &[Arc<Queue>], wakeups: &mut Wakeups) {
        for line in self.lines.drain(..).filter(|old| !lines.iter().any(|line| Arc::ptr_eq(line, old))) {
            line.leave(self.ticket, wakeups);
        }
        self.lines.extend_from_slice(lines);
    }

    fn handover(&mut self, home: Author) -> Handover {
        if std::mem::take(&mut self.was_handed_over) {
            self.vain_wakeups = 0;
            self.wakeups_before_handover = (self.wakeups_before_handover * 2).min(MOST_BEFORE_HANDOVER);
        }
        if self.vain_wakeups < self.wakeups_before_handover {
            return Handover::None;
        }
        Handover::Wanted { lease: lease::SHORTEST * (1 << self.handover_doublings), home }
    }

    fn wait_out_pause(&mut self, sleeper: Sleeper<'_>, thread: Author) -> Poll<()> {
        match (&mut self.pause, sleeper) {
            (None, _) => {}
            (Some(Pause::Yield), Sleeper::Thread(_)) => std::thread::yield_now(),
            (Some(Pause::Yield), Sleeper::Task(waker)) => {
                self.pause = None;
                waker.wake_by_ref();
                return Poll::Pending;
            }
            // When the time is up, the closure runs once more.
            (Some(Pause::Change { watch, .. }), Sleeper::Thread(_)) => _ = watch.wait(sleeper, None),
            (Some(Pause::Change { watch, has_yielded }), Sleeper::Task(waker)) => {
                let must_yield = !std::mem::replace(has_yielded, true);
                ready!(watch.wait(sleeper, None));
                if must_yield {
                    waker.wake_by_ref();
                    return Poll::Pending;
                }
            }
            (Some(Pause::Lock { watch, alarm }), _) => ready!(watch.wait(sleeper, *alarm)),
            (Some(Pause::Claim(blocker)), _) => ready!(blocker.wait(sleeper, thread)),
        }
        self.end_pause();
        Poll::Ready(())
    }

    fn end_pause(&mut self) {
        match self.pause.take() {
            Some(Pause::Change { watch, .. }) => {
                self.claim = watch.end();
                self.was_handed_over = self.claim.is_some();
                self.vain_wakeups = self.vain_wakeups.saturating_add(1);
            }
            Some(Pause::Lock { watch, .. }) => _ = watch.end(),
            Some(Pause::Yield | Pause::Claim(_)) | None => {}
        }
    }

    fn wait_for_turn(&mut self, sleeper: Sleeper<'_>, deliver: &dyn Fn(Wakeups)) -> Poll<Option<Turn>> {
        if self.losses_to_irrevocable < LOSSES_BEFORE_TURN {
            return Poll::Ready(None);
        }
        loop {
            if let Some(waiter) = &self.turn_waiter {
                ready!(waiter.wait(sleeper, None));
                waiter.cancel();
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
