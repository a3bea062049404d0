//! The typed owners of cells.

mod array;
mod block;
mod direct;
mod field;
mod node;
mod row;
mod scan;
mod tally;
mod typed;
mod var;
mod walk;

pub use array::Array;
pub use block::Block;
pub use direct::{Direct, Put};
pub use field::Field;
pub use node::{Link, Node, NodeRef};
pub use row::{Inline, Row};
pub use scan::Scan;
pub use tally::Tally;
pub use var::Var;
