//! Cells: a versioned lock beside a value, and how a `T` is held in one.

mod cell;
mod count;
mod pool;
pub(crate) mod value;
mod word;

pub(crate) use cell::{ABANDONED, Address, Bits, CellRef, Destructor, Identity, RawCell, Shape};
pub(crate) use count::{Count, Released};
pub(crate) use pool::Pool;
