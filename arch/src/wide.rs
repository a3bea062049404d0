//! Copying words that other threads may be storing to, several at a time.

use core::mem::MaybeUninit;

/// How many words [`load_run`] copies.
pub const RUN: usize = 16;
/// Whether this target has [`load_run`].
pub const HAS_WIDE_LOADS: bool =
    cfg!(all(target_arch = "x86_64", target_pointer_width = "64", target_feature = "sse2", not(miri)));

/// Like an acquiring atomic load of each word, in no particular order, except that a word may be torn.
///
/// # Safety
/// [`HAS_WIDE_LOADS`] holds. The words are readable, and other threads write them only atomically.
#[inline(always)]
pub unsafe fn load_run(words: *const usize) -> [MaybeUninit<usize>; RUN] {
    cfg_if::cfg_if! {
        if #[cfg(all(target_arch = "x86_64", target_pointer_width = "64", target_feature = "sse2", not(miri)))] {
            let mut run = [MaybeUninit::<core::arch::x86_64::__m128i>::uninit(); RUN / 2];
            // Only the narrow registers: the compiler clears the wide ones before a call, which aborts a region.
            macro_rules! load {
                ($instruction:literal: $($index:literal)*) => {
                    core::arch::asm!(
                        $(concat!($instruction, " {", $index, "}, [{words} + 16 * ", $index, "]"),)*
                        $(out(xmm_reg) run[$index],)*
                        words = in(reg) words,
                        options(nostack, preserves_flags),
                    )
                };
            }
            // SAFETY: the caller's promise. x86 keeps loads in order, and the block is a compiler barrier.
            unsafe {
                #[cfg(target_feature = "avx")]
                load!("vmovups": 0 1 2 3 4 5 6 7);
                #[cfg(not(target_feature = "avx"))]
                load!("movups": 0 1 2 3 4 5 6 7);
                core::mem::transmute(run)
            }
        } else {
            unreachable!("this target cannot load the words at {words:p} together")
        }
    }
}
