//! Blocks and arrays.

use crate::common::allocator::{HAS_INLINE_VALUES, allocations_of, during_an_allocation};
use crate::common::{Census, Counted, SOFTWARE, alone, elsewhere, panic_of};
use hytm::*;
use std::sync::OnceLock;

const SOFTWARE_SNAPSHOT: Options = Options::new(Form::Snapshot).policy(htm::Policy::NEVER);

#[test]
#[cfg_attr(feature = "hot-spots", ignore = "that feature makes each cell larger")]
fn an_array_takes_at_most_a_quarter_more_than_a_plain_one() {
    fn overhead<T: Copy + Send + Sync + 'static>(item: T) -> f64 {
        const LEN: usize = 10_000;
        allocations_of(|| drop(TArray::new(item, LEN))).1 as f64 / (LEN * size_of::<T>()) as f64
    }
    let _alone = alone();
    let numbers = [overhead(0_u8), overhead(0_i64), overhead(0_u128)];
    let others = [overhead([0_u8; 3]), overhead([0.0; 3]), overhead([0_u8; 127]), overhead([0_u8; 129])];
    for ratio in numbers.into_iter().chain(others.into_iter().filter(|_| HAS_INLINE_VALUES)) {
        assert!((1.0..=1.25).contains(&ratio), "{numbers:?} {others:?}");
    }
}

fn block(census: &Census) -> TArc<TBlock<Counted, 3, Counted>> {
    TArc::new(TBlock::with_head(census.value(9), [0, 1, 2].map(|number| census.value(number))))
}

#[test]
fn a_first_value_outlives_its_loan_though_the_clock_ticked_while_its_block_was_made() {
    let _alone = alone();
    let (census, side_channel) = (Census::default(), OnceLock::new());
    let live = SOFTWARE.run(|tx| {
        let values = [0, 1].map(|number| census.value(number));
        let tick = || SOFTWARE_SNAPSHOT.run(|_| Ok(()));
        let block = side_channel.get_or_init(|| TArc::new(during_an_allocation(|| TBlock::new(values), tick)));
        let _loan = block.borrow(tx).borrow(tx, 1)?;
        elsewhere(|| block.write_atomic(1, census.value(2)));
        Ok(census.live())
    });
    assert_eq!((live, census.live()), (3, 2));
}

#[test]
fn a_value_in_a_block_is_dropped_once_when_it_is_replaced_or_discarded() {
    let _alone = alone();
    let census = Census::default();
    let block = block(&census);
    atomically(|tx| {
        let block = block.borrow(tx);
        block.write(tx, 0, census.value(10))?;
        block.write(tx, 0, census.value(11))?;
        block.modify(tx, 0, |value| value)?;
        optionally(tx, |tx| block.write(tx, 0, census.value(12)).and(retry::<()>()))?;
        optionally(tx, |tx| block.write(tx, 0, census.value(13)))?;
        block.replace(tx, 1, census.value(14))?;
        block.set_head(tx, census.value(15))
    });
    assert_eq!(census.live(), 4);
    block.write_atomic(2, census.value(16));
    assert_eq!(census.live(), 4);
    panic_of(|| atomically(|tx| [1, 3].into_iter().try_for_each(|at| block.borrow(tx).write(tx, at, census.value(0)))));
    assert_eq!(census.live(), 4);
    assert_eq!([0, 1, 2].map(|index| block.read_atomic(index).number), [13, 14, 16]);
    drop(block);
    assert_eq!(census.live(), 0);
}

#[test]
fn a_loan_keeps_its_value_though_the_block_was_written_since_that_was() {
    let _alone = alone();
    let census = Census::default();
    let block = block(&census);
    SOFTWARE.run(|tx| {
        let lent = block.borrow(tx).borrow(tx, 0)?;
        elsewhere(|| [1, 0].into_iter().for_each(|index| block.write_atomic(index, census.value(7))));
        assert_eq!((census.live(), lent.number), (6, 0));
        Ok(())
    });
    assert_eq!(census.live(), 4);
}

#[test]
fn a_snapshot_keeps_one_value_of_a_slot_until_it_ends() {
    let _alone = alone();
    let census = Census::default();
    let block = block(&census);
    SOFTWARE_SNAPSHOT.run(|tx| {
        elsewhere(|| (10..110).for_each(|number| block.write_atomic(1, census.value(number))));
        assert_eq!(census.live(), 5);
        assert_eq!(block.borrow(tx).inspect(tx, 1, |value| value.number)?, 1);
        Ok(())
    });
    assert_eq!(census.live(), 4);
}

#[test]
fn a_block_that_is_dropped_takes_its_backups_along() {
    let _alone = alone();
    let census = Census::default();
    SOFTWARE_SNAPSHOT.run(|_| {
        elsewhere(|| block(&census).write_atomic(2, census.value(7)));
        assert_eq!(census.live(), 0);
        Ok(())
    });
}
