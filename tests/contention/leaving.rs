//! Whatever becomes of the first waiter, an item reaches the next one.

use crate::common::holders::Holder;
use crate::common::tasks::{Executor, block_on, poll_once};
use crate::common::{SOFTWARE, alone, panic_of, software, wait_until};
use crate::stock::Stock;
use hytm::*;
use hytm_fallback::waiters;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

/// Has a task, and then a thread, wait behind `first`. Then `deliver` puts in one item, which they must get.
fn reaches_the_next(
    first: impl Fn(&Stock, &mut Transaction) -> StmResult<()>,
    deliver: impl for<'a> Fn(&Stock, Executor<'a>) -> Option<Executor<'a>>,
) {
    let _alone = alone();
    for stock in Stock::all() {
        let start_first = || Executor::waiting(SOFTWARE.run_async(|tx| first(&stock, tx)));
        let (leader, next) = (start_first(), Executor::waiting(stock.expect(7)));
        let left_behind = deliver(&stock, leader);
        next.finish();
        drop(left_behind);

        let leader = start_first();
        thread::scope(|scope| {
            let next = scope.spawn(|| assert_eq!(atomically(|tx| stock.take_in(tx)), 7));
            wait_until(|| waiters() == 2 || !cfg!(feature = "wait-on-retry"));
            let _left_behind = deliver(&stock, leader);
            wait_until(|| next.is_finished());
        });
        assert_eq!(waiters(), 0);
    }
}

fn take(stock: &Stock, tx: &mut Transaction) -> StmResult<()> {
    stock.take_in(tx).map(drop)
}

#[test]
fn one_that_is_cancelled_before_its_wake_up() {
    reaches_the_next(take, |stock, first| {
        drop(first);
        stock.put(7);
        None
    });
}

#[test]
fn one_that_is_cancelled_after_its_wake_up() {
    reaches_the_next(take, |stock, _first| {
        stock.put(7);
        None
    });
}

#[test]
fn one_that_is_never_polled_again() {
    reaches_the_next(take, |stock, first| {
        stock.put(7);
        Some(first)
    });
}

#[test]
fn one_that_panics() {
    let is_doomed = TVar::new(false);
    let first = |stock: &Stock, tx: &mut Transaction| {
        assert!(!is_doomed.read(tx)?, "doomed");
        take(stock, tx)
    };
    reaches_the_next(first, |stock, first| {
        atomically(|tx| stock.put_in(tx, 7).and(is_doomed.write(tx, true)));
        assert_eq!(panic_of(|| first.finish()), "doomed");
        is_doomed.write_atomic(false);
        None
    });
}

#[test]
fn one_that_takes_another_branch() {
    let other = Stock::Queue(Default::default());
    reaches_the_next(
        |stock, tx| tx.or(|tx| take(&other, tx), |tx| take(stock, tx)),
        |stock, first| {
            atomically(|tx| stock.put_in(tx, 7).and(other.put_in(tx, 1)));
            first.finish();
            None
        },
    );
}

#[test]
fn one_in_two_lines_that_is_woken_through_the_other() {
    let other = Stock::Queue(Default::default());
    let first = |stock: &Stock, tx: &mut Transaction| tx.or(|tx| take(stock, tx), |tx| take(&other, tx));
    reaches_the_next(first, |stock, first| {
        other.put(1);
        first.finish();
        stock.put(7);
        None
    });
    // It no longer watches for this line either, though nothing has happened here.
    reaches_the_next(first, |stock, first| {
        other.put(1);
        stock.put(7);
        assert_eq!(atomically(|tx| other.take_in(tx)), 1);
        Some(first)
    });
}

#[test]
fn one_that_goes_on_to_wait_for_something_else() {
    let never = TVar::new(false);
    reaches_the_next(
        |stock, tx| take(stock, tx).and_then(|()| guard(never.read(tx)?)),
        |stock, mut first| {
            stock.put(7);
            first.settle();
            Some(first)
        },
    );
}

#[test]
fn one_that_needs_two_items() {
    reaches_the_next(
        |stock, tx| take(stock, tx).and_then(|()| take(stock, tx)),
        |stock, mut first| {
            stock.put(7);
            first.settle();
            Some(first)
        },
    );
}

#[test]
fn one_that_needs_two_items_is_served_when_they_are_there() {
    let _alone = alone();
    for stock in Stock::all() {
        let mut both = Executor::waiting(SOFTWARE.run_async(|tx| take(&stock, tx).and_then(|()| take(&stock, tx))));
        stock.put(1);
        both.settle();
        assert_eq!(both.finished(), 0);
        stock.put(2);
        both.finish();
    }
}

#[test]
fn one_that_times_out() {
    let _alone = alone();
    for stock in Stock::all() {
        let (runs, has_company) = (AtomicUsize::new(0), AtomicBool::new(false));
        let first = |tx: &mut Transaction| {
            // Its last run keeps its place until the next has joined.
            if runs.fetch_add(1, SeqCst) > 0 {
                wait_until(|| has_company.load(SeqCst));
            }
            take(&stock, tx)
        };
        let next = thread::scope(|scope| {
            let first = scope.spawn(|| SOFTWARE.run_timeout(Duration::from_millis(5), first));
            wait_until(|| runs.load(SeqCst) > 1 || first.is_finished());
            let next = Executor::waiting(stock.expect(7));
            has_company.store(true, SeqCst);
            assert_eq!(first.join().unwrap(), Err(TimedOut));
            next
        });
        stock.put(7);
        next.finish();
    }
}

/// One watchdog period for each would take longer than a test may wait.
#[test]
fn ten_thousand_that_are_never_polled_again() {
    let _alone = alone();
    let (stock, mut forgotten) = (Stock::Queue(Default::default()), Executor::default());
    (0..10_000).for_each(|_| forgotten.spawn(stock.expect(0)));
    forgotten.settle();
    let last = Executor::waiting(stock.expect(7));
    stock.put(7);
    last.finish();
}

#[test]
fn one_that_is_forgotten_in_the_line_for_the_turn() {
    let _alone = alone();
    let var = TVar::new(0);
    let ask = || Executor::waiting(software(Form::Irrevocable).run_async(|tx| var.modify(tx, |n| n + 1)));
    let (_forgotten, next) = Holder::IRREVOCABLE.during(|_| Ok(()), || (ask(), ask()));
    next.finish();
    assert_eq!(var.read_atomic(), 1);
}

#[test]
fn one_that_is_forgotten_after_a_hand_over() {
    let _alone = alone();
    let var = TVar::new(0);
    let mut forgotten = Executor::waiting(SOFTWARE.run_async(|tx| guard(var.read(tx)? < 0)));
    for vain in 1..=2 {
        var.write_atomic(vain);
        forgotten.settle();
    }
    var.write_atomic(3);
    let write = |tx: &mut Transaction| var.write(tx, 4);
    assert!(poll_once(&mut SOFTWARE.run_async(write)).is_pending(), "it should be claimed");
    block_on(SOFTWARE.run_async(write));
    assert_eq!(var.read_atomic(), 4);
}
