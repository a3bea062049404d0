//! What an attempt has read, and what it means to write.

mod read_log;
mod write_log;

pub(crate) use read_log::ReadLog;
pub(crate) use write_log::{Write, WriteLog};
