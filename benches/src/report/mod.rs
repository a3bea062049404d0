//! Stores results and shows them.

mod cases;
mod charts;
mod figures;
pub(crate) mod file;
pub(crate) mod format;
pub(crate) mod page;
pub(crate) mod table;
mod targets;
mod units;
