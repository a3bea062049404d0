//! A thread's bags of garbage, and emptying them.

use super::Garbage;
use super::grace::Grace;
use super::inbox::{self, Mail, Parcel};
use crate::panics::FirstPanic;
use crate::registry;
use crate::stack::Stack;
use crate::sync::fence;
use crate::thread::Thread;
use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::SeqCst;

/// Between transactions a thread holds fewer than this in `fresh`, and at most this in `sealed`.
const BATCH: usize = if cfg!(hytm_loom) { 1 } else { 16 };
/// The batch while a look at the pins is cheap. What it frees fits the allocator's thread cache, which is 7 blocks of
/// a size in glibc, so the next allocations take no locked instruction.
const QUIET_BATCH: usize = if cfg!(hytm_loom) { 1 } else { 6 };
const FEW_THREADS: usize = 8;
const KEPT_CAPACITY: usize = 1024;
/// A `Drop` that flushes or sleeps drops other values, which may do the same. At this depth they wait their turn.
const MOST_DROPPERS: u8 = 4;

#[derive(Default)]
pub(crate) struct Bags {
    fresh: Stack<Garbage>,
    /// When `fresh` counts as full.
    batch: Cell<usize>,
    /// Waits for `grace`.
    sealed: Stack<Garbage>,
    grace: RefCell<Grace>,
    /// Nobody can see these any more.
    expired: Stack<Garbage>,
    /// `fresh` holds something that should not wait for the bag to fill.
    is_urgent: Cell<bool>,
    /// How many callers further up the stack are working through `expired`.
    droppers: Cell<u8>,
}

impl Thread {
    /// Releases `garbage` after every attempt that is running now, this thread's included, has ended. That leaves
    /// out an attempt whose pin has had no fence and does not happen before this call, which cannot have seen it.
    #[inline]
    pub(crate) fn retire(&self, garbage: Garbage) {
        if self.bags.fresh.len() + 1 >= self.bags.batch.get() {
            self.has_chores.set(true);
        }
        self.bags.fresh.push(garbage);
    }

    /// Like `retire`, but as soon as possible. For what the user has let go of, which may own any amount.
    pub(crate) fn retire_promptly(&self, garbage: Garbage) {
        self.retire(garbage);
        if !self.is_in_attempt() {
            self.bags.is_urgent.set(true);
            self.collect_for_drop();
        }
    }

    /// Releases garbage that no attempt can see: now, or after this thread's attempt or the drop that led here.
    pub(crate) fn dispose(&self, garbage: Garbage) {
        if self.is_in_attempt() {
            self.retire(garbage);
        } else {
            self.bags.expired.push(garbage);
            self.collect_for_drop();
        }
    }

    /// The caller is dropping something, so it gets the panic of a `Drop`, as it would from a `Box`.
    fn collect_for_drop(&self) {
        if self.bags.droppers.get() == 0 {
            self.collect().resume();
        }
    }

    /// Drops all that this thread holds, and all that waits in inboxes, unless a running transaction may see it.
    /// That is left with the transaction's thread. Also gives back the memory of the logs.
    ///
    /// # Panics
    /// Inside a transaction, or with the first panic of a `Drop`.
    pub fn flush(&self) {
        assert!(
            !self.is_in_attempt(),
            "hytm::flush was called inside a transaction: call it after `atomically` returns"
        );
        for slot in registry::slots().filter(|slot| slot.inbox.has_mail()) {
            self.forward(slot.inbox.take());
        }
        let panic = self.release_garbage();
        self.state.shrink();
        self.pool.clear();
        panic.resume();
    }

    /// Makes sure that this thread holds no garbage back while it sleeps.
    pub fn prepare_to_sleep(&self) {
        if !self.is_in_attempt() {
            self.release_garbage().contain();
        }
    }

