//! Hybrid transactional memory: all that a closure reads and writes takes effect at one instant.
//!
//! A transaction runs in an Intel RTM or POWER hardware region where the CPU has one, and otherwise in software. The
//! interface includes those of the `stm` and `fast-stm` crates.
//!
//! ```
//! use hytm::{TVar, atomically, guard};
//!
//! let (stock, sold) = (TVar::new(5), TVar::new(0));
//! atomically(|tx| {
//!     guard(stock.read(tx)? >= 2)?; // Would sleep until there are enough.
//!     stock.modify(tx, |stock| stock - 2)?;
//!     sold.modify(tx, |sold| sold + 2)
//! });
//! assert_eq!((stock.read_atomic(), sold.read_atomic()), (3, 2));
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | share a value | [`TVar`] |
//! | share many small values | [`TArray`] |
//! | run a transaction | [`atomically`], [`atomically_with_err`], [`atomically_async`], or [`Options`] for the rest |
//! | wait, or choose between waits | [`retry`], [`guard`], [`Transaction::or`], [`Deadline`], [`Transaction::select`] |
//! | fail, or handle a failure | [`abort`], [`OrAbort`], [`Transaction::catch`] |
//! | read much beside writers | [`snapshot`], [`hand_over_hand`] |
//! | do I/O | [`Transaction::on_commit`], [`action_scope`], [`irrevocably`] |
//! | build a linked structure | [`TCell`], [`TBlock`], [`TLink`], [`TArc`], [`transactional`] |
//! | find a hot spot | [`hot_spots`] |
//! | relieve a hot spot | [`TLocal`], [`Transaction::restartable`], [`wrap`] |
//! | see or steer the hardware | [`htm`], [`stats`] |
//!
//! The `hytm-collections` crate has queues, vectors, sets, maps and channels. The manual is in the `docs` folder of
//! this crate's source; its `migration.md` lists the Cargo features.

#[doc(hidden)]
#[path = "internal.rs"]
pub mod __internal;
mod action_scope;
mod array;
mod block;
mod cell;
mod choice;
mod control;
mod deadline;
mod entry;
mod future;
pub mod hot_spots;
mod link;
mod local;
mod macro_support;
mod observe;
mod options;
mod or_abort;
#[cfg(feature = "profiling")]
mod profiling;
mod result;
mod run;
#[cfg(feature = "serde")]
mod serde;
mod transaction;
mod tvar;
pub mod wrap;

pub use action_scope::{ActionScope, action_scope};
pub use array::TArray;
pub use block::TBlock;
pub use cell::TCell;
pub use control::{abort, guard, optionally, retry, retry_with_err, unwrap_or_abort, unwrap_or_retry};
pub use deadline::Deadline;
pub use entry::{atomically, atomically_with_err, flush, hand_over_hand, irrevocably, irrevocably_with_err, snapshot};
pub use future::{atomically_async, atomically_async_with_err};
pub use hytm_fallback::Form;
#[doc(hidden)]
pub use hytm_fallback::Line as __Line;
pub use link::{TArc, TLink, TRef};
pub use local::TLocal;
#[doc(inline)]
pub use macro_support::transactional;
pub use options::Options;
pub use or_abort::{OrAbort, SomeOrAbort};
#[cfg(feature = "profiling")]
pub use profiling::TransactionTallies;
pub use result::{
    StmClosureResult, StmError, StmResult, TimedOut, TransactionClosureResult, TransactionControl, TransactionError,
    TransactionResult,
};
#[cfg(feature = "serde")]
pub use serde::AtOneInstant;
pub use transaction::Transaction;
pub use tvar::TVar;

/// Which hardware is in use, and how hard transactions try it.
///
/// ```
/// use hytm::htm::{self, Policy};
/// use hytm::Form;
///
/// match htm::status().hardware() {
///     Ok(hardware) => println!("using {hardware}"),
///     Err(reason) => println!("software only: {reason}"),
/// }
/// htm::set_policy(Form::Opaque, Policy::default_for(Form::Opaque).attempts(5));
/// ```
pub mod htm {
    pub use hytm_htm::{Choice, Hardware, Policy, Reason, Status, Unavailable, choices, policy, set_policy, status};
}

/// Counts of commits and aborts. Keeping them costs a transaction no shared write.
///
/// ```
/// use hytm::stats::{Path, Stats};
///
/// let before = Stats::of_thread();
/// hytm::atomically(|_| Ok(()));
/// let counts = Stats::of_thread().since(&before);
/// assert_eq!(counts.commits(Path::Hardware) + counts.commits(Path::Software), 1);
/// ```
pub mod stats {
    pub use hytm_fallback::{AbortCause, Path, Stats};
}

/// Runs the manual's code as doctests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/errors.md")]
#[doc = include_str!("../docs/forms.md")]
#[doc = include_str!("../docs/own-types.md")]
#[doc = include_str!("../docs/hardware.md")]
#[cfg_attr(feature = "serde", doc = include_str!("../docs/values.md"))]
#[cfg_attr(feature = "hot-spots", doc = include_str!("../docs/hot-spots.md"))]
mod manual {}
