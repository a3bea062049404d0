//! Which of a leaf's slots are in use, and in what order.

use hytm::StmResult;
use std::cell::Cell;
use std::hint::select_unpredictable;
use std::ops::Range;

/// The slots in a leaf.
pub(super) const SLOTS: usize = 16;
const BITS: usize = 4;

/// Items stay in their slots, and only this changes around them. So an insert writes one slot, and a removal none.
///
/// An item's *position* is its rank in the leaf.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Order {
    /// Every slot's number, from the low bits up: those in use by position, and then the free ones.
    slots: u64,
    len: u32,
    /// A hash of the edits so far. It tells a cursor of a removal and an insert that left the rest as it was.
    edits: u32,
}

/// The bits of the positions before this one.
#[inline(always)]
fn before(position: usize) -> u64 {
    (1 << (position * BITS)) - 1
}

impl Order {
    /// The first `len` slots, in order.
    pub(super) fn new(len: usize) -> Self {
        Self { slots: 0xFEDC_BA98_7654_3210, len: len as u32, edits: 0 }
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub(super) fn slot(self, position: usize) -> usize {
        (self.slots >> (position * BITS)) as usize % SLOTS
    }

    /// The slots at these positions, which are in use.
    #[inline(always)]
    pub(super) fn slots_at(self, positions: Range<usize>) -> impl Iterator<Item = usize> {
        let mut rest = self.slots.unbounded_shr((positions.start * BITS) as u32);
        positions.map(move |_| {
            let slot = rest as usize % SLOTS;
            rest >>= BITS;
            slot
        })
    }

    /// The last position whose slot is not `too_far`, or else the first, and its slot. The leaf must not be empty.
    ///
    /// It takes the same steps in every leaf, which leaves the processor nothing to guess.
    #[inline(always)]
    pub(super) fn search(self, mut too_far: impl FnMut(usize) -> StmResult<bool>) -> StmResult<(usize, usize)> {
        let last = self.len() - 1;
        // The last slot in use stands in for all free ones.
        let repeated = self.slot(last) as u64 * (u64::MAX / (SLOTS as u64 - 1));
        let (mut position, mut slots) = (0, self.slots & before(last) | repeated & !before(last));
        for step in (0..BITS).rev().map(|power| 1 << power) {
            let ahead = slots >> (step * BITS);
            let stays = too_far(ahead as usize % SLOTS)?;
            slots = select_unpredictable(stays, slots, ahead);
            position += select_unpredictable(stays, 0, step);
        }
        Ok((position.min(last), slots as usize % SLOTS))
    }

    /// A count would be the same after an abandoned edit as after the one that takes its place.
    #[inline(always)]
    fn edited(self) -> u32 {
        const ODD: u32 = 0x9E37_79B9;
        // It lies outside the transaction, so no roll-back hands a number out again.
        thread_local!(static SERIAL: Cell<u32> = const { Cell::new(0) });
        SERIAL.set(SERIAL.get().wrapping_add(1));
        self.edits.wrapping_add(SERIAL.get()).wrapping_mul(ODD)
    }

    /// With a free slot put at `position`. There must be one.
    #[inline(always)]
    pub(super) fn inserting(self, position: usize) -> Self {
        let (kept, free) = (before(position), self.slot(SLOTS - 1) as u64);
        let slots = self.slots & kept | free << (position * BITS) | (self.slots & !kept) << BITS;
        Self { slots, len: self.len + 1, edits: self.edited() }
    }

    /// With the slot at `position` freed.
    #[inline(always)]
    pub(super) fn removing(self, position: usize) -> Self {
        let (kept, freed) = (before(position), self.slot(position) as u64);
        let slots = self.slots & kept | (self.slots >> BITS) & !kept | freed << ((SLOTS - 1) * BITS);
        Self { slots, len: self.len - 1, edits: self.edited() }
    }
}
