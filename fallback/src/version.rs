//! The word in a versioned lock, and the test of whether an attempt may accept it.
//!
//! | State | Bit 63 | Bits 62 to 8 | Bits 7 to 0 |
//! | --- | --- | --- | --- |
//! | free | 0 | stamp of the last write | its author's id, or 0 |
//! | locked by a thread with an id | 1 | ones, then a "was too new" bit, inverted | the id, inverted |
//! | locked by any other | 1 | the holder's slot, then a "was too new" bit | 0 |
//! | written by the running hardware region | 1 | 0 | 0 |

const ID_BITS: u32 = 8;
const LOCKED: u64 = 1 << 63;
const WAS_TOO_NEW: u64 = 1 << ID_BITS;
/// Never written as an author, so a thread that compares with it accepts no stamp as its own.
const NOBODY: u64 = (1 << ID_BITS) - 1;

/// A time on the global clock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) struct Stamp(pub(crate) u64);

impl Stamp {
    /// Leaves room for the two stamps that are derived from the clock. At 100 million ticks a second, 11 years away.
    pub(crate) const LAST: Self = Self((LOCKED >> ID_BITS) - 3);

    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Version(pub(crate) u64);

impl Version {
    pub(crate) const INITIAL: Self = Self(0);
    /// No other thread ever sees it: the region replaces it with a stamp before it commits.
    pub(crate) const IN_REGION: Self = Self(LOCKED);

    /// A write that no thread accepts as its own.
    #[inline(always)]
    pub(crate) fn anonymous(stamp: Stamp) -> Self {
        Self(stamp.0 << ID_BITS)
    }

    #[inline(always)]
    pub(crate) fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    /// Locked if either is, and no older than either.
    #[inline(always)]
    pub(crate) fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(crate) fn stamp(self) -> Stamp {
        debug_assert!(!self.is_locked());
        Stamp(self.0 >> ID_BITS)
    }
}

/// How a thread signs the words that it writes. Only the first 254 threads alive have an id; the rest lose nothing
/// but the short cut of accepting their own stamps.
#[derive(Clone, Copy)]
pub(crate) struct Author {
    id: u64,
    key: u64,
    lock: Version,
}

impl Author {
    /// For a thread that has no slot, and only reads.
    pub(crate) const UNKNOWN: Self = Self { id: 0, key: NOBODY, lock: Version(u64::MAX) };

    pub(crate) fn of_slot(index: usize) -> Self {
        let number = index as u64 + 1;
        if number < NOBODY {
            Self { id: number, key: number, lock: Version(!number) }
        } else {
            Self { id: 0, key: NOBODY, lock: Version(LOCKED | number << (ID_BITS + 1)) }
        }
    }

    #[inline(always)]
    pub(crate) fn signs(&self, stamp: Stamp) -> Version {
        Version(stamp.0 << ID_BITS | self.id)
    }

    #[inline(always)]
    pub(crate) fn lock(&self) -> Version {
        self.lock
    }

    /// The lock on a cell whose version the attempt could not have accepted: fine to overwrite, but not to have read.
    #[inline(always)]
    pub(crate) fn lock_on_too_new(&self) -> Version {
        Version(self.lock.0 ^ WAS_TOO_NEW)
    }

    #[inline(always)]
    pub(crate) fn holds(&self, version: Version) -> bool {
        (version.0 ^ self.lock.0) & !WAS_TOO_NEW == 0
    }

    /// The exclusive or zeroes the id of the thread's own writes, which puts those with the next stamp just inside
    /// the horizon and everybody else's just outside: one comparison tests lock, stamp and author.
    #[inline(always)]
    pub(crate) fn accepts(&self, version: Version, horizon: Horizon) -> bool {
        version.0 ^ self.key <= horizon.0
    }

    /// Also accepts [`Self::lock`], if the thread has an id: the exclusive or makes that the word just below zero.
    #[inline(always)]
    pub(crate) fn accepts_or_has_locked(&self, version: Version, horizon: Horizon) -> bool {
        (version.0 ^ self.key).wrapping_add(1) <= horizon.0 + 1
    }
}

/// The versions that an attempt accepts.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Horizon(u64);

impl Horizon {
    pub(crate) const NOTHING: Self = Self(0);
    pub(crate) const ANY_FREE: Self = Self(LOCKED - 1);
    /// Only for [`Self::is_past`].
    pub(crate) const ANY_FREE_OR_IN_REGION: Self = Self(LOCKED + 1);

    /// Every write stamped `now` or earlier, and the thread's own that are stamped one later.
    #[inline(always)]
    pub(crate) fn at(now: Stamp) -> Self {
        Self(now.next().0 << ID_BITS)
    }

    /// Whether every thread would accept the version.
    #[inline(always)]
    pub(crate) fn is_past(self, version: Version) -> bool {
        version.0 < self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_author_accepts_the_next_stamp() {
        let horizon = Horizon::at(Stamp(7));
        for mine in [0, 1, 253, 254, 255, 70_000] {
            let me = Author::of_slot(mine);
            for theirs in [0, 1, 253, 254, 255, 70_000] {
                let other = Author::of_slot(theirs);
                assert!(me.accepts(other.signs(Stamp(7)), horizon));
                assert_eq!(me.accepts(other.signs(Stamp(8)), horizon), mine == theirs && mine < 254);
                assert!(!me.accepts(other.signs(Stamp(9)), horizon));
                assert!(horizon.is_past(other.signs(Stamp(7))) && !horizon.is_past(other.signs(Stamp(8))));
                assert!(!me.accepts(other.signs(Stamp(1)), Horizon::NOTHING));
                for lock in [other.lock(), other.lock_on_too_new()] {
                    assert!(!me.accepts(lock, Horizon::ANY_FREE) && !Horizon::ANY_FREE_OR_IN_REGION.is_past(lock));
                }
                assert_eq!(me.holds(other.lock_on_too_new()), mine == theirs);
                assert_eq!(me.accepts_or_has_locked(other.lock(), horizon), mine == theirs && mine < 254);
                for version in [7, 8, 9].map(|stamp| other.signs(Stamp(stamp))) {
                    assert_eq!(me.accepts_or_has_locked(version, horizon), me.accepts(version, horizon));
                }
                assert!(!me.accepts_or_has_locked(other.lock_on_too_new(), Horizon::ANY_FREE));
            }
            assert!(!me.accepts(Version::anonymous(Stamp(8)), horizon));
            assert!(!horizon.is_past(Version::anonymous(Stamp(8))));
            assert!(!me.accepts(Version::INITIAL, Horizon::NOTHING) && !Horizon::NOTHING.is_past(Version::INITIAL));
            assert!(Horizon::ANY_FREE_OR_IN_REGION.is_past(Version::IN_REGION));
            assert!(!me.accepts(Version::IN_REGION, Horizon::ANY_FREE));
        }
    }

    #[test]
    fn the_last_stamp_still_fits() {
        let me = Author::of_slot(253);
        assert!(!me.signs(Stamp::LAST.next()).is_locked());
        assert!(!me.accepts(Version::IN_REGION, Horizon::at(Stamp::LAST)));
    }
}
