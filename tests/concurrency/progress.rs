use crate::common::{Runs, SOFTWARE, alone, beside_a_busy_writer, elsewhere, scaled, wait_until};
use hytm::*;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

#[test]
fn a_huge_transaction_finishes_beside_a_busy_writer() {
    let _alone = alone();
    let vars: Vec<_> = (0..scaled(50_000)).map(|_| TVar::new(0_u64)).collect();
    let (first, last) = (&vars[0], vars.last().unwrap());
    let write = || atomically(|tx| first.modify(tx, |n| n + 1).and(last.modify(tx, |n| n + 1)));
    beside_a_busy_writer(write, |writes| {
        for is_writing in [false, true] {
            let runs = Runs::default();
            atomically(|tx| {
                assert!(runs.next() <= 20, "starved");
                let seen = first.read(tx)?;
                // Makes each attempt lose, unless the writer is held back.
                let start = writes.load(SeqCst);
                let is_overtaken = || writes.load(SeqCst) > start + 1;
                for _ in (0..500).take_while(|_| !is_overtaken()) {
                    std::thread::yield_now();
                    // Where yields are slow, a silent closure would count as blocked by the writer, and lose its claim.
                    first.read(tx)?;
                }
                for var in &vars[1..] {
                    if is_writing { var.modify(tx, |n| n)? } else { var.read(tx).map(drop)? }
                }
                last.read(tx).map(|last| assert_eq!(last, seen))
            });
        }
    });
}

#[test]
fn writers_get_past_an_endless_series_of_irrevocable_transactions() {
    let _alone = alone();
    let (theirs, mine) = (TVar::new(0_u64), TVar::new(0));
    beside_a_busy_writer(
        || irrevocably(|tx| theirs.modify(tx, |n| n + 1)),
        |_| {
            for round in 0..100 {
                mine.write_atomic(round * 2);
                atomically(|tx| mine.modify(tx, |n| n + 1));
            }
        },
    );
    assert_eq!(mine.read_atomic(), 199);
}

#[test]
fn a_paused_closure_blocks_nobody() {
    let _alone = alone();
    let (var, runs) = (TVar::new(0), Runs::default());
    SOFTWARE.run(|tx| {
        var.modify(tx, |n| n + 100)?;
        if runs.is_first() {
            elsewhere(|| {
                atomically(|tx| var.modify(tx, |n| n + 1));
                irrevocably(|tx| var.modify(tx, |n| n + 1));
                var.write_atomic(snapshot(|tx| var.read(tx)) + 1);
                flush();
            });
        }
        Ok(())
    });
    assert_eq!(var.read_atomic(), 103);
}

/// As when the closure needs a lock that another thread holds around its transaction.
#[test]
fn a_starving_closure_may_wait_for_another_threads_commit() {
    let _alone = alone();
    for write in [|var: &TVar<u32>| var.write_atomic(0), |var: &TVar<u32>| atomically(|tx| var.write(tx, 0))] {
        let (var, runs) = (TVar::new(0), Runs::default());
        SOFTWARE.run(|tx| {
            var.modify(tx, |n| n + 1)?;
            // The last of these claims what it uses.
            if runs.next() <= 13 {
                elsewhere(|| write(&var));
            }
            Ok(())
        });
        assert_eq!((var.read_atomic(), runs.count()), (1, 14));
    }
}

/// The commit meets a claim on the very try after which it would make one itself.
#[test]
fn a_starving_closure_may_wait_for_a_commit_whose_merge_keeps_losing() {
    static MERGES: AtomicU64 = AtomicU64::new(0);
    static HAS_CLAIM: AtomicBool = AtomicBool::new(false);
    let _alone = alone();
    let total = TVar::new(0);
    let merged = total.clone();
    let added = TLocal::new(move |tx, added: &u32| {
        merged.modify(tx, |total| total + added)?;
        match MERGES.fetch_add(1, SeqCst) + 1 {
            ..8 => merged.write_atomic(0),
            _ => wait_until(|| HAS_CLAIM.load(SeqCst)),
        }
        Ok(())
    });
    std::thread::scope(|scope| {
        scope.spawn(|| atomically(|tx| added.update(tx, |added| *added = 5)));
        wait_until(|| MERGES.load(SeqCst) == 8);
        let (var, runs) = (TVar::new(0), Runs::default());
        SOFTWARE.run(|tx| {
            var.modify(tx, |n| n + 1).and(total.read(tx))?;
            if runs.next() < 13 {
                var.write_atomic(0);
            } else {
                HAS_CLAIM.store(true, SeqCst);
                wait_until(|| total.read_atomic() == 5);
            }
            Ok(())
        });
    });
    assert_eq!((total.read_atomic(), MERGES.load(SeqCst)), (5, 9));
}

#[test]
fn an_irrevocable_transaction_is_never_overtaken() {
    let _alone = alone();
    let var = TVar::new(0);
    std::thread::scope(|scope| {
        irrevocably(|tx| {
            let seen = var.read(tx)?;
            scope.spawn(|| atomically(|tx| var.modify(tx, |n| n + 1)));
            // Longer than a starving transaction could hold it back.
            std::thread::sleep(std::time::Duration::from_millis(1500));
            var.write(tx, seen + 1)
        });
    });
    assert_eq!(var.read_atomic(), 2);
}
