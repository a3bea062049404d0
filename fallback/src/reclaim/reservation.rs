//! The times that an attempt can see, and handing it what it may have seen.

use super::retired::Retired;
use super::roster::{Member, State};
use crate::stack::Stack;
use crate::sync::{AtomicBool, AtomicU64, Mutex, fence};
use crate::version::{Author, Horizon, Stamp, Version, clock};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

const KEPT_MAIL_CAPACITY: usize = 256;

/// An active member can see the times from its start up to `until`, if that is later.
#[repr(C)]
pub(super) struct Reservation {
    /// Only grows, so what an earlier attempt left is merely cautious. `Relaxed`: see [`Self::widen`].
    until: AtomicU64,
    /// Only a hint to take the lock, so `Relaxed`. Written under the lock.
    has_mail: AtomicBool,
    /// An attempt also sees its own thread's stamps, which lie above its time.
    author: Author,
    inbox: Mutex<Vec<Retired>>,
}

impl Reservation {
    pub(super) fn new(author: Author) -> Self {
        Self { until: AtomicU64::new(0), has_mail: AtomicBool::new(false), author, inbox: Mutex::default() }
    }

    /// For the owner, who then orders this before a scan in the same way as its entry. Returns whether it grew.
    #[inline]
    pub(super) fn widen(&self, until: Stamp) -> bool {
        let grows = self.until.load(Relaxed) < until.0;
        if grows {
            self.until.store(until.0, Relaxed);
        }
        grows
    }

    #[inline(always)]
    pub(super) fn has_mail(&self) -> bool {
        self.has_mail.load(Relaxed)
    }

    pub(super) fn take_mail(&self, taken: &Stack<Retired>) {
        let mut inbox = self.inbox.lock();
        self.has_mail.store(false, Relaxed);
        taken.extend(inbox.drain(..));
        inbox.shrink_to(KEPT_MAIL_CAPACITY);
    }

    /// # Safety
    /// The caller's is the only thread.
    #[cfg(all(unix, not(hytm_loom)))]
    pub(super) unsafe fn reset(&self) {
        // SAFETY: the caller's promise.
        unsafe { self.inbox.reset() };
    }
}

/// An active reservation, as a scan found it.
pub(super) struct Holder {
    member: &'static Member<Reservation>,
    state: State,
    horizon: Horizon,
}

impl Holder {
    #[inline]
    pub(super) fn new(member: &'static Member<Reservation>, state: State) -> Self {
        Self { member, state, horizon: Horizon::at(state.since().max(Stamp(member.data.until.load(Relaxed)))) }
    }

    #[inline]
    pub(super) fn may_see(&self, item: &Retired) -> bool {
        self.state.since() < item.died && self.reaches(item.born)
    }

    #[inline]
    pub(super) fn reaches(&self, born: Version) -> bool {
        self.member.data.author.accepts(born, self.horizon)
    }

    /// Posts those of `items` that it may see. If it ends too soon to notice, its mail goes to `returned`.
    pub(super) fn take_over(&self, items: &Stack<Retired>, returned: &Stack<Retired>) {
        let seen = items.iter().filter(|item| self.may_see(item)).count();
        if seen == 0 {
            return;
        }
        // Later attempts then begin after these died, and later cells are born beyond this holder's reach. A tick for
        // each item gets past a birth that was rounded down.
        clock::advance(seen);
        let reservation = &self.member.data;
        {
            let mut inbox = reservation.inbox.lock();
            items.extract(|item| self.may_see(item), |item| inbox.push(item));
            reservation.has_mail.store(true, Relaxed);
        }
        // Pairs with `Member::leave`, and with the fence of a thread that exits: it sees the mail, or we see it gone.
        fence(SeqCst);
        if self.member.state() != self.state {
            reservation.take_mail(returned);
        }
    }
}
