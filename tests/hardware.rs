//! The hardware policy, by counting regions.
//!
//! Real CPUs abort regions when they please, so exact counts need the emulator with no aborts injected:
//! `ci/emulated.sh` runs this file that way, with `--ignored`.

mod common;
#[cfg(feature = "tracing")]
#[path = "common/subscriber.rs"]
mod subscriber;

use common::{alone, elsewhere};
use hytm::htm::{self, Policy};
use hytm::stats::{AbortCause, Path, Stats};
use hytm::*;
use std::panic::catch_unwind;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Wake, Waker};
use std::time::Duration;

/// The regions that `calls` calls of `f` commit and abort.
fn regions(calls: usize, f: impl Fn()) -> (u64, u64) {
    assert!(htm::status().is_emulated(), "run this under rtm-run");
    let before = Stats::of_thread();
    (0..calls).for_each(|_| f());
    let counts = Stats::of_thread().since(&before);
    assert_eq!(counts.commits(Path::Hardware) + counts.commits(Path::Software), calls as u64);
    (counts.commits(Path::Hardware), counts.aborts(Path::Hardware))
}

/// `pause` aborts any region, with no hint of whether to try again.
fn interrupt(_: &mut Transaction) -> StmResult<()> {
    std::hint::spin_loop();
    Ok(())
}

#[inline(always)]
fn transfer(tx: &mut Transaction, from: &TVar<i64>, to: &TVar<i64>) -> StmResult<()> {
    let (paying, receiving) = (from.read(tx)?, to.read(tx)?);
    from.write(tx, paying - 1)?;
    to.write(tx, receiving + 1)
}

fn aborts(form: Form, cause: AbortCause) -> u64 {
    Stats::of_thread().aborts_of(form, Path::Hardware, cause)
}

#[test]
#[ignore = "needs the RTM emulator"]
fn a_region_does_not_take_the_threads_earlier_commit_for_its_own_write() {
    let _alone = alone();
    let (count, large, queue) = (TVar::new(0), TVar::new([0; 9]), hytm_collections::TQueue::<u64>::new());
    let always = Options::default().policy(Policy::default_for(Form::Opaque).skip_small(false));
    let update = || always.run(|tx| count.write(tx, 1).and_then(|()| large.update(tx, |large| large[0] += 1_u64)));
    update();
    assert_eq!(regions(5, update), (5, 0));

    let pass_one = || {
        always.run(|tx| queue.push_in(tx, 1));
        assert_eq!(always.run(|tx| count.write(tx, 1).and_then(|()| queue.pop_in(tx))), Some(1));
    };
    pass_one();
    let before = Stats::of_thread();
    (0..5).for_each(|_| pass_one());
    assert_eq!(Stats::of_thread().since(&before).commits(Path::Hardware), 10);
}

#[test]
#[ignore = "needs the RTM emulator"]
fn all_forms_but_irrevocable_try_the_hardware() {
    let _alone = alone();
    let var = TVar::new(0);
    for (form, committed) in
        [(Form::Opaque, 10), (Form::HandOverHand, 10), (Form::Snapshot, 10), (Form::Irrevocable, 0)]
    {
        assert_eq!(regions(10, || _ = Options::new(form).run(|tx| var.read(tx))), (committed, 0));
        assert_eq!(Stats::of_thread().commits_of(form, Path::Hardware), committed);
    }
}

#[test]
#[ignore = "needs the RTM emulator"]
fn a_failing_opaque_site_is_skipped_for_ever_longer_and_can_recover() {
    let _alone = alone();
    let is_failing = std::cell::Cell::new(true);
    let call = || atomically(|tx| if is_failing.get() { interrupt(tx) } else { Ok(()) });
    assert_eq!(regions(3, call), (0, 9));
    assert_eq!(regions(64, call), (0, 0));
    assert_eq!(regions(5, || atomically(|_| Ok(()))), (5, 0), "other sites are not affected");
    assert_eq!(regions(1 + 128, call), (0, 3));
    is_failing.set(false);
    assert_eq!(regions(5, call), (5, 0));
    is_failing.set(true);
    assert_eq!(regions(3 + 64 + 1, call), (0, 12));
}

