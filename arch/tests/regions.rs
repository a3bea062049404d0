//! Runs real regions where the CPU, or the emulator, has them.

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hytm_arch::{Abort, Absent, COMPILED, abort, begin, commit, detect};

/// Hardware never promises that one region will get to its end.
const TRIES: usize = 1000;

/// Whether regions commit here. `HYTM_EXPECT_HTM` makes "no" a failure, so that these tests cannot pass idly.
fn regions_commit() -> bool {
    // One thread cannot meet an erratum in memory ordering.
    let is_detected = matches!(detect(), Ok(_) | Err(Absent::MitigatedErratum));
    // SAFETY: `begin` runs only once detected, and `commit` only inside the region.
    let commits = is_detected && (0..TRIES).any(|_| unsafe { begin().map(|()| commit()).is_ok() });
    assert!(commits || std::env::var_os("HYTM_EXPECT_HTM").is_none(), "no region committed: {:?}", detect());
    commits
}

#[test]
fn detection_agrees_with_the_build() {
    assert_eq!(detect() == Err(Absent::CompiledOut), cfg!(feature = "no-htm"));
    assert_eq!(matches!(detect(), Err(Absent::CompiledOut | Absent::UnsupportedArchitecture)), !COMPILED);
}

#[test]
fn a_region_outlives_the_function_that_began_it() {
    #[inline(never)]
    unsafe fn begin_and_return() -> Result<(), Abort> {
        // SAFETY: the caller has detected the hardware.
        unsafe { begin() }
    }

    if !regions_commit() {
        return;
    }
    let counter = AtomicU32::new(0);
    let mut commits = 0;
    for _ in 0..TRIES / 10 {
        // SAFETY: the hardware was detected above.
        if unsafe { begin_and_return() }.is_ok() {
            black_box(&counter).store(counter.load(Relaxed) + 1, Relaxed);
            // SAFETY: `begin` returned `Ok`.
            unsafe { commit() };
            commits += 1;
        }
    }
    assert!(commits > 0);
    assert_eq!(counter.into_inner(), commits);
}

#[test]
fn an_explicit_abort_undoes_stores_and_gives_its_code() {
    fn check<const CODE: u8>() {
        let value = AtomicU32::new(1);
        let code = (0..TRIES).find_map(|_| {
            // SAFETY: the caller has detected the hardware.
            match unsafe { begin() } {
                Ok(()) => {
                    black_box(&value).store(2, Relaxed);
                    // SAFETY: `begin` returned `Ok`.
                    unsafe { abort::<CODE>() }
                }
                Err(Abort::Explicit(code)) => Some(code),
                Err(_) => None,
            }
        });
        assert_eq!((code, black_box(&value).load(Relaxed)), (Some(CODE), 1));
    }

    if regions_commit() {
        check::<1>();
        check::<2>();
        check::<47>();
    }
}
