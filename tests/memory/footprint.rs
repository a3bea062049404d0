use crate::common::allocator::{HAS_INLINE_VALUES, allocations_of, live_bytes};
use crate::common::{Runs, SOFTWARE, alone, elsewhere, on_threads};
use hytm::*;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Waker};

#[test]
#[cfg_attr(feature = "hot-spots", ignore = "that feature makes each cell larger")]
fn a_variable_is_one_word_and_one_small_block() {
    let _alone = alone();
    assert_eq!([size_of::<TVar<u32>>(), size_of::<Option<TVar<String>>>()], [size_of::<usize>(); 2]);
    let mut var = None;
    let (blocks, bytes) = allocations_of(|| var = Some(TVar::new(0_u32)));
    assert!(!HAS_INLINE_VALUES || blocks == 1 && bytes <= 32, "{blocks} blocks, {bytes} bytes");
    assert!(!HAS_INLINE_VALUES || allocations_of(|| drop(TCell::new(Some([0.0; 3])))) == (0, 0));
}

#[test]
#[cfg_attr(feature = "hot-spots", ignore = "that feature makes each cell larger")]
fn a_variable_of_i64_takes_24_bytes_on_every_target() {
    let _alone = alone();
    drop(TVar::new(0_i64));
    let mut var = None;
    let (blocks, bytes) = allocations_of(|| var = Some(TVar::new(0_i64)));
    assert!(blocks == 1 && bytes <= 24, "{blocks} blocks, {bytes} bytes");
}

#[test]
fn numbers_are_inline_on_every_target() {
    let _alone = alone();
    macro_rules! check {
        ($($number:ty),*) => {$(
            let made = allocations_of(|| drop(TCell::new(<$number>::default())));
            assert_eq!(made, (0, 0), stringify!($number));
        )*};
    }
    check!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, f32, f64, bool, char);
}

#[test]
fn writing_plain_values_allocates_nothing() {
    #[derive(Clone)]
    struct OnlyClone(u8, u64);
    let _alone = alone();
    let (a, b, padded, not_copy) = (TVar::new(0_i64), TVar::new(0), TVar::new(None), TVar::new(OnlyClone(0, 0)));
    let work = || {
        for _ in 0..1000 {
            SOFTWARE.run(|tx| {
                a.modify(tx, |n| n - 1).and(b.modify(tx, |n: i64| n + 1))?;
                padded.write(tx, Some([1.0; 3])).and(not_copy.modify(tx, |OnlyClone(a, b)| OnlyClone(a, b + 1)))
            });
            a.write_atomic(a.read_atomic());
        }
    };
    work();
    assert_eq!(allocations_of(work), (0, 0));
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "the standard locks may allocate there")]
fn a_wait_and_its_wake_up_make_three_allocations() {
    let _alone = alone();
    let is_ready = TVar::new(false);
    let work = || {
        let mut wait = SOFTWARE.run_async(|tx| guard(is_ready.replace(tx, false)?));
        let mut poll = || Pin::new(&mut wait).poll(&mut Context::from_waker(Waker::noop()));
        assert!(poll().is_pending());
        is_ready.write_atomic(true);
        assert!(poll().is_ready());
    };
    work();
    assert_eq!(allocations_of(work).0, 3 + usize::from(cfg!(feature = "tracing")));
}

/// How many more bytes are in use after `work` than before.
fn growth(work: impl FnOnce()) -> isize {
    let before = live_bytes();
    work();
    live_bytes() - before
}

const SLACK: isize = 128 << 10;

#[test]
fn old_versions_live_only_while_a_snapshot_runs() {
    let _alone = alone();
    let (numbers, text): (Vec<_>, _) = ((0..20_000).map(TVar::new).collect(), TVar::new(String::new()));
    let write_all = || {
        for var in &numbers {
            atomically(|tx| var.modify(tx, |n| n + 1).and(text.write(tx, "x".repeat(100))));
        }
    };
    assert!(growth(write_all) < SLACK);
    let after = growth(|| {
        let during = snapshot(|tx| Ok((growth(|| elsewhere(write_all)), numbers[0].read(tx)?)));
        assert!(during.0 > 20_000 * 100 && during.1 == 1);
    });
    assert!(after < SLACK, "{after}");
}

/// Each popped node owns the next, so they go as a chain. That must keep up, however busy the threads are.
#[test]
fn a_queue_of_variables_stays_flat() {
    struct Node(TVar<Option<Arc<Node>>>);
    let _alone = alone();
    let first = Arc::new(Node(TVar::new(None)));
    let (head, tail) = (TVar::new(Arc::clone(&first)), TVar::new(first));
    let before = live_bytes();
    let (barrier, most) = (std::sync::Barrier::new(2), std::sync::atomic::AtomicIsize::new(0));
    on_threads(2, |_| {
        for _ in 0..200 {
            for _ in 0..100 {
                atomically(|tx| {
                    let node = Arc::new(Node(TVar::new(None)));
                    tail.replace(tx, Arc::clone(&node))?.0.write(tx, Some(node))?;
                    let next = head.read(tx)?.0.read(tx)?;
                    head.write(tx, next.unwrap())
                });
            }
            // Bounds what a descheduled thread can hold up.
            barrier.wait();
            most.fetch_max(live_bytes() - before, std::sync::atomic::Ordering::SeqCst);
        }
    });
    assert!(most.into_inner() < 4 * SLACK, "40,000 nodes would take over 3 MB");
}

#[test]
fn flush_gives_back_the_logs_of_a_huge_transaction() {
    let _alone = alone();
    let vars: Vec<_> = (0..50_000).map(TVar::new).collect();
    let after = growth(|| {
        atomically(|tx| vars.iter().try_for_each(|var| var.borrow(tx).and_then(|n| var.write(tx, n + 1))));
        flush();
    });
    assert!(after < SLACK, "{after}");
}

/// No single part fills the read log, but the commit gathers the reads of all.
#[test]
fn the_log_of_many_parts_is_trimmed() {
    let _alone = alone();
    let var = TVar::new(0);
    let read_in_parts = |parts| {
        SOFTWARE.run(|tx| {
            for _ in 0..parts {
                let var = var.clone();
                tx.restartable(move |tx| (0..400).try_for_each(|_| var.read(tx).map(drop)))?;
            }
            var.write(tx, 1)
        });
    };
    read_in_parts(1);
    let after = growth(|| read_in_parts(1000));
    assert!(after < (size_of::<usize>() << 17) as isize + SLACK, "{after}");
}

#[test]
fn reading_the_same_variables_over_and_over_takes_bounded_memory() {
    let _alone = alone();
    let (first, vars, runs) = (TVar::new(0), [TVar::new(1), TVar::new(2)], Runs::default());
    SOFTWARE.run(|tx| {
        let seen = first.read(tx)?;
        if runs.is_first() {
            let grown = growth(|| (0..1 << 21).for_each(|n| assert!(vars[n % 2].read(tx).is_ok())));
            assert!(grown < (size_of::<usize>() << 20) as isize * 2 + SLACK, "{grown}");
            elsewhere(|| first.write_atomic(10));
        }
        vars[0].write(tx, seen)
    });
    assert_eq!(vars[0].read_atomic(), 10, "the first read should stay protected");
}
