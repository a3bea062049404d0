//! The B+ tree map and set.
//!
//! All pairs are in the leaves, which are all equally deep. The branches above them only guide searches.
//!
//! Most updates write one leaf, in place. One that splits a leaf or joins two makes new leaves and a new parent, and
//! writes just the link to that. It need not mark the old leaves as dead: whoever uses one has read that link. For the
//! same reason, operations keep all of their reads even in a hand-over-hand transaction.

mod batch;
mod branch;
mod cursor;
mod leaf;
mod map;
mod order;
mod reshape;
mod search;
mod set;
mod spot;
mod steps;

pub use map::TTreeMap;
pub use set::TTreeSet;
