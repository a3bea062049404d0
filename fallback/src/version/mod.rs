//! Versioned locks, and the clock that stamps them.

pub(crate) mod clock;
mod word;

pub(crate) use word::{Author, Horizon, Past, Stamp, Version};
