//! The queue, the channel and the vector, at sizes that cross their segments and leaves.

mod conflicts;
mod cursors;
mod model;
mod threads;
