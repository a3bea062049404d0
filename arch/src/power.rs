//! POWER's transactional memory on Linux (the kernel's `arch/powerpc/transactional_memory` page, and GCC's
//! `htmintrin.h`).
//!
//! The three instructions all set `cr0`. Their `asm!` blocks are not `nomem` or `readonly`, which makes each a compiler
//! barrier, and the CPU itself puts a memory barrier at both ends of a transaction that commits.

use core::arch::asm;

use crate::{Abort, Absent, Hardware, status};

pub const COMPILED: bool = true;

const HWCAP2_HTM: u64 = 0x4000_0000;
/// The kernel aborts a region that makes a system call. Older kernels make the call, which cannot be undone.
const HWCAP2_HTM_NOSC: u64 = 0x0100_0000;

pub fn detect() -> Result<Hardware, Absent> {
    // SAFETY: `getauxval` takes any key, and only reads the process's auxiliary vector.
    detect_with(unsafe { libc::getauxval(libc::AT_HWCAP2) })
}

fn detect_with(hwcap2: u64) -> Result<Hardware, Absent> {
    const NEEDED: u64 = HWCAP2_HTM | HWCAP2_HTM_NOSC;
    if hwcap2 & NEEDED == NEEDED { Ok(Hardware::Power) } else { Err(Absent::NotAdvertised) }
}

#[inline(always)]
pub unsafe fn begin() -> Result<(), Abort> {
    // SAFETY: the caller has detected HTM. A failure resumes after `tbegin.` with cr0's EQ bit set, and memory and the
    // other registers as they were, so to the compiler the block runs once and takes the branch.
    unsafe {
        asm!(
            "tbegin. 0",
            // A conditional branch reaches only 32 KiB, and the caller's whole closure may lie in between.
            "bne+ 0, 2f",
            "b {failed}",
            "2:",
            failed = label { return Err(last_failure()) },
            out("cr0") _,
            options(nostack),
        );
    }
    Ok(())
}

/// Only for use just after a failed `tbegin.`.
#[cold]
fn last_failure() -> Abort {
    let texasr: u64;
    // SAFETY: `tbegin.` has run, so the facility is there, and user code may read TEXASR (register 130).
    unsafe { asm!("mfspr {}, 130", out(reg) texasr, options(nostack, preserves_flags)) };
    status::power::decode(texasr)
}

#[inline(always)]
pub unsafe fn commit() {
    // SAFETY: the caller is inside a region.
    unsafe { asm!("tend. 0", out("cr0") _, options(nostack)) };
}

#[inline(always)]
pub unsafe fn abort<const CODE: u8>() -> ! {
    // SAFETY: inside a region `tabort.` resumes after `tbegin.`. Outside it only sets cr0, and `trap` traps. Naming r0
    // would mean the code 0, hence `reg_nonzero`.
    unsafe { asm!("tabort. {code}", "trap", code = in(reg_nonzero) u64::from(CODE), options(noreturn, nostack)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_must_abort_system_calls() {
        assert_eq!(detect_with(0xff00_0000), Ok(Hardware::Power));
        assert_eq!(detect_with(0xfe00_0000), Err(Absent::NotAdvertised));
        // POWER9 without the suspended state sets HTM_NO_SUSPEND and HTM_NOSC, but not HTM.
        assert_eq!(detect_with(0xbf08_0000), Err(Absent::NotAdvertised));
    }

    #[test]
    fn the_failure_path_may_lie_far_from_tbegin() {
        #[inline(never)]
        fn long_region() -> Result<(), Abort> {
            // SAFETY: it runs only where the hardware was detected, and commits its region.
            unsafe {
                begin()?;
                asm!(".rept 10000", "nop", ".endr", options(nostack));
                commit();
            }
            Ok(())
        }
        // That it assembles is most of the test.
        assert!(detect().is_err() || (0..1000).any(|_| long_region().is_ok()));
    }

    /// qemu hides the capability, and fails every `tbegin.` for good.
    #[test]
    #[cfg_attr(not(hytm_force_htm), ignore = "runs `tbegin.` undetected, which is illegal on some CPUs")]
    fn a_forced_tbegin_fails_and_is_decoded() {
        // SAFETY: whoever sets the cfg vouches for the instruction, and `abort` runs only inside the region.
        let outcome = unsafe { begin().map(|()| abort::<5>()) };
        if detect().is_err() {
            assert_eq!(outcome, Err(Abort::Persistent));
        } else {
            assert!(matches!(outcome, Err(Abort::Explicit(5) | Abort::Transient | Abort::Persistent)), "{outcome:?}");
        }
    }
}
