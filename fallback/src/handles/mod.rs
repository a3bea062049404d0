//! The typed owners of cells.

mod field;
mod node;
mod typed;
mod var;

pub use field::Field;
pub use node::{Link, Node, NodeRef};
pub use var::Var;
