//! Runs one contender of one workload in this process.

mod allocations;
mod crew;
pub(crate) mod engine;
mod executor;
mod growth;
mod job;
mod party;
pub(crate) mod process;
mod traffic;

pub use allocations::CountingAllocator;
pub(crate) use growth::{Empty, Growing};
pub use job::{Job, Worker};
pub(crate) use job::{Params, Rng, Tally};
pub(crate) use party::{BoxFuture, Meter, Parties, Party, RunAs};
pub(crate) use process::Build;
