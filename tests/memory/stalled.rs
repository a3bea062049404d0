//! Memory stays flat beside a transaction that is stalled, or descheduled.

use crate::common::allocator::live_bytes;
use crate::common::holders::Holder;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, on_threads, scaled, software};
use crate::slot::{Slot, Way};
use hytm::__internal::Tally;
use hytm::*;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

const MIB: isize = 1 << 20;
const STALLED: [Holder; 5] =
    [Holder::OPAQUE, Holder::Plain(Form::HandOverHand), Holder::SNAPSHOT, Holder::IRREVOCABLE, Holder::Starving];

/// The most bytes in use after any of the steps, beyond those at the start.
fn peak(steps: usize, step: impl Fn()) -> isize {
    let before = live_bytes();
    (0..steps).map(|_| (step(), live_bytes() - before).1).max().unwrap()
}

#[test]
fn a_stalled_transaction_keeps_few_of_the_values_written_since() {
    let _alone = alone();
    let other = TVar::new(String::new());
    for holder in STALLED {
        let needs_the_turn = |slot: &Slot<_>| slot.way == Way::Transaction(Form::Irrevocable);
        for slot in Slot::all().filter(|slot| holder != Holder::IRREVOCABLE || !needs_the_turn(slot)) {
            let replace = || peak(200, || slot.set(Some(vec![0_u8; 64 << 10])));
            let most = holder.during(|tx| other.borrow(tx).map(drop), replace);
            assert!(most < 4 * MIB, "{most} bytes for {} beside {holder:?}", slot.name());
        }
    }
}

#[test]
fn a_stalled_transaction_keeps_few_of_the_variables_made_since() {
    let _alone = alone();
    let other = TVar::new(String::new());
    let churns: [fn(); 4] = [
        || drop(TVar::new(0_u64)),
        || TVar::new(vec![0_u8; 100]).write_atomic(vec![1; 100]),
        || atomically(|tx| TVar::new(vec![0_u8; 100]).borrow(tx).map(drop)),
        || atomically(|tx| TArc::new(TCell::new(0_u64)).borrow(tx).write(tx, 1)),
    ];
    for holder in STALLED {
        for (index, churn) in churns.into_iter().enumerate() {
            let most = holder.during(|tx| other.borrow(tx).map(drop), || peak(scaled(10_000), churn));
            assert!(most < MIB / 8, "{most} bytes for churn {index} beside {holder:?}");
        }
    }
}

#[test]
fn more_threads_than_cores_keep_few_of_each_others_values() {
    let _alone = alone();
    let (before, most) = (live_bytes(), AtomicIsize::new(0));
    on_threads(16, |_| {
        let private = TVar::new(vec![0_u8; 1 << 10]);
        for _ in 0..scaled(5000) {
            atomically(|tx| private.modify(tx, |bytes| bytes));
            most.fetch_max(live_bytes() - before, SeqCst);
        }
    });
    assert!(most.load(SeqCst) < 16 * MIB, "{most:?} bytes");
}

#[test]
fn one_copy_of_a_huge_value_is_alive_between_calls() {
    const SIZE: usize = 4 << 20;
    let _alone = alone();
    for slot in Slot::all() {
        let most = peak(6, || slot.set(Some(vec![0_u8; SIZE])));
        assert!(most < SIZE as isize + MIB, "{most} bytes for {}", slot.name());
    }
}

/// A provisional snapshot logs the stripes that it reads from backups, and looks at them again at its first write.
#[test]
fn a_tally_that_is_younger_than_a_provisional_snapshot_outlives_its_log() {
    /// The threads are all alive at once, so they leave no stripe as it was made.
    fn add_on_threads(tallies: &[Tally], threads: usize) {
        if threads > 0 {
            elsewhere(|| {
                SOFTWARE.run(|tx| tallies.iter().try_for_each(|tally| tally.add(tx, 1)));
                add_on_threads(tallies, threads - 1);
            });
        }
    }
    const TALLIES: usize = 128;
    const BYTES: isize = TALLIES as isize * 512;
    let _alone = alone();
    let (row, runs) = (Vec::from_iter((0..100).map(TVar::new)), Runs::default());
    SOFTWARE.run(|tx| {
        row.iter().try_for_each(|var| var.read(tx).map(drop))?;
        if runs.next() == 1 {
            elsewhere(|| row[0].write_atomic(1));
            return row[0].read(tx).map(drop);
        }
        let tallies = elsewhere(|| {
            // This moves the clock on.
            software(Form::Snapshot).run(|_| Ok(()));
            Vec::from_iter((0..TALLIES).map(|_| Tally::new(0)))
        });
        add_on_threads(&tallies, 32);
        tallies.iter().try_for_each(|tally| tally.read(tx).map(|sum| assert_eq!(sum, 0)))?;
        let freed = elsewhere(|| {
            flush();
            let before = live_bytes();
            drop(tallies);
            flush();
            before - live_bytes()
        });
        assert!(freed < BYTES / 2, "{freed} bytes were freed under the log");
        Ok(())
    });
    assert_eq!(runs.count(), 2);
}
