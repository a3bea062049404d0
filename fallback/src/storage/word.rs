//! An atomic word that may hold padding, which must never be read as an integer.

use std::mem::MaybeUninit;

cfg_if::cfg_if! {
    // Keep the list in step with Cargo.toml.
    if #[cfg(all(
        any(
            target_arch = "x86",
            target_arch = "x86_64",
            target_arch = "aarch64",
            target_arch = "powerpc64",
            target_arch = "riscv64",
            target_arch = "loongarch64",
            target_arch = "s390x",
        ),
        not(miri),
    ))] {
        pub(super) const CAN_HOLD_PADDING: bool = true;
        pub(super) const EMPTY_WORD: MaybeUninit<usize> = MaybeUninit::uninit();
        pub(super) type Word = atomic_maybe_uninit::AtomicMaybeUninit<usize>;
    } else {
        use std::sync::atomic::{AtomicUsize, Ordering};

        /// Such a word takes inline assembly. Without it only plain numbers are inline, each on top of zeros.
        pub(super) const CAN_HOLD_PADDING: bool = false;
        pub(super) const EMPTY_WORD: MaybeUninit<usize> = MaybeUninit::new(0);

        #[repr(transparent)]
        pub(super) struct Word(AtomicUsize);

        impl Word {
            #[inline(always)]
            pub(super) fn load(&self, order: Ordering) -> MaybeUninit<usize> {
                MaybeUninit::new(self.0.load(order))
            }

            #[inline(always)]
            pub(super) fn store(&self, word: MaybeUninit<usize>, order: Ordering) {
                // SAFETY: it is part of a plain number and of the zeros under it, so it has no padding.
                self.0.store(unsafe { word.assume_init() }, order);
            }
        }
    }
}
