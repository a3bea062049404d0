//! What may run user code, and so waits until no attempt is running.

use crate::contention::Wakeups;
use crate::site::Site;
use crate::thread::Thread;

/// For the end of an attempt or of a single access, whose caller must not lose its result to another's `Drop`.
#[inline(always)]
pub(super) fn clean_up(thread: &Thread, site: Site) {
    #[inline(never)]
    fn now(thread: &Thread, site: Site) {
        if !thread.is_in_attempt() && !thread.descriptor.clean_up_quickly() {
            // SAFETY: just checked.
            unsafe { thread.descriptor.clean_up(site) }.contain();
        }
    }
    if thread.descriptor.needs_cleanup() {
        now(thread, site);
    }
}

/// For a handle's `Drop`. Its caller gets the panic of a value's `Drop`, as it would from a `Box`.
pub(crate) fn clean_up_after_drop(thread: &Thread) {
    if thread.is_in_attempt() {
        thread.descriptor.clean_up_later();
    } else {
        // SAFETY: just checked.
        unsafe { thread.descriptor.clean_up(Site::NONE) }.resume();
    }
}

/// Wakes threads at once, and tasks as soon as no attempt is running.
pub(super) fn deliver(thread: &Thread, wakeups: Wakeups) {
    if thread.is_in_attempt() {
        thread.descriptor.wake(|later| {
            later.append(wakeups);
            later.deliver_to_threads();
        });
    } else {
        wakeups.deliver();
    }
}
