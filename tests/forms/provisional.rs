//! An `atomically` that loses without writing goes on as a snapshot, until it does more than read.

use crate::common::holders::commits_at_once;
use crate::common::tasks::Executor;
use crate::common::{Census, Runs, SOFTWARE, alone, elsewhere};
use hytm::*;
use std::cell::Cell;

/// Variables that are only ever raised together.
struct Row(Vec<TVar<u32>>);

impl Row {
    fn new(len: usize) -> Self {
        Self((0..len).map(|_| TVar::new(0)).collect())
    }

    fn raise(&self) {
        let raise = |tx: &mut Transaction| self.0.iter().try_for_each(|var| var.modify(tx, |n| n + 1));
        assert!(elsewhere(|| commits_at_once(raise)), "a reader delayed a writer");
    }

    fn raise_if(&self, condition: bool) {
        if condition {
            self.raise();
        }
    }

    /// Reads them all, and runs `meanwhile` before the last.
    fn scan(&self, tx: &mut Transaction, meanwhile: impl FnOnce()) -> StmResult<u32> {
        let (last, rest) = self.0.split_last().unwrap();
        let seen = rest.iter().map(|var| var.read(tx)).collect::<StmResult<Vec<_>>>()?;
        meanwhile();
        let last = last.read(tx)?;
        assert!(seen.iter().all(|&value| value == last), "it saw half a commit");
        Ok(last)
    }
}

#[test]
fn a_reader_that_always_meets_a_writer_runs_at_most_three_times() {
    let _alone = alone();
    // After 40 quiet calls, the site's first attempt keeps no log.
    for (len, quiet_calls, expected_runs) in [(2, 0, 3), (100, 0, 2), (100, 40, 3)] {
        let row = Row::new(len);
        let call = |meanwhile: &dyn Fn()| SOFTWARE.run(|tx| optionally(tx, |tx| row.scan(tx, meanwhile)));
        (0..quiet_calls).for_each(|_| _ = call(&|| ()));
        let runs = Runs::default();
        let seen = call(&|| {
            assert!(runs.next() <= 3);
            row.raise();
        });
        assert_eq!((runs.count(), seen), (expected_runs, Some(expected_runs - 1)));
    }
}

type Sequel<'a> = &'a dyn Fn(&mut Transaction, &TVar<u32>, u32) -> StmResult<()>;

#[test]
fn one_that_does_more_than_read_acts_on_the_latest_values() {
    let _alone = alone();
    let sequels: [Sequel<'_>; 6] = [
        &|tx, copy, seen| copy.write(tx, seen),
        &|tx, copy, seen| tx.nested(Form::Snapshot, |_| Ok(())).and_then(|()| copy.write(tx, seen)),
        &|tx, copy, seen| tx.or(|tx| copy.write(tx, 99).and(retry()), |tx| copy.write(tx, seen)),
        &|tx, copy, seen| {
            tx.nested(Form::Irrevocable, |_| {
                copy.write_atomic(copy.read_atomic() + seen);
                Ok(())
            })
        },
        &|tx, copy, seen| {
            let copy = copy.clone();
            tx.restartable(move |tx| copy.write(tx, seen))
        },
        &|tx, copy, seen| {
            let copy = copy.clone();
            TLocal::new(move |tx, &value| copy.write(tx, value)).update(tx, |value| *value = seen)
        },
    ];
    // With one loss the snapshot reads no backup, and its run is not wasted.
    for (losses, (index, sequel)) in
        (1..=3).flat_map(|losses| std::iter::repeat(losses).zip(sequels.iter().enumerate()))
    {
        let (row, copy, runs) = (Row::new(100), TVar::new(0), Runs::default());
        SOFTWARE.run(|tx| {
            let seen = row.scan(tx, || row.raise_if(runs.next() <= losses))?;
            sequel(tx, &copy, seen)
        });
        assert_eq!((copy.read_atomic(), runs.count()), (losses, losses + 1), "sequel {index}");
    }
}

#[test]
fn a_write_that_depends_only_on_a_backup_is_not_committed() {
    let _alone = alone();
    let (row, counter, runs) = (Row::new(100), TVar::new(0), Runs::default());
    SOFTWARE.run(|tx| {
        let run = runs.next();
        row.scan(tx, || match run {
            1 => row.raise(),
            2 => elsewhere(|| counter.write_atomic(10)),
            _ => {}
        })?;
        counter.modify(tx, |count| count + 1)
    });
    assert_eq!(counter.read_atomic(), 11);
}

#[test]
fn one_that_retries_misses_no_write() {
    let _alone = alone();
    for losses in 1..=2 {
        let (row, runs) = (Row::new(100), Runs::default());
        let body = |tx: &mut Transaction| guard(row.scan(tx, || row.raise_if(runs.next() <= losses))? == 2);
        let mut executor = Executor::default();
        executor.spawn(SOFTWARE.run_async(body));
        executor.settle();
        assert_eq!(executor.finished(), losses as usize - 1);
        row.raise();
        executor.finish();
    }
}

#[test]
fn a_long_writer_that_always_loses_gets_priority_as_soon_as_any_other() {
    let _alone = alone();
    let (row, copy, runs) = (Row::new(100), TVar::new(0), Runs::default());
    SOFTWARE.run(|tx| {
        let raise = |tx: &mut Transaction| row.0.iter().try_for_each(|var| var.modify(tx, |n| n + 1));
        let seen = row.scan(tx, || {
            assert!(runs.next() <= 13, "starved");
            if runs.count() <= 12 {
                row.raise();
            } else {
                assert!(!elsewhere(|| commits_at_once(raise)), "it has no priority");
            }
        })?;
        copy.write(tx, seen)
    });
    assert_eq!(copy.read_atomic(), 12);
}

#[test]
fn a_borrowed_backup_outlives_the_snapshot() {
    let _alone = alone();
    let census = Census::default();
    let (row, var, runs, has_checked) = (Row::new(100), TVar::new(census.value(1)), Runs::default(), Cell::new(false));
    SOFTWARE.run(|tx| {
        let run = runs.next();
        row.scan(tx, || match run {
            1 => row.raise(),
            2 => elsewhere(|| var.write_atomic(census.value(2))),
            _ => {}
        })?;
        let borrowed = var.borrow(tx)?;
        row.0[0].write(tx, 1)?;
        if run == 2 {
            elsewhere(flush);
            has_checked.set(true);
            assert_eq!((census.live(), borrowed.number), (2, 1));
        }
        Ok(())
    });
    flush();
    assert_eq!((census.live(), has_checked.get()), (1, true));
}
