//! `hytm::wrap`.

use hytm::atomically;
use hytm::wrap::*;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

const SUM: Lock = Lock::numbered(0);
const CLAIMS: [Claim; 3] = [SUM.read(), SUM.update(), Lock::ALL.write()];
const LOCKING: Locking = Locking::new(LockPolicy::Pessimistic).stripes(4);

pub fn run() {
    let eager = Eager::new(AtomicU32::new(0), LOCKING);
    let copy = LazyCopy::new(AtomicU32::new(0), |sum| sum.load(SeqCst).into(), LockPolicy::Optimistic);
    let memo = LazyMemo::new(AtomicU32::new(0), |base, _: String, value| base.store(value, SeqCst), Locking::default());
    atomically(|tx| {
        eager.update(tx, &CLAIMS[1..], |sum| sum.swap(1, SeqCst), |sum, old| sum.store(old, SeqCst))?;
        copy.update(tx, &[Lock::of("sum").write()], |sum| sum.store(2, SeqCst))?;
        assert_eq!(memo.replace(tx, "key".into(), 3, |base, _| base.load(SeqCst))?, 0);
        assert_eq!(memo.scan(tx, |_, set: &[(&String, &u32)]| set.len())?, 1);
        Ok(())
    });
    let seen = atomically(|tx| {
        Ok([
            eager.read(tx, &CLAIMS[..1], |sum| sum.load(SeqCst))?,
            copy.read(tx, &[Lock::ALL.read()], |sum| sum.load(SeqCst))?,
            memo.get(tx, "key", |base, _| base.load(SeqCst))?,
        ])
    });
    assert_eq!(seen, [1, 2, 3]);

    let missed = check_claims(0..1, &[1, 2], |state: &mut u8, &value| *state = value, |_, _| [SUM.update()]);
    assert!(matches!(missed, Err(MissedConflict { state: 0, first: 1, second: 2, .. })));
}
