//! One attempt at a transaction: beginning, reading, writing, publishing and rolling back.
//!
//! Reads are invisible and checked against the attempt's time, so even one that is thrown away sees one instant.
//! Writes are logged, and their cells locked only to publish them.
//!
//! The logs hold cells as `CellRef<'static>`. That is sound because each such cell lives until the attempt's
//! reservations are released, and the logs are emptied before that.

mod descriptor;
mod publish;
mod read;
mod region;
mod speculation;
mod view;
mod write;

pub(crate) use descriptor::{Descriptor, Plan, is_in_irrevocable};
pub(crate) use publish::{Brief, Irrevocable, Obstacle, Ordinary};
pub(crate) use read::Found;
pub use region::admits_regions;
pub(crate) use view::{Access, Reading, Void, Writing};
pub use view::{Conflict, Leave};
