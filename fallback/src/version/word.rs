//! The word in a versioned lock, and the test of whether an attempt may accept it.
//!
//! | State | Bit 63 | Bits 62 to 9 | Bits 8 to 1 | Bit 0 |
//! | --- | --- | --- | --- | --- |
//! | free, never written | 0 | the time of its making | 254 | the mark |
//! | free | 0 | stamp of the last write | its author's id, or 0 | the mark |
//! | locked by a thread with an id | 1 | ones, then a "was too new" bit, inverted | the id, inverted | 1 |
//! | locked by any other | 1 | the holder's slot, then a "was too new" bit | 0 | 0 |
//!
//! The mark tells a writer that somebody may be waiting on the cell, or have a claim on it.

const MARK: u64 = 1;
const ID_SHIFT: u32 = 1;
const STAMP_SHIFT: u32 = 9;
const LOCKED: u64 = 1 << 63;
const WAS_TOO_NEW: u64 = 1 << STAMP_SHIFT;
const NEWBORN: u64 = 254 << ID_SHIFT;
/// Never written as an author, so a thread that compares with it accepts no stamp as its own.
const NOBODY: u64 = 255 << ID_SHIFT;

/// A time on the global clock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
#[repr(transparent)]
pub(crate) struct Stamp(pub(crate) u64);

impl Stamp {
    /// Leaves room for the stamps that are derived from the clock. At 100 million ticks a second, 5 years away.
    pub(crate) const LAST: Self = Self((LOCKED >> STAMP_SHIFT) - 4);

    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Version(pub(crate) u64);

impl Version {
    /// No cell has it, and it changes nothing in [`Self::or`].
    pub(crate) const NONE: Self = Self(0);

    /// The version of a cell that is made at the given time.
    #[inline(always)]
    pub(crate) fn newborn(birth: Stamp) -> Self {
        Self(birth.0 << STAMP_SHIFT | NEWBORN)
    }

    /// A write that no thread accepts as its own.
    #[inline(always)]
    pub(crate) fn anonymous(stamp: Stamp) -> Self {
        Self(stamp.0 << STAMP_SHIFT)
    }

    #[inline(always)]
    pub(crate) fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    #[inline(always)]
    pub(crate) fn is_newborn(self) -> bool {
        self.0 & (LOCKED | NOBODY) == NEWBORN
    }

    /// Means nothing if the word is locked.
    #[inline(always)]
    pub(crate) fn is_marked(self) -> bool {
        self.0 & MARK != 0
    }

    #[inline(always)]
    pub(crate) fn is_free_and_unmarked(self) -> bool {
        self.0 & (LOCKED | MARK) == 0
    }

    #[inline(always)]
    pub(crate) fn marked(self) -> Self {
        Self(self.0 | MARK)
    }

    /// Locked or marked if either is, and no older than either.
    #[inline(always)]
    pub(crate) fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(crate) fn stamp(self) -> Stamp {
        debug_assert!(!self.is_locked());
        Stamp(self.0 >> STAMP_SHIFT)
    }
}

/// How a thread signs the words that it writes. Only the first 253 threads alive have an id; the rest lose nothing
/// but the short cut of accepting their own stamps. No two threads that are alive have equal authors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Author {
    id: u64,
    key: u64,
    lock: Version,
}

impl Author {
    /// For a thread that has no slot, and only reads.
    pub(crate) const UNKNOWN: Self = Self { id: 0, key: NOBODY, lock: Version(u64::MAX) };

    pub(crate) fn of_slot(index: usize) -> Self {
        let id = (index as u64 + 1) << ID_SHIFT;
        if id < NEWBORN {
            Self { id, key: id, lock: Version(!id) }
        } else {
            Self { id: 0, key: NOBODY, lock: Version(LOCKED | id << STAMP_SHIFT) }
        }
    }

    #[inline(always)]
    pub(crate) fn signs(&self, stamp: Stamp) -> Version {
        Version(stamp.0 << STAMP_SHIFT | self.id)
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

/// The versions that one thread accepts.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Horizon(u64);

impl Horizon {
    pub(crate) const NOTHING: Self = Self(0);

    /// Every write stamped `now` or earlier, and the thread's own that are stamped one later, marked or not.
    #[inline(always)]
    pub(crate) fn at(now: Stamp) -> Self {
        Self(now.next().0 << STAMP_SHIFT | MARK)
    }
}

/// The versions that any thread would accept, which are quicker to test for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Past(u64);

impl Past {
    pub(crate) const NOTHING: Self = Self(0);
    pub(crate) const ANY_FREE: Self = Self(LOCKED);

    /// Every write stamped `now` or earlier.
    #[inline(always)]
    pub(crate) fn up_to(now: Stamp) -> Self {
        Self(now.next().0 << STAMP_SHIFT)
    }

    #[inline(always)]
    pub(crate) fn contains(self, version: Version) -> bool {
        version.0 < self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOTS: [usize; 7] = [0, 1, 252, 253, 254, 255, 70_000];

    #[test]
    fn only_the_author_accepts_the_next_stamp() {
        let (horizon, past, latest) = (Horizon::at(Stamp(7)), Past::up_to(Stamp(7)), Horizon::at(Stamp::LAST));
        for (mine, theirs) in SLOTS.into_iter().flat_map(|mine| SLOTS.map(|theirs| (mine, theirs))) {
            let (me, other, is_my_id) = (Author::of_slot(mine), Author::of_slot(theirs), mine == theirs && mine < 253);
            for (stamp, is_accepted) in [(7, true), (8, is_my_id), (9, false)] {
                for version in [other.signs(Stamp(stamp)), other.signs(Stamp(stamp)).marked()] {
                    assert_eq!(me.accepts(version, horizon), is_accepted);
                    assert_eq!(me.accepts_or_has_locked(version, horizon), is_accepted);
                    assert_eq!(past.contains(version), stamp == 7);
                    assert!(!me.accepts(version, Horizon::NOTHING) && !version.is_newborn());
                }
            }
            for lock in [other.lock(), other.lock_on_too_new()] {
                assert!(!me.accepts(lock, latest) && !Past::ANY_FREE.contains(lock));
                assert_eq!((me.holds(lock), lock.is_newborn()), (mine == theirs, false));
            }
            assert_eq!(me.accepts_or_has_locked(other.lock(), horizon), is_my_id);
            assert!(!me.accepts_or_has_locked(other.lock_on_too_new(), latest));
        }
    }

    #[test]
    fn nobody_owns_a_newborn_or_anonymous_version() {
        for me in SLOTS.map(Author::of_slot) {
            for unsigned in [Version::anonymous, Version::newborn] {
                assert!(me.accepts(unsigned(Stamp(7)).marked(), Horizon::at(Stamp(7))));
                assert!(!me.accepts(unsigned(Stamp(8)), Horizon::at(Stamp(7))));
                assert!(!Past::up_to(Stamp(7)).contains(unsigned(Stamp(8))));
                assert!(!me.accepts(unsigned(Stamp(0)), Horizon::NOTHING));
                assert!(!Past::NOTHING.contains(unsigned(Stamp(0))));
            }
        }
        assert!(Version::newborn(Stamp(7)).marked().is_newborn());
    }

    #[test]
    fn the_last_stamp_still_fits() {
        let me = Author::of_slot(252);
        assert!(!me.signs(Stamp::LAST.next()).is_locked());
        assert!(!me.accepts(Version(LOCKED), Horizon::at(Stamp::LAST.next())));
        assert!(Past::ANY_FREE.contains(me.signs(Stamp::LAST.next())));
    }
}
