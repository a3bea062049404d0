//! The hash map and set.
//!
//! A key's code leads through a [trie] of branches to a [table], and there to a [group] of seven slots. All operations
//! are opaque, since a link that was passed on the way down must not change.

mod code;
mod group;
mod map;
mod raw;
mod set;
mod table;
mod tags;
#[cfg(test)]
mod tests;
mod trie;

pub use map::THashMap;
pub use set::THashSet;