#[cfg(feature = "tracing")]
#[test]
#[ignore = "needs the RTM emulator"]
fn giving_up_the_hardware_is_told_once() {
    use subscriber::{assert_one, events_of};
    let _alone = alone();
    let options = Options::default().policy(Policy::NEVER.attempts(1).skip_after(2, 1).skip_small(false));
    let (call, line) = (|| options.run(interrupt), line!());
    assert_eq!(events_of(|| assert_eq!(regions(1, call), (0, 1))), [""; 0]);
    assert_one(&events_of(call), &format!("INFO message=gave up the hardware site={}:{line}:", file!()));
    assert_eq!(events_of(|| assert_eq!(regions(2, call), (0, 1))), [""; 0]);
}

#[test]
#[ignore = "needs the RTM emulator"]
fn traversing_forms_give_up_quickly() {
    let _alone = alone();
    for form in [Form::HandOverHand, Form::Snapshot] {
        let call = || Options::new(form).run(interrupt);
        assert_eq!(elsewhere(|| [regions(1 + 256, call), regions(1, call)]), [(0, 2); 2]);
    }
}

#[test]
#[ignore = "needs the RTM emulator"]
fn an_overflow_is_not_tried_again() {
    let _alone = alone();
    let vars: Vec<_> = (0..1000).map(|_| TVar::new([0_u64; 4])).collect();
    let write_all = |tx: &mut Transaction| vars.iter().try_for_each(|var| var.write(tx, [1; 4]));
    // Touches the memory that the list of writes will use, as a first touch aborts a region too.
    atomically(|_| Ok(()));
    for (form, calls_that_try) in [(Form::Opaque, 3), (Form::HandOverHand, 1)] {
        let call = || if form == Form::Opaque { atomically(write_all) } else { hand_over_hand(write_all) };
        assert_eq!(regions(10, call), (0, calls_that_try));
        assert_eq!(aborts(form, AbortCause::Capacity), calls_that_try);
    }
}

#[test]
#[ignore = "needs the RTM emulator"]
fn what_only_software_can_do_leaves_the_region_once() {
    let _alone = alone();
    let var = TVar::new(0);
    assert_eq!(regions(1, || _ = atomically(|tx| optionally::<(), _>(tx, |_| retry()))), (0, 1));
    assert_eq!(regions(1, || atomically(|tx| tx.nested(Form::Irrevocable, |_| Ok(())))), (0, 1));
    assert_eq!(regions(1, || atomically(|_| Ok(var.clone()).map(|var| var.write_atomic(1)))), (0, 1));
    assert_eq!(atomically_with_err::<(), _, _>(|_| abort(())), Err(()));
    assert_eq!(Transaction::with_control::<(), _, _>(|_| TransactionControl::Abort, |_| retry()), None);
    assert_eq!(aborts(Form::Opaque, AbortCause::NeedsSoftware), 5);
}

#[test]
#[ignore = "needs the RTM emulator"]
fn regions_commit_beside_a_snapshot_which_stays_exact() {
    let _alone = alone();
    let (from, to, name) = (TVar::new(0), TVar::new(0), TVar::new(0.to_string()));
    let array = TArc::new(TArray::new(0, 40));
    let update = || {
        atomically(|tx| {
            transfer(tx, &from, &to)?;
            let balance = to.read(tx)?;
            name.write(tx, balance.to_string())?;
            let array = array.borrow(tx);
            [0, 1, 39].into_iter().try_for_each(|index| array.modify(tx, index, |item| item + 1))
        });
    };
    let read_all = |tx: &mut Transaction| {
        let sum = array.borrow(tx).fold(tx, .., 0, |sum, item| sum + item)?;
        Ok((from.read(tx)?, to.read(tx)?, name.read(tx)?, sum))
    };
    let in_software = Options::new(Form::Snapshot).policy(Policy::NEVER);
    let (committed, seen) = in_software.run(|tx| Ok((elsewhere(|| regions(300, update).0), read_all(tx)?)));
    assert!(committed >= 290, "only {committed} regions committed");
    assert_eq!(seen, (0, 0, "0".into(), 0));
    assert_eq!(in_software.run(read_all), (-300, 300, "300".into(), 900));
}

