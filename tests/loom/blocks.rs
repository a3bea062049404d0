//! Slots that share a lock, in a `TBlock` or a `TArray`.

use crate::harness::{check, race, race_and_stay, spawn};
use crate::probe::{Census, Probe, leaves_nothing};
use hytm::{StmResult, TArc, TArray, TBlock, Transaction, atomically, guard, snapshot};
use std::cell::Cell;
use std::sync::Arc;

type Block = TArc<TBlock<usize, 3>>;

fn block() -> Arc<Block> {
    Arc::default()
}

fn items(block: &Block) -> [usize; 3] {
    std::array::from_fn(|index| block.read_atomic(index))
}

fn increment(block: &Block, index: usize) {
    atomically(|tx| block.borrow(tx).modify(tx, index, |count| count + 1));
}

fn set_first_two(block: &Block, value: usize) {
    atomically(|tx| (0..2).try_for_each(|index| block.borrow(tx).write(tx, index, value)));
}

fn read_first_two(tx: &mut Transaction, block: &Block) -> StmResult<usize> {
    let block = block.borrow(tx);
    let seen = (block.read(tx, 0)?, block.read(tx, 1)?);
    assert_eq!(seen.0, seen.1, "an attempt saw half a commit");
    Ok(seen.0)
}

fn in_one_snapshot<T>(body: impl Fn(&mut Transaction) -> StmResult<T>) -> T {
    let has_run = Cell::new(false);
    snapshot(|tx| {
        assert!(!has_run.replace(true), "a snapshot ran twice");
        body(tx)
    })
}

#[test]
fn commits_to_different_slots_lose_nothing() {
    check(2, || {
        let block = block();
        race(&block, |block| set_first_two(block, 1), |block| increment(block, 2));
        assert_eq!(items(&block), [1, 1, 1]);
    });
}

#[test]
fn nobody_sees_half_a_commit() {
    check(3, || {
        _ = race(&block(), |block| set_first_two(block, 1), |block| atomically(|tx| read_first_two(tx, block)))
    });
}

/// Slots of several words are written back in another way.
#[test]
fn nobody_sees_half_a_commit_of_wide_slots() {
    type Wide = TArc<TBlock<[usize; 2], 2>>;
    fn fill(block: &Wide) {
        atomically(|tx| (0..2).try_for_each(|index| block.borrow(tx).write(tx, index, [1; 2])));
    }
    fn look(block: &Wide) {
        atomically(|tx| {
            assert_eq!(block.borrow(tx).read(tx, 0)?, block.borrow(tx).read(tx, 1)?, "an attempt saw half a commit");
            Ok(())
        });
    }
    check(2, || _ = race(&Arc::default(), fill, look));
}

#[test]
fn a_slice_is_read_whole() {
    type Array = TArc<TArray<usize>>;
    fn look(array: &Array) {
        atomically(|tx| {
            let mut seen = [0; 2];
            array.borrow(tx).read_slice(tx, 0, &mut seen)?;
            assert_eq!(seen[0], seen[1], "an attempt saw half a commit");
            Ok(())
        });
    }
    fn fill(array: &Array) {
        atomically(|tx| array.borrow(tx).write_slice(tx, 0, &[1, 1]));
    }
    check(2, || {
        let array = Arc::new(TArc::new(TArray::new(0, 2)));
        // A thread's first read has no room in its log, and so goes slot by slot.
        look(&array);
        race(&array, look, fill);
    });
}

type Bytes = TArc<TArray<u8>>;

fn set_byte(bytes: &Bytes, index: usize) {
    atomically(|tx| bytes.borrow(tx).set(tx, index, 1));
}

/// `first` and `second` set the bytes 0 and 1, and nobody sets byte 2.
fn share_a_word(first: fn(&Bytes), second: fn(&Bytes)) {
    let bytes = Arc::new(TArc::new(TArray::from_iter([0, 0, 7])));
    race(&bytes, first, second);
    assert_eq!([0, 1, 2].map(|index| bytes.read_atomic(index)), [1, 1, 7], "a write changed its neighbour");
}

#[test]
fn commits_that_share_a_word_lose_nothing() {
    check(2, || share_a_word(|bytes| set_byte(bytes, 0), |bytes| set_byte(bytes, 1)));
}

#[test]
fn a_plain_write_and_a_commit_that_share_a_word_lose_nothing() {
    check(3, || share_a_word(|bytes| set_byte(bytes, 0), |bytes| bytes.write_atomic(1, 1)));
}

