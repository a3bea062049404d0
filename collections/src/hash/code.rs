//! A key's hash, and which of its bits pick what.

use std::hash::{BuildHasher, Hash};

pub(super) const SHARDS: usize = 32;

/// A hash, mixed so that a weak hasher still spreads keys over shards and buckets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Code(u64);

impl Code {
    #[inline]
    pub(super) fn of<Q: Hash + ?Sized>(hasher: &impl BuildHasher, key: &Q) -> Self {
        // One round leaves keys with some strides in a few buckets, and such a table would never look crowded.
        let mix = |bits: u64| {
            let product = u128::from(bits) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> u64::BITS) as u64
        };
        Self(mix(mix(hasher.hash_one(key))))
    }

    /// From the top bits.
    #[inline]
    pub(super) fn shard(self) -> usize {
        (self.0 >> (u64::BITS - SHARDS.ilog2())) as usize
    }

    /// From the bottom bits. The number of buckets is a power of two.
    #[inline]
    pub(super) fn bucket(self, buckets: usize) -> usize {
        self.0 as usize & (buckets - 1)
    }

    /// One of eight, from bits that the others leave.
    #[inline]
    pub(super) fn tag(self) -> u32 {
        (self.0 >> 48) as u32 % u8::BITS
    }
}
