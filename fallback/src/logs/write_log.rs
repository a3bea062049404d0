//! An attempt's pending writes, in order, with a hash index.
//!
//! The entries below a savepoint never change: writing such a cell again adds an entry that supersedes the old one.
//! So going back to a savepoint is popping, and costs no more than the writes that it undoes. A superseded entry
//! leaves the index meanwhile, so a long series of branches makes no search longer.
//!
//! A block has an entry for each slot that is written. Of a cell's entries, the newest takes and releases the lock.
//! Slots that are written in ascending order need no search among the block's earlier entries.

use crate::stack::Stack;
use crate::storage::{Bits, CellRef, Destructor, Shape, Slot};
use crate::version::Version;
use std::cell::Cell;

const SMALLEST_ROOM: usize = 128;

/// A sparse index makes "not written", the usual answer, a single load. A large one must rather fit the cache.
fn buckets_for(room: usize) -> usize {
    (room * 8).min(1 << 16).max(room * 2)
}

/// An entry's position plus one, or zero for none.
type Chain = u32;

const SUPERSEDED: u32 = 1 << u8::BITS;
/// The attempt holds a reference to the value that the entry points at.
const LENT: u32 = SUPERSEDED << 1;
/// A newer entry is for the same cell.
const FOLLOWED: u32 = LENT << 1;
/// An older entry for the same cell may be for this slot, or for a higher one.
const OUT_OF_ORDER: u32 = FOLLOWED << 1;

/// One cache line, in an order that lets a new entry's `kind` and `older` be one store.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Write {
    pub(crate) cell: CellRef<'static>,
    /// The shape's layout, with four flags.
    kind: u32,
    older: Chain,
    /// While the cell is locked, the version that the lock replaced. Before that, one that the attempt accepted, or
    /// else [`Version::NONE`].
    pub(crate) unlocked: Version,
    release: Option<Destructor>,
    pub(crate) bits: Bits,
}

impl Write {
    #[inline(always)]
    pub(crate) fn shape(&self) -> Shape {
        Shape { layout: self.kind & !(SUPERSEDED | LENT | FOLLOWED | OUT_OF_ORDER), release: self.release }
    }

    #[inline(always)]
    pub(crate) fn takes_lock(&self) -> bool {
        self.kind & FOLLOWED == 0
    }

    #[inline(always)]
    pub(crate) fn is_superseded(&self) -> bool {
        self.kind & SUPERSEDED != 0
    }

    #[inline(always)]
    pub(crate) fn is_lent(&self) -> bool {
        self.kind & LENT != 0
    }

    /// And takes the lock.
    #[inline(always)]
    pub(crate) fn is_one_inline_word(&self) -> bool {
        self.kind as u16 == 1
    }

    /// Is followed by a write to another slot of its block, and needs nothing but storing.
    #[inline(always)]
    pub(crate) fn is_inner_inline_word(&self) -> bool {
        u32::from(self.kind as u16) == FOLLOWED | 1
    }

    /// Whether neither this entry, nor an older one for the same cell, is for `slot` or a higher one.
    #[inline(always)]
    fn lies_below(&self, slot: Slot) -> bool {
        self.kind & OUT_OF_ORDER == 0 && self.shape().slot().is_some_and(|own| own.0 < slot.0)
    }

    /// Takes the lock, and is neither lent nor in a block.
    #[inline(always)]
    pub(crate) fn is_plain_pointer(&self) -> bool {
        self.kind == 0
    }
}

#[repr(C)]
pub(crate) struct WriteLog {
    mask: Cell<usize>,
    pub(crate) entries: Stack<Write>,
    /// At least `mask + 1` long. Each chain runs from newer to older entries.
    buckets: Stack<Chain>,
    /// How many entries the index is sized for. Never more than their capacity.
    room: Cell<usize>,
    savepoint: Cell<usize>,
    /// In the order of the log.
    supersessions: Stack<Supersession>,
}

/// The positions of an entry and of the one that it supersedes.
#[derive(Clone, Copy)]
struct Supersession {
    newer: usize,
    older: usize,
}

