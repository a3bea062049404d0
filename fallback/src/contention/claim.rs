//! Claims: priority over the cells that an attempt has used.
//!
//! A commit that has locked a claimed cell unlocks it and waits, unless it has an older claim itself or is
//! irrevocable. Then it *overtakes* the claim, whose holder finds out as any reader does. A claim that is not
//! irrevocable has a [lease](super::lease), after which anybody may overtake it.

use super::lease::Lapse;
use super::waiter::{Sleeper, Ticket, Waiter, Wakeups};
use crate::storage::{Address, CellRef};
use crate::sync::{AtomicUsize, Mutex, global, wall_time};
use crate::version::{Author, Version};
use rustc_hash::FxHashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::{Duration, Instant};

/// A commit that claims has no earlier overrun to go by, and loses its whole closure if the lease is too short.
const BELATED_LEASE: Duration = Duration::from_millis(250);
/// A released claim keeps room for this many cells.
const KEPT_CELLS: usize = 28;

global! {
    static CLAIMS: Mutex<Claims> = Mutex::new(Claims { active: Vec::new(), spare: None });
}
global! {
    /// How many are active. `Relaxed`: a claim is entered before it marks a cell, and the mark orders it.
    static COUNT: AtomicUsize = AtomicUsize::new(0);
}

#[derive(Default)]
struct Claims {
    active: Vec<Arc<Claimant>>,
    /// The last one to go, whose memory serves the next.
    spare: Option<Arc<Claimant>>,
}

struct Claimant {
    ticket: Ticket,
    /// The thread on which its holder last ran.
    home: Author,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    cells: FxHashSet<Address>,
    /// The earliest deadline that its attempt has seen ahead. To see that passed is like writing one of the cells.
    deadline: Option<Instant>,
    /// How often a cell was added, again or not.
    uses: u64,
    /// None if it is irrevocable.
    lease: Option<Duration>,
    /// None until it holds a commit back.
    term: Option<Term>,
    lapse: Option<Lapse>,
    /// It has lapsed, or was released.
    is_over: bool,
    overtaker: Option<Overtaker>,
    blocked: Vec<Arc<Waiter>>,
}

/// One length of the lease, and how the claim stood when that began.
#[derive(Clone, Copy)]
struct Term {
    end: Instant,
    cells: usize,
    uses: u64,
    /// The term before had no new cell, but the holder was running.
    is_last: bool,
}

impl State {
    /// When the lease ends, or none if it has. A new cell renews it. Using old cells renews it only once, as the
    /// closure may be polling them for the very write that it holds back.
    fn review(&mut self, lease: Duration) -> Option<Instant> {
        let (now, cells, uses) = (Instant::now(), self.cells.len(), self.uses);
        let is_last = match self.term {
            Some(term) if now < term.end => return Some(term.end),
            Some(term) if term.cells == cells && (term.is_last || term.uses == uses) => {
                self.end(Lapse { time: now, was_running: term.uses != uses });
                return None;
            }
            term => term.is_some_and(|term| term.cells == cells),
        };
        Some(self.term.insert(Term { end: now + lease, cells, uses, is_last }).end)
    }

    fn be_overtaken(&mut self, by: Option<&Claim>) {
        let by = if by.is_some_and(Claim::is_irrevocable) { Overtaker::Irrevocable } else { Overtaker::Revocable };
        self.overtaker = self.overtaker.max(Some(by));
    }

