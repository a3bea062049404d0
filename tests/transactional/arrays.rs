//! `TArray`, against a `Vec`.

use crate::common::allocator::HAS_INLINE_VALUES;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, panic_of};
use hytm::*;
use std::fmt::Debug;
use std::ops::Bound;

const WRITING_FORMS: [Form; 3] = [Form::Opaque, Form::HandOverHand, Form::Irrevocable];

/// Compiled once, however many item types there are.
fn run_with(options: Options, body: &dyn Fn(&mut Transaction) -> StmResult<()>) {
    options.run(body);
}

fn run(form: Form, body: &dyn Fn(&mut Transaction) -> StmResult<()>) {
    run_with(form.into(), body);
}

trait Item: Copy + PartialEq + Debug + Send + Sync + 'static {}
impl<T: Copy + PartialEq + Debug + Send + Sync + 'static> Item for T {}

fn items<'tx, T: Item>(tx: &mut Transaction<'tx>, array: &'tx TArray<T>, from: usize, to: usize) -> StmResult<Vec<T>> {
    array.fold(tx, from..to, Vec::new(), |mut items, item| {
        items.push(item);
        items
    })
}

/// Tries each range whose ends are near the edge of a word or a block, in an array that ends with part of a block.
fn agrees_with_a_vec<T: Item>(make: fn(usize) -> T) {
    let block = TArray::from_fn(0, make).items_per_block();
    let len = 3 * block + block.div_ceil(2);
    let is_edge = |&index: &usize| (index + 1) % block <= 2 || (7..=9).contains(&index) || index + 1 >= len;
    let edges: Vec<_> = (0..=len).filter(is_edge).collect();
    let ranges =
        edges.iter().flat_map(|&start| edges.iter().filter(move |&&end| start <= end).map(move |&end| start..end));

    let mut model: Vec<_> = (0..len).map(make).collect();
    let mut array: TArray<_> = model.iter().copied().collect();
    for &index in edges.iter().filter(|&&index| index < len) {
        assert_eq!(std::mem::replace(array.get_mut(index), make(index + 5)), model[index]);
        model[index] = make(index + 5);
    }
    let array = TArc::new(array);
    assert_eq!((array.len(), array.is_empty()), (len, false));

    for (round, range) in ranges.enumerate() {
        let (start, end, one) = (range.start, range.end, range.end % len);
        let new: Vec<_> = range.clone().map(|index| make(index + 7 * round + 1)).collect();
        model[range.clone()].copy_from_slice(&new);
        model[one] = make(round);
        run(WRITING_FORMS[round % 3], &|tx| {
            let array = *array.borrow(tx);
            array.write_slice(tx, start, &new)?;
            array.set(tx, one, make(round))?;
            assert_eq!(items(tx, array, 0, len)?, model, "with {range:?} pending");
            Ok(())
        });
        model[start % len] = make(round + 3);
        array.write_atomic(start % len, make(round + 3));
        run(Form::ALL[round % 4], &|tx| {
            let (array, mut copy) = (*array.borrow(tx), new.clone());
            array.read_slice(tx, start, &mut copy)?;
            assert_eq!((&copy[..], array.get(tx, one)?), (&model[range.clone()], model[one]));
            assert_eq!(items(tx, array, 0, len)?, model, "after {range:?}");
            assert_eq!(items(tx, array, start, end)?, copy);
            Ok(())
        });
        assert_eq!(array.read_atomic(one), model[one]);
    }

    // Every third item, so that each block has slots with a backup and slots without.
    let runs = Runs::default();
    run_with(Options::new(Form::Snapshot).policy(htm::Policy::NEVER), &|tx| {
        runs.interfere(|| (0..2 * len).step_by(3).for_each(|n| array.write_atomic(n % len / 3 * 3, make(n + 11))));
        let array = *array.borrow(tx);
        assert_eq!(items(tx, array, 0, len)?, model, "in a snapshot");
        Ok(())
    });
    assert_eq!(runs.count(), 1);
}

#[test]
fn items_that_share_words() {
    let _alone = alone();
    agrees_with_a_vec(|n| n as u8);
    agrees_with_a_vec(|n| (n * 259) as u16);
    agrees_with_a_vec(|n| [n as u8, !n as u8, (n * 3) as u8]);
    agrees_with_a_vec(|n| std::array::from_fn::<_, 131, _>(|byte| (n + byte) as u8));
}