#[test]
#[ignore = "needs the RTM emulator"]
fn an_irrevocable_transaction_keeps_out_only_the_regions_that_conflict() {
    let _alone = alone();
    let (claimed, other) = (TVar::new(0), TVar::new(0));
    let rival = Options::default().policy(Policy::NEVER.attempts(1));
    let briefly = |options: Options, var: &TVar<i32>| {
        elsewhere(|| {
            let has_committed = options.run_timeout(Duration::from_millis(1), |tx| var.write(tx, 1)).is_ok();
            let counts = Stats::of_thread();
            (has_committed, counts.commits(Path::Hardware), counts.aborts(Path::Hardware))
        })
    };
    let outcomes = Options::new(Form::Irrevocable).policy(Policy::NEVER).run(|tx| {
        claimed.read(tx)?;
        Ok([briefly(rival, &other), briefly(rival, &claimed)])
    });
    assert_eq!(outcomes, [(true, 1, 0), (false, 0, 1)]);
    assert_eq!([other.read_atomic(), claimed.read_atomic()], [1, 0]);
}

#[test]
#[ignore = "needs the RTM emulator"]
fn a_region_leaves_a_watched_variable_to_software_which_wakes_the_waiter() {
    let _alone = alone();
    let flag = TVar::new(false);
    let mut waiter = pin!(atomically_async(|tx| guard(flag.read(tx)?)));
    let woken = Arc::new(Woken::default());
    assert!(waiter.as_mut().poll(&mut Context::from_waker(&Waker::from(woken.clone()))).is_pending());
    assert_eq!(regions(1, || atomically(|tx| flag.write(tx, true))), (0, 1));
    assert!(woken.0.load(SeqCst));
}

