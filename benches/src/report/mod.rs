//! Stores results and shows them.

mod builds;
mod cases;
mod charts;
mod figures;
pub(crate) mod file;
pub(crate) mod format;
pub(crate) mod headline;
mod noise;
pub(crate) mod page;
mod summary;
pub(crate) mod table;
mod targets;
mod units;