#[test]
fn items_of_whole_words() {
    let _alone = alone();
    agrees_with_a_vec(|n| -(n as i64));
    agrees_with_a_vec(|n| (n as u8, !n as u32));
    agrees_with_a_vec(|n| [n as f64, 0.5, -(n as f64)]);
    agrees_with_a_vec(|n| (n as u128) << 64 | !n as u128);
    agrees_with_a_vec(|n| [1, 2, 3, 4, 5].map(|word| word * n as u64));
    agrees_with_a_vec(|n| std::array::from_fn::<_, 100, _>(|word| n + word));
    agrees_with_a_vec(|n| &"a string that is cut at many places"[n % 31..]);
}

#[test]
fn items_that_cannot_be_packed() {
    #[derive(Clone, Copy, PartialEq, Debug)]
    #[repr(align(64))]
    struct Aligned(usize);
    let _alone = alone();
    agrees_with_a_vec(Aligned);
    agrees_with_a_vec(|_| ());
    let mut array = TArray::new(Aligned(0), 3);
    assert!((0..3).all(|index| std::ptr::from_mut(array.get_mut(index)).is_aligned()));
}

#[test]
fn an_item_may_be_larger_than_a_block_can_be() {
    const BYTES: usize = 300 << 10;
    let _alone = alone();
    let work = || {
        let array = TArray::new([1_u8; BYTES], 2);
        array.write_atomic(1, [2; BYTES]);
        [0, 1].map(|index| array.read_atomic(index)[BYTES - 1])
    };
    assert_eq!(std::thread::Builder::new().stack_size(64 << 20).spawn(work).unwrap().join().unwrap(), [1, 2]);
}

#[test]
fn an_empty_array_has_one_range() {
    let _alone = alone();
    let array = TArc::new(TArray::new(0_i64, 0));
    assert!(array.is_empty());
    assert_eq!(
        atomically(|tx| array.borrow(tx).write_slice(tx, 0, &[]).and(items(tx, &array.borrow(tx), 0, 0))),
        [0_i64; 0]
    );
    assert!(panic_of(|| array.read_atomic(0)).contains("index 0 is out of range for an array of 0 items"));
    assert!(panic_of(|| TArray::new(0_i64, usize::MAX)).contains("this array is too long"));
}

#[test]
fn each_kind_of_bound_is_understood() {
    use Bound::{Excluded, Included, Unbounded};
    let _alone = alone();
    let array = TArc::new(TArray::from_fn(5, |index| index as i64 + 1));
    let digits = |range: (Bound<usize>, Bound<usize>)| {
        atomically(|tx| array.borrow(tx).fold(tx, range, 0, |digits, digit| digits * 10 + digit))
    };
    let ranges = [(Unbounded, Unbounded), (Excluded(0), Included(3)), (Included(2), Excluded(4))];
    assert_eq!(ranges.map(digits), [12345, 234, 34]);
    for range in [
        (Included(3), Excluded(2)),
        (Unbounded, Included(5)),
        (Included(6), Unbounded),
        (Unbounded, Included(usize::MAX)),
        (Excluded(usize::MAX), Unbounded),
    ] {
        assert!(panic_of(|| digits(range)).contains("is out of range for an array of 5 items"), "{range:?}");
    }
}

#[test]
fn a_bad_index_or_range_panics_and_writes_nothing() {
    type Misuse = for<'tx> fn(&mut Transaction<'tx>, &'tx TArray<i64>) -> StmResult<()>;
    let _alone = alone();
    // The last block has room for these indices.
    let array = TArc::new(TArray::new(0_i64, 20));
    let misuses: [(Misuse, &str); 6] = [
        (|tx, array| array.get(tx, 20).map(drop), "index 20"),
        (|tx, array| array.set(tx, 20, 1), "index 20"),
        (|tx, array| array.modify(tx, 21, |n| n + 1), "index 21"),
        (|tx, array| array.read_slice(tx, 19, &mut [0; 2]), "range 19..21"),
        (|tx, array| array.write_slice(tx, 10, &[1; 11]), "range 10..21"),
        (|tx, array| array.write_slice(tx, usize::MAX, &[1; 2]), ""),
    ];
    for (form, (misuse, what)) in WRITING_FORMS.into_iter().flat_map(|form| misuses.map(|misuse| (form, misuse))) {
        let message = panic_of(|| {
            run(form, &|tx| {
                let array = *array.borrow(tx);
                array.set(tx, 0, 1)?;
                misuse(tx, array)
            });
        });
        assert!(message.contains(&format!("{what} is out of range for an array of 20 items")), "{message}");
    }
    assert!(panic_of(|| array.read_atomic(20)).contains("index 20 is out of range"));
    assert!(panic_of(|| array.write_atomic(20, 1)).contains("index 20 is out of range"));
    assert!(panic_of(|| *TArray::new(0_i64, 20).get_mut(20)).contains("index 20 is out of range"));
    assert!(panic_of(|| run(Form::Snapshot, &|tx| array.borrow(tx).set(tx, 0, 1))).contains("snapshot is read-only"));
    assert!((0..20).all(|index| array.read_atomic(index) == 0));
}

