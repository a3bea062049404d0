//! The portable software engine of [hytm](https://crates.io/crates/hytm).
//!
//! **Internal.** Its interface changes without notice; depend on `hytm`. `docs/internals/protocol.md` in hytm's source
//! describes the protocol as a whole, and each module's header its own part.
//!
//! The modules are layers. Each imports only those in the groups above its own in this file.

// The large fast paths are forced inline only without debug assertions. An unoptimized build would copy all of their
// code into every access.

#[cfg(not(target_has_atomic = "64"))]
compile_error!("hytm needs 64-bit atomics for its versioned locks, and this target has none");

mod panics;
mod provenance;
mod site;
mod stack;
mod stats;
mod sync;

mod version;

mod storage;

mod contention;
mod logs;
mod reclaim;

mod attempt;
mod registry;

mod extensions;

pub mod diagnosis;

mod thread;

mod transaction;

mod handles;
#[cfg(hytm_loom)]
pub mod model;

pub use attempt::{Conflict, Leave, admits_regions};
pub use contention::{Line, Sleeper, waiters};
pub use extensions::{Outcome, Participant, Signal};
pub use handles::{Array, Block, Direct, Field, Inline, Link, Node, NodeRef, Put, Row, Scan, Tally, Var};
pub use logs::Relaxation;
pub use provenance::{Credit, Maker};
pub use site::Site;
pub use stats::{AbortCause, Form, Path, Stats};
pub use storage::value::is_inline;
pub use sync::Backoff;
pub use thread::{Entry, Thread};
pub use transaction::{Attempt, Call, Deferred, Glance, Halt, LockAddress, OwnLocks, Waiting, glance, lifecycle};
