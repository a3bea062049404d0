//! A key's hash, and which of its bits pick what.

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const BRANCH_BITS: u32 = 5;
pub(super) const FAN_OUT: usize = 1 << BRANCH_BITS;

/// How many branches lie above a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Depth(u32);

impl Depth {
    pub(super) const ROOT: Self = Self(0);
    /// Branches use only the upper half of a code.
    pub(super) const DEEPEST: Self = Self(u32::BITS / BRANCH_BITS);

    #[inline(always)]
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    #[inline(always)]
    fn bits(self) -> u32 {
        self.0 * BRANCH_BITS
    }

    /// How many of `keys` fall to one node at this depth.
    pub(super) fn share_of(self, keys: usize) -> usize {
        keys >> self.bits()
    }
}

/// Turns keys into codes.
pub(super) struct Coder<S> {
    pub(super) hasher: S,
    /// Differs between maps. Otherwise one map's keys, in its order, would pile up in a few groups of another.
    seed: u64,
}

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

impl<S: BuildHasher> Coder<S> {
    pub(super) fn new(hasher: S) -> Self {
        static SEEDS: AtomicU64 = AtomicU64::new(0);
        // Relaxed: it orders nothing.
        Self { hasher, seed: SEEDS.fetch_add(GOLDEN, Relaxed) }
    }

    /// Mixes the hash, so that a weak hasher still spreads keys. One round would leave some strides in clumps.
    #[inline(always)]
    pub(super) fn code<Q: Hash + ?Sized>(&self, key: &Q) -> Code {
        let product = u128::from(self.hasher.hash_one(key) ^ self.seed) * u128::from(GOLDEN);
        Code((product as u64 ^ (product >> u64::BITS) as u64).wrapping_mul(GOLDEN))
    }
}

/// From the top, its bits pick a child of each branch and then a group. So a map's groups are in the order of codes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Code(u64);

impl Code {
    pub(super) const LEAST: Self = Self(0);

    /// The top 32 of the bits that are left at that depth.
    #[inline(always)]
    fn fraction(self, depth: Depth) -> u64 {
        self.0 << depth.bits() >> u32::BITS
    }

    #[inline(always)]
    pub(super) fn child(self, depth: Depth) -> usize {
        (self.fraction(depth) >> (u32::BITS - BRANCH_BITS)) as usize
    }

    /// The group, of a table with so many, at which a search starts.
    #[inline(always)]
    pub(super) fn home(self, depth: Depth, groups: usize) -> usize {
        ((self.fraction(depth) * groups as u64) >> u32::BITS) as usize
    }

    /// The least code whose home is after this one's, in this table or a later one.
    pub(super) fn after_home(self, depth: Depth, groups: usize) -> Option<Self> {
        let fraction = ((self.home(depth, groups) as u64 + 1) << u32::BITS).div_ceil(groups as u64);
        let table = self.0 & !(u64::MAX >> depth.bits());
        u64::try_from(u128::from(table) + (u128::from(fraction) << (u32::BITS - depth.bits()))).ok().map(Self)
    }

    /// Seven bits that the others leave, under one that is always set.
    #[inline(always)]
    pub(super) fn tag(self) -> u8 {
        (self.0 >> 16) as u8 | 0x80
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_homes_of_a_table_cover_its_codes_in_order() {
        for (depth, groups) in [(Depth::ROOT, 1), (Depth::ROOT, 7), (Depth(2), 500), (Depth::DEEPEST, 3)] {
            let first = Code(!(u64::MAX >> depth.bits()));
            let starts = Vec::from_iter(std::iter::successors(Some(first), |code| code.after_home(depth, groups)));
            assert!(starts.iter().map(|code| code.home(depth, groups)).eq(0..groups));
            assert!(starts[1..].iter().map(|code| Code(code.0 - 1).home(depth, groups)).eq(0..groups - 1));
        }
    }
}
