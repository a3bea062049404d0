//! Whole transactions: what ties an attempt, its extensions and its call's standing together.

mod call;
mod cleanup;
mod commit;
mod deferred;
mod glance;
mod handle;
pub mod lifecycle;
mod locks;
pub(crate) mod single;

pub use call::{Call, Waiting};
pub(crate) use cleanup::clean_up_after_drop;
pub use commit::Halt;
pub use deferred::Deferred;
pub use glance::{Glance, glance};
pub use handle::Attempt;
pub use locks::{LockAddress, OwnLocks};
