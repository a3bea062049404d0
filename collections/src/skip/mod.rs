//! The skip-list map and set.
//!
//! Their updates stand alone as hand-over-hand transactions. A search is short and has no commit to lose, so it
//! would gain less from that than it costs.

mod cursor;
mod list;
mod map;
mod set;
mod tower;

pub use map::TSkipMap;
pub use set::TSkipSet;
