//! Searches that are written once, and run either in a transaction or in a glance.

use crate::{StmError, StmResult, TBlock, TCell, TLink, Transaction};
use hytm_fallback::Conflict;

pub use hytm_fallback::{Glance, Scan};

/// Runs `look` once, with no log, on one instant. Returns none if one of its reads met a writer, or inside a
/// transaction.
#[inline(always)]
pub fn glance<R>(look: impl FnOnce(Glance<'_>) -> StmResult<R>) -> Option<R> {
    hytm_fallback::glance(
        #[inline(always)]
        |glance| look(glance).map_err(|_| Conflict),
    )
    .ok()
}

/// A view of one instant, in which all that is borrowed for `'a` can be read.
pub trait Reader<'a> {
    /// Has the CPU start to load a value of a few cache lines that will soon be read.
    #[inline(always)]
    fn prefetch<T: ?Sized>(&self, value: &T) {
        for offset in (0..size_of_val(value)).step_by(64) {
            let _line = std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset);
            #[cfg(all(target_arch = "x86_64", not(miri)))]
            // SAFETY: every x86-64 CPU has this hint, and it accesses no memory.
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_line);
            }
        }
    }

    /// The link's target.
    fn follow<N>(&mut self, link: &'a TLink<N>) -> StmResult<Option<&'a N>>;

    /// Runs `f` on the cell's value.
    fn cell<T: Send + Sync + 'static, R>(&mut self, cell: &'a TCell<T>, f: impl FnOnce(&T) -> R) -> StmResult<R>;

    /// The block's head.
    fn head<T: Send + Sync + 'static, const N: usize, H: Clone + Send + Sync + 'static>(
        &mut self,
        block: &'a TBlock<T, N, H>,
    ) -> StmResult<H>;

    /// Runs `f` on one of the block's items.
    fn item<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static, R>(
        &mut self,
        block: &'a TBlock<T, N, H>,
        index: usize,
        f: impl FnOnce(&T) -> R,
    ) -> StmResult<R>;

    /// Begins a run of reads from the block.
    fn scan<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static>(
        &mut self,
        block: &'a TBlock<T, N, H>,
    ) -> Scan<'a, T, N, H>;
}

impl<'tx> Reader<'tx> for Transaction<'tx> {
    #[inline(always)]
    fn follow<N>(&mut self, link: &'tx TLink<N>) -> StmResult<Option<&'tx N>> {
        Ok(link.read(self)?.map(|node| *node))
    }

    #[inline(always)]
    fn cell<T: Send + Sync + 'static, R>(&mut self, cell: &'tx TCell<T>, f: impl FnOnce(&T) -> R) -> StmResult<R> {
        cell.0.inspect(self.attempt, f).map_err(StmError::of_conflict)
    }

    #[inline(always)]
    fn head<T: Send + Sync + 'static, const N: usize, H: Clone + Send + Sync + 'static>(
        &mut self,
        block: &'tx TBlock<T, N, H>,
    ) -> StmResult<H> {
        block.head(self)
    }

    #[inline(always)]
    fn item<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static, R>(
        &mut self,
        block: &'tx TBlock<T, N, H>,
        index: usize,
        f: impl FnOnce(&T) -> R,
    ) -> StmResult<R> {
        block.inspect(self, index, f)
    }

    #[inline(always)]
    fn scan<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static>(
        &mut self,
        block: &'tx TBlock<T, N, H>,
    ) -> Scan<'tx, T, N, H> {
        Scan::in_attempt(&block.0, self.attempt)
    }
}

impl<'a, 'g: 'a> Reader<'a> for Glance<'g> {
    #[inline(always)]
    fn follow<N>(&mut self, link: &'a TLink<N>) -> StmResult<Option<&'a N>> {
        link.0.glance(*self).map_err(StmError::of_conflict)
    }

    #[inline(always)]
    fn cell<T: Send + Sync + 'static, R>(&mut self, cell: &'a TCell<T>, f: impl FnOnce(&T) -> R) -> StmResult<R> {
        cell.0.glance(*self, f).map_err(StmError::of_conflict)
    }

    #[inline(always)]
    fn head<T: Send + Sync + 'static, const N: usize, H: Clone + Send + Sync + 'static>(
        &mut self,
        block: &'a TBlock<T, N, H>,
    ) -> StmResult<H> {
        block.0.head().glance(*self, H::clone).map_err(StmError::of_conflict)
    }

    #[inline(always)]
    fn item<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static, R>(
        &mut self,
        block: &'a TBlock<T, N, H>,
        index: usize,
        f: impl FnOnce(&T) -> R,
    ) -> StmResult<R> {
        block.0.item(index).glance(*self, f).map_err(StmError::of_conflict)
    }

    #[inline(always)]
    fn scan<T: Send + Sync + 'static, const N: usize, H: Send + Sync + 'static>(
        &mut self,
        block: &'a TBlock<T, N, H>,
    ) -> Scan<'a, T, N, H> {
        Scan::in_glance(&block.0, *self)
    }
}
