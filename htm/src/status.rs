//! Which hardware is in use, found out once.

use crate::probe::{Findings, probe};
use crate::setting::{Mode, Setting};
use hytm_arch::Absent;
use std::fmt;
use std::sync::OnceLock;

/// A kind of hardware transactional memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum Hardware {
    /// Intel's Restricted Transactional Memory.
    Rtm,
    /// The transactional memory facility of POWER8 and POWER9.
    Power,
}

/// Why transactions run in software only.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum Unavailable {
    /// The `no-htm` feature is on.
    CompiledOut,
    /// `HYTM_HTM` turned it off.
    TurnedOff,
    /// hytm supports no hardware on this target.
    UnsupportedArchitecture,
    /// The CPU or the kernel does not offer it.
    NotAdvertised,
    /// The CPU offers it, but this model's is known to be faulty.
    KnownErratum,
    /// The CPU offers it, but every region aborts.
    NeverCommits,
    /// This model's is known to be faulty, but its microcode shows signs of the fix: `HYTM_HTM=trust-microcode` uses
    /// it.
    UntrustedMicrocode,
}

/// Which hardware this process uses, or why it uses none. It displays as a phrase that says so.
#[derive(Clone, Copy, Debug)]
pub struct Status {
    hardware: Result<Hardware, Unavailable>,
    pub(crate) findings: Findings,
}

impl Status {
    /// The hardware in use.
    ///
    /// # Errors
    /// Why there is none.
    pub fn hardware(&self) -> Result<Hardware, Unavailable> {
        self.hardware
    }

    /// Whether regions commit, but so slowly that they must be emulated.
    pub fn is_emulated(&self) -> bool {
        self.findings.is_emulated
    }

    fn find() -> Result<Self, Unavailable> {
        // To run a back end's failure path where the hardware is hidden, as under qemu.
        if cfg!(hytm_force_htm) && hytm_arch::COMPILED {
            let hardware = if cfg!(target_arch = "powerpc64") { Hardware::Power } else { Hardware::Rtm };
            return Ok(Self { hardware: Ok(hardware), findings: Findings::default() });
        }
        let setting = Setting::from_environment();
        let hardware = choose(hytm_arch::detect(), setting)?;
        // SAFETY: the hardware was detected.
        let mut findings = unsafe { probe() }.ok_or(Unavailable::NeverCommits)?;
        if setting.mode == Mode::Always {
            findings.compares_paths = false;
        }
        Ok(Self { hardware: Ok(hardware), findings })
    }
}

fn choose(detected: Result<hytm_arch::Hardware, Absent>, setting: Setting) -> Result<Hardware, Unavailable> {
    match detected {
        Err(Absent::CompiledOut) => Err(Unavailable::CompiledOut),
        _ if setting.mode == Mode::Off => Err(Unavailable::TurnedOff),
        Err(Absent::UnsupportedArchitecture) => Err(Unavailable::UnsupportedArchitecture),
        Err(Absent::NotAdvertised) => Err(Unavailable::NotAdvertised),
        Err(Absent::AlwaysAborts) => Err(Unavailable::NeverCommits),
        Err(Absent::KnownErratum) => Err(Unavailable::KnownErratum),
        Err(Absent::MitigatedErratum) if setting.trusts_microcode => Ok(Hardware::Rtm),
        Err(Absent::MitigatedErratum) => Err(Unavailable::UntrustedMicrocode),
        Ok(hytm_arch::Hardware::Rtm) => Ok(Hardware::Rtm),
        Ok(hytm_arch::Hardware::Power) => Ok(Hardware::Power),
    }
}

/// Which hardware this process uses, or why it uses none.
///
/// The first call, or the first transaction, reads `HYTM_HTM`, asks the CPU and tries a region. The answer is final.
pub fn status() -> Status {
    static STATUS: OnceLock<Status> = OnceLock::new();
    let without = |reason| Status { hardware: Err(reason), findings: Findings::default() };
    *STATUS.get_or_init(|| Status::find().unwrap_or_else(without))
}

impl fmt::Display for Hardware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Rtm => "Intel RTM",
            Self::Power => "POWER HTM",
        })
    }
}

impl fmt::Display for Unavailable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::CompiledOut => "built with the no-htm feature",
            Self::TurnedOff => "turned off by HYTM_HTM",
            Self::UnsupportedArchitecture => "hytm supports no hardware transactions on this target",
            Self::NotAdvertised => "the CPU or the kernel does not offer hardware transactions",
            Self::KnownErratum => "this CPU model's hardware transactions are known to be faulty",
            Self::NeverCommits => "the CPU advertises hardware transactions but aborts them all",
            Self::UntrustedMicrocode => {
                "this CPU model's hardware transactions have an erratum; HYTM_HTM=trust-microcode relies on its \
                 microcode's fix"
            }
        })
    }
}

impl std::error::Error for Unavailable {}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.hardware {
            Err(reason) => write!(f, "off: {reason}"),
            Ok(hardware) if self.is_emulated() => write!(f, "{hardware}, emulated"),
            Ok(hardware) if self.findings.compares_paths => write!(f, "{hardware}, for call sites where it is quicker"),
            Ok(hardware) => write!(f, "{hardware}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_trust_overrides_an_erratum_and_only_a_mitigated_one() {
        let on = |absent, mode, trusts_microcode| choose(Err(absent), Setting { mode, trusts_microcode });
        for mode in [Mode::On, Mode::Always] {
            assert_eq!(on(Absent::MitigatedErratum, mode, false), Err(Unavailable::UntrustedMicrocode));
            assert_eq!(on(Absent::MitigatedErratum, mode, true), Ok(Hardware::Rtm));
            assert_eq!(on(Absent::KnownErratum, mode, true), Err(Unavailable::KnownErratum));
            assert_eq!(on(Absent::NotAdvertised, mode, true), Err(Unavailable::NotAdvertised));
            assert_eq!(on(Absent::AlwaysAborts, mode, true), Err(Unavailable::NeverCommits));
        }
        assert_eq!(on(Absent::MitigatedErratum, Mode::Off, true), Err(Unavailable::TurnedOff));
    }
}