#[test]
fn an_abandoned_branch_leaves_the_writes_before_it() {
    let _alone = alone();
    for form in WRITING_FORMS {
        let array = TArc::new(TArray::new(0_u8, 300));
        let mut model = [0; 300];
        (model[1], model[2], model[20], model[299]) = (1, 2, 3, 4);
        run(form, &|tx| {
            let array = *array.borrow(tx);
            array.set(tx, 1, 1)?;
            array.set(tx, 20, 3)?;
            let inner = |tx: &mut _| array.write_slice(tx, 0, &[9; 200]).and(retry::<()>());
            optionally(tx, |tx| array.set(tx, 2, 8).and(optionally(tx, inner)).and(retry::<()>()))?;
            tx.or(|tx| array.set(tx, 40, 7).and(retry()), |tx| array.modify(tx, 2, |n| n + 2))?;
            array.set(tx, 299, 4)?;
            assert_eq!(items(tx, array, 0, 300)?, model);
            Ok(())
        });
        assert_eq!(Vec::from_iter((0..300).map(|index| array.read_atomic(index))), model);
    }
}

#[test]
fn an_irrevocable_transaction_refuses_a_single_write_to_a_word_that_it_has_set() {
    let _alone = alone();
    let array = TArc::new(TArray::new(0_u8, 16));
    let set_and_write = |single| {
        irrevocably(|tx| {
            array.borrow(tx).set(tx, 0, 1)?;
            array.write_atomic(single, 2);
            Ok(())
        });
    };
    assert!(panic_of(|| set_and_write(1)).contains("shares a machine word"));
    assert_eq!([0, 1].map(|index| array.read_atomic(index)), [0, 0]);
    set_and_write(8);
    assert_eq!([0, 8].map(|index| array.read_atomic(index)), [1, 2]);
}

#[test]
fn another_transaction_runs_again_after_such_a_write() {
    let _alone = alone();
    let (array, runs) = (TArc::new(TArray::new(0_u8, 16)), Runs::default());
    SOFTWARE.run(|tx| {
        array.borrow(tx).set(tx, 0, 1)?;
        if runs.is_first() {
            array.write_atomic(1, 2);
        }
        Ok(())
    });
    assert_eq!(([0, 1].map(|index| array.read_atomic(index)), runs.count()), ([1, 2], 2));
}

/// The second item lies in two words, and only the first of them gets a backup.
#[test]
fn a_snapshot_never_sees_half_of_what_a_sole_owner_wrote() {
    let _alone = alone();
    let seen = Options::new(Form::Snapshot).policy(htm::Policy::NEVER).run(|tx| {
        let array = elsewhere(|| {
            let mut array = TArray::new([0_u8; 5], 2);
            array.write_atomic(0, [1; 5]);
            *array.get_mut(1) = [2; 5];
            TArc::new(array)
        });
        items(tx, &array.borrow(tx), 0, 2)
    });
    // An item that has a cell to itself needs no backup to stay whole.
    assert_eq!(seen, [[0; 5], [if HAS_INLINE_VALUES { 0 } else { 2 }; 5]]);
}

/// Reads a variable and takes one `step`, which leaves it in the window. Returns how often that ran.
fn runs_if_the_read_before_is_overwritten(step: &dyn Fn(&mut Transaction) -> StmResult<()>) -> u32 {
    let (before, target, runs) = (TVar::new(0), TVar::new(0), Runs::default());
    Options::new(Form::HandOverHand).policy(htm::Policy::NEVER).run(|tx| {
        before.read(tx)?;
        step(tx)?;
        runs.interfere(|| before.write_atomic(1));
        target.write(tx, 1)
    });
    runs.count()
}

#[test]
fn a_wide_item_takes_one_place_in_a_window() {
    let _alone = alone();
    let (array, runs) = (TArc::new(TArray::new([0_u64; 5], 1)), Runs::default());
    let get_a_newer_item = |tx: &mut Transaction| {
        runs.interfere(|| array.write_atomic(0, [1; 5]));
        array.borrow(tx).get(tx, 0).map(drop)
    };
    assert_eq!(runs_if_the_read_before_is_overwritten(&get_a_newer_item), 2);
}

#[test]
fn setting_a_narrow_item_takes_no_place_in_a_window() {
    let _alone = alone();
    let array = TArc::new(TArray::new(0_u8, 2));
    assert_eq!(runs_if_the_read_before_is_overwritten(&|tx| array.borrow(tx).modify(tx, 0, |n| n + 1)), 2);
}
