//! What an attempt has read, and what it means to write.

mod read_log;
mod relaxation;
mod write_log;

pub(crate) use read_log::ReadLog;
pub use relaxation::Relaxation;
pub(crate) use write_log::{Write, WriteLog};
