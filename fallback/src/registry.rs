//! The part of each thread's state that other threads look at. Slots are reused and never freed.

use crate::reclaim::{Inbox, Pin};
use crate::stats::Counters;
use crate::sync::{AtomicPtr, Mutex, global};
use crossbeam_utils::CachePadded;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Release};

pub(crate) struct Slot {
    pub(crate) pins: CachePadded<Pins>,
    pub(crate) inbox: Inbox,
    pub(crate) counters: Counters,
    pub(crate) index: usize,
    older: Option<&'static Slot>,
}

#[derive(Default)]
pub(crate) struct Pins {
    pub(crate) attempt: Pin,
    /// For `read_atomic`, whose `Clone` may run a transaction, and which a transaction may call.
    pub(crate) single_read: Pin,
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
        let slot: &Slot = Box::leak(Box::new(Slot {
            pins: CachePadded::default(),
            inbox: Inbox::default(),
            counters: Counters::new(),
            index: older.map_or(0, |slot| slot.index + 1),
            older,
        }));
        // Release pairs with `slots`. A pin's fence orders this before the pointers that the thread loads.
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
