//! Slots, promises, semaphores, broadcasts and a channel's handles.

mod handles;
mod model;
mod wakeups;
