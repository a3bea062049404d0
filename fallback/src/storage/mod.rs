//! Cells: a versioned lock beside a value, or in a block beside several, and how a `T` is held in one.

mod cell;
mod count;
mod packed;
mod pool;
pub(crate) mod value;
mod word;

pub(crate) use cell::{
    ABANDONED, Address, Bits, CellRef, Destructor, INLINE_WORDS, Identity, RawCell, Room, Shape, Slot,
};
pub(crate) use count::{Count, Released};
pub(crate) use packed::{Buffer, Packed, Run};
pub(crate) use pool::Pool;
