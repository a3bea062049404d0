//! Blocks and arrays, whose values share locks.

use crate::common::{Runs, SOFTWARE, alone, on_threads, scaled};
use hytm::*;
use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};

const SOFTWARE_SNAPSHOT: Options = Options::new(Form::Snapshot).policy(htm::Policy::NEVER);

#[test]
fn two_indices_conflict_only_in_the_same_block() {
    let _alone = alone();
    let runs_if_overwritten = |overwritten| {
        let (array, runs) = (TArc::new(TArray::new(0_i64, 48)), Runs::default());
        assert_eq!(array.items_per_block(), 16);
        SOFTWARE.run(|tx| {
            let seen = array.borrow(tx).get(tx, 20)?;
            runs.interfere(|| atomically(|tx| array.borrow(tx).set(tx, overwritten, 10)));
            array.borrow(tx).set(tx, 20, seen + 1)
        });
        assert_eq!((0..48).map(|index| array.read_atomic(index)).sum::<i64>(), 11);
        runs.count()
    };
    assert_eq!([15, 16, 20, 31, 32].map(runs_if_overwritten), [1, 2, 2, 2, 1]);
}

#[test]
fn a_block_conflicts_as_a_whole_but_blind_writes_do_not() {
    let _alone = alone();
    for reads_head in [false, true] {
        let (block, runs) = (TArc::<TBlock<i64, 3, i64>>::default(), Runs::default());
        SOFTWARE.run(|tx| {
            let own = block.borrow(tx);
            let head = if reads_head { own.head(tx)? } else { 0 };
            own.write(tx, 0, head + 1)?;
            runs.interfere(|| block.write_atomic(1, 2));
            own.write(tx, 2, 3)
        });
        assert_eq!(
            ([0, 1, 2].map(|index| block.read_atomic(index)), runs.count()),
            ([1, 2, 3], 1 + u32::from(reads_head))
        );
    }
}

/// A block's newest write is the one that takes its lock, and here that is rolled back.
#[test]
fn a_write_before_an_abandoned_branch_is_noticed() {
    let _alone = alone();
    let (block, runs) = (TArc::new(TBlock::new([0; 2])), Runs::default());
    let write = |tx: &mut Transaction| {
        let block = *block.borrow(tx);
        block.write(tx, 0, 10)?;
        optionally(tx, |tx| block.write(tx, 1, 20).and(retry::<()>()))
    };
    SOFTWARE.run(|tx| {
        let seen = block.borrow(tx).read(tx, 0)?;
        runs.interfere(|| _ = atomically(write));
        block.borrow(tx).write(tx, 0, seen + 1)
    });
    assert_eq!([0, 1].map(|index| block.read_atomic(index)), [11, 0]);
}

#[test]
fn setting_an_item_undoes_no_write_to_its_word() {
    let _alone = alone();
    let (array, runs) = (TArc::new(TArray::from_fn(4, |index| index as u8 + 1)), Runs::default());
    SOFTWARE.run(|tx| {
        array.borrow(tx).set(tx, 0, 10)?;
        runs.interfere(|| array.write_atomic(1, 20));
        Ok(())
    });
    assert_eq!(([0, 1, 2, 3].map(|index| array.read_atomic(index)), runs.count()), ([10, 20, 3, 4], 2));
}

/// With hardware, the other thread's commits are regions beside a snapshot.
#[test]
fn a_snapshot_sees_each_slot_as_it_was() {
    let _alone = alone();
    let (array, runs) = (TArc::new(TArray::new(1_i64, 40)), Runs::default());
    let block = TArc::new(TBlock::new(["a", "b", "c"].map(String::from)));
    let write = |round: i64| {
        atomically(|tx| {
            let (array, block) = (array.borrow(tx), block.borrow(tx));
            array.write_slice(tx, 14, &[round; 4])?;
            block.write(tx, 0, round.to_string()).and(block.write(tx, 2, round.to_string()))
        });
    };
    let seen = SOFTWARE_SNAPSHOT.run(|tx| {
        runs.interfere(|| (2..5).for_each(write));
        let names = (0..3).map(|index| block.borrow(tx).read(tx, index)).collect::<StmResult<String>>()?;
        Ok((array.borrow(tx).fold(tx, .., 0, |sum, item| sum + item)?, names))
    });
    assert_eq!((seen, runs.count()), ((40, "abc".into()), 1));
    assert_eq!((array.read_atomic(14), block.read_atomic(0)), (4, "4".into()));
}

