//! A line of waiters who all wait for the same thing, such as an item in a channel.
//!
//! Only the first watches for it. Whoever leaves the front wakes the next, so the line drains for as long as it can be
//! served. A first who is woken and does not come back may never do so, and a watchdog then sends it out of the line.
//! That is always safe: it only wakes more.

use super::timer;
use super::waiter::{Ticket, Waiter, Wakeups};
use crate::sync::Mutex;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// How long the first may be awake before the next is woken too.
const GRACE: Duration = Duration::from_millis(10);

/// Waiters in the order of arrival. It allocates nothing until one joins.
#[derive(Default)]
pub struct Line(OnceLock<Arc<Queue>>);

// A panic leaves the line as it was.
impl std::panic::UnwindSafe for Line {}
impl std::panic::RefUnwindSafe for Line {}

impl Line {
    /// A line with nobody in it.
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    pub(crate) fn queue(&self) -> &Arc<Queue> {
        self.0.get_or_init(Arc::default)
    }
}

#[derive(Default)]
pub(crate) struct Queue(Mutex<Members>);

/// The lines of one call, which is seldom in more than two.
pub(crate) type Queues = SmallVec<[Arc<Queue>; 2]>;

#[derive(Default)]
struct Members {
    waiters: BTreeMap<Ticket, Arc<Waiter>>,
    has_watchdog: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    First,
    Behind,
}

impl Members {
    fn first(&self) -> Option<(Ticket, &Arc<Waiter>)> {
        self.waiters.first_key_value().map(|(&ticket, waiter)| (ticket, waiter))
    }

    fn wake_first(&self, wakeups: &mut Wakeups) {
        if let Some((_, first)) = self.first().filter(|(_, first)| !first.is_woken()) {
            wakeups.add(Arc::clone(first));
        }
    }
}

impl Queue {
    /// Enters the waiter, in place of any earlier one with its ticket.
    pub(super) fn join(self: &Arc<Self>, ticket: Ticket, waiter: &Arc<Waiter>, wakeups: &mut Wakeups) -> Place {
        let mut members = self.0.lock();
        members.waiters.insert(ticket, Arc::clone(waiter));
        self.guard(&mut members, 1, wakeups);
        if members.first().is_some_and(|(first, _)| first == ticket) { Place::First } else { Place::Behind }
    }

    pub(super) fn leave(self: &Arc<Self>, ticket: Ticket, wakeups: &mut Wakeups) {
        let mut members = self.0.lock();
        let was_first = members.first().is_some_and(|(first, _)| first == ticket);
        members.waiters.remove(&ticket);
        if was_first {
            members.wake_first(wakeups);
            self.guard(&mut members, 1, wakeups);
        }
    }

    /// For one who will call `wake_first` later.
    pub(super) fn leave_quietly(&self, ticket: Ticket) {
        self.0.lock().waiters.remove(&ticket);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.lock().waiters.is_empty()
    }

    /// Also sets the watchdog, so it is called whenever the first has been woken in any other way.
    pub(super) fn wake_first(self: &Arc<Self>, wakeups: &mut Wakeups) {
        let mut members = self.0.lock();
        members.wake_first(wakeups);
        self.guard(&mut members, 1, wakeups);
    }

    /// Sets the watchdog if others depend on a first who is awake. It will pass over `passed` members.
    fn guard(self: &Arc<Self>, members: &mut Members, passed: usize, wakeups: &mut Wakeups) {
        let first = members.first().map(|(_, first)| first).filter(|first| first.is_woken());
        let Some(first) = first.filter(|_| members.waiters.len() > 1 && !members.has_watchdog).cloned() else { return };
        let queue = Arc::clone(self);
        match timer::set(Instant::now() + GRACE, move || Wakeups::with(|woken| queue.check(&first, passed, woken))) {
            Ok(_) => members.has_watchdog = true,
            Err(timer::NoTimer) => members.waiters.values().for_each(|waiter| wakeups.add(Arc::clone(waiter))),
        }
    }

    /// Twice as many are passed over each time, so that many forgotten waiters cost little more than one.
    fn check(self: &Arc<Self>, suspect: &Arc<Waiter>, passed: usize, wakeups: &mut Wakeups) {
        let mut members = self.0.lock();
        members.has_watchdog = false;
        let is_stuck = members.first().is_some_and(|(_, first)| Arc::ptr_eq(first, suspect));
        if is_stuck {
            for _ in 0..passed.min(members.waiters.len()) {
                members.waiters.pop_first();
                members.wake_first(wakeups);
            }
        }
        self.guard(&mut members, if is_stuck { passed.saturating_mul(2) } else { 1 }, wakeups);
    }

    /// # Safety
    /// The caller's is the only thread.
    #[cfg(all(unix, not(hytm_loom)))]
    pub(super) unsafe fn reset(&self) {
        // SAFETY: the caller's promise.
        unsafe { self.0.reset() };
    }
}