impl WriteLog {
    pub(crate) fn new() -> Self {
        let log = Self {
            entries: Stack::default(),
            buckets: Stack::default(),
            mask: Cell::new(0),
            room: Cell::new(0),
            savepoint: Cell::new(0),
            supersessions: Stack::default(),
        };
        log.buckets.push(0);
        log
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    #[inline(always)]
    fn with_bucket<R>(&self, cell: CellRef<'_>, f: impl FnOnce(&mut Chain) -> R) -> R {
        let index = cell.address().scatter() & self.mask.get();
        // SAFETY: the mask keeps the index in bounds, and no caller's `f` uses `buckets`.
        f(unsafe { self.buckets.as_mut_slice().get_unchecked_mut(index) })
    }

    #[inline(always)]
    pub(crate) fn may_contain(&self, cell: CellRef<'_>) -> bool {
        !self.is_empty() && self.with_bucket(cell, |chain| *chain != 0)
    }

    /// The position of the slot's latest write.
    #[inline]
    pub(crate) fn find(&self, cell: CellRef<'_>, slot: Option<Slot>) -> Option<usize> {
        self.find_where(cell, |entry| slot.is_none() || entry.shape().slot() == slot)
    }

    /// The position of the entry that takes the cell's lock.
    #[inline]
    pub(crate) fn find_newest(&self, cell: CellRef<'_>) -> Option<usize> {
        self.find_where(cell, |_| true)
    }

    #[inline(always)]
    fn find_where(&self, cell: CellRef<'_>, matches: impl Fn(&Write) -> bool) -> Option<usize> {
        let mut chain = self.with_bucket(cell, |chain| *chain);
        while let Some(position) = (chain as usize).checked_sub(1) {
            let entry = self.entries.get(position);
            if entry.cell.address() == cell.address() && matches(&entry) {
                return Some(position);
            }
            chain = entry.older;
        }
        None
    }

    #[inline(always)]
    fn change(&self, position: usize, change: impl FnOnce(&mut Write)) {
        // SAFETY: no caller's `change` uses the log.
        change(&mut unsafe { self.entries.as_mut_slice() }[position]);
    }

    /// Replaces the first link in the cell's chain that leads to `position` or below it, and returns that link.
    fn relink(&self, cell: CellRef<'_>, position: usize, link: Chain) -> Chain {
        let (mut owner, mut chain) = (None, self.with_bucket(cell, |chain| *chain));
        while chain as usize > position + 1 {
            chain = self.entries.get(*owner.insert(chain as usize - 1)).older;
        }
        match owner {
            Some(owner) => self.change(owner, |entry| entry.older = link),
            None => self.with_bucket(cell, |chain| *chain = link),
        }
        chain
    }

    /// Adds the write if that is plainly all there is to do.
    #[inline(always)]
    pub(crate) fn try_add(&self, cell: CellRef<'static>, accepted: Version, shape: Shape, bits: &Bits) -> bool {
        let len = self.entries.len();
        len < self.room.get()
            && self.with_bucket(cell, |chain| {
                let older = *chain;
                let is_new = older == 0 || shape.slot().is_some_and(|slot| self.follow(older, cell, slot));
                if is_new {
                    *chain = len as Chain + 1;
                    // SAFETY: the length is below the room, and so below the capacity.
                    unsafe { self.entries.push_unchecked(Self::entry(cell, accepted, shape, *bits, older)) };
                }
                is_new
            })
    }

    /// Readies the chain's first entry for one more, if it shows that the block's slot has none yet.
    #[inline(always)]
    fn follow(&self, chain: Chain, cell: CellRef<'_>, slot: Slot) -> bool {
        // SAFETY: the slice is not kept.
        let newest = &mut unsafe { self.entries.as_mut_slice() }[chain as usize - 1];
        let is_next = newest.cell.address() == cell.address() && newest.lies_below(slot);
        if is_next {
            newest.kind |= FOLLOWED;
        }
        is_next
    }

    #[inline(always)]
    fn entry(cell: CellRef<'static>, unlocked: Version, shape: Shape, bits: Bits, older: Chain) -> Write {
        Write { cell, kind: shape.layout, older, unlocked, release: shape.release, bits }
    }

    /// Returns the pending value that this one replaces for good, if any.
    #[inline]
    pub(crate) fn put(&self, cell: CellRef<'static>, accepted: Version, shape: Shape, bits: &Bits) -> Option<Bits> {
        let latest = self.find(cell, shape.slot());
        if let Some(position) = latest.filter(|&position| position >= self.savepoint.get()) {
            // SAFETY: the slice is not kept.
            let entry = &mut unsafe { self.entries.as_mut_slice() }[position];
            entry.kind &= !LENT;
            return Some(std::mem::replace(&mut entry.bits, *bits));
        }
        let mut shape = shape;
        if let Some(position) = self.find_newest(cell) {
            self.change(position, |entry| entry.kind |= FOLLOWED);
            shape.layout |= OUT_OF_ORDER;
        }
        if let Some(older) = latest {
            self.supersede(cell, older);
        }
        if self.entries.len() == self.room.get() {
            self.grow();
        }
        let newest = self.entries.len() as Chain + 1;
        let older = self.with_bucket(cell, |chain| std::mem::replace(chain, newest));
        self.entries.push(Self::entry(cell, accepted, shape, *bits, older));
        None
    }

    /// Takes an entry out of the index, for the one that is added next.
    #[inline(never)]
    fn supersede(&self, cell: CellRef<'_>, older: usize) {
        self.supersessions.push(Supersession { newer: self.entries.len(), older });
        self.relink(cell, older, self.entries.get(older).older);
        self.change(older, |entry| entry.kind |= SUPERSEDED);
    }

    /// Undoes `supersede`, if the entry that was just removed needed that.
    fn reinstate(&self, cell: CellRef<'_>) {
        let Some(last) = self.supersessions.len().checked_sub(1) else { return };
        let Supersession { newer, older } = self.supersessions.get(last);
        if newer == self.entries.len() {
            self.supersessions.truncate(last);
            let rest = self.relink(cell, older, older as Chain + 1);
            self.change(older, |entry| (entry.kind, entry.older) = (entry.kind & !SUPERSEDED, rest));
        }
    }

    /// Keeps [`take_unlent`](Self::take_unlent) from moving the entry's value.
    pub(crate) fn lend(&self, position: usize) {
        self.change(position, |entry| entry.kind |= LENT);
    }

    /// Takes the pointer that is pending for the cell and leaves null, unless a reference or a savepoint needs it.
    pub(crate) fn take_unlent(&self, cell: CellRef<'_>, slot: Option<Slot>) -> Option<Bits> {
        let position = self.find(cell, slot).filter(|&position| position >= self.savepoint.get())?;
        let entry = Some(self.entries.get(position)).filter(|entry| !entry.is_lent())?;
        self.entries.set(position, Write { bits: Bits::of(std::ptr::null_mut::<()>()), ..entry });
        Some(entry.bits)
    }

    #[cold]
    fn grow(&self) {
        let room = (self.room.get() * 4).max(SMALLEST_ROOM);
        assert!(room <= Chain::MAX as usize, "hytm: a transaction made more than two billion writes");
        self.entries.reserve(room);
        self.clear_index();
        self.buckets.reserve(buckets_for(room));
        self.buckets.extend((self.buckets.len()..buckets_for(room)).map(|_| 0));
        self.set_room(room);
        // SAFETY: the loop uses only `buckets`.
        for (entry, newest) in unsafe { self.entries.as_mut_slice() }.iter_mut().zip(1..) {
            if !entry.is_superseded() {
                entry.older = self.with_bucket(entry.cell, |chain| std::mem::replace(chain, newest));
            }
        }
    }

    fn set_room(&self, room: usize) {
        self.room.set(room);
        self.mask.set(buckets_for(room).saturating_sub(1));
    }

    fn clear_index(&self) {
        // SAFETY: the slice is not kept.
        let buckets = unsafe { self.buckets.as_mut_slice() };
        buckets[..=self.mask.get()].fill(0);
    }

    /// Empties the cell's bucket, as a step of emptying the whole log.
    #[inline(always)]
    pub(crate) fn unindex(&self, cell: CellRef<'_>) {
        self.with_bucket(cell, |chain| *chain = 0);
    }

    /// Empties the log once every entry is unindexed, and its value has a new owner.
    #[inline(always)]
    pub(crate) fn forget_entries(&self) {
        self.entries.clear();
        self.supersessions.clear();
        self.savepoint.set(0);
    }

    /// Freezes the present entries, and returns their number.
    #[inline]
    pub(crate) fn savepoint(&self) -> usize {
        self.savepoint.set(self.entries.len());
        self.entries.len()
    }

    /// How many entries are frozen.
    #[inline]
    pub(crate) fn frozen(&self) -> usize {
        self.savepoint.get()
    }

    /// Lets the entries from this position on change again.
    #[inline]
    pub(crate) fn thaw_from(&self, position: usize) {
        self.savepoint.set(position);
    }

    /// Removes the newest entry, unless only `len` are left. The caller owns its value.
    #[inline]
    pub(crate) fn pop_down_to(&self, len: usize) -> Option<Write> {
        if self.entries.len() <= len {
            self.savepoint();
            return None;
        }
        let entry = self.entries.pop()?;
        self.with_bucket(entry.cell, |chain| *chain = entry.older);
        self.reinstate(entry.cell);
        if let Some(position) = self.find_newest(entry.cell) {
            self.change(position, |newest| newest.kind &= !FOLLOWED);
        }
        Some(entry)
    }

    /// Adds an entry that `take_all` returned, as one more and with its loan.
    pub(crate) fn put_back(&self, write: &Write) {
        let position = self.savepoint();
        let replaced = self.put(write.cell, Version::NONE, write.shape(), &write.bits);
        debug_assert!(replaced.is_none());
        if write.is_lent() {
            self.lend(position);
        }
    }

    /// Removes all entries. The caller owns their values.
    pub(crate) fn take_all(&self) -> Vec<Write> {
        self.clear_index();
        let entries = self.entries.split_off(0);
        self.forget_entries();
        entries
    }

    #[inline]
    pub(crate) fn is_large(&self) -> bool {
        self.room.get() > SMALLEST_ROOM
    }

    /// For an empty log: goes back to an index that fits the first cache, and keeps memory for `kept` entries.
    pub(crate) fn shrink_to(&self, kept: usize) {
        debug_assert!(self.is_empty());
        let kept = kept.max(SMALLEST_ROOM);
        self.set_room(self.room.get().min(SMALLEST_ROOM));
        self.entries.shrink_to(kept);
        self.supersessions.shrink_to(kept);
        self.buckets.truncate(buckets_for(kept));
        self.buckets.shrink_to(buckets_for(kept));
    }
}

#[cfg(all(test, not(hytm_loom)))]
mod tests {
    use super::*;
    use crate::storage::RawCell;
    use crate::version::Stamp;

