//! Claims: priority over the cells that an attempt has used.
//!
//! A commit that has locked a claimed cell unlocks it and waits, unless it has an older claim itself or is
//! irrevocable. Then it *overtakes* the claim, whose holder finds out as any reader does. A claim that is not
//! irrevocable has a [lease](super::lease), after which anybody may overtake it.

use super::waiter::{Sleeper, Ticket, Waiter, Wakeups};
use crate::storage::{Address, CellRef};
use crate::sync::{AtomicUsize, Mutex, global};
use crate::version::{Author, Version};
use rustc_hash::FxHashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::{Duration, Instant};

/// A commit that claims has no earlier overrun to go by, and loses its whole closure if the lease is too short.
const BELATED_LEASE: Duration = Duration::from_millis(100);

global! {
    static CLAIMS: Mutex<Vec<Arc<Claimant>>> = Mutex::new(Vec::new());
}
global! {
    /// The length of `CLAIMS`. `Relaxed`: a claim is entered before it marks a cell, and the mark orders it.
    static COUNT: AtomicUsize = AtomicUsize::new(0);
}

struct Claimant {
    ticket: Ticket,
    /// None if it is irrevocable.
    lease: Option<Duration>,
    /// The thread on which its holder last ran.
    home: Author,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    cells: FxHashSet<Address>,
    /// Since when it has held a commit back, and how many cells it had then. A new cell renews the lease.
    idle_since: Option<(Instant, usize)>,
    /// When the lease ran out, or it was released. It has no cells from then on.
    lapsed_at: Option<Instant>,
    is_over: bool,
    overtaker: Option<Overtaker>,
    blocked: Vec<Arc<Waiter>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Overtaker {
    Revocable,
    Irrevocable,
}

/// Must be given back with [`release`](Self::release).
#[must_use]
pub(crate) struct Claim(Arc<Claimant>);

/// How a claim fared.
pub(super) struct Record {
    /// How long ago its lease ran out, if it did.
    pub(super) overrun: Option<Duration>,
    pub(super) overtaker: Option<Overtaker>,
}

impl Claim {
    fn enter(ticket: Ticket, lease: Option<Duration>, home: Author) -> Self {
        let claimant = Arc::new(Claimant { ticket, lease, home, state: Mutex::default() });
        let mut claims = CLAIMS.lock();
        claims.push(Arc::clone(&claimant));
        COUNT.store(claims.len(), Relaxed);
        Self(claimant)
    }

    pub(super) fn leased(ticket: Ticket, lease: Duration, home: Author) -> Self {
        Self::enter(ticket, Some(lease), home)
    }

    /// For an attempt that has read already, and so is never [intact](Self::is_intact).
    pub(crate) fn belated(home: Author) -> Self {
        let claim = Self::leased(Ticket::draw(), BELATED_LEASE, home);
        claim.0.state.lock().overtaker = Some(Overtaker::Revocable);
        claim
    }

    /// For the holder of the turn.
    pub(crate) fn irrevocable(home: Author) -> Self {
        Self::enter(Ticket::FIRST, None, home)
    }

    pub(crate) fn is_irrevocable(&self) -> bool {
        self.0.lease.is_none()
    }

    /// Returns the cell's version, which nobody changes from now on without overtaking the claim.
    pub(crate) fn add(&self, cell: CellRef<'_>) -> Version {
        self.add_address(cell.address());
        cell.mark()
    }

    /// For one who has locked the cell, and will leave it marked.
    pub(super) fn add_address(&self, address: Address) {
        let mut state = self.0.state.lock();
        if !state.is_over {
            state.cells.insert(address);
        }
    }

    /// Whether its cells are unchanged. A commit that overtakes it later reads the clock after this call.
    pub(crate) fn is_intact(&self) -> bool {
        let state = self.0.state.lock();
        state.overtaker.is_none() && !state.is_over
    }

    pub(crate) fn has_lapsed(&self) -> bool {
        self.0.state.lock().is_over
    }

    pub(crate) fn release(self, wakeups: &mut Wakeups) {
        self.release_with_record(wakeups);
    }

    pub(super) fn release_with_record(self, wakeups: &mut Wakeups) -> Record {
        self.0.withdraw();
        let mut state = self.0.state.lock();
        state.is_over = true;
        state.blocked.drain(..).for_each(|waiter| wakeups.add(waiter));
        Record { overrun: state.lapsed_at.map(|time| time.elapsed()), overtaker: state.overtaker }
    }
}

impl Claimant {
    fn withdraw(self: &Arc<Self>) {
        let mut claims = CLAIMS.lock();
        claims.retain(|other| !Arc::ptr_eq(other, self));
        COUNT.store(claims.len(), Relaxed);
    }