#[cfg(feature = "wait-on-retry")]
#[test]
fn every_kind_of_write_to_a_block_wakes_a_retry() {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;
    use std::task::{Context, Wake, Waker};

    struct Flag(AtomicBool);
    impl Wake for Flag {
        fn wake(self: Arc<Self>) {
            self.0.store(true, SeqCst);
        }
    }
    type Both = TArc<(TArray<u8>, TBlock<u8, 2>)>;
    let _alone = alone();
    let writers: [fn(&Both); 4] = [
        |both| both.0.write_atomic(0, 1),
        |both| both.1.write_atomic(0, 1),
        |both| atomically(|tx| both.borrow(tx).0.write_slice(tx, 0, &[1; 20])),
        |both| atomically(|tx| (0..2).try_for_each(|index| both.borrow(tx).1.write(tx, index, 1))),
    ];
    for write in writers {
        let (both, flag) = (TArc::new((TArray::new(0, 20), TBlock::new([0; 2]))), Arc::new(Flag(false.into())));
        let waker = Waker::from(Arc::clone(&flag));
        let mut task = std::pin::pin!(atomically_async(|tx| {
            let (array, block) = *both.borrow(tx);
            guard(array.get(tx, 0)? + block.read(tx, 0)? > 0)
        }));
        assert!(task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        assert!(!flag.0.load(SeqCst));
        write(&both);
        assert!(flag.0.load(SeqCst));
        assert!(task.poll(&mut Context::from_waker(&waker)).is_ready());
    }
}

type Add<'a> = &'a (dyn Fn(&mut Transaction, usize, i64) -> StmResult<()> + Sync);
type Total<'a> = &'a (dyn Fn(&mut Transaction, Range<usize>) -> StmResult<i64> + Sync);

/// The accounts start at zero.
fn transfers_keep_the_total(accounts: usize, add: Add, total: Total) {
    let audit = |tx: &mut Transaction| {
        let total = total(tx, 0..accounts)?;
        // A panic would be forgiven in a void attempt.
        if total != 0 {
            eprintln!("an attempt saw a total of {total}");
            std::process::abort();
        }
        Ok(())
    };
    let expected: Vec<_> = (0..accounts).map(|_| AtomicI64::new(0)).collect();
    on_threads(4, |thread| {
        let mut random = fastrand::Rng::with_seed(thread as u64);
        for _ in 0..scaled(15_000) {
            let (from, to) = (random.usize(..accounts), random.usize(..accounts));
            let transfer = |tx: &mut Transaction| add(tx, from, -1).and(add(tx, to, 1));
            let choice = random.u8(..100);
            if choice >= 12 {
                expected[from].fetch_sub(1, SeqCst);
                expected[to].fetch_add(1, SeqCst);
            }
            match choice {
                0..=3 => snapshot(audit),
                4..=11 => atomically(audit),
                12 => irrevocably(transfer),
                13..=22 => hand_over_hand(transfer),
                23..=50 => SOFTWARE.run(transfer),
                _ => atomically(transfer),
            }
        }
    });
    for (index, expected) in expected.into_iter().enumerate() {
        assert_eq!(atomically(|tx| total(tx, index..index + 1)), expected.into_inner());
    }
}

/// The items straddle words, and fill two blocks and part of a third.
#[test]
fn transfers_in_an_array_keep_the_total() {
    let _alone = alone();
    let array = TArc::new(TArray::new([0_i32; 3], 25));
    let balance = |[a, b, c]: [i32; 3]| if a == b && b == c { i64::from(a) } else { 1 << 40 };
    transfers_keep_the_total(
        array.len(),
        &|tx, index, amount| array.borrow(tx).modify(tx, index, |item| item.map(|part| part + amount as i32)),
        &|tx, range| array.borrow(tx).fold(tx, range, 0, |sum, item| sum + balance(item)),
    );
}

#[test]
fn transfers_in_blocks_keep_the_total() {
    let _alone = alone();
    let blocks = TArc::<[TBlock<Box<i64>, 3>; 2]>::default();
    transfers_keep_the_total(
        6,
        &|tx, index, amount| blocks.borrow(tx)[index / 3].modify(tx, index % 3, |old| Box::new(*old + amount)),
        &|tx, range| range.map(|index| blocks.borrow(tx)[index / 3].inspect(tx, index % 3, |item| **item)).sum(),
    );
}
