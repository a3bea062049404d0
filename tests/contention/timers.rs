//! A `Deadline` acts like a variable that is set when its time comes.
//!
//! A test that needs a deadline to be ahead at some step cannot be sure of that on a busy machine. So it first checks
//! that it was, and otherwise starts over with more time.

use crate::common::holders::Holder;
use crate::common::tasks::{Executor, block_on, poll_once};
use crate::common::{Runs, SOFTWARE, alone, elsewhere, software, wait_until};
use hytm::*;
use hytm_collections::TChannel;
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

const SOON: Duration = Duration::from_millis(2);
const HOUR: Duration = Duration::from_secs(3600);
const REVOCABLE: [Form; 3] = [Form::Opaque, Form::HandOverHand, Form::Snapshot];

/// Runs `test` with ever later instants, until it says that its instant was still ahead when that mattered.
fn with_time_enough(test: impl Fn(Instant) -> bool) {
    assert!((0..15).any(|doublings| test(Instant::now() + SOON * (1 << doublings))));
}

fn outlast(instant: Instant) {
    wait_until(|| Instant::now() >= instant);
}

fn set_or_late(tx: &mut Transaction, flag: &TVar<bool>, deadline: Deadline) -> StmResult<&'static str> {
    tx.or(|tx| guard(flag.read(tx)?).map(|()| "set"), |tx| deadline.wait(tx).map(|()| "late"))
}

#[test]
fn threads_and_tasks_wake_at_the_earliest_deadline_and_not_before() {
    let _alone = alone();
    let flag = TVar::new(false);
    for options in REVOCABLE.map(Options::new) {
        for is_task in [false, true] {
            let instant = Instant::now() + SOON;
            let body = |tx: &mut Transaction| {
                tx.or(
                    |tx| Deadline::after(HOUR).wait(tx).map(|()| "an hour"),
                    |tx| set_or_late(tx, &flag, Deadline::at(instant)),
                )
            };
            if is_task {
                block_on(async { assert_eq!(options.run_async(body).await, "late") });
            } else {
                assert_eq!(options.run(body), "late");
            }
            assert!(Instant::now() >= instant, "{options:?} gave up early");
        }
    }
}

#[test]
fn a_write_ends_the_wait_first() {
    let _alone = alone();
    for deadline in [HOUR, Duration::MAX].map(Deadline::after) {
        let (flag, runs) = (TVar::new(false), Runs::default());
        let body = |tx: &mut Transaction| (runs.next(), set_or_late(tx, &flag, deadline)).1;
        let waiting = Executor::waiting(async { assert_eq!(SOFTWARE.run_async(body).await, "set") });
        flag.write_atomic(true);
        waiting.finish();
        assert_eq!(runs.count(), 2, "it polled");
    }
}

#[test]
fn every_form_can_look() {
    let _alone = alone();
    for &form in Form::ALL {
        let (flag, options) = (TVar::new(false), Options::new(form));
        let (past, future) = (Deadline::after(Duration::ZERO), Deadline::after(HOUR));
        assert_eq!(options.run(|tx| Ok((future.has_passed(tx)?, past.has_passed(tx)?))), (false, true));
        assert_eq!(options.run(|tx| set_or_late(tx, &flag, past)), "late");
    }
}

#[test]
fn the_earlier_of_a_deadline_and_a_timeout_counts() {
    let _alone = alone();
    let (soon, far) = (Deadline::after(SOON), Deadline::after(HOUR));
    assert_eq!(Options::default().run_timeout(HOUR, |tx| soon.wait(tx)), Ok(()));
    assert_eq!(Options::default().run_timeout(SOON, |tx| far.wait(tx)), Err(TimedOut));
}

#[test]
fn any_member_of_a_line_can_time_out_and_the_rest_are_served() {
    let _alone = alone();
    for impatient in 0..3 {
        let (channel, results) = (TChannel::<u32>::new(4), RefCell::new(Vec::new()));
        let mut executor = Executor::default();
        for place in 0..3 {
            let (channel, results) = (&channel, &results);
            let deadline = Deadline::after(if place == impatient { SOON } else { HOUR });
            executor.spawn(async move {
                let receive = |tx: &mut Transaction| {
                    tx.or(|tx| channel.recv_in(tx).map(Result::ok), |tx| deadline.wait(tx).map(|()| None))
                };
                let item = atomically_async(receive).await;
                results.borrow_mut().push((place, item));
            });
        }
        executor.run_until(|executor| executor.finished() == 1);
        assert_eq!(results.take(), [(impatient, None)]);
        (0..2).for_each(|item| channel.send(item).unwrap());
        executor.finish();
        assert!(results.take().iter().all(|(_, item)| item.is_some()));
    }
}

