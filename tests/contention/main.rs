//! Who waits for whom, and for how long. Leases and watchdogs run in real time, so this is not for the RTM emulator.

#[path = "../common/mod.rs"]
mod common;
#[path = "../semantic/registers.rs"]
#[allow(dead_code, reason = "the semantic tests use the rest")]
mod registers;

mod cooperation;
mod deadlines;
#[cfg(feature = "tracing")]
mod events;
mod fairness;
#[cfg(feature = "hot-spots")]
mod hot_spots;
mod leaving;
mod priority;
mod starvation;
mod stock;
mod timers;
