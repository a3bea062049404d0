//! How a user's value is held in a cell: inline if it is small and `Copy`, else as an `Arc`'s pointer.

use super::raw::{Bits, CellRef, INLINE_ALIGN, INLINE_BYTES, Shape};
use super::word::CAN_HOLD_PADDING;
use crate::attempt::{Attempt, Conflict};
use crate::single;
use crate::sync::{AtomicBool, global};
use crate::thread::Thread;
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
pub(super) fn is_inline<T>() -> bool {
    let fits = const { size_of::<T>() <= INLINE_BYTES && align_of::<T>() <= INLINE_ALIGN && !needs_drop::<T>() };
    // Should the standard library change, the last test sends every value behind a pointer: slower, but sound.
    CAN_HOLD_PADDING && fits && seems_copy::<T>() && !seems_copy::<AtomicU8>()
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
pub(super) fn shape<T>() -> Shape {
    if is_inline::<T>() { Shape::inline::<T>() } else { Shape::pointer(release::<T>) }
}

/// For a new cell.
#[inline]
pub(super) fn encode<T>(value: T) -> Bits {
    if is_inline::<T>() { Bits::of(value) } else { Bits::of(Arc::into_raw(Arc::new(value))) }
}

/// For a write, which will free a block of the same size.
#[inline(always)]
fn encode_recycling<T>(thread: &Thread, value: T) -> Bits {
    if is_inline::<T>() {
        return Bits::of(value);
    }
    let block = thread.pool.take::<T>();
    // SAFETY: an unshared, empty `Arc` allocation with `T`'s layout.
    unsafe { block.write(value) };
    Bits::of(block)
}

/// # Safety
/// `pointer` came from `encode::<T>`, and is not used again.
pub(super) unsafe fn release<T>(pointer: NonNull<()>, thread: &Thread) {
    // SAFETY: the caller's promise.
    let mut shared = unsafe { Arc::from_raw(pointer.cast::<T>().as_ptr()) };
    // Relaxed: a sharer set the flag before it unpinned or dropped its handle, and that came before this call.
    if thread.pool.wants::<T>() && (!EVER_SHARED.load(Relaxed) || Arc::get_mut(&mut shared).is_some()) {
        std::mem::forget(shared);
        // SAFETY: we are the only owner. The value moves out before the pool gets the empty block.
        let value = unsafe {
            let value = pointer.cast::<T>().read();
            thread.pool.put(pointer.cast::<T>());
            value
        };
        drop(value);
    }
}

/// # Safety
/// `bits` are an untorn value of a cell of `T`, and what they point at lives as long as the result.
#[inline]
unsafe fn decode<T>(bits: &Bits) -> &T {
    // SAFETY: the caller's promise.
    unsafe { if is_inline::<T>() { bits.as_ref() } else { &*bits.pointer().cast() } }
}

/// The operations on a cell of `T`. For all of them, the caller promises that the cell holds a `T` and that
/// `T: Send + Sync + 'static`.
impl<'a> CellRef<'a> {
    /// # Safety
    /// See above. Until this returns, the current value is released only by way of `retire`.
    #[inline]
    pub(super) unsafe fn read<T: Clone>(self, attempt: Attempt<'a>) -> Result<T, Conflict> {
        // SAFETY: the caller's promise, and the attempt's pin keeps retired values alive.
        unsafe { Ok(decode::<T>(&attempt.load(self, shape::<T>())?).clone()) }
    }

    /// # Safety
    /// See above. From now on, the current value is released only by way of `retire`.
    #[inline]
    pub(super) unsafe fn borrow<T>(self, attempt: Attempt<'a>) -> Result<&'a T, Conflict> {
        // SAFETY: the caller's promise. The attempt's pin keeps retired values alive, and its arena the copies.
        unsafe {
            let bits = attempt.load(self, shape::<T>())?;
            Ok(if is_inline::<T>() { attempt.keep(bits).as_ref() } else { &*bits.pointer().cast() })
        }
    }

    /// # Safety
    /// See above.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn write<T>(self, attempt: Attempt<'a>, value: T) {
        // SAFETY: the caller's promise.
        unsafe { attempt.store(self, shape::<T>(), encode_recycling(attempt.thread(), value)) }
    }

    /// # Safety
    /// As for `read`.
    #[inline]
    pub(super) unsafe fn read_single<T: Clone>(self) -> T {
        // SAFETY: the caller's promise, and the pin keeps a retired value alive.
        let read = || unsafe { decode::<T>(&single::read(self, shape::<T>())).clone() };
        if is_inline::<T>() { read() } else { Thread::with(|thread| thread.pinned(read)) }
    }

    /// Shares the value if it is behind a pointer, and clones it if not.
    ///
    /// # Safety
    /// As for `read`.
    pub(super) unsafe fn share_single<T: Clone>(self) -> Arc<T> {
        if is_inline::<T>() {
            // SAFETY: the caller's promise.
            return Arc::new(unsafe { self.read_single() });
        }
        // Relaxed: see `release`.
        if !EVER_SHARED.load(Relaxed) {
            EVER_SHARED.store(true, Relaxed);
        }
        // SAFETY: the caller's promise, and the pin keeps the cell's count on a retired value.
        let share = || unsafe {
            let pointer = single::read(self, shape::<T>()).pointer().cast::<T>();
            Arc::increment_strong_count(pointer);
            Arc::from_raw(pointer)
        };
        Thread::with(|thread| thread.pinned(share))
    }

    /// # Safety
    /// See above.
    #[inline]
    pub(super) unsafe fn write_single<T>(self, value: T) {
        // SAFETY: the caller's promise.
        Thread::with(|thread| unsafe { thread.write_single(self, shape::<T>(), || encode_recycling(thread, value)) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Mutex;

    #[test]
    fn small_copy_types_are_inline() {
        assert_eq!(is_inline::<u32>(), CAN_HOLD_PADDING);
        assert_eq!(is_inline::<()>(), CAN_HOLD_PADDING);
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
