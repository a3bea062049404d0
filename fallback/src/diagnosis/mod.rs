//! Telling the user where transactions get in each other's way. Each part is idle unless its feature is on.

mod blame;
mod events;
mod ledger;
mod stopwatch;

pub(crate) use blame::note_loss;
pub(crate) use events::Events;
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) use ledger::reset_after_fork;
pub use ledger::{Entry, clear, entries, named};
pub use stopwatch::{start_timing, stop_timing};
