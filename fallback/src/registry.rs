//! The part of each thread's state that other threads look at. Slots are reused and never freed.

use crate::reclaim::Presence;
use crate::stats::Counters;
use crate::sync::{AtomicPtr, Mutex, global};
use crate::version::Author;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Release};

pub(crate) struct Slot {
    pub(crate) presence: Presence,
    pub(crate) counters: Counters,
    pub(crate) author: Author,
    pub(crate) index: usize,
    older: Option<&'static Slot>,
}

global! {
    static NEWEST: AtomicPtr<Slot> = AtomicPtr::new(ptr::null_mut());
}
global! {
    /// Its lock also orders an owner's commits before everything that the next owner of the same id does.
    static VACANT: Mutex<Vec<&'static Slot>> = Mutex::new(Vec::new());
}

pub(crate) fn slots() -> impl Iterator<Item = &'static Slot> {
    // SAFETY: the pointer is null or a leaked slot. Acquire pairs with the store in `claim`.
    std::iter::successors(unsafe { NEWEST.load(Acquire).as_ref() }, |slot| slot.older)
}

pub(crate) fn claim() -> &'static Slot {
    let mut vacant = VACANT.lock();
    vacant.pop().unwrap_or_else(|| {
        let older = slots().next();
        let index = older.map_or(0, |slot| slot.index + 1);
        let author = Author::of_slot(index);
        let slot = Slot { presence: Presence::new(author), counters: Counters::new(), author, index, older };
        let slot: &Slot = Box::leak(Box::new(slot));
        // Release pairs with `slots`.
        NEWEST.store(ptr::from_ref(slot).cast_mut(), Release);
        slot
    })
}

pub(crate) fn vacate(slot: &'static Slot) {
    let mut vacant = VACANT.lock();
    // The lowest index is reused first, as only low ones have an id.
    let place = vacant.partition_point(|other| other.index > slot.index);
    vacant.insert(place, slot);
}

/// # Safety
/// The caller's is the only thread.
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) unsafe fn reset_after_fork() {
    // SAFETY: the caller's promise.
    unsafe { VACANT.reset() };
}
