//! Dropping what was replaced, once no attempt can still see it.
//!
//! A version is visible from its own stamp until the stamp that replaces it. An attempt can see only the times from
//! its start to its latest extension, and publishes those as a *reservation*. What is replaced gets *retired* with its
//! span of time, and the thread that retired it then scans the reservations:
//!
//! - If none meets the span, it drops the value.
//! - Otherwise it posts the value to the inbox of a reservation that does, whose owner scans again when it ends.
//!
//! So a stalled attempt holds nothing that was written after it stalled, and nothing waits for a later call. The one
//! exception is a [hot](pace) call site, which scans once for each batch.
//!
//! Each thread has two reservations. One covers *values* and nodes, is made only by an attempt that follows a pointer,
//! and costs a fence at each end. The other covers the *cells* of variables, at which logs point; it costs no fence,
//! as the count of the variable's handles orders it.

mod backups;
mod collector;
mod drop_queue;
mod pace;
mod reservation;
mod retired;
mod roster;

pub(crate) use backups::{Kept, snapshots_are_running};
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) use collector::reset_after_fork;
pub(crate) use collector::{Collector, Presence, may_be_in_use};
#[cfg(hytm_loom)]
pub(crate) use pace::ALL_SITES_ARE_HOT;
pub(crate) use retired::{Garbage, Retired};