#[test]
#[ignore = "needs the RTM emulator"]
fn a_snapshot_cannot_write_in_a_region() {
    let _alone = alone();
    let var = TVar::new(0);
    let write = |tx: &mut Transaction| var.write(tx, 1);
    assert!(catch_unwind(|| snapshot(write)).is_err());
    assert!(catch_unwind(|| atomically(|tx| tx.nested(Form::Snapshot, write))).is_err());
    assert!(Stats::of_thread().aborts(Path::Hardware) >= 2);
    assert_eq!(var.read_atomic(), 0);
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

#[test]
#[ignore = "needs the RTM emulator"]
fn a_calls_policy_overrides_the_processs() {
    let _alone = alone();
    htm::set_policy(Form::Opaque, Policy::NEVER);
    assert_eq!(htm::policy(Form::Opaque), Policy::NEVER);
    assert_eq!(regions(5, || atomically(|_| Ok(()))), (0, 0));
    let stubborn = Options::default().policy(Policy::NEVER.attempts(5).skip_after(1, 0));
    assert_eq!(regions(4, || stubborn.run(interrupt)), (0, 20));

    htm::set_policy(Form::Irrevocable, Policy::NEVER.attempts(1));
    let moved = |body: fn(&mut Transaction) -> StmResult<()>| {
        let only_once = String::new();
        drop(irrevocably(|tx| body(tx).map(|()| only_once)));
    };
    assert_eq!([regions(1, || moved(|_| Ok(()))), regions(1, || moved(interrupt))], [(1, 0), (0, 1)]);
}

/// `ci/emulated.sh` runs each of these alone, and reads its instruction counts from the emulator's report.
mod cost {
    use super::*;

    fn accounts(count: usize) -> Vec<TVar<i64>> {
        (0..count).map(|_| TVar::new(1)).collect()
    }

    fn nearly_all_commit(calls: usize, call: impl Fn()) {
        let committed = regions(calls, call).0;
        assert!(committed >= calls as u64 * 29 / 30, "only {committed} of {calls} regions committed");
    }

    #[test]
    #[ignore = "needs the RTM emulator"]
    fn transfers_on_separate_accounts() {
        let _alone = alone();
        let barrier = std::sync::Barrier::new(2);
        common::on_threads(2, |_| {
            let (from, to) = (TVar::new(0), TVar::new(0));
            nearly_all_commit(300, || {
                barrier.wait();
                atomically(|tx| transfer(tx, &from, &to));
            });
            assert_eq!((from.read_atomic(), to.read_atomic()), (-300, 300));
        });
    }

    #[test]
    #[ignore = "needs the RTM emulator"]
    fn sixteen_transfers() {
        let _alone = alone();
        let accounts = accounts(32);
        let (pairs, _) = accounts.as_chunks();
        nearly_all_commit(30, || atomically(|tx| pairs.iter().try_for_each(|[from, to]| transfer(tx, from, to))));
        assert_eq!(Vec::from_iter(accounts.iter().map(TVar::read_atomic)), [-29, 31].repeat(16));
    }

    #[test]
    #[ignore = "needs the RTM emulator"]
    fn sum_of_1000_variables() {
        let _alone = alone();
        let accounts = accounts(1000);
        let sum = |tx: &mut Transaction| accounts.iter().try_fold(0, |sum, account| Ok(sum + account.read(tx)?));
        nearly_all_commit(5, || assert_eq!(atomically(sum), 1000));
    }

    #[test]
    #[ignore = "needs the RTM emulator"]
    fn sum_of_1000_items() {
        let _alone = alone();
        let array = TArc::new(TArray::new(1_i64, 1000));
        let sum = |tx: &mut Transaction| array.borrow(tx).fold(tx, .., 0, |sum, item| sum + item);
        nearly_all_commit(5, || assert_eq!(atomically(sum), 1000));
    }

    /// In a build for CPUs with AVX, a call after such arithmetic comes with a `vzeroupper`, which aborts a region.
    #[test]
    #[ignore = "needs the RTM emulator"]
    fn wide_values() {
        let _alone = alone();
        let points: Vec<_> = (0..8).map(|_| TVar::new([0.0_f64; 4])).collect();
        let step = |point: [f64; 4]| point.map(|coordinate| coordinate + 1.0);
        nearly_all_commit(150, || atomically(|tx| points.iter().try_for_each(|point| point.modify(tx, step))));
        nearly_all_commit(150, || {
            atomically(|tx| {
                points.iter().try_for_each(|point| point.read(tx).and_then(|at| point.write(tx, step(at))))
            });
        });
        assert!(points.iter().all(|point| point.read_atomic() == [300.0; 4]));
    }

    #[test]
    #[ignore = "needs the RTM emulator"]
    fn wide_items() {
        let _alone = alone();
        let points = TArc::new(TArray::new([0.0_f64; 4], 8));
        let step = |point: [f64; 4]| point.map(|coordinate| coordinate + 1.0);
        let total = std::cell::Cell::new(0.0);
        nearly_all_commit(100, || {
            total.set(atomically(|tx| {
                let points = points.borrow(tx);
                (0..8).try_for_each(|index| points.modify(tx, index, step))?;
                points.fold(tx, .., 0.0, |sum, point| sum + point[3])
            }));
        });
        assert_eq!(total.get(), 800.0);
    }
}

#[test]
fn no_region_runs_without_hardware_or_against_the_policy() {
    let _alone = alone();
    let options = if htm::status().hardware().is_ok() { common::SOFTWARE } else { Options::default() };
    let before = Stats::of_thread();
    options.run(|_| Ok(()));
    let counts = Stats::of_thread().since(&before);
    assert_eq!(
        [counts.commits(Path::Software), counts.commits(Path::Hardware), counts.aborts(Path::Hardware)],
        [1, 0, 0]
    );
}
