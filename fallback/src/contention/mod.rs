//! Who has priority over a cell, and who waits for it.
//!
//! Both are announced the same way: enter the cell's address in a table, and then set the mark in its lock word. The
//! swap by which a writer locks the cell shows it the mark, so only a commit that meets one looks at the tables. A
//! write clears the mark unless the cell stays claimed, so a mark that has outlived its reason costs one such look.
//!
//! The tables hold bare addresses, so they keep no memory alive.

mod claim;
mod lease;
mod line;
mod pause;
mod standing;
mod timer;
mod turn;
mod waiter;
mod watch;

pub(crate) use claim::{Blocker, Claim, blocker_of, overtake_or_wait, pass_deadline};
pub use line::Line;
pub(crate) use line::{Place, Queue, Queues};
pub(crate) use pause::{Hindrance, LockWait};
pub(crate) use standing::{Privileges, Standing};
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) use turn::prepare_for_forks;
pub(crate) use turn::{Turn, turn_is_taken};
pub use waiter::Sleeper;
pub(crate) use waiter::Wakeups;
pub use watch::waiters;
pub(crate) use watch::wake_watchers;

/// Forgets the claims and waits of the threads that a fork left behind.
///
/// # Safety
/// The caller's is the only thread, and is not in the engine.
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) unsafe fn reset_after_fork() {
    // SAFETY: the caller's promise.
    unsafe {
        claim::reset();
        timer::reset();
        turn::reset();
        watch::reset();
    }
}
