//! Sleeping until a cell is written.
//!
//! A watcher enters the addresses that it read in a table, and then marks each cell, which also shows whether it has
//! changed. So a write comes either before the mark, and is seen, or after it, and finds the watcher. An address that
//! is reused wakes it needlessly, which is harmless.

use super::claim::Claim;
use super::line::Queues;
use super::waiter::{Sleeper, Ticket, Waiter, Wakeups};
use crate::storage::Address;
use crate::sync::{AtomicUsize, Mutex, global};
use crate::version::Author;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::{Duration, Instant};

const BUCKETS: usize = if cfg!(hytm_loom) { 1 } else { 256 };

/// What one call watches. Those of a wait at a channel need no allocation.
pub(crate) type Addresses = SmallVec<[Address; 4]>;

type Bucket = Mutex<BTreeMap<(Address, Ticket), Arc<Watcher>>>;

global! {
    /// `Relaxed`: a watch is counted before it marks a cell, and the mark orders it.
    static WATCHES: AtomicUsize = AtomicUsize::new(0);
}
#[cfg(not(hytm_loom))]
global! {
    static TABLE: [Bucket; BUCKETS] = [const { Mutex::new(BTreeMap::new()) }; BUCKETS];
}
#[cfg(hytm_loom)]
global! {
    static TABLE: [Bucket; BUCKETS] = [Mutex::default()];
}

#[cfg_attr(hytm_loom, expect(clippy::modulo_one, reason = "a model has one bucket"))]
fn bucket_of(address: Address) -> &'static Bucket {
    &TABLE[address.scatter() % BUCKETS]
}

/// How many threads and tasks are registered as waiting for a change.
pub fn waiters() -> usize {
    WATCHES.load(Relaxed)
}

/// For a watcher that has been overtaken too often: the write that wakes it also claims the cell for it.
pub(super) enum Handover {
    Wanted { lease: Duration, home: Author },
    Made(Claim),
    None,
}

struct Watcher {
    ticket: Ticket,
    waiter: Arc<Waiter>,
    /// The lines that depend on it.
    leads: Queues,
    handover: Option<Mutex<Handover>>,
}

impl Watcher {
    fn wake(&self, wakeups: &mut Wakeups) {
        wakeups.add(Arc::clone(&self.waiter));
        self.leads.iter().for_each(|line| line.wake_first(wakeups));
    }

    /// Returns whether the cell is now claimed for it.
    fn hand_over(&self, address: Address) -> bool {
        let Some(mut handover) = self.handover.as_ref().map(Mutex::lock) else { return false };
        if let Handover::Wanted { lease, home } = *handover {
            *handover = Handover::Made(Claim::leased(self.ticket, lease, home));
        }
        let Handover::Made(claim) = &*handover else { return false };
        claim.add_address(address);
        true
    }
}

/// Wakes all who watch the address, oldest first. For a cell, the caller holds its lock, and must leave it marked if
/// this returns true.
pub(crate) fn wake_watchers(address: Address, wakeups: &mut Wakeups) -> bool {
    let on_address = (address, Ticket::FIRST)..=(address, Ticket::LAST);
    let watchers: SmallVec<[_; 2]> =
        bucket_of(address).lock().extract_if(on_address, |_, _| true).map(|(_, watcher)| watcher).collect();
    let is_claimed = watchers.iter().any(|watcher| watcher.hand_over(address));
    watchers.iter().for_each(|watcher| watcher.wake(wakeups));
    is_claimed
}

/// A registration for a wake-up. It must be given back with [`end`](Self::end).
#[must_use]
pub(crate) struct Watch {
    watcher: Arc<Watcher>,
    addresses: Addresses,
}

impl Watch {
    /// Watches something that is not a cell. The caller must then tell its writers so, and look at it again.
    pub(super) fn of(address: Address) -> Self {
        Self::register(Ticket::draw(), Arc::default(), smallvec![address], Queues::new(), Handover::None)
    }

    /// The caller must mark the cells afterwards.
    pub(super) fn register(
        ticket: Ticket,
        waiter: Arc<Waiter>,
        addresses: Addresses,
        leads: Queues,
        handover: Handover,
    ) -> Self {
        let handover = (!matches!(handover, Handover::None)).then(|| Mutex::new(handover));
        let watcher = Arc::new(Watcher { ticket, waiter, leads, handover });
        for &address in &addresses {
            bucket_of(address).lock().insert((address, ticket), Arc::clone(&watcher));
        }
        WATCHES.fetch_add(1, Relaxed);
        Self { watcher, addresses }
    }

    /// For a watcher that finds the change has come already.
    pub(crate) fn wake(&self, wakeups: &mut Wakeups) {
        self.watcher.wake(wakeups);
    }

    pub(super) fn wait(&self, sleeper: Sleeper<'_>, alarm: Option<Instant>) -> Poll<()> {
        self.watcher.waiter.wait(sleeper, alarm)
    }

    /// Leaves nothing in the table. Returns the claim that was made for it.
    pub(super) fn end(self, wakeups: &mut Wakeups) -> Option<Claim> {
        self.watcher.waiter.cancel();
        // Whatever woke it, nobody watches for these lines until it comes back.
        self.watcher.leads.iter().for_each(|line| line.wake_first(wakeups));
        for &address in &self.addresses {
            bucket_of(address).lock().remove(&(address, self.watcher.ticket));
        }
        WATCHES.fetch_sub(1, Relaxed);
        match std::mem::replace(&mut *self.watcher.handover.as_ref()?.lock(), Handover::None) {
            Handover::Made(claim) => Some(claim),
            Handover::Wanted { .. } | Handover::None => None,
        }
    }
}

/// # Safety
/// The caller's is the only thread.
#[cfg(all(unix, not(hytm_loom)))]
pub(super) unsafe fn reset() {
    // SAFETY: the caller's promise.
    TABLE.iter().for_each(|bucket| unsafe { bucket.reset() });
}
