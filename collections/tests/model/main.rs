//! What one thread can see.

#[path = "../common/mod.rs"]
mod common;
mod interface;
mod ordered;
mod properties;
