//! Abstract locks, claims on them, and how a wrapper takes them.

use rustc_hash::FxBuildHasher;
use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

/// An abstract lock: a name for one part of a structure's meaning, such as a key or "the minimum".
///
/// A wrapper spreads locks over a fixed number of [stripes](Locking::stripes). Two that share a stripe act as one.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Lock(pub(super) Scope);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Scope {
    One(usize),
    All,
}

impl Lock {
    /// Every lock at once, for operations on the whole structure. A claim on it visits each stripe.
    pub const ALL: Self = Self(Scope::All);

    /// The lock of a key, by its hash.
    pub fn of<K: Hash + ?Sized>(key: &K) -> Self {
        Self(Scope::One(FxBuildHasher.hash_one(key) as usize))
    }

    /// One of a fixed set of locks. Numbers below the count of stripes never share one.
    pub const fn numbered(number: usize) -> Self {
        Self(Scope::One(number))
    }

    /// For an operation that depends on this part. It shares the lock with other readers.
    pub const fn read(self) -> Claim {
        Claim { lock: self, sides: Sides::READERS }
    }

    /// For an operation that changes this part, and commutes with the others that make this claim, as additions to a
    /// multiset do. It shares the lock with them.
    pub const fn update(self) -> Claim {
        Claim { lock: self, sides: Sides::UPDATERS }
    }

    /// For any other change to this part. It shares the lock with nobody.
    pub const fn write(self) -> Claim {
        Claim { lock: self, sides: Sides::BOTH }
    }
}

/// What an operation needs of a [`Lock`]. Two claims on one lock conflict unless both read or both update.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Claim {
    pub(super) lock: Lock,
    pub(super) sides: Sides,
}

impl Claim {
    pub(super) fn conflicts_with(self, other: Self) -> bool {
        let overlap = self.lock == other.lock || self.lock == Lock::ALL || other.lock == Lock::ALL;
        overlap && self.sides.opposite().intersection(other.sides) != Sides::NONE
    }
}

/// A lock has two sides, each of which shuts out the other. A writer takes both.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub(super) struct Sides(u8);

impl Sides {
    pub(super) const NONE: Self = Self(0);
    pub(super) const READERS: Self = Self(1);
    pub(super) const UPDATERS: Self = Self(2);
    pub(super) const BOTH: Self = Self(3);

    #[inline(always)]
    pub(super) fn has_readers(self) -> bool {
        self.intersection(Self::READERS) != Self::NONE
    }

    #[inline(always)]
    pub(super) fn has_updaters(self) -> bool {
        self.intersection(Self::UPDATERS) != Self::NONE
    }

    #[inline(always)]
    pub(super) fn opposite(self) -> Self {
        Self((self.0 << 1 | self.0 >> 1) & Self::BOTH.0)
    }

    #[inline(always)]
    pub(super) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(super) fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Debug for Sides {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sides").field("readers", &self.has_readers()).field("updaters", &self.has_updaters()).finish()
    }
}

/// When a conflict between claims is found. Neither policy can deadlock or starve a transaction.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum LockPolicy {
    /// Reads write nothing shared and delay nobody. A transaction runs again if what it read is changed.
    #[default]
    Optimistic,
    /// Every claim is held to the end of the transaction, and conflicting operations wait for it.
    Pessimistic,
}

/// A wrapper's lock policy and number of stripes. A [`LockPolicy`] converts to one with 1,024 stripes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Locking {
    pub(super) policy: LockPolicy,
    pub(super) stripes: usize,
}

impl Locking {
    /// The given policy, with 1,024 stripes.
    pub const fn new(policy: LockPolicy) -> Self {
        Self { policy, stripes: 1024 }
    }

    /// Sets the number of stripes, rounded up to a power of two. More of them mean fewer false conflicts, more memory
    /// (a cache line each), and slower claims on [`Lock::ALL`].
    ///
    /// # Panics
    /// If `count` is zero or above 2<sup>24</sup>.
    #[must_use]
    pub const fn stripes(self, count: usize) -> Self {
        assert!(count > 0 && count <= 1 << 24, "hytm: a wrapper has between 1 and 16,777,216 stripes");
        Self { stripes: count.next_power_of_two(), ..self }
    }
}

impl Default for Locking {
    fn default() -> Self {
        Self::new(LockPolicy::default())
    }
}

impl From<LockPolicy> for Locking {
    fn from(policy: LockPolicy) -> Self {
        Self::new(policy)
    }
}