    #[test]
    fn each_slot_has_one_entry_and_each_block_one_lock_in_any_order_of_writes() {
        // SAFETY: a block may have no slots in use.
        let block = unsafe { RawCell::<[usize; 4]>::block(Stamp(0), [].into_iter()) };
        // SAFETY: the block outlives each log.
        let cell = unsafe { block.by_ref().unbind() };
        for order in 0..1 << 10 {
            let (log, slots) = (WriteLog::new(), [0, 2, 4, 6, 8].map(|shift| Slot((order >> shift) % 4)));
            for slot in slots {
                let (shape, bits) = (Shape::words(1).at(Some(slot)), Bits::of(0_usize));
                if !log.try_add(cell, Version::NONE, shape, &bits) {
                    log.put(cell, Version::NONE, shape, &bits);
                }
            }
            let entries = log.take_all();
            for slot in slots {
                assert_eq!(entries.iter().filter(|entry| entry.shape().slot() == Some(slot)).count(), 1, "{slots:?}");
            }
            assert_eq!(entries.iter().position(Write::takes_lock), Some(entries.len() - 1), "{slots:?}");
        }
    }

    #[test]
    fn the_index_holds_only_the_latest_write_of_each_slot_as_branches_come_and_go() {
        // SAFETY: a block may have no slots in use.
        let block = unsafe { RawCell::<[usize; 4]>::block(Stamp(0), [].into_iter()) };
        // SAFETY: the block outlives the log.
        let (cell, log) = (unsafe { block.by_ref().unbind() }, WriteLog::new());
        let check = |written: &[Slot]| {
            let latest = (0..4).filter_map(|slot| written.iter().rposition(|written| written.0 == slot));
            let indexed = Cell::new(Vec::new());
            log.find_where(cell, |entry| {
                // SAFETY: each entry holds its own position.
                indexed.set([vec![unsafe { *entry.bits.as_ref::<usize>() }], indexed.take()].concat());
                false
            });
            assert_eq!(indexed.take(), Vec::from_iter(std::collections::BTreeSet::from_iter(latest)));
            assert_eq!(log.entries.iter().position(|entry| entry.takes_lock()), written.len().checked_sub(1));
        };
        let mut written = Vec::new();
        for step in 1..SMALLEST_ROOM * 8 {
            if step % 7 == 0 {
                written.truncate(written.len() - step % 5);
                while log.pop_down_to(written.len()).is_some() {}
            } else {
                let slot = Slot((step * step / 11 % 4) as u16);
                log.put(cell, Version::NONE, Shape::words(1).at(Some(slot)), &Bits::of(log.savepoint()));
                written.push(slot);
            }
            check(&written);
        }
        assert!(log.is_large());
        while log.pop_down_to(0).is_some() {
            written.pop();
            check(&written);
        }
    }
}
