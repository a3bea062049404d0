//! A thread's cache of empty `Arc` allocations, so that overwriting a value need not call the allocator.

use crate::stack::Stack;
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::Arc;

const BINS: usize = 13;
const BLOCKS_PER_BIN: usize = 128;
const LARGEST: usize = 256;

/// Each bin holds blocks of one layout at a time: `Arc::from_raw` allows any type of the same size and alignment.
#[derive(Default)]
pub(crate) struct Pool([Bin; BINS]);

/// A size and an alignment in one word, so that comparing them is one step.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Layout(u64);

impl Layout {
    #[inline(always)]
    fn new<T>() -> Self {
        Self(const { (size_of::<T>() as u64) << u8::BITS | align_of::<T>().ilog2() as u64 })
    }
}

struct Bin {
    layout: Cell<Layout>,
    free: Cell<unsafe fn(NonNull<()>)>,
    blocks: Stack<NonNull<()>>,
}

impl Default for Bin {
    fn default() -> Self {
        Self { layout: Cell::new(Layout::new::<()>()), free: Cell::new(free::<()>), blocks: Stack::default() }
    }
}

#[inline(never)]
fn allocate<T>() -> NonNull<T> {
    NonNull::new(Arc::into_raw(Arc::<T>::new_uninit()).cast_mut().cast()).expect("an Arc's pointer is never null")
}

/// # Safety
/// `block` is an unshared `Arc` allocation with `T`'s layout, and is not used again.
unsafe fn free<T>(block: NonNull<()>) {
    // SAFETY: the caller's promise.
    drop(unsafe { Arc::from_raw(block.cast::<MaybeUninit<T>>().as_ptr()) });
}

impl Bin {
    #[cold]
    fn turn_to<T>(&self) {
        self.clear();
        self.layout.set(Layout::new::<T>());
        self.free.set(free::<T>);
    }

    fn clear(&self) {
        while let Some(block) = self.blocks.pop() {
            // SAFETY: `put` set the function that fits the bin's blocks.
            unsafe { self.free.get()(block) };
        }
    }
}

impl Pool {
    #[inline(always)]
    fn bin<T>(&self) -> &Bin {
        &self.0[const { size_of::<T>() % BINS }]
    }

    /// An unshared `Arc` allocation with room for a `T`.
    #[inline(always)]
    pub(super) fn take<T>(&self) -> NonNull<T> {
        let bin = self.bin::<T>();
        let fits = bin.layout.get() == Layout::new::<T>();
        if fits && let Some(block) = bin.blocks.pop() { block.cast() } else { allocate() }
    }

    #[inline(always)]
    pub(super) fn wants<T>(&self) -> bool {
        let bin = self.bin::<T>();
        size_of::<T>() <= LARGEST && (bin.blocks.len() < BLOCKS_PER_BIN || bin.layout.get() != Layout::new::<T>())
    }

    /// # Safety
    /// `block` came from `Arc::<T>::into_raw`, is unshared, holds no value, and now belongs to the pool.
    #[inline(always)]
    pub(super) unsafe fn put<T>(&self, block: NonNull<T>) {
        if !self.wants::<T>() {
            // SAFETY: the caller's promise.
            return unsafe { free::<T>(block.cast()) };
        }
        let bin = self.bin::<T>();
        if bin.layout.get() != Layout::new::<T>() {
            bin.turn_to::<T>();
        }
        bin.blocks.push(block.cast());
    }

    pub(crate) fn clear(&self) {
        self.0.iter().for_each(Bin::clear);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.clear();
    }
}
