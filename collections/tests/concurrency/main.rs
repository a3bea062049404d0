//! Threads against each other.

mod bulk;
#[path = "../common/mod.rs"]
mod common;
mod conflicts;
mod coordination;
#[path = "../../../tests/common/mod.rs"]
mod helpers;
mod history;
mod linearizability;
mod ordered;
mod semantic;
mod sequences;
mod waiting;

/// Fewer rounds under the RTM emulator.
fn scaled(rounds: u64) -> u64 {
    match (hytm::htm::status().is_emulated(), std::env::var_os("HYTM_SLOW_MACHINE")) {
        (true, _) => rounds.div_ceil(200),
        (false, Some(_)) => rounds.div_ceil(10),
        (false, None) => rounds,
    }
}
