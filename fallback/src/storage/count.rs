//! The word that counts the handles to a variable or a node.
//!
//! | Owner | Bits 63 to 35 | Bits 34 to 2 | Bit 1 | Bit 0 |
//! | --- | --- | --- | --- | --- |
//! | variable or node | when it was made, rounded down | handles | an attempt has borrowed through a handle | 1 |
//! | field or block | a serial number, or 0 | | | 0 |
//!
//! If nothing was lent, the contents can be dropped the moment that the last handle goes. Otherwise the borrow may
//! outlive the handle, and the drop must wait for the attempts that are old enough to have made it.

use crate::sync::AtomicU64;
use crate::version::Stamp;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

const COUNTS_HANDLES: u64 = 1;
const LENT: u64 = 2;
const ONE: u64 = 4;
const BIRTH_SHIFT: u32 = 35;
const HANDLES: u64 = (1 << BIRTH_SHIFT) - ONE;
/// Half of what fits, which leaves room for every thread to pass it at once.
const TOO_MANY: u64 = 1 << (BIRTH_SHIFT - 1);
/// A birth keeps this many leading bits, beside the number that were cut off.
const BIRTH_PRECISION: u32 = 24;

pub(crate) struct Count(AtomicU64);

pub(crate) enum Released {
    /// Other handles remain.
    Shared,
    /// The caller's was the last, and nothing was lent.
    Last,
    /// The caller's is the last, but something was lent. It stays counted, and the loan is forgotten: the caller must
    /// keep it until running attempts have ended.
    LastButLent,
}

#[inline(always)]
fn pack(birth: Stamp) -> u64 {
    let cut = (u64::BITS - birth.0.leading_zeros()).saturating_sub(BIRTH_PRECISION);
    (u64::from(cut) << BIRTH_PRECISION | birth.0 >> cut) << BIRTH_SHIFT
}

#[inline(always)]
fn unpack(word: u64) -> Stamp {
    Stamp((word >> BIRTH_SHIFT & ((1 << BIRTH_PRECISION) - 1)) << (word >> (BIRTH_SHIFT + BIRTH_PRECISION)))
}

// Loads of what is set once, and then never changes, are `Relaxed`.
impl Count {
    #[inline(always)]
    pub(crate) fn one(birth: Stamp) -> Self {
        Self(AtomicU64::new(pack(birth) | ONE | COUNTS_HANDLES))
    }

    #[inline(always)]
    pub(crate) fn of_field() -> Self {
        Self(AtomicU64::new(0))
    }

    #[inline]
    pub(super) fn counts_handles(&self) -> bool {
        self.0.load(Relaxed) & COUNTS_HANDLES != 0
    }

    #[inline]
    pub(super) fn serial(&self) -> Option<u64> {
        Some(self.0.load(Relaxed) >> 1).filter(|&serial| serial != 0)
    }

    /// Unless somebody else has just done so.
    pub(super) fn draw_serial(&self) {
        // It only has to be unique, so it is outside the model checker.
        static SERIALS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
        _ = self.0.compare_exchange(0, SERIALS.fetch_add(1, Relaxed) << 1, Relaxed, Relaxed);
    }

    /// No later than its making.
    #[inline]
    pub(crate) fn birth(&self) -> Stamp {
        unpack(self.0.load(Relaxed))
    }

    #[inline]
    pub(crate) fn acquire(&self) {
        // Relaxed, as in `Arc`: the caller already keeps the contents alive.
        if self.0.fetch_add(ONE, Relaxed) & TOO_MANY != 0 {
            // That is 32 GiB of handles, or a leak. Wrapping around would free what is in use.
            std::process::abort();
        }
    }

    /// Records a loan, and returns the [birth](Self::birth). The caller holds a handle, so the record stays.
    #[inline(always)]
    pub(crate) fn lend(&self) -> Stamp {
        // Relaxed: the caller's later release publishes it.
        let word = self.0.load(Relaxed);
        if word & LENT == 0 {
            std::hint::cold_path();
            self.0.fetch_or(LENT, Relaxed);
        }
        unpack(word)
    }

    /// Whether the caller's handle is the only one.
    #[inline]
    pub(crate) fn is_sole(&self) -> bool {
        // Acquire pairs with `release_final`: all uses of the other handles come before the caller's.
        self.0.load(Acquire) & HANDLES == ONE
    }

    /// For the owner of the last handle.
    pub(crate) fn was_lent(&self) -> bool {
        // Relaxed: `release_final` or `is_sole` has acquired the loans through other handles.
        self.0.load(Relaxed) & LENT != 0
    }

    /// Gives up a handle to something of which only handles make new ones. Returns whether it was the last.
    #[inline]
    pub(crate) fn release_final(&self) -> bool {
        // AcqRel pairs with itself, as in `Arc`: all uses come before the last owner's drop.
        self.0.fetch_sub(ONE, AcqRel) & HANDLES == ONE
    }

    /// Gives up a handle to something of which a borrower may still make one, so the count never reaches zero.
    #[inline]
    pub(crate) fn release(&self) -> Released {
        // Acquire and AcqRel pair with each other: see `release_final`.
        let mut word = self.0.load(Acquire);
        loop {
            let (next, released) = match word & (HANDLES | LENT) {
                ONE => return Released::Last,
                state if state == ONE | LENT => (word - LENT, Released::LastButLent),
                _ => (word - ONE, Released::Shared),
            };
            match self.0.compare_exchange_weak(word, next, AcqRel, Acquire) {
                Ok(_) => return released,
                Err(now) => word = now,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_birth_is_exact_at_first_and_then_rounded_down_a_little() {
        for time in [0, 1, (1 << 24) - 1, 1 << 24, (1 << 24) + 1, 0x1234_5678_9abc, Stamp::LAST.0] {
            let count = Count::one(Stamp(time));
            count.acquire();
            assert!((time - (time >> 23)..=time).contains(&count.lend().0), "{time}");
            assert!(!count.release_final() && count.release_final() && count.was_lent());
        }
    }
}
