//! Wrappers and boxes drop each of the user's values once, and never inside an attempt.

#[path = "../common/mod.rs"]
mod common;

mod boxes;
mod witness;
mod wrappers;
