//! What an attempt does besides reading and writing cells: actions, merges, participants, restartable parts, and
//! waiting in lines. One savepoint rolls them all back together with the writes.

mod journal;
mod lines;
mod parts;
mod repair;
mod restart;
mod savepoint;

pub(crate) use journal::Step;
pub use journal::{Outcome, Participant, Signal};
pub(crate) use repair::extend;
pub(crate) use restart::restartable;
pub(crate) use savepoint::Extensions;