#[test]
fn a_plain_write_comes_before_or_after_a_commit() {
    check(3, || {
        let block = block();
        race(&block, |block| increment(block, 0), |block| block.write_atomic(0, 10));
        assert!(matches!(items(&block), [10 | 11, 0, 0]), "a plain write was lost");
    });
}

#[test]
fn a_reader_sees_plain_writes_in_order() {
    fn look(array: &TArc<TArray<usize>>) {
        atomically(|tx| {
            let array = array.borrow(tx);
            let (earlier, later) = (array.get(tx, 0)?, array.get(tx, 1)?);
            assert!(earlier >= later, "an attempt saw only the later of two writes");
            Ok(())
        });
    }
    check(2, || {
        let array = Arc::new(TArc::new(TArray::new(0, 2)));
        race(&array, look, |array| (0..2).for_each(|index| array.write_atomic(index, 1)));
    });
}

fn look_at_all(block: &Block) {
    in_one_snapshot(|tx| {
        read_first_two(tx, block)?;
        assert_eq!(block.borrow(tx).read(tx, 2)?, 0, "a snapshot took another slot's backup");
        Ok(())
    });
}

#[test]
fn a_snapshot_that_starts_during_a_commit_sees_all_or_none() {
    check(2, || _ = race(&block(), |block| set_first_two(block, 1), look_at_all));
}

#[test]
fn a_snapshot_keeps_the_first_backup_of_each_slot() {
    check(1, || _ = race(&block(), look_at_all, |block| (1..=2).for_each(|value| set_first_two(block, value))));
}

/// The first write makes the snapshot look for a backup of the second slot, while the second write makes one.
#[test]
fn a_snapshot_reads_an_untouched_slot_against_its_first_write() {
    check(2, || {
        let block = block();
        in_one_snapshot(|tx| {
            spawn(&block, |block| block.write_atomic(0, 1)).join();
            let writer = spawn(&block, |block| block.write_atomic(1, 1));
            assert_eq!(block.borrow(tx).read(tx, 1)?, 0, "a snapshot saw a later write");
            writer.join();
            Ok(())
        });
    });
}

type Boxed = (TArc<TBlock<Probe, 2>>, Census);

fn boxed(census: Census) -> Arc<Boxed> {
    Arc::new((TArc::new(TBlock::new([census.probe(0), census.probe(0)])), census))
}

fn borrow_first((block, _): &Boxed) {
    atomically(|tx| Ok(block.borrow(tx).borrow(tx, 0)?.get()));
}

fn overwrite_both((block, census): &Boxed) {
    atomically(|tx| (0..2).try_for_each(|index| block.borrow(tx).write(tx, index, census.probe(1))));
}

#[test]
fn a_boxed_slot_goes_when_its_reader_ends() {
    check(2, || {
        race_and_stay(&boxed(Census::default()), borrow_first, overwrite_both, |(_, census)| {
            assert_eq!(census.alive(), 2, "a replaced value outlived the calls that could see it");
        });
    });
}

/// The write to the other slot makes the block's version newer than the value that the reader holds.
#[test]
fn a_boxed_slot_is_as_old_as_its_value() {
    fn hold((block, _): &Boxed) {
        atomically(|tx| {
            let first = block.borrow(tx).borrow(tx, 0)?;
            // A step at which loom can switch to the writer.
            block.read_atomic(1);
            Ok(first.get())
        });
    }
    check(1, || {
        leaves_nothing(|census| {
            race(&boxed(census), hold, |(block, census)| {
                [1, 0].into_iter().for_each(|index| block.write_atomic(index, census.probe(1)));
            });
        });
    });
}

#[test]
fn a_commit_wakes_a_waiter_on_its_first_slot() {
    fn wait(block: &Block) {
        atomically(|tx| guard(block.borrow(tx).read(tx, 0)? != 0));
    }
    check(2, || _ = race(&block(), wait, |block| set_first_two(block, 1)));
}

#[test]
fn a_plain_write_wakes_a_waiter_after_one_to_its_neighbour() {
    fn wait(bytes: &Bytes) {
        atomically(|tx| guard(bytes.borrow(tx).get(tx, 1)? != 0));
    }
    check(2, || {
        let bytes = Arc::new(TArc::new(TArray::new(0, 2)));
        race(&bytes, wait, |bytes| (0..2).for_each(|index| bytes.write_atomic(index, 1)));
    });
}