    pub(crate) fn release_garbage(&self) -> FirstPanic {
        // Pairs with the fence in `inbox::post`.
        fence(SeqCst);
        let mut panic = FirstPanic::default();
        let bags = &self.bags;
        if bags.droppers.get() == MOST_DROPPERS {
            return panic;
        }
        while !(bags.fresh.is_empty() && bags.sealed.is_empty() && bags.expired.is_empty())
            || self.slot.inbox.has_mail() && !self.slot.pins.single_read.is_held()
        {
            bags.is_urgent.set(true);
            self.find_expired();
            self.drop_expired(&mut panic);
        }
        panic
    }

    /// Brings the bags back within their limits.
    pub(crate) fn collect(&self) -> FirstPanic {
        debug_assert!(!self.is_in_attempt());
        let mut panic = FirstPanic::default();
        self.find_expired();
        while !self.bags.expired.is_empty() && self.bags.droppers.get() == 0 {
            self.drop_expired(&mut panic);
            self.find_expired();
        }
        panic
    }

    #[inline(always)]
    fn find_expired(&self) {
        let Bags { fresh, batch, is_urgent, .. } = &self.bags;
        if self.slot.inbox.has_mail() && !self.slot.pins.single_read.is_held() {
            self.forward(self.slot.inbox.take());
        }
        if is_urgent.get() || fresh.len() >= batch.get().max(1) {
            self.turn_bags_over();
        }
    }

    fn turn_bags_over(&self) {
        let Bags { fresh, batch, sealed, grace, expired, is_urgent, .. } = &self.bags;
        let is_urgent = is_urgent.replace(false);
        let mut grace = grace.borrow_mut();
        self.part_with(sealed, &mut grace);
        grace.restart();
        let is_quiet = grace.holder().is_none();
        let has_few_threads = registry::slots().next().is_some_and(|newest| newest.index < FEW_THREADS);
        batch.set(if is_quiet && has_few_threads { QUIET_BATCH } else { BATCH });
        if is_quiet {
            expired.append(fresh);
        } else if is_urgent || fresh.len() >= 2 * BATCH {
            self.part_with(fresh, &mut grace);
        } else {
            // The holders will very likely be gone when the next bag is full, so this costs them nothing.
            let kept = fresh.len().saturating_sub(BATCH);
            sealed.extend(fresh.range(kept..fresh.len()));
            fresh.truncate(kept);
        }
        fresh.shrink_to(KEPT_CAPACITY);
    }

    /// Empties a bag whose grace period is `grace`.
    fn part_with(&self, bag: &Stack<Garbage>, grace: &mut Grace) {
        if bag.is_empty() {
            return;
        }
        if let Some(holder) = grace.holder() {
            if let Some(mail) = inbox::post(holder, |mail| mail.loose.extend(bag.iter())) {
                self.forward(mail);
            }
        } else {
            self.bags.expired.extend(bag.iter());
        }
        bag.clear();
    }

    /// Sends each piece of mail on to a thread that is still in its way, or to `expired`.
    fn forward(&self, mut mail: Mail) {
        loop {
            let mut parcel = if mail.loose.is_empty() {
                let Some(parcel) = mail.parcels.pop() else { return };
                parcel
            } else {
                let mut grace = Grace::default();
                grace.restart();
                Parcel { garbage: std::mem::take(&mut mail.loose), grace }
            };
            let Some(holder) = parcel.grace.holder() else {
                self.bags.expired.extend(parcel.garbage);
                continue;
            };
            if let Some(returned) = inbox::post(holder, |mail| mail.parcels.push(parcel)) {
                mail.loose = returned.loose;
                mail.parcels.extend(returned.parcels);
            }
        }
    }

    fn drop_expired(&self, panic: &mut FirstPanic) {
        let Bags { expired, droppers, .. } = &self.bags;
        droppers.update(|count| count + 1);
        while !expired.is_empty() {
            panic.catch(|| {
                while let Some(Garbage { pointer, release }) = expired.pop() {
                    // SAFETY: by the contract of `Garbage::new`; its grace period is over, and it left the bag.
                    unsafe { release(pointer, self) };
                }
            });
        }
        droppers.update(|count| count - 1);
        expired.shrink_to(KEPT_CAPACITY);
    }
}
