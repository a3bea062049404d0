//! The portable software engine of [hytm](https://crates.io/crates/hytm).
//!
//! **Internal.** Its interface changes without notice; depend on `hytm`. `docs/protocol.md` in hytm's repository
//! describes the protocol as a whole, and each module's header its own part.

// The large fast paths are forced inline only without debug assertions. An unoptimized build would copy all of their
// code into every access.

#[cfg(not(target_has_atomic = "64"))]
compile_error!("hytm needs 64-bit atomics for its versioned locks, and this target has none");

mod attempt;
mod backup;
mod cell;
mod clock;
mod gate;
mod panics;
mod reclaim;
mod registry;
mod single;
mod stack;
mod stats;
mod sync;
mod thread;
mod version;
mod wait;

pub use attempt::{Attempt, Conflict, Halt, Leave, Outcome, Participant, Plan, Signal, Site, drop_outside_attempt};
pub use cell::{Field, Link, Node, NodeRef, Var};
pub use gate::{Lease, admits_regions};
pub use stats::{AbortCause, Form, Path, Stats};
pub use sync::Backoff;
#[cfg(hytm_loom)]
pub use sync::model;
pub use thread::{Entry, Thread};
pub use wait::{Wait, waiters};
