//! How hard a transaction tries the hardware.

use hytm_fallback::Form;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many hardware regions a transaction tries before it runs in software, and when its call site is skipped.
///
/// A policy changes speed only, never a result. Set it for a form with [`set_policy`], or for one call with
/// `Options::policy`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Policy {
    /// The fields of [`Rules`], so that a policy is read and compared as one word.
    packed: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) attempts: u8,
    pub(crate) failures: u8,
    pub(crate) skipped_calls: u16,
    pub(crate) skips_small: bool,
}

impl Policy {
    /// Always runs in software.
    pub const NEVER: Self = Self::of(Rules { attempts: 0, failures: 1, skipped_calls: 0, skips_small: true });

    /// The policy that a form has until [`set_policy`] is called.
    ///
    /// | Form | `attempts` | `skip_after` | `skip_small` |
    /// | --- | --- | --- | --- |
    /// | opaque | 3 | 3 failures, for 64 calls | yes |
    /// | hand-over-hand, snapshot | 2 | 1 failure, for 256 calls | yes |
    /// | irrevocable | 0 | | |
    pub const fn default_for(form: Form) -> Self {
        match form {
            Form::Opaque => Self::NEVER.attempts(3).skip_after(3, 64),
            // A region tracks the whole traversal, so it conflicts and overflows where these forms would not.
            Form::HandOverHand | Form::Snapshot => Self::NEVER.attempts(2).skip_after(1, 256),
            _ => Self::NEVER,
        }
    }

    /// The most regions that one call tries. It stops sooner if a region overflows or needs software.
    #[must_use]
    pub const fn attempts(self, attempts: u8) -> Self {
        Self::of(Rules { attempts, ..self.rules() })
    }

    /// After `failures` calls in a row from one call site and thread have fallen back to software, the next `calls`
    /// from there do not try the hardware. Each further failure doubles that, up to 64 times `calls`, and a hardware
    /// commit resets it. With `calls` zero, no call is skipped for failing. Zero `failures` count as one.
    #[must_use]
    pub const fn skip_after(self, failures: u8, calls: u16) -> Self {
        Self::of(Rules { failures, skipped_calls: calls, ..self.rules() })
    }

    /// Whether to leave a call site to software while that is quicker, as it is for transactions too small to repay
    /// the cost of starting a region. Some of the site's calls are timed on each path, now and then.
    #[must_use]
    pub const fn skip_small(self, skip: bool) -> Self {
        Self::of(Rules { skips_small: skip, ..self.rules() })
    }

    const fn of(Rules { attempts, failures, skipped_calls, skips_small }: Rules) -> Self {
        let [low, high] = skipped_calls.to_le_bytes();
        Self { packed: u64::from_le_bytes([attempts, failures, low, high, skips_small as u8, 0, 0, 0]) }
    }

    #[inline]
    pub(crate) const fn rules(self) -> Rules {
        let [attempts, failures, low, high, skips_small, ..] = self.packed.to_le_bytes();
        Rules { attempts, failures, skipped_calls: u16::from_le_bytes([low, high]), skips_small: skips_small != 0 }
    }
}

impl std::fmt::Debug for Policy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Rules { attempts, failures, skipped_calls, skips_small } = self.rules();
        f.debug_struct("Policy")
            .field("attempts", &attempts)
            .field("skip_after", &(failures, skipped_calls))
            .field("skip_small", &skips_small)
            .finish()
    }
}

/// By form. `Relaxed` throughout: each word is a whole policy, and orders nothing else.
static POLICIES: [AtomicU64; Form::ALL.len()] = {
    let mut policies = [const { AtomicU64::new(0) }; Form::ALL.len()];
    let mut index = 0;
    while index < policies.len() {
        policies[Form::ALL[index] as usize] = AtomicU64::new(Policy::default_for(Form::ALL[index]).packed);
        index += 1;
    }
    policies
};

/// The process's policy for a form.
#[inline]
pub fn policy(form: Form) -> Policy {
    Policy { packed: POLICIES[form as usize].load(Relaxed) }
}

/// Sets the process's policy for a form. Call sites forget what they learned under another policy.
pub fn set_policy(form: Form, policy: Policy) {
    POLICIES[form as usize].store(policy.packed, Relaxed);
}
