//! What each form promises, alone and nested, with forced interleavings.

#[path = "../common/mod.rs"]
mod common;

mod actions;
mod hand_over_hand;
mod irrevocable;
mod late_cells;
mod nesting;
mod snapshot;
