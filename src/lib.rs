//! Sharing data between threads and tasks with transactions, in place of locks.
//!
//! A *transaction* is a closure whose reads and writes all take effect at one instant. If two get in each other's way,
//! one runs again. So small operations join into larger ones, and no order of locks can go wrong.
//!
//! **If this is new to you, start with the [tutorial](guide::tutorial).** The rest of the [`guide`] says
//! [which type to choose](guide::choosing), [what a closure may do](guide::transactions) and
//! [which Cargo features there are](guide::installing#features).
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
//! The `hytm-collections` crate has [maps, sets, queues and vectors](guide::collections), and
//! [channels](guide::coordination).
//!
//! Transactions run in [hardware](guide::hardware) where the CPU can do that, and otherwise in software. The interface
//! [includes those of `stm` and `fast-stm`](guide::migration).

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
pub mod guide;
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
