//! The `HYTM_HTM` environment variable.

use std::io::Write;

const TRUST_MICROCODE: &str = "trust-microcode";

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub(crate) struct Setting {
    pub(crate) mode: Mode,
    /// Whether to use a faulty model's hardware where its microcode shows signs of the fix.
    pub(crate) trusts_microcode: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub(crate) enum Mode {
    #[default]
    On,
    Off,
    /// On, and used even where software is quicker.
    Always,
}

impl Setting {
    pub(crate) fn from_environment() -> Self {
        let value = std::env::var_os("HYTM_HTM").unwrap_or_default();
        Self::parse(&value.to_string_lossy()).unwrap_or_else(|| {
            // A closed stderr is no reason to fail a transaction.
            _ = writeln!(
                std::io::stderr(),
                "hytm: warning: HYTM_HTM={value:?} is not one of on, off, always, {TRUST_MICROCODE} and \
                 always,{TRUST_MICROCODE}; hardware transactions stay on where the CPU has them"
            );
            Self::default()
        })
    }

    /// A mode, [`TRUST_MICROCODE`], or both with a comma between.
    fn parse(value: &str) -> Option<Self> {
        let value = value.to_ascii_lowercase();
        let (mode, trusts_microcode) = match value.split_once(',').map(|(first, second)| (first.trim(), second.trim()))
        {
            Some((mode, TRUST_MICROCODE) | (TRUST_MICROCODE, mode)) => (Mode::parse(mode)?, true),
            Some(_) => return None,
            None if value.trim() == TRUST_MICROCODE => (Mode::On, true),
            None => (Mode::parse(value.trim())?, false),
        };
        Some(Self { mode, trusts_microcode })
    }
}

impl Mode {
    fn parse(word: &str) -> Option<Self> {
        match word {
            "" | "on" | "1" | "true" | "yes" | "y" | "enable" | "enabled" | "auto" => Some(Self::On),
            "off" | "0" | "false" | "no" | "n" | "disable" | "disabled" | "none" | "never" => Some(Self::Off),
            "always" => Some(Self::Always),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(mode: Mode) -> Option<Setting> {
        Some(Setting { mode, trusts_microcode: false })
    }

    #[test]
    fn usual_spellings_in_any_case() {
        for off in ["off", "OFF", " Off\r\n", "0", "false", "No", "disabled"] {
            assert_eq!(Setting::parse(off), plain(Mode::Off), "{off:?}");
        }
        for on in ["", "on", "1", "TRUE", "yes", "auto"] {
            assert_eq!(Setting::parse(on), plain(Mode::On), "{on:?}");
        }
        assert_eq!(Setting::parse("Always"), plain(Mode::Always));
        assert_eq!(Setting::parse("of"), None);
    }

    #[test]
    fn trust_goes_alone_or_with_one_mode() {
        for (value, mode) in [
            (" Trust-Microcode\n", Mode::On),
            ("always,trust-microcode", Mode::Always),
            ("trust-microcode, always", Mode::Always),
            ("off,trust-microcode", Mode::Off),
        ] {
            assert_eq!(Setting::parse(value), Some(Setting { mode, trusts_microcode: true }), "{value:?}");
        }
        for wrong in ["trust", "on,off", "always,", "maybe,trust-microcode", "on,off,trust-microcode"] {
            assert_eq!(Setting::parse(wrong), None, "{wrong:?}");
        }
    }
}
