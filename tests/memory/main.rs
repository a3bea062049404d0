//! When values are dropped, and how much memory is held.

#[path = "../common/mod.rs"]
mod common;

mod dense;
mod drops;
mod footprint;

#[global_allocator]
static ALLOCATOR: common::allocator::Watching<true> = common::allocator::Watching;
