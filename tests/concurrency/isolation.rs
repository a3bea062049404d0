//! Forced interleavings.

use crate::common::allocator::during_half_a_commit;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, wait_until};
use hytm::*;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

fn increment(var: &TVar<u64>) {
    atomically(|tx| var.modify(tx, |n| n + 1));
}

/// With hardware, the other thread's commit is a region, which software notices only by its stamp.
#[test]
fn no_update_is_lost() {
    let _alone = alone();
    for interfere in [increment, |var: &TVar<u64>| var.write_atomic(1)] {
        let (var, runs) = (TVar::new(0), Runs::default());
        SOFTWARE.run(|tx| {
            let seen = var.read(tx)?;
            runs.interfere(|| interfere(&var));
            var.write(tx, seen + 1)
        });
        assert_eq!((var.read_atomic(), runs.count()), (2, 2));
    }
}

#[test]
fn no_write_skew() {
    let _alone = alone();
    let (mine, theirs, runs) = (TVar::new(0), TVar::new(0), Runs::default());
    SOFTWARE.run(|tx| {
        let is_free = theirs.read(tx)? == 0;
        runs.interfere(|| increment(&theirs));
        mine.write(tx, u64::from(is_free))
    });
    assert_eq!((mine.read_atomic(), theirs.read_atomic()), (0, 1));
}

#[test]
fn an_unrelated_or_unread_write_aborts_nobody() {
    let _alone = alone();
    let [early, late, blind] = [0; 3].map(TVar::new);
    let runs = Runs::default();
    let seen = SOFTWARE.run(|tx| {
        early.read(tx)?;
        blind.write(tx, 10)?;
        runs.interfere(|| [&late, &blind].into_iter().for_each(increment));
        late.read(tx)
    });
    assert_eq!((seen, blind.read_atomic(), runs.count()), (1, 10, 1));
}

/// The clock does not move between these commits, so they all carry the same stamp, and later threads inherit ids.
#[test]
fn repeated_stamps_and_reused_ids_hide_no_write() {
    let _alone = alone();
    let (var, runs) = (TVar::new(0), Runs::default());
    var.write_atomic(1);
    SOFTWARE.run(|tx| {
        let seen = var.read(tx)?;
        if runs.next() <= 3 {
            elsewhere(|| var.write_atomic(seen * 10));
        }
        var.write(tx, seen + 1)
    });
    assert_eq!(var.read_atomic(), 1001);
}

#[test]
fn nobody_sees_half_a_commit() {
    type Reader = fn(&TVar<u64>, &TVar<u64>) -> [u64; 2];
    let _alone = alone();
    let readers: [Reader; 6] = [
        |a, b| [a.read_atomic(), b.read_atomic()],
        |a, b| atomically(|tx| Ok([a.read(tx)?, b.read(tx)?])),
        |a, b| SOFTWARE.run(|tx| Ok([a.read(tx)?, b.read(tx)?])),
        |a, b| snapshot(|tx| Ok([a.read(tx)?, b.read(tx)?])),
        |a, b| hand_over_hand(|tx| Ok([a.read(tx)?, b.read(tx)?])),
        |a, b| irrevocably(|tx| Ok([a.read(tx)?, b.read(tx)?])),
    ];
    for read in readers {
        let (a, b, has_begun) = (TVar::new(0), TVar::new(0), AtomicBool::new(false));
        let meanwhile = || {
            has_begun.store(true, SeqCst);
            read(&a, &b)
        };
        assert_eq!(during_half_a_commit([&a, &b], meanwhile, || has_begun.load(SeqCst)), [1, 1]);
    }
}

#[test]
fn nobody_writes_through_a_lock() {
    type Writer = fn(&TVar<u64>);
    let _alone = alone();
    let writers: [Writer; 3] =
        [|var| var.write_atomic(7), |var| atomically(|tx| var.write(tx, 7)), |var| irrevocably(|tx| var.write(tx, 7))];
    for write in writers {
        let (a, b, has_begun) = (TVar::new(0), TVar::new(0), AtomicBool::new(false));
        let meanwhile = || {
            has_begun.store(true, SeqCst);
            write(&b);
        };
        during_half_a_commit([&a, &b], meanwhile, || has_begun.load(SeqCst));
        assert_eq!(b.read_atomic(), 7);
    }
}

#[test]
fn a_claim_holds_back_every_commit_to_its_cell() {
    let _alone = alone();
    for is_single in [false, true] {
        let (var, has_begun) = (TVar::new(0), AtomicBool::new(false));
        let write = || {
            if is_single {
                has_begun.store(true, SeqCst);
                return var.write_atomic(7);
            }
            // From a region, the flag becomes visible only with the commit.
            atomically(|tx| var.write(tx, 7).map(|()| has_begun.store(true, SeqCst)));
        };
        std::thread::scope(|scope| {
            irrevocably(|tx| {
                let seen = var.read(tx)?;
                let writer = scope.spawn(write);
                wait_until(|| has_begun.load(SeqCst));
                // A writer that is held back gives no sign, so one that wrongly is not gets the time to finish.
                (0..1000).take_while(|_| !writer.is_finished()).for_each(|_| std::thread::yield_now());
                var.write(tx, seen + 1)
            });
        });
        assert_eq!(var.read_atomic(), 7);
    }
}

#[test]
fn a_site_that_only_read_so_far_may_write_and_retry() {
    let _alone = alone();
    let (vars, flag) = (vec![TVar::new(1); 100], TVar::new(0));
    let before = stats::Stats::of_thread();
    let call = |extra: &dyn Fn(&mut Transaction) -> StmResult<()>| {
        let sum = |tx: &mut Transaction| vars.iter().map(|var| var.read(tx)).sum::<StmResult<u64>>();
        SOFTWARE.run(|tx| sum(tx).and_then(|sum| extra(tx).map(|()| sum)))
    };
    let train = |calls| (0..calls).for_each(|_| _ = call(&|_| Ok(())));

    train(40);
    let has_failed = AtomicBool::new(false);
    call(&|tx| flag.write(tx, 1).and(flag.read(tx).inspect_err(|_| has_failed.store(true, SeqCst))).map(drop));
    assert_eq!((flag.read_atomic(), has_failed.into_inner()), (1, false), "with no other thread, no read fails");

    train(140);
    let runs = Runs::default();
    let sum = call(&|tx| {
        runs.interfere(|| atomically(|tx| vars[0].write(tx, 2).and(flag.write(tx, 2))));
        flag.read(tx).map(drop)
    });
    assert_eq!(sum, 200);

    train(520);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            wait_until(|| hytm_fallback::waiters() == 1 || !cfg!(feature = "wait-on-retry"));
            flag.write_atomic(3);
        });
        call(&|tx| guard(flag.read(tx)? == 3));
    });
    let counts = stats::Stats::of_thread().since(&before);
    let wrong_guesses = counts.aborts_of(Form::Opaque, stats::Path::Software, stats::AbortCause::Speculation);
    assert!(wrong_guesses == 3 || wrong_guesses == 2 && !cfg!(feature = "wait-on-retry"), "{counts:?}");
}
