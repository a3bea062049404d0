//! POWER's record of a failure, the TEXASR register.

use crate::{Abort, MAX_CODE};

/// The ISA numbers bits from the most significant.
const fn bit(number: u32) -> u64 {
    1 << (63 - number)
}

/// Bits 0 to 7 hold the byte given to `tabort.`, or to the kernel's `treclaim.`.
const CODE_SHIFT: u32 = 56;
/// The code's lowest bit, so in an explicit abort of ours it says nothing.
const PERSISTENT: u64 = bit(7);
const FOOTPRINT_OVERFLOW: u64 = bit(10);
/// With the thread's own suspended accesses, a plain access, another transaction, or a TLB invalidation.
const CONFLICT: u64 = bit(11) | bit(12) | bit(13) | bit(14);
/// Set by `tabort.`, and also when the kernel ends the region; its codes are above [`MAX_CODE`].
const ABORT: u64 = bit(31);
/// glibc found an elided lock held. Its other codes, 0x31 for a system call and 0x33 for a nested `trylock`, are odd,
/// and so persistent.
const GLIBC_LOCK_BUSY: u8 = 0x34;

pub fn decode(texasr: u64) -> Abort {
    let code = (texasr >> CODE_SHIFT) as u8;
    if texasr & ABORT != 0 && matches!(code, 1..=MAX_CODE) {
        Abort::Explicit(code)
    } else if texasr & ABORT != 0 && code == GLIBC_LOCK_BUSY {
        Abort::Conflict
    } else if texasr & FOOTPRINT_OVERFLOW != 0 {
        Abort::Capacity
    } else if texasr & PERSISTENT != 0 {
        Abort::Persistent
    } else if texasr & CONFLICT != 0 {
        Abort::Conflict
    } else {
        Abort::Transient
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_texasr_has_its_cause() {
        for (texasr, cause, what) in [
            (0x0100_0001_1c00_0001, Abort::Explicit(1), "an odd code sets the persistent bit"),
            (0x0200_0001_1c00_0001, Abort::Explicit(2), "an even code"),
            (0x2f00_0001_1c00_0001, Abort::Explicit(47), "the largest code"),
            (0x3100_0001_1c00_0001, Abort::Persistent, "glibc refused a system call"),
            (0x3300_0001_1c00_0001, Abort::Persistent, "glibc refused a nested `trylock`"),
            (0x3400_0001_1c00_0001, Abort::Conflict, "glibc found an elided lock busy"),
            (0x0000_0001_1c00_0001, Abort::Transient, "a conditional abort has no code"),
            (0xde00_0001_8c00_0001, Abort::Transient, "the kernel rescheduled the thread"),
            (0xd400_0001_8c00_0001, Abort::Transient, "the kernel delivered a signal"),
            (0xd900_0001_8c00_0001, Abort::Persistent, "the kernel refused a system call"),
            (0x0120_0000_1800_0001, Abort::Capacity, "footprint overflow, persistent"),
            (0x0020_0000_1800_0001, Abort::Capacity, "footprint overflow"),
            (0x0180_0000_1c00_0001, Abort::Persistent, "a disallowed instruction"),
            (0x0110_0000_9c00_0001, Abort::Persistent, "a self-induced conflict, persistent"),
            (0x0008_0000_1800_0001, Abort::Conflict, "with a plain access"),
            (0x0004_0000_1800_0001, Abort::Conflict, "with a transaction"),
            (0x0002_0000_1800_0001, Abort::Conflict, "with a TLB invalidation"),
            (0x0001_0000_1800_0001, Abort::Transient, "implementation-specific"),
            (0x0140_0000_3c00_0000, Abort::Persistent, "qemu's answer to every `tbegin.`"),
        ] {
            assert_eq!(decode(texasr), cause, "{what}");
        }
    }
}
