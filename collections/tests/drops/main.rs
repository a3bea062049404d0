//! Collections drop each key and value once, and never inside an attempt.

#[path = "../../../tests/common/mod.rs"]
mod common;
#[path = "../../../tests/drops/witness.rs"]
mod witness;

mod plain;
mod semantic;
