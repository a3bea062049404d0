//! Only a hot loop beside a busy thread batches what it replaces.
//!
//! Whether a loop is hot depends on its speed. So each test tries until it has seen some batches, or long enough.

use crate::common::tasks::poll_once;
use crate::common::{Census, alone, beside_an_idle_thread, elsewhere, scaled, wait_until};
use hytm::*;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// A few windows of 32, for the batch and for what the reader may see.
const MOST_ALIVE: usize = 256;

/// Runs a hot loop of `write`, and then `check` on the same thread, once the busy thread has gone idle.
fn after_a_hot_loop(check: impl Fn(&Census, &dyn Fn()) + Sync) {
    let _alone = alone();
    let leaves_a_batch = |round: &usize| {
        let (census, is_done) = (Census::default(), AtomicBool::new(false));
        let (var, other) = (TVar::new(census.value(0)), TVar::new(String::new()));
        let write = || match round % 2 {
            0 => var.write_atomic(census.value(1)),
            _ => atomically(|tx| var.write(tx, census.value(1))),
        };
        let (is_busy, (went_idle, idle)) = (AtomicBool::new(false), mpsc::channel());
        let hot_loop = || {
            let idle = idle;
            wait_until(|| is_busy.load(SeqCst));
            // An odd length, so that the last window is not over.
            let most = (0..scaled(1001)).map(|_| (write(), census.live()).1).max().unwrap();
            is_done.store(true, SeqCst);
            idle.recv().unwrap();
            assert!(most <= MOST_ALIVE, "{most} alive");
            let has_batch = census.live() > 1;
            check(&census, &write);
            has_batch
        };
        let read = || {
            while !is_done.load(SeqCst) {
                other.read_atomic();
                is_busy.store(true, SeqCst);
            }
            went_idle.send(()).unwrap();
        };
        let has_batch = thread::scope(|scope| {
            let writer = scope.spawn(hot_loop);
            beside_an_idle_thread(read, || writer.join().unwrap())
        });
        assert_eq!(census.live(), 1, "a thread that exits should leave no batch");
        has_batch
    };
    (0..100).filter(leaves_a_batch).take(4).for_each(drop);
}

#[test]
fn a_batch_is_bounded_and_goes_with_its_thread() {
    after_a_hot_loop(|census, _| assert!(census.live() <= MOST_ALIVE));
}

#[test]
fn anybodys_flush_reaches_a_batch() {
    after_a_hot_loop(|census, _| assert_eq!(elsewhere(|| (flush(), census.live()).1), 1));
    after_a_hot_loop(|census, _| assert_eq!((flush(), census.live()).1, 1));
}

#[test]
fn a_later_write_from_the_same_call_site_is_not_batched() {
    after_a_hot_loop(|census, write| {
        // A loop with such a gap is not hot.
        thread::sleep(Duration::from_millis(2));
        write();
        assert_eq!(census.live(), 1);
    });
}

#[test]
fn a_write_from_another_call_site_is_not_batched() {
    after_a_hot_loop(|_, _| {
        let census = Census::default();
        let var = TVar::new(census.value(0));
        var.write_atomic(census.value(1));
        assert_eq!(census.live(), 1);
    });
}

#[test]
fn a_thread_that_waits_keeps_no_batch() {
    after_a_hot_loop(|census, _| {
        let never = TVar::new(false);
        let mut task = atomically_async(|tx| guard(never.read(tx)?));
        assert!(poll_once(&mut task).is_pending());
        assert_eq!(census.live(), 1);
    });
}
