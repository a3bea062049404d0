//! A growable stack of `Copy` items that is changed through `&self`, like a `Cell`.
//!
//! The logs are reached through shared references, as user code re-enters the engine from `Clone` and `Drop`.
//! This type lends no reference to an item, so it needs no borrow flag.

use std::cell::Cell;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Range;
use std::ptr::NonNull;

pub(crate) struct Stack<T: Copy> {
    items: Cell<NonNull<T>>,
    len: Cell<usize>,
    capacity: Cell<usize>,
}

impl<T: Copy> Default for Stack<T> {
    fn default() -> Self {
        Self { items: Cell::new(NonNull::dangling()), len: Cell::new(0), capacity: Cell::new(0) }
    }
}

impl<T: Copy> Stack<T> {
    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len.get()
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub(crate) fn capacity(&self) -> usize {
        self.capacity.get()
    }

    /// Pushes unless that would need more memory.
    #[inline(always)]
    pub(crate) fn try_push(&self, item: T) -> bool {
        let has_room = self.len() < self.capacity.get();
        if has_room {
            // SAFETY: just checked.
            unsafe { self.push_unchecked(item) };
        }
        has_room
    }

    #[inline(always)]
    pub(crate) fn push(&self, item: T) {
        if self.len() == self.capacity() {
            self.grow();
        }
        // SAFETY: there is room.
        unsafe { self.push_unchecked(item) };
    }

    /// # Safety
    /// The length is below the capacity.
    #[inline(always)]
    pub(crate) unsafe fn push_unchecked(&self, item: T) {
        let len = self.len();
        // SAFETY: the slot is inside the allocation, by the caller's promise.
        unsafe { self.items.get().add(len).write(item) };
        self.len.set(len + 1);
    }

    #[inline]
    pub(crate) fn pop(&self) -> Option<T> {
        let last = self.len().checked_sub(1)?;
        let item = self.get(last);
        self.len.set(last);
        Some(item)
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> T {
        assert!(index < self.len());
        // SAFETY: the items below the length are initialized.
        unsafe { self.items.get().add(index).read() }
    }

    #[inline(always)]
    pub(crate) fn set(&self, index: usize, item: T) {
        assert!(index < self.len());
        // SAFETY: in bounds, and no reference to an item exists.
        unsafe { self.items.get().add(index).write(item) };
    }

    /// # Safety
    /// The stack is not used in any other way while the slice lives.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "exclusive by the caller's promise")]
    pub(crate) unsafe fn as_mut_slice(&self) -> &mut [T] {
        // SAFETY: the items below the length are initialized, and the caller promises exclusive use.
        unsafe { std::slice::from_raw_parts_mut(self.items.get().as_ptr(), self.len()) }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = T> {
        self.range(0..self.len())
    }

    pub(crate) fn range(&self, range: Range<usize>) -> impl Iterator<Item = T> {
        range.map(|index| self.get(index))
    }

    pub(crate) fn extend(&self, items: impl IntoIterator<Item = T>) {
        items.into_iter().for_each(|item| self.push(item));
    }

    /// Moves the items for which `moves` holds to `sink`. Neither may use this stack.
    pub(crate) fn extract(&self, moves: impl Fn(&T) -> bool, mut sink: impl FnMut(T)) {
        let mut kept = 0;
        for item in self.iter() {
            if moves(&item) {
                sink(item);
            } else {
                self.set(kept, item);
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    /// Moves all items to `sink`, which must not use this stack.
    #[inline]
    pub(crate) fn drain(&self, sink: impl FnMut(T)) {
        self.iter().for_each(sink);
        self.clear();
    }

    /// Removes the items from `start` on, and returns them.
    pub(crate) fn split_off(&self, start: usize) -> Vec<T> {
        let tail = self.range(start..self.len()).collect();
        self.truncate(start);
        tail
    }

    #[inline(always)]
    pub(crate) fn truncate(&self, len: usize) {
        self.len.set(self.len().min(len));
    }

    #[inline(always)]
    pub(crate) fn clear(&self) {
        self.len.set(0);
    }

    #[cold]
    #[inline(never)]
    fn grow(&self) {
        self.reserve((self.len() * 2).max(32));
    }

    /// Makes room for `capacity` items in all.
    pub(crate) fn reserve(&self, capacity: usize) {
        self.reallocate(|items| items.reserve_exact(capacity.saturating_sub(items.len())));
    }

    /// Gives back the memory beyond `capacity` items.
    #[inline]
    pub(crate) fn shrink_to(&self, capacity: usize) {
        if self.capacity() > capacity {
            self.reallocate(|items| items.shrink_to(capacity));
        }
    }

    /// Keeps one item for each key, in the keys' order. `key` must not use this stack.
    #[cold]
    pub(crate) fn remove_repeats<K: Ord>(&self, key: fn(&T) -> K) {
        self.reallocate(|items| {
            items.sort_unstable_by_key(key);
            items.dedup_by_key(|item| key(item));
        });
    }

    #[cold]
    fn reallocate(&self, change: impl FnOnce(&mut Vec<T>)) {
        // SAFETY: the fields are the parts of a `Vec`, and `ManuallyDrop` leaves them the owner.
        let mut items =
            ManuallyDrop::new(unsafe { Vec::from_raw_parts(self.items.get().as_ptr(), self.len(), self.capacity()) });
        change(&mut items);
        self.items.set(NonNull::new(items.as_mut_ptr()).expect("a Vec's pointer is never null"));
        self.len.set(items.len());
        self.capacity.set(items.capacity());
    }
}

impl<T: Copy> Drop for Stack<T> {
    fn drop(&mut self) {
        // SAFETY: the fields are the parts of a `Vec`, which is not used again.
        drop(unsafe { Vec::from_raw_parts(self.items.get().cast::<MaybeUninit<T>>().as_ptr(), 0, self.capacity()) });
    }
}
