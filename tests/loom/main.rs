//! Loom models of the real engine, through its public interface. Run them with ci/loom.sh.
//!
//! Inline values here are whole words without padding, as loom's atomics hold integers.
#![cfg(hytm_loom)]

mod backups;
mod batches;
mod blocks;
mod claims;
mod commit;
mod deadlines;
mod direct;
mod glance;
mod harness;
mod line;
mod locks;
mod outheritance;
mod plain;
mod probe;
mod provisional;
mod reclaim;
mod reservations;
mod snapshot;
mod stamps;
mod tally;
mod turn;
mod wait;