#[test]
fn all_looks_of_an_attempt_agree_with_one_instant() {
    let _alone = alone();
    for &form in Form::ALL {
        with_time_enough(|instant| {
            let (first, second, was_ahead) = (Deadline::at(instant), Deadline::at(instant + SOON), Cell::new(false));
            software(form).run(|tx| {
                if !first.has_passed(tx)? {
                    was_ahead.set(true);
                    outlast(instant + SOON);
                    assert_eq!((second.has_passed(tx), first.has_passed(tx)), (Ok(false), Ok(false)), "{form:?}");
                }
                Ok(())
            });
            was_ahead.get()
        });
    }
}

#[test]
fn an_attempt_that_saw_it_ahead_sees_no_write_from_after_it() {
    let _alone = alone();
    for form in REVOCABLE {
        with_time_enough(|instant| {
            let (deadline, is_closed, was_ahead) = (Deadline::at(instant), TVar::new(false), Cell::new(false));
            let (has_passed, is_closed) = software(form).run(|tx| {
                let has_passed = deadline.has_passed(tx)?;
                if !has_passed {
                    was_ahead.set(true);
                    elsewhere(|| atomically(|tx| deadline.wait(tx).and_then(|()| is_closed.write(tx, true))));
                }
                Ok((has_passed, is_closed.read(tx)?))
            });
            assert!(has_passed || !is_closed, "{form:?}");
            was_ahead.get()
        });
    }
}

#[test]
fn an_attempt_that_sees_it_passed_sees_every_write_from_before_it() {
    let _alone = alone();
    for form in REVOCABLE {
        let (bid, runs, close) = (TVar::new(0), Runs::default(), Cell::new(None));
        let last_bid = software(form).run(|tx| {
            let seen = bid.read(tx)?;
            runs.interfere(|| bid.write_atomic(1));
            close.set(close.get().or_else(|| Some(Deadline::after(Duration::from_nanos(1)))));
            close.get().unwrap().wait(tx).map(|()| seen)
        });
        assert_eq!(last_bid, 1, "{form:?}");
    }
}

#[test]
fn a_writer_that_saw_it_ahead_does_not_commit_after_it() {
    let _alone = alone();
    for becomes_irrevocable in [false, true] {
        with_time_enough(|instant| {
            let (bid, was_ahead) = (TVar::new(0), Cell::new(false));
            SOFTWARE.run(|tx| {
                if Deadline::at(instant).has_passed(tx)? {
                    return Ok(());
                }
                was_ahead.set(true);
                outlast(instant);
                tx.nested(if becomes_irrevocable { Form::Irrevocable } else { Form::Opaque }, |tx| bid.write(tx, 1))
            });
            assert_eq!(bid.read_atomic(), 0);
            was_ahead.get()
        });
    }
}

#[test]
fn priority_keeps_a_deadline_from_passing() {
    let _alone = alone();
    for (holder, then) in Holder::WITH_PRIORITY
        .map(|holder| (holder, Form::Opaque))
        .into_iter()
        .chain([(Holder::OPAQUE, Form::Irrevocable)])
    {
        with_time_enough(|instant| {
            let (earlier, deadline) = (Deadline::after(Duration::ZERO), Deadline::at(instant));
            let (bid, was_ahead) = (TVar::new(0), AtomicBool::new(false));
            let place_bid = |tx: &mut Transaction| {
                let is_open = !deadline.has_passed(tx)?;
                tx.nested(then, |tx| {
                    was_ahead.fetch_or(is_open, SeqCst);
                    bid.write(tx, i32::from(is_open))
                })
            };
            let mut closing = SOFTWARE.run_async(|tx| deadline.wait(tx).and_then(|()| bid.read(tx)));
            let is_held = holder.during(place_bid, || {
                outlast(instant);
                assert_eq!(SOFTWARE.run_timeout(Duration::ZERO, |tx| earlier.wait(tx)), Ok(()));
                poll_once(&mut closing).is_pending()
            });
            assert_eq!(is_held, was_ahead.load(SeqCst), "{holder:?}");
            if is_held {
                // A lease may have run out, and then the bid came too late.
                block_on(async { assert_eq!(closing.await, bid.read_atomic()) });
                assert!(holder == Holder::Starving || bid.read_atomic() == 1);
            }
            is_held
        });
    }
}

#[test]
fn a_starving_writer_that_always_outlasts_a_deadline_commits_in_the_end() {
    let _alone = alone();
    for then in [Form::Opaque, Form::Irrevocable] {
        let (var, runs) = (TVar::new(0), Runs::default());
        SOFTWARE.run(|tx| {
            assert!(runs.next() <= 13, "priority did not help it");
            let instant = Instant::now() + SOON / 4;
            Deadline::at(instant).has_passed(tx)?;
            outlast(instant);
            tx.nested(then, |tx| var.write(tx, 1))
        });
        assert_eq!(var.read_atomic(), 1);
    }
}
