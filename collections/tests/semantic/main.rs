//! The wrapped and the delayed types.

#[path = "../../../tests/common/mod.rs"]
mod common;
#[path = "../common/key.rs"]
#[expect(dead_code, reason = "other test binaries use the rest")]
mod key;

mod any_map;
mod delayed;
mod lengths;
mod maps;
mod panics;
mod priority_queue;
mod ranges;
mod reclaiming;
