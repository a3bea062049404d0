//! Hardware attempts for [hytm](https://crates.io/crates/hytm), and the policy that says whether to make one.
//!
//! **Internal.** Its interface changes without notice; depend on `hytm`.

mod choices;
mod chooser;
mod policy;
mod probe;
mod region;
mod setting;
mod sites;
mod status;

pub use choices::{Choice, Reason, choices};
pub use policy::{Policy, policy, set_policy};
pub use region::{Origin, begin, commit};
pub use status::{Hardware, Status, Unavailable, status};
