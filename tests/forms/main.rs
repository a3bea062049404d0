//! What each form promises, alone and nested, with forced interleavings.

#[path = "../common/mod.rs"]
mod common;

mod aborts;
mod actions;
mod choices;
mod hand_over_hand;
mod irrevocable;
mod late_cells;
mod nesting;
mod outheritance;
mod provisional;
mod snapshot;
