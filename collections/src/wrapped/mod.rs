//! Ordinary concurrent structures, joined to transactions so that operations conflict only by meaning.
//!
//! | Type | Over | Feature |
//! | --- | --- | --- |
//! | `Map` | `dashmap`, eager or lazy | `dashmap` |
//! | `PredicatedMap` | `dashmap`, with a variable for each key | `dashmap` |
//! | `OrderedMap` | `imbl`, lazy | `imbl` |
//! | [`PriorityQueue`] | the standard library, eager; or `imbl`, lazy | `imbl` for the lazy one |
//!
//! An *eager* type changes the shared structure at once, and changes it back if the transaction fails. A *lazy* one
//! keeps a transaction's changes to itself until the commit.
//!
//! As elsewhere, `op` stands alone and `op_in` joins a transaction, and a clone is another handle. `Map` and
//! `PriorityQueue` are [poisoned](hytm::wrap#poisoning) if an element's `Hash`, `Eq`, `Ord` or `Clone` panics while
//! the shared structure is being changed. Keys and values are dropped outside transactions, so their `Drop` may run
//! one.

#[cfg(feature = "dashmap")]
mod hashed;
#[cfg(feature = "dashmap")]
mod key_claims;
#[cfg(any(feature = "dashmap", feature = "imbl"))]
mod length;
#[cfg(feature = "dashmap")]
mod map;
#[cfg(feature = "imbl")]
mod ordered_map;
#[cfg(feature = "dashmap")]
mod predicated_map;
mod priority_queue;
mod sorted;
#[cfg(any(feature = "dashmap", feature = "imbl"))]
mod sought;
#[cfg(feature = "imbl")]
mod span;

#[cfg(feature = "dashmap")]
pub use map::Map;
#[cfg(feature = "imbl")]
pub use ordered_map::OrderedMap;
#[cfg(feature = "dashmap")]
pub use predicated_map::PredicatedMap;
pub use priority_queue::PriorityQueue;
