//! The typed owners of cells.

mod array;
mod block;
mod field;
mod node;
mod typed;
mod var;

pub use array::Array;
pub use block::Block;
pub use field::Field;
pub use node::{Link, Node, NodeRef};
pub use var::Var;
