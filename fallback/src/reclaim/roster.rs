//! A list of the threads that were active lately, so that a scan costs nothing for the idle ones.
//!
//! A scan takes no lock. Members are never freed, a removed one keeps its link, and one that rejoins goes to the
//! front, so a scan may meet a member twice but never misses one that stays listed.

use crate::sync::{AtomicPtr, AtomicU64, Mutex, fence, light_fence};
use crate::version::Stamp;
use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

// A member's state is a time, above one of these phases.
const UNLISTED: u64 = 0;
/// Idle since the last sweep.
const DORMANT: u64 = 1;
const IDLE: u64 = 2;
const ACTIVE: u64 = 3;
const PHASE_BITS: u32 = 2;

/// A thread sweeps when its scans have met this many idle members.
const IDLE_VISITS_BEFORE_SWEEP: usize = if cfg!(hytm_loom) { 1 } else { 512 };

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct State(u64);

impl State {
    #[inline(always)]
    fn active(since: Stamp) -> Self {
        Self(since.0 << PHASE_BITS | ACTIVE)
    }

    fn phase(self) -> u64 {
        self.0 & ((1 << PHASE_BITS) - 1)
    }

    pub(super) fn is_active(self) -> bool {
        self.phase() == ACTIVE
    }

    /// When the member last became active.
    pub(super) fn since(self) -> Stamp {
        Stamp(self.0 >> PHASE_BITS)
    }
}

/// One thread's entry. Only that thread makes it active.
#[repr(C)]
pub(super) struct Member<T> {
    state: AtomicU64,
    next: AtomicPtr<Self>,
    pub(super) data: T,
}

impl<T> Member<T> {
    pub(super) fn new(data: T) -> Self {
        Self { state: AtomicU64::new(UNLISTED), next: AtomicPtr::new(ptr::null_mut()), data }
    }

    #[inline]
    pub(super) fn state(&self) -> State {
        // Acquire pairs with each store of the owner: its earlier reads come before what the scanner frees.
        State(self.state.load(Acquire))
    }

    /// For a member of a roster that is never swept. A scan sees it only if this happens before the scan.
    #[inline(always)]
    pub(super) fn enter_unfenced(&self, since: Stamp) {
        // Release pairs with `state`.
        self.state.store(State::active(since).0, Release);
    }

    #[inline(always)]
    pub(super) fn leave_unfenced(&self) {
        // Release pairs with `state`.
        self.state.store(IDLE, Release);
    }

    /// Like `leave`, once the caller has fenced.
    #[inline]
    pub(super) fn leave_before_fence(&self) {
        // As in `leave`.
        self.state.store(self.state.load(Relaxed) - (ACTIVE - IDLE), Release);
    }

    /// Either the owner's next loads see what another thread wrote before a fence, or that thread sees it gone.
    #[inline]
    pub(super) fn leave(&self) {
        // The load is Relaxed as nobody else changes an active state. The swap releases to `state`.
        self.state.swap(self.state.load(Relaxed) - (ACTIVE - IDLE), SeqCst);
        light_fence();
    }
}

pub(super) struct Roster<T> {
    first: CachePadded<AtomicPtr<Member<T>>>,
    /// Held to change any link.
    changing: Mutex<()>,
}

impl<T: 'static> Roster<T> {
    #[cfg(not(hytm_loom))]
    pub(super) const fn new() -> Self {
        Self { first: CachePadded::new(AtomicPtr::new(ptr::null_mut())), changing: Mutex::new(()) }
    }

    #[cfg(hytm_loom)]
    pub(super) fn new() -> Self {
        Self { first: CachePadded::new(AtomicPtr::new(ptr::null_mut())), changing: Mutex::new(()) }
    }

    /// Either a scan that follows a fence sees the member active, or its owner sees what came before that fence.
    #[inline]
    pub(super) fn enter(&self, member: &'static Member<T>, since: Stamp) {
        // SeqCst: releases to `state`, and is a read-modify-write for the fence.
        if State(member.state.swap(State::active(since).0, SeqCst)).phase() == UNLISTED {
            self.add(member);
        }
        light_fence();
    }

    /// The member is not listed.
    #[cold]
    pub(super) fn add(&self, member: &'static Member<T>) {
        let changing = self.changing.lock();
        // Release pairs with `follow`, here and wherever a link is stored.
        member.next.store(self.first.load(Relaxed), Release);
        self.first.store(ptr::from_ref(member).cast_mut(), Release);
        drop(changing);
        // Stands in for the fence of `enter`, now that a scan can find the member.
        fence(SeqCst);
    }

    #[inline]
    fn follow(link: &AtomicPtr<Member<T>>) -> Option<&'static Member<T>> {
        // SAFETY: a link is null or came from a `&'static`. Acquire also orders a removed member's reads before us.
        unsafe { link.load(Acquire).as_ref() }
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }

    /// Whether no other member is listed.
    #[inline]
    pub(super) fn has_at_most(&self, member: &Member<T>) -> bool {
        Self::follow(&self.first).is_none_or(|first| ptr::eq(first, member) && Self::follow(&first.next).is_none())
    }

    pub(super) fn scan(&self) -> impl Iterator<Item = (&'static Member<T>, State)> {
        std::iter::successors(Self::follow(&self.first), |member| Self::follow(&member.next))
            .map(|member| (member, member.state()))
    }

    /// Counts a scan's visits to idle members, and now and then removes those that stay idle.
    pub(super) fn sweep_after(&self, visits: &Cell<usize>, more: usize) {
        visits.set(visits.get() + more);
        if visits.get() >= IDLE_VISITS_BEFORE_SWEEP {
            visits.set(0);
            self.remove_where(|member| {
                let state = member.state();
                // One phase down. AcqRel: passes the owner's release on to scanners, and fails if it has entered.
                matches!(state.phase(), IDLE | DORMANT)
                    && member.state.compare_exchange(state.0, state.0 - 1, AcqRel, Relaxed).is_ok()
                    && state.phase() == DORMANT
            });
        }
    }

    /// For the owner of a member that is not active.
    pub(super) fn remove(&self, member: &Member<T>) {
        // AcqRel: as in a sweep.
        self.remove_where(|other| {
            if ptr::eq(other, member) {
                member.state.swap(UNLISTED, AcqRel);
            }
            ptr::eq(other, member)
        });
    }

    #[cold]
    fn remove_where(&self, removes: impl Fn(&Member<T>) -> bool) {
        let _changing = self.changing.lock();
        let mut link = &*self.first;
        while let Some(member) = Self::follow(link) {
            if removes(member) {
                link.store(member.next.load(Relaxed), Release);
            } else {
                link = &member.next;
            }
        }
    }

    /// Forgets all members.
    ///
    /// # Safety
    /// The caller's is the only thread, and is not active. `own` is a member, listed or not, that may enter again.
    #[cfg(all(unix, not(hytm_loom)))]
    pub(super) unsafe fn reset(&self, own: &Member<T>) {
        // SAFETY: the caller's promise.
        unsafe { self.changing.reset() };
        // Relaxed: there is no other thread.
        self.first.store(ptr::null_mut(), Relaxed);
        own.state.store(UNLISTED, Relaxed);
    }
}
