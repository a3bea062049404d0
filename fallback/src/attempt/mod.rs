//! One attempt at a transaction: beginning, reading, writing, publishing and rolling back.
//!
//! Reads are invisible and checked against the attempt's time, so even one that is thrown away sees one instant.
//! Writes are logged, and their cells locked only to publish them.
//!
//! The logs hold cells as `CellRef<'static>`. That is sound because each such cell lives until the attempt's
//! reservations are released, and the logs are emptied before that.

mod deadlines;
mod descriptor;
mod glance;
mod provisional;
mod publish;
mod read;
mod region;
mod speculation;
mod view;
mod write;
mod write_back;

pub(crate) use deadlines::Due;
pub(crate) use descriptor::{Descriptor, Plan, watches_single_reads};
pub(crate) use glance::Sight;
pub(crate) use provisional::Guess;
pub(crate) use publish::Obstacle;
pub(crate) use read::Found;
pub(crate) use region::InPlace;
pub use region::admits_regions;
pub(crate) use view::{Access, Reading, Void, Writing};
pub use view::{Conflict, Leave};
pub(crate) use write_back::{Brief, Irrevocable, Ordinary};