    fn end(&mut self, lapse: Lapse) {
        (self.lapse, self.is_over, self.cells) = (Some(lapse), true, FxHashSet::default());
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Overtaker {
    Revocable,
    Irrevocable,
}

/// Must be given back with [`release`](Self::release).
#[must_use]
pub(crate) struct Claim(Arc<Claimant>);

impl Claim {
    fn enter(ticket: Ticket, lease: Option<Duration>, home: Author) -> Self {
        let new = |cells| Claimant { ticket, home, state: Mutex::new(State { cells, lease, ..State::default() }) };
        let mut claims = CLAIMS.lock();
        let reused = claims.spare.take().and_then(|mut spare| {
            let claimant = Arc::get_mut(&mut spare)?;
            *claimant = new(std::mem::take(&mut claimant.state.get_mut().cells));
            Some(spare)
        });
        let claimant = reused.unwrap_or_else(|| Arc::new(new(FxHashSet::default())));
        claims.active.push(Arc::clone(&claimant));
        COUNT.store(claims.active.len(), Relaxed);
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

    /// For a claim that was made before its attempt, as that begins.
    pub(super) fn renew(&self, lease: Duration) {
        let mut state = self.0.state.lock();
        (state.lease, state.term, state.deadline) = (Some(lease), None, None);
    }

    pub(crate) fn is_irrevocable(&self) -> bool {
        self.0.ticket == Ticket::FIRST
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
            state.uses += 1;
        }
    }

    /// Whether its cells are unchanged. A commit that overtakes it later reads the clock after this call.
    pub(crate) fn is_intact(&self) -> bool {
        let state = self.0.state.lock();
        state.overtaker.is_none() && !state.is_over
    }

    /// Keeps others from seeing the deadline passed, if it `is_ahead`, and returns that. It is asked under the lock, so
    /// whoever has missed the claim has told the time before.
    pub(crate) fn hold_back(&self, deadline: Instant, is_ahead: impl FnOnce() -> bool) -> bool {
        let mut state = self.0.state.lock();
        is_ahead().then(|| state.deadline = Some(deadline)).is_some()
    }

    /// Whether it has kept everybody from seeing the deadline passed.
    pub(crate) fn holds_back(&self, deadline: Instant) -> bool {
        let state = self.0.state.lock();
        state.deadline == Some(deadline) && !state.is_over
    }

    pub(crate) fn has_lapsed(&self) -> bool {
        self.0.state.lock().is_over
    }

    pub(crate) fn release(self, wakeups: &mut Wakeups) {
        self.release_with_lapse(wakeups);
    }

    pub(super) fn ticket(&self) -> Ticket {
        self.0.ticket
    }

    pub(super) fn overtaker(&self) -> Option<Overtaker> {
        self.0.state.lock().overtaker
    }

    pub(super) fn release_with_lapse(self, wakeups: &mut Wakeups) -> Option<Lapse> {
        self.0.withdraw();
        let mut state = self.0.state.lock();
        state.is_over = true;
        state.cells.clear();
        state.cells.shrink_to(KEPT_CELLS);
        state.blocked.drain(..).for_each(|waiter| wakeups.add(waiter));
        state.lapse
    }
}

impl Claimant {
    fn withdraw(self: &Arc<Self>) {
        let mut claims = CLAIMS.lock();
        if let Some(position) = claims.active.iter().position(|other| Arc::ptr_eq(other, self)) {
            claims.spare = Some(claims.active.remove(position));
            COUNT.store(claims.active.len(), Relaxed);
        }
    }
}

/// Looks for a claim on one of `cells` that is older than `rank`, and shows `met` each other one on the way.
fn search(cells: impl Iterator<Item = Address> + Clone, rank: Ticket, met: impl Fn(&mut State)) -> Result<(), Blocker> {
    // An irrevocable caller's own claim is among them, as that never lapses.
    if COUNT.load(Relaxed) == usize::from(rank == Ticket::FIRST) {
        return Ok(());
    }
    for claimant in &CLAIMS.lock().active {
        let mut state = claimant.state.lock();
        if !state.is_over && cells.clone().any(|cell| state.cells.contains(&cell)) {
            if claimant.ticket < rank {
                return Err(Blocker::of(claimant));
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
    search(cells, rank_of(own), |state| state.be_overtaken(own))
}

/// For one who has found that the deadline's time has come. Returns how far deadlines may now be seen passed.
pub(crate) fn pass_deadline(deadline: Instant, own: Option<&Claim>) -> Result<Instant, Blocker> {
    let mut reached = wall_time().max(deadline);
    for claimant in &CLAIMS.lock().active {
        let mut state = claimant.state.lock();
        match state.deadline.filter(|&held| held <= reached && !state.is_over) {
            Some(held) if held > deadline => reached = deadline,
            Some(_) if claimant.ticket < rank_of(own) => return Err(Blocker::of(claimant)),
            Some(_) => {
                state.deadline = None;
                state.be_overtaken(own);
            }
            None => {}
        }
    }
    Ok(reached)
}

/// The claim that a write to the cell would have to wait for.
pub(crate) fn blocker_of(cell: CellRef<'_>, own: Option<&Claim>) -> Option<Blocker> {
    let is_marked = cell.wait_until_free().is_marked();
    is_marked.then(|| older_claim_on(cell.address(), rank_of(own)))?
}

pub(super) fn older_claim_on(address: Address, rank: Ticket) -> Option<Blocker> {
    search([address].into_iter(), rank, |_| ()).err()
}

pub(super) fn rank_of(own: Option<&Claim>) -> Ticket {
    own.map_or(Ticket::LAST, Claim::ticket)
}

/// A claim that is in a writer's way.
pub(crate) struct Blocker {
    claimant: Arc<Claimant>,
    waiter: Option<Arc<Waiter>>,
}

impl Blocker {
    fn of(claimant: &Arc<Claimant>) -> Self {
        Self { claimant: Arc::clone(claimant), waiter: None }
    }

    pub(crate) fn is_irrevocable(&self) -> bool {
        self.claimant.ticket == Ticket::FIRST
    }

    /// Waits until the claim is released, or ends it when its lease runs out.
    pub(crate) fn wait(&mut self, sleeper: Sleeper<'_>, thread: Author) -> Poll<()> {
        // The holder is a task, or a caller further up the stack: it cannot run while this thread blocks.
        let is_stuck_behind_us = matches!(sleeper, Sleeper::Thread(_)) && self.claimant.home == thread;
        loop {
            let mut state = self.claimant.state.lock();
            if state.is_over {
                return Poll::Ready(());
            }
            let mut expiry = None;
            match state.lease {
                Some(_) if is_stuck_behind_us => state.end(Lapse { time: Instant::now(), was_running: false }),
                // No time passes in a model.
                Some(lease) if !cfg!(hytm_loom) => expiry = state.review(lease),
                Some(_) | None => {}
            }
            if state.is_over {
                // The others who wait have alarms of their own.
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
