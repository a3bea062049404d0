//! RTM's abort status, which the CPU leaves in EAX.

use crate::Abort;

const EXPLICIT: u32 = 1 << 0;
const CONFLICT: u32 = 1 << 2;
const CAPACITY: u32 = 1 << 3;
const BREAKPOINT: u32 = 1 << 4;
const CODE_SHIFT: u32 = 24;

/// The retry bit (1) is no help: it is clear after an interrupt, which seldom comes twice, and after a page fault,
/// which is suppressed and so comes at every try.
#[cold]
pub fn decode(eax: u32) -> Abort {
    if eax & EXPLICIT != 0 {
        Abort::Explicit((eax >> CODE_SHIFT) as u8)
    } else if eax & CAPACITY != 0 {
        Abort::Capacity
    } else if eax & CONFLICT != 0 {
        Abort::Conflict
    } else if eax & BREAKPOINT != 0 {
        Abort::Persistent
    } else {
        Abort::Transient
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_status_has_its_cause_nested_or_not() {
        const NESTED: u32 = 0x20;
        for (eax, cause) in [
            (0x0000_0000, Abort::Transient),
            (0x0000_0002, Abort::Transient),
            (0x0100_0001, Abort::Explicit(1)),
            (0x7f00_0001, Abort::Explicit(127)),
            (0xff00_0001, Abort::Explicit(255)),
            (0x0300_0005, Abort::Explicit(3)),
            (0x0000_0004, Abort::Conflict),
            (0x0000_0006, Abort::Conflict),
            (0x0000_0008, Abort::Capacity),
            (0x0000_000e, Abort::Capacity),
            (0x0000_0010, Abort::Persistent),
        ] {
            assert_eq!(decode(eax), cause, "{eax:#x}");
            assert_eq!(decode(eax | NESTED), cause, "{eax:#x}, nested");
        }
    }
}
