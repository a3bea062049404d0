//! Intel RTM on x86-64 (Intel SDM volume 1, "Programming with Intel Transactional Synchronization Extensions").
//!
//! No `asm!` block here is `nomem` or `readonly`, which makes each a compiler barrier.

use core::arch::asm;

use raw_cpuid::{CpuId, CpuIdReader, CpuIdReaderNative};

use crate::{Abort, Absent, Hardware, status};

pub const COMPILED: bool = true;

/// `xbegin` leaves EAX alone, and no abort status has its reserved bits set.
const STARTED: u32 = u32::MAX;

const EXTENDED_FEATURES_LEAF: u32 = 7;
const EDX_RTM_ALWAYS_ABORT: u32 = 1 << 11;
/// TSX_FORCE_ABORT came with the microcode that fixes Skylake's erratum. Hypervisors hide it, but show the later
/// MD_CLEAR.
const EDX_FIXED_MICROCODE: u32 = 1 << 13 | 1 << 10;

pub fn detect() -> Result<Hardware, Absent> {
    detect_with(CpuIdReaderNative)
}

fn detect_with(reader: impl CpuIdReader) -> Result<Hardware, Absent> {
    let cpu = CpuId::with_cpuid_reader(reader.clone());
    let features = cpu.get_extended_feature_info().ok_or(Absent::NotAdvertised)?;
    // Microcode that sets this bit may clear the RTM bit too, and this is the more telling reason.
    let edx = reader.cpuid2(EXTENDED_FEATURES_LEAF, 0).edx;
    if edx & EDX_RTM_ALWAYS_ABORT != 0 {
        return Err(Absent::AlwaysAborts);
    }
    if !features.has_rtm() {
        return Err(Absent::NotAdvertised);
    }
    match cpu.get_feature_info().map(|cpu| (cpu.family_id(), cpu.model_id(), cpu.stepping_id())) {
        // Haswell's TSX can misbehave unpredictably, and only newer microcode hides it. Xeon E7 v3 has the fix.
        Some((6, 0x3c | 0x45 | 0x46, _) | (6, 0x3f, ..4)) => Err(Absent::KnownErratum),
        // Skylake to Coffee Lake can break memory ordering in a region. glibc refuses these whatever their microcode.
        Some((6, 0x4e | 0x5e, _) | (6, 0x55, ..=5) | (6, 0x8e | 0x9e, ..=0xc)) => {
            Err(if edx & EDX_FIXED_MICROCODE == 0 { Absent::KnownErratum } else { Absent::MitigatedErratum })
        }
        _ => Ok(Hardware::Rtm),
    }
}

#[inline(always)]
pub unsafe fn begin() -> Result<(), Abort> {
    let eax: u32;
    // SAFETY: the caller has detected RTM. An abort resumes at the label with memory and every register but EAX as
    // they were, so to the compiler the block runs once and falls through.
    unsafe { asm!("xbegin 2f", "2:", inout("eax") STARTED => eax, options(nostack)) };
    if eax == STARTED { Ok(()) } else { Err(status::rtm::decode(eax)) }
}

#[inline(always)]
pub unsafe fn commit() {
    // SAFETY: the caller is inside a region, so `xend` does not fault.
    unsafe { asm!("xend", options(nostack)) };
}

#[inline(always)]
pub unsafe fn abort<const CODE: u8>() -> ! {
    // SAFETY: inside a region `xabort` resumes at `xbegin`'s label. Outside it does nothing, and `ud2` traps.
    unsafe { asm!("xabort {code}", "ud2", code = const CODE, options(noreturn, nostack)) }
}

#[cfg(test)]
mod tests {
    use raw_cpuid::CpuIdResult;

    use super::*;

    const RTM: u32 = 1 << 11;
    const MD_CLEAR: u32 = 1 << 10;
    const SKYLAKE_SP: u32 = 0x50654;
    /// What the RTM emulator shows on an Intel host.
    const CASCADE_LAKE: u32 = 0x50657;

    /// What `detect` says of an Intel CPU with this highest leaf, leaf 1 signature and leaf 7 registers.
    fn detect_on(max_leaf: u32, signature: u32, ebx: u32, edx: u32) -> Result<Hardware, Absent> {
        let word = |text: &[u8; 4]| u32::from_le_bytes(*text);
        detect_with(move |leaf: u32, _subleaf: u32| match leaf {
            0 => CpuIdResult { eax: max_leaf, ebx: word(b"Genu"), edx: word(b"ineI"), ecx: word(b"ntel") },
            1 => CpuIdResult { eax: signature, ebx: 0, ecx: 0, edx: 0 },
            7 => CpuIdResult { eax: 0, ebx, ecx: 0, edx },
            _ => CpuIdResult { eax: 0, ebx: 0, ecx: 0, edx: 0 },
        })
    }

    #[test]
    fn rtm_must_be_advertised_in_a_leaf_that_exists() {
        assert_eq!(detect_on(22, CASCADE_LAKE, RTM, MD_CLEAR), Ok(Hardware::Rtm));
        assert_eq!(detect_on(22, SKYLAKE_SP, !RTM, 0), Err(Absent::NotAdvertised));
        assert_eq!(detect_on(6, SKYLAKE_SP, RTM, 0), Err(Absent::NotAdvertised));
    }

    #[test]
    fn always_abort_is_reported_with_or_without_the_rtm_bit() {
        assert_eq!(detect_on(22, SKYLAKE_SP, RTM, 1 << 11), Err(Absent::AlwaysAborts));
        assert_eq!(detect_on(22, SKYLAKE_SP, 0, 1 << 11), Err(Absent::AlwaysAborts));
    }

    #[test]
    fn skylake_is_refused_whatever_its_microcode() {
        for signature in [SKYLAKE_SP, 0x50655, 0x406e3, 0x506e3, 0x806e9, 0x806ec, 0x906ec] {
            assert_eq!(detect_on(22, signature, RTM, 0), Err(Absent::KnownErratum), "{signature:#x}");
            for sign in [1 << 13, MD_CLEAR] {
                assert_eq!(detect_on(22, signature, RTM, sign), Err(Absent::MitigatedErratum), "{signature:#x}");
            }
        }
        for signature in [0x50656, CASCADE_LAKE, 0x906ed] {
            assert_eq!(detect_on(22, signature, RTM, 0), Ok(Hardware::Rtm), "{signature:#x}");
        }
    }

    #[test]
    fn haswell_is_refused_until_its_fixed_stepping() {
        for signature in [0x306c3, 0x40651, 0x40661, 0x306f2, 0x306f3] {
            assert_eq!(detect_on(13, signature, RTM, MD_CLEAR), Err(Absent::KnownErratum), "{signature:#x}");
        }
        assert_eq!(detect_on(15, 0x306f4, RTM, 0), Ok(Hardware::Rtm));
    }
}