    fn outranks(&self, other: Option<&Claim>) -> bool {
        other.is_none_or(|other| self.ticket < other.0.ticket)
    }
}

/// Looks for a claim on one of `cells` that outranks `own`, and shows `met` each other one on the way.
fn search(
    cells: impl Iterator<Item = Address> + Clone,
    own: Option<&Claim>,
    met: impl Fn(&mut State),
) -> Result<(), Blocker> {
    if COUNT.load(Relaxed) == 0 {
        return Ok(());
    }
    for claimant in CLAIMS.lock().iter() {
        let mut state = claimant.state.lock();
        if !state.is_over && cells.clone().any(|cell| state.cells.contains(&cell)) {
            if claimant.outranks(own) {
                return Err(Blocker { claimant: Arc::clone(claimant), waiter: None });
            }
            met(&mut state);
        }
    }
    Ok(())
}

/// For a writer that has locked these marked cells, and has not read the clock yet.
pub(crate) fn overtake_or_wait(
    cells: impl Iterator<Item = Address> + Clone,
    own: Option<&Claim>,
) -> Result<(), Blocker> {
    let overtaker = if own.is_some_and(Claim::is_irrevocable) { Overtaker::Irrevocable } else { Overtaker::Revocable };
    search(cells, own, |state| state.overtaker = state.overtaker.max(Some(overtaker)))
}

/// The claim that a write to the cell would have to wait for.
pub(crate) fn blocker_of(cell: CellRef<'_>, own: Option<&Claim>) -> Option<Blocker> {
    let is_marked = cell.wait_until_free().is_marked();
    is_marked.then(|| search([cell.address()].into_iter(), own, |_| ()).err())?
}

/// A claim that is in a writer's way.
pub(crate) struct Blocker {
    claimant: Arc<Claimant>,
    waiter: Option<Arc<Waiter>>,
}

impl Blocker {
    pub(crate) fn is_irrevocable(&self) -> bool {
        self.claimant.lease.is_none()
    }

    /// Waits until the claim is released, or ends it when its lease runs out.
    pub(super) fn wait(&mut self, sleeper: Sleeper<'_>, thread: Author) -> Poll<()> {
        // The holder is a task, or a caller further up the stack: it cannot run while this thread blocks.
        let is_stuck_behind_us = matches!(sleeper, Sleeper::Thread(_)) && self.claimant.home == thread;
        loop {
            let mut state = self.claimant.state.lock();
            if state.is_over {
                return Poll::Ready(());
            }
            let (now, cells) = (Instant::now(), state.cells.len());
            let since = state.idle_since.filter(|&(_, then)| then == cells).map_or(now, |(since, _)| since);
            state.idle_since = Some((since, cells));
            let expiry = self.claimant.lease.filter(|_| !cfg!(hytm_loom)).map(|lease| since + lease);
            if expiry.is_some_and(|expiry| expiry <= now) || is_stuck_behind_us && !self.is_irrevocable() {
                // The others who wait have alarms for the same time.
                *state = State {
                    lapsed_at: Some(now),
                    is_over: true,
                    blocked: std::mem::take(&mut state.blocked),
                    ..State::default()
                };
                drop(state);
                self.claimant.withdraw();
                return Poll::Ready(());
            }
            if self.waiter.as_ref().is_none_or(|waiter| waiter.is_woken()) {
                // Those who have left go when the list is full, so that it does not grow with every timeout.
                if state.blocked.len() == state.blocked.capacity() {
                    state.blocked.retain(|waiter| !waiter.is_woken());
                }
                state.blocked.push(Arc::clone(self.waiter.insert(Arc::default())));
            }
            drop(state);
            std::task::ready!(self.waiter.as_ref().expect("set above").wait(sleeper, expiry));
        }
    }
}

impl Drop for Blocker {
    fn drop(&mut self) {
        self.waiter.iter().for_each(|waiter| waiter.cancel());
    }
}

/// # Safety
/// The caller's is the only thread.
#[cfg(all(unix, not(hytm_loom)))]
pub(super) unsafe fn reset() {
    COUNT.store(0, Relaxed);
    // SAFETY: the caller's promise.
    unsafe { CLAIMS.reset() };
}
