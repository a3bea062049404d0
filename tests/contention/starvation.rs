//! Whoever keeps losing wins in the end.

use crate::common::tasks::block_on;
use crate::common::{Runs, SOFTWARE, alone, beside_a_busy_writer, software, wait_until};
use hytm::*;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

/// Far more than it takes, as a lease runs out whenever its holder is descheduled.
const MOST_RUNS: u32 = 300;

/// Runs `victim` a few times beside back-to-back irrevocable transactions that update the variable. The function that
/// it gets counts a run, and makes that one lose unless the series is held back.
fn beside_a_series(victim: impl Fn(&TVar<u64>, &dyn Fn()) + Sync) {
    let _alone = alone();
    let (var, begun) = (TVar::new(0), AtomicU64::new(0));
    let one_of_the_series = || {
        software(Form::Irrevocable).run(|tx| {
            var.modify(tx, |n| n + 1)?;
            begun.fetch_add(1, SeqCst);
            // Leaves next to no time in which the variable is free.
            thread::sleep(Duration::from_micros(500));
            Ok(())
        });
    };
    let one_call = || {
        let runs = Runs::default();
        victim(&var, &|| {
            assert!(runs.next() <= MOST_RUNS, "starved");
            let (start, before) = (Instant::now(), begun.load(SeqCst));
            // A series that is held back gives no sign.
            wait_until(|| begun.load(SeqCst) > before || start.elapsed() > Duration::from_millis(4));
        });
    };
    beside_a_busy_writer(one_of_the_series, |_| {
        thread::scope(|scope| {
            let victim = scope.spawn(|| (0..5).for_each(|_| one_call()));
            wait_until(|| victim.is_finished());
        });
    });
}

#[test]
fn irrevocable_transactions_starve_no_writer() {
    beside_a_series(|var, lose| SOFTWARE.run(|tx| var.modify(tx, |n| n + 1).map(|()| lose())));
    beside_a_series(|var, lose| SOFTWARE.run(|tx| var.write(tx, 0).map(|()| lose())));
}

#[test]
fn irrevocable_transactions_starve_no_reader_that_writes_elsewhere() {
    let copy = TVar::new(0);
    beside_a_series(|var, lose| SOFTWARE.run(|tx| var.read(tx).and_then(|n| copy.write(tx, n)).map(|()| lose())));
    assert_ne!(copy.read_atomic(), 0);
}

#[test]
fn irrevocable_transactions_starve_no_task() {
    beside_a_series(|var, lose| block_on(SOFTWARE.run_async(|tx| var.write(tx, 0).map(|()| lose()))));
}

#[test]
fn irrevocable_transactions_starve_no_single_write() {
    beside_a_series(|var, lose| {
        lose();
        var.write_atomic(0);
    });
}

#[test]
fn irrevocable_transactions_starve_no_other_one() {
    beside_a_series(|var, lose| {
        SOFTWARE.run(|tx| {
            var.read(tx)?;
            lose();
            tx.nested(Form::Irrevocable, |tx| var.write(tx, 0))
        });
    });
}

/// It claims nothing new, and it fails as soon as its lease ends, just like a closure that polls for the write.
#[test]
fn a_closure_that_reads_the_same_cells_for_many_leases_finishes() {
    let _alone = alone();
    let (var, copy, runs) = (TVar::new(0_u64), TVar::new(0), Runs::default());
    let long_read = |tx: &mut Transaction| {
        assert!(runs.next() <= MOST_RUNS, "starved");
        let (start, first) = (Instant::now(), var.read(tx)?);
        while start.elapsed() < Duration::from_millis(150) {
            assert_eq!(var.read(tx)?, first);
        }
        copy.write(tx, first)
    };
    beside_a_busy_writer(|| atomically(|tx| var.modify(tx, |n| n + 1)), |_| SOFTWARE.run(long_read));
    assert_ne!(copy.read_atomic(), 0);
}
