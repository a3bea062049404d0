//! How a user's value is held in a cell: inline if it is small and `Copy`, else as an `Arc`'s pointer.

use super::cell::{Bits, INLINE_ALIGN, INLINE_BYTES, Shape};
use super::pool::Pool;
use super::word::CAN_HOLD_PADDING;
use crate::sync::{AtomicBool, global};
use crate::version::{Stamp, Version};
use std::any::TypeId;
use std::mem::needs_drop;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

global! {
    /// Whether any value's `Arc` was ever handed out. Until then, releasing one needs no locked instruction.
    static EVER_SHARED: AtomicBool = AtomicBool::new(false);
}

/// Readers use bitwise copies of an inline value. That is sound only for `Copy` types: lacking a destructor is not
/// enough, as two copies of a `Mutex<&'static mut U>` would lend the same `U` twice.
///
/// The answer depends on `T` alone, and folds to a constant in an optimized build.
#[inline]
pub fn is_inline<T>() -> bool {
    let fits = const { size_of::<T>() <= INLINE_BYTES && align_of::<T>() <= INLINE_ALIGN && !needs_drop::<T>() };
    // Should the standard library change, the last test sends all other values behind a pointer: slower, but sound.
    fits && (is_plain_number::<T>() || CAN_HOLD_PADDING && seems_copy::<T>() && !seems_copy::<AtomicU8>())
}

/// These are `Copy` and have no padding, so they are inline on every target.
#[inline]
pub(super) fn is_plain_number<T>() -> bool {
    macro_rules! is_one_of {
        ($($number:ty),*) => { $(typeid::of::<T>() == TypeId::of::<$number>())||* };
    }
    is_one_of!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, f32, f64, bool, char, ())
}

/// Stable Rust cannot ask whether a type is `Copy`, but the standard library does: folding a `Zip` goes by index,
/// and never advances the longer side past the shorter one, only if an array's items are `Copy`. (`skip` hides the
/// exact length, which would select another such short cut for every type.)
#[inline]
#[expect(clippy::iter_skip_zero, reason = "see above")]
fn seems_copy<T>() -> bool {
    let mut advanced = false;
    let none: [T; 0] = [];
    [()].iter().map(|()| advanced = true).zip(none.into_iter().skip(0)).for_each(drop);
    !advanced
}

#[inline]
pub(crate) fn shape<T>() -> Shape {
    if is_inline::<T>() { Shape::inline::<T>() } else { Shape::pointer(release::<T>) }
}

/// How a block holds a value that is not inline. The block's version tells only when any slot was last written, so the
/// value carries a time that is no later than any version under which the block has held it.
#[repr(C)]
pub(crate) struct Dated<T> {
    pub(crate) born: Stamp,
    pub(crate) value: T,
}

/// The version that an attempt must have accepted to have seen these bits, in a cell that had `version`.
///
/// # Safety
/// They are a live value with this shape.
#[inline(always)]
pub(crate) unsafe fn born(shape: Shape, bits: &Bits, version: Version) -> Version {
    match shape.slot() {
        None => version,
        // SAFETY: the caller's promise, and a `Dated` starts with its time.
        Some(_) if shape.is_pointer() => Version::newborn(unsafe { bits.pointer().cast::<Stamp>().read() }),
        Some(_) => Version::newborn(Stamp(0)),
    }
}

/// For a new cell.
#[inline]
pub(crate) fn encode<T>(value: T) -> Bits {
    if is_inline::<T>() { Bits::of(value) } else { Bits::of(Arc::into_raw(Arc::new(value))) }
}

/// Puts the value behind a pointer. For a write, which will free a block of the same size.
#[inline(always)]
pub(crate) fn box_recycling<T>(pool: &Pool, value: T) -> Bits {
    let block = pool.take::<T>();
    // SAFETY: an unshared, empty `Arc` allocation with `T`'s layout.
    unsafe { block.write(value) };
    Bits::of(block)
}

/// # Safety
/// `pointer` came from `encode::<T>` or `box_recycling::<T>`, and is not used again.
pub(crate) unsafe fn release<T>(pointer: NonNull<()>, pool: &Pool) {
    // SAFETY: the caller's promise.
    let mut shared = unsafe { Arc::from_raw(pointer.cast::<T>().as_ptr()) };
    // Relaxed: a sharer set the flag before it ended its reservation or dropped its handle, which came before this.
    if pool.wants::<T>() && (!EVER_SHARED.load(Relaxed) || Arc::get_mut(&mut shared).is_some()) {
        std::mem::forget(shared);
        // SAFETY: we are the only owner.
        drop(unsafe { take::<T>(pointer, pool) });
    }
}

/// Moves the value out of its allocation.
///
/// # Safety
/// As for [`release`], and the value is not shared.
#[inline(always)]
pub(crate) unsafe fn take<T>(pointer: NonNull<()>, pool: &Pool) -> T {
    // SAFETY: the caller's promise. The value moves out before the pool gets the empty block.
    unsafe {
        let value = pointer.cast::<T>().read();
        pool.put(pointer.cast::<T>());
        value
    }
}

/// # Safety
/// `bits` point at a `T` from `encode` or `box_recycling`, which is alive.
pub(crate) unsafe fn share<T>(bits: &Bits) -> Arc<T> {
    // Relaxed: see `release`.
    if !EVER_SHARED.load(Relaxed) {
        EVER_SHARED.store(true, Relaxed);
    }
    // SAFETY: the caller's promise keeps the cell's count on the value.
    unsafe {
        Arc::increment_strong_count(bits.pointer().cast::<T>());
        Arc::from_raw(bits.pointer().cast())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Mutex;

    #[test]
    fn plain_numbers_are_inline_whatever_the_target_and_the_standard_library() {
        fn holds<T>() -> bool {
            is_plain_number::<T>() && is_inline::<T>()
        }
        assert!(holds::<u8>() && holds::<u16>() && holds::<u32>() && holds::<u64>() && holds::<u128>());
        assert!(holds::<i8>() && holds::<i16>() && holds::<i32>() && holds::<i64>() && holds::<i128>());
        assert!(holds::<usize>() && holds::<isize>() && holds::<f32>() && holds::<f64>());
        assert!(holds::<bool>() && holds::<char>() && holds::<()>());
        assert!(!is_plain_number::<(u8, u64)>() && !is_plain_number::<AtomicU8>());
    }

    #[test]
    fn small_copy_types_are_inline() {
        assert_eq!(is_inline::<(u8, u64)>(), CAN_HOLD_PADDING);
        assert_eq!(is_inline::<Option<[f64; 3]>>(), CAN_HOLD_PADDING);
    }

    #[test]
    fn nothing_else_is() {
        assert!(!is_inline::<[u8; 33]>());
        assert!(!is_inline::<String>());
        assert!(!is_inline::<AtomicU8>());
        assert!(!is_inline::<&'static mut u8>());
        assert!(!is_inline::<Mutex<&'static mut u8>>());
    }
}
