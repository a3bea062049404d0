//! The causes of an abort, and the status that each gives the program.

/// Why a region aborted.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Cause {
    Explicit(u8),
    Conflict,
    WriteCapacity,
    ReadCapacity,
    Debug,
    Syscall,
    Instruction,
    Fault,
    Signal,
    Killed,
    Nesting,
    Steps,
    Spurious,
    Forced,
}

impl Cause {
    /// EAX at the fallback address: Intel SDM volume 1, "RTM Abort Status Definition".
    pub fn status(self, nested: bool) -> u64 {
        let reason = match self {
            Cause::Explicit(code) => u64::from(code) << 24 | 1 << 0,
            Cause::Conflict => 1 << 2 | 1 << 1,
            Cause::WriteCapacity | Cause::ReadCapacity => 1 << 3,
            Cause::Debug => 1 << 4,
            _ => 0,
        };
        reason | u64::from(nested) << 5
    }
}
