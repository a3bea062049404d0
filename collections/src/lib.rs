//! Maps, sets, queues, vectors and channels that threads and tasks can share, and whose operations join into one
//! [transaction](hytm).
//!
//! Each operation comes in two spellings. `op(..)` is a transaction of its own, and panics inside another.
//! `op_in(tx, ..)` joins yours, so any mix of them, on any collections, takes effect at one instant.
//!
//! ```
//! use hytm::atomically;
//! use hytm_collections::{THashMap, TQueue};
//!
//! let (waiting, running) = (TQueue::new(), THashMap::new());
//! waiting.push("backup");
//! // Nobody ever sees the job in both places, or in neither.
//! atomically(|tx| {
//!     let job = waiting.pop_blocking_in(tx)?;
//!     running.insert_in(tx, job, 7)
//! });
//! assert_eq!((waiting.len(), running.get("backup")), (0, Some(7)));
//! ```
//!
//! Like a [`TVar`](hytm::TVar), a collection is a handle: a clone refers to the same contents. `from_collection`
//! makes a copy. Items must be `Clone + Send + Sync + 'static`.
//!
//! | For | Use |
//! | --- | --- |
//! | keys and values, or a set | [`THashMap`], [`THashSet`] |
//! | the same, in order | [`TTreeMap`], [`TTreeSet`] |
//! | items by index, or first in and first out | [`TVec`], [`TQueue`] |
//! | messages | [`bounded_channel`], [`unbounded_channel`], [`TChannel`], [`TBroadcast`] |
//! | a value to lend, a result to wait for, or permits | [`TSlot`], [`TPromise`], [`TSemaphore`] |
//! | a number that many transactions add to | [`delayed::Counter`] |
//! | a priority queue | [`wrapped::PriorityQueue`] |
//!
//! hytm's [guide](hytm::guide) has a tutorial, pages on these types, and this crate's Cargo features.

#![forbid(unsafe_code)]

mod chain;
mod channel;
mod chunk;
mod collection;
mod coordination;
mod count;
mod cursor;
mod deferred;
pub mod delayed;
mod entry;
mod fifo;
mod hash;
mod iter;
mod list;
mod map;
mod ordered;
mod protect;
mod provenance;
mod queue;
#[cfg(feature = "serde")]
mod serde;
mod skip;
mod traits;
mod tree;
mod vec;
pub mod wrapped;

pub use channel::{
    BroadcastError, TBroadcast, TChannel, TReceiver, TSender, TSubscriber, bounded_channel, unbounded_channel,
};
pub use collection::{Collection, Element};
pub use coordination::{TPromise, TSemaphore, TSlot};
pub use cursor::Cursor;
pub use hash::{THashMap, THashSet};
pub use iter::Iter;
pub use list::TListSet;
pub use queue::TQueue;
pub use skip::{TSkipMap, TSkipSet};
pub use tree::{TTreeMap, TTreeSet};
pub use vec::{OutOfBounds, TVec};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
