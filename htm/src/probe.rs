//! Trying the hardware once: does a region ever commit, and is it real?

use std::time::{Duration, Instant};

const TRIES: usize = 200;
/// No CPU takes this long over an empty region, and no emulator is this quick.
const EMULATED_REGION: Duration = Duration::from_micros(5);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Findings {
    pub(crate) is_emulated: bool,
    /// Whether call sites choose their path by timing both.
    pub(crate) compares_paths: bool,
}

/// Returns none if no region commits.
///
/// # Safety
/// `hytm_arch::detect` has found hardware.
pub(crate) unsafe fn probe() -> Option<Findings> {
    // SAFETY: the caller's promise, and `commit` is reached only inside the region.
    let empty_region = || unsafe { hytm_arch::begin().map(|()| hytm_arch::commit()).is_ok() };
    (0..TRIES).find(|_| empty_region())?;
    // One slow try may have been interrupted.
    let is_emulated = (0..3).all(|_| {
        let start = Instant::now();
        empty_region();
        start.elapsed() > EMULATED_REGION
    });
    Some(Findings { is_emulated, compares_paths: !is_emulated })
}
