//! Threads against each other, on whichever paths this machine has. `ci/emulated.sh` runs these with emulated RTM.

#[path = "../common/mod.rs"]
mod common;

mod dense;
mod isolation;
mod progress;
mod semantic;
mod stress;
mod waiting;

#[global_allocator]
static ALLOCATOR: common::allocator::Watching<false> = common::allocator::Watching;
