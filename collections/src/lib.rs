//! Concurrent collections whose operations compose.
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
//! makes a copy.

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
mod methods;
mod ordered;
mod protect;
mod provenance;
mod queue;
#[cfg(feature = "serde")]
mod serde;
mod skip;
mod sought;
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

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../../docs/collections.md")]
#[doc = include_str!("../../docs/coordination.md")]
#[cfg_attr(all(feature = "dashmap", feature = "imbl"), doc = include_str!("../../docs/semantic-conflicts.md"))]
struct Manual;
