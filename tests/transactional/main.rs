//! `#[transactional]`. Its refusals are tested in hytm-macros, where their spans can be seen.

// The expansion must not cause a warning in the user's code.
#![deny(warnings)]

#[path = "../common/mod.rs"]
mod common;

mod arrays;
mod behaviour;
mod blocks;
mod call_sites;
mod saving;
mod signatures;
