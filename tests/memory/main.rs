//! When values are dropped, and how much memory is held.

#[path = "../common/mod.rs"]
mod common;

mod batches;
mod dense;
mod drops;
mod footprint;
mod moves;
mod slot;
mod sole_owner;
mod stalled;
mod timely;

#[global_allocator]
static ALLOCATOR: common::allocator::Watching<true> = common::allocator::Watching;
