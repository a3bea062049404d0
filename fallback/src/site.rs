//! Call sites, by which the engine remembers how earlier transactions went.

use std::panic::Location;

/// A place in the user's source that starts transactions. It is a hash, and two sites that collide share only what
/// was learned about how to run them quickly.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Site(u32);

impl Site {
    /// Matches no caller.
    pub const NONE: Self = Self(0);

    /// The nearest caller that is not `#[track_caller]`.
    #[inline(always)]
    #[track_caller]
    pub fn caller() -> Self {
        let location = Location::caller();
        // Not the location's address, which an optimized build may duplicate. This folds to a constant.
        let mix = |hash: u32, part: u32| (hash.rotate_left(15) ^ part).wrapping_mul(0x9e37_79b1);
        Self(mix(mix(mix(0, location.file().len() as u32), location.column()), location.line()) | 1)
    }

    /// For indexing a table: its low bits are well mixed.
    #[inline(always)]
    pub fn number(self) -> usize {
        (self.0 >> 16) as usize
    }
}
