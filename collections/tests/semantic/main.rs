//! The wrapped and the delayed types.

#[path = "../../../tests/common/mod.rs"]
mod common;

mod any_map;
mod delayed;
mod lengths;
mod maps;
mod priority_queue;
mod ranges;
mod reclaiming;
