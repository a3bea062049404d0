//! Which path each call site takes, and why.

use hytm_fallback::{AbortCause, Path};
use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

static CHOICES: Mutex<BTreeMap<&'static Location<'static>, Choice>> = Mutex::new(BTreeMap::new());

/// The path that a call site's transactions take first. It displays as one line that says so.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The place in the source that starts the transactions.
    pub site: &'static Location<'static>,
    /// Hardware, or straight to software.
    pub path: Path,
    /// Why.
    pub reason: Reason,
}

/// Why a call site takes its path.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Reason {
    /// Its policy or `HYTM_HTM` says so, or the hardware is emulated, so nothing is timed.
    Policy,
    /// Both paths are being timed, and there is no result yet.
    Undecided,
    /// The mean time of a call on each path.
    #[non_exhaustive]
    Timed {
        /// For a call that tries the hardware first, with its aborts and what it then does in software.
        hardware: Duration,
        /// For a call that runs in software only.
        software: Duration,
    },
    /// Its calls kept falling back to software, the last time for this cause.
    Aborts(AbortCause),
}

/// The latest choice for each call site that has met the hardware, in the order of the source.
///
/// Each thread chooses for itself, and this shows the latest choice of any. It is empty where there is no hardware.
pub fn choices() -> Vec<Choice> {
    CHOICES.lock().unwrap_or_else(PoisonError::into_inner).values().copied().collect()
}

pub(crate) fn publish(site: &'static Location<'static>, path: Path, reason: Reason) {
    // A transaction never waits for this list, which a fork may even have left locked. Its choice comes again.
    if let Ok(mut choices) = CHOICES.try_lock() {
        choices.insert(site, Choice { site, path, reason });
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = if self.path == Path::Hardware { "hardware" } else { "software" };
        write!(f, "{}: {path}, ", self.site)?;
        match self.reason {
            Reason::Policy => write!(f, "by policy"),
            Reason::Undecided => write!(f, "until both paths are timed"),
            Reason::Timed { hardware, software } => {
                write!(f, "at {hardware:?} in hardware and {software:?} in software")
            }
            Reason::Aborts(cause) => write!(f, "as its regions keep aborting ({cause:?})"),
        }
    }
}
