//! Detects hardware transactional memory, and begins, commits and aborts its regions.
//!
//! This crate is internal to `hytm` and its interface may change in any release. All of the project's assembly is
//! here: one module for each CPU family, and one for wide loads.

#![cfg_attr(not(test), no_std)]

// What a family's status word means is plain arithmetic, so it is built and tested on every host.
#[allow(dead_code, reason = "a build uses at most one family's decoder")]
mod status;
mod wide;

pub use wide::{HAS_WIDE_LOADS, RUN, load_run};

cfg_if::cfg_if! {
    if #[cfg(any(feature = "no-htm", miri, hytm_loom))] {
        mod none;
        use none as backend;
    } else if #[cfg(all(target_arch = "x86_64", not(target_env = "sgx")))] {
        mod rtm;
        use rtm as backend;
    } else if #[cfg(all(target_arch = "powerpc64", target_os = "linux"))] {
        mod power;
        use power as backend;
    } else {
        mod none;
        use none as backend;
    }
}

/// Whether this build holds any HTM instruction. If not, [`detect`] always fails.
pub const COMPILED: bool = backend::COMPILED;

/// A kind of hardware transactional memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hardware {
    /// Intel's Restricted Transactional Memory.
    Rtm,
    /// The transactional memory facility of POWER8 and POWER9.
    Power,
}

/// Why there is no hardware to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absent {
    /// The `no-htm` feature is on.
    CompiledOut,
    /// There is no back end for this target.
    UnsupportedArchitecture,
    /// The CPU or the kernel does not offer it.
    NotAdvertised,
    /// The CPU says that every region will abort.
    AlwaysAborts,
    /// The CPU offers it, but this model's is known to be faulty.
    KnownErratum,
    /// The CPU offers RTM, this model's is known to be faulty, and its microcode shows signs of the fix. Regions can
    /// be run by a caller who trusts that fix.
    MitigatedErratum,
}

/// Why a region was rolled back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abort {
    /// The region called [`abort`] with this code.
    Explicit(u8),
    /// Another thread touched a cache line that the region used, or on POWER held a lock that glibc elides.
    Conflict,
    /// The region touched more memory than the CPU can track.
    Capacity,
    /// Another cause, which may be gone at the next try. RTM reports interrupts, page faults and system calls alike.
    Transient,
    /// Another cause, which trying again will not remove.
    Persistent,
}

/// The largest explicit code. On POWER the kernel, the hypervisor and glibc use larger ones.
const MAX_CODE: u8 = 47;

/// Asks the CPU (x86-64) or the kernel (POWER) which hardware there is.
///
/// No region is run, and some CPUs that pass this check never commit one. `cpuid` is slow in a virtual machine and
/// aborts a region, so keep the answer.
pub fn detect() -> Result<Hardware, Absent> {
    backend::detect()
}

/// Begins a region, and returns `Ok` inside it.
///
/// If the region aborts, its effects on registers and memory are undone and this same call returns `Err`. The stack is
/// restored like any other memory, so the caller may return before the region ends. This is a compiler barrier, and a
/// region that commits is ordered as though it had a full fence at each end.
///
/// # Safety
///
/// [`detect`] must have returned `Ok` or [`Absent::MitigatedErratum`], or the instruction may be illegal.
#[inline(always)]
pub unsafe fn begin() -> Result<(), Abort> {
    // SAFETY: the caller has detected the hardware.
    unsafe { backend::begin() }
}

/// Commits the region. This is a compiler barrier.
///
/// # Safety
///
/// The thread must be inside a region.
#[inline(always)]
pub unsafe fn commit() {
    // SAFETY: the caller is inside a region.
    unsafe { backend::commit() }
}

/// Rolls the region back, so that the outermost [`begin`] returns [`Abort::Explicit`] with `CODE`, which is 1 to 47.
///
/// ```compile_fail,E0080
/// unsafe { hytm_arch::abort::<48>() }
/// ```
///
/// # Safety
///
/// The thread must be inside a region.
#[inline(always)]
pub unsafe fn abort<const CODE: u8>() -> ! {
    const { assert!(matches!(CODE, 1..=MAX_CODE), "an abort code is 1 to 47") };
    // SAFETY: the caller is inside a region.
    unsafe { backend::abort::<CODE>() }
}
