//! The typed owners of cells.

mod array;
mod block;
mod field;
mod node;
mod tally;
mod typed;
mod var;

pub use array::Array;
pub use block::Block;
pub use field::Field;
pub use node::{Link, Node, NodeRef};
pub use tally::Tally;
pub use var::Var;
