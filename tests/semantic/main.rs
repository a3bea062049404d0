//! Conflicts by meaning: wrapped structures, per-transaction boxes and restartable parts.

#[path = "../common/mod.rs"]
mod common;

mod boxes;
mod inverses;
mod parts;
mod parts_model;
mod registers;
mod tally;
mod wrap_forms;
mod wrap_opacity;
mod wrap_panics;
mod wrap_progress;
