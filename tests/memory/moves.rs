//! `modify`, `update` and `replace` move a pending value, unless something still needs it.

use crate::common::allocator::live_bytes;
use crate::common::holders::Holder;
use crate::common::{Runs, SOFTWARE, alone, panic_of};
use hytm::*;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

const WRITERS: [Holder; 5] = [
    Holder::OPAQUE,
    Holder::Plain(Form::HandOverHand),
    Holder::Starving,
    Holder::IRREVOCABLE,
    Holder::BecomesIrrevocable,
];

#[derive(Default)]
struct List {
    items: Vec<u64>,
    clones: Arc<AtomicUsize>,
}

impl Clone for List {
    fn clone(&self) -> Self {
        self.clones.fetch_add(1, SeqCst);
        Self { items: self.items.clone(), clones: Arc::clone(&self.clones) }
    }
}

fn push(item: u64) -> impl FnOnce(List) -> List {
    move |mut list| {
        list.items.push(item);
        list
    }
}

enum Place {
    Var(TVar<List>),
    Cell(TArc<TCell<List>>),
}

impl Place {
    fn modify(&self, tx: &mut Transaction, f: impl FnOnce(List) -> List) -> StmResult<()> {
        match self {
            Self::Var(var) => var.modify(tx, f),
            Self::Cell(cell) => cell.borrow(tx).modify(tx, f),
        }
    }

    /// Pushes by `update`, and returns the new length.
    fn push(&self, tx: &mut Transaction, item: u64) -> StmResult<usize> {
        let push = |list: &mut List| (list.items.push(item), list.items.len()).1;
        match self {
            Self::Var(var) => var.update(tx, push),
            Self::Cell(cell) => cell.borrow(tx).update(tx, push),
        }
    }

    fn replace(&self, tx: &mut Transaction, list: List) -> StmResult<List> {
        match self {
            Self::Var(var) => var.replace(tx, list),
            Self::Cell(cell) => cell.borrow(tx).replace(tx, list),
        }
    }

    fn borrow<'tx>(&self, tx: &mut Transaction<'tx>) -> StmResult<&'tx List> {
        match self {
            Self::Var(var) => var.borrow(tx),
            Self::Cell(cell) => (*cell.borrow(tx)).borrow(tx),
        }
    }

    fn items(&self) -> Vec<u64> {
        atomically(|tx| Ok(self.borrow(tx)?.items.clone()))
    }
}

/// Checks a variable and a cell. `check` returns how many clones to expect.
fn with_each_place(writers: &[Holder], check: impl Fn(Holder, &Place) -> usize) {
    let _alone = alone();
    let places = [|list| Place::Var(TVar::new(list)), |list| Place::Cell(TArc::new(TCell::new(list)))];
    for &writer in writers {
        for place in places {
            let clones = Arc::<AtomicUsize>::default();
            let expected = check(writer, &place(List { items: Vec::new(), clones: Arc::clone(&clones) }));
            assert_eq!(clones.load(SeqCst), expected, "clones in {writer:?}");
            assert_eq!(Arc::strong_count(&clones), 1, "each list should be dropped once");
        }
    }
}

#[test]
fn eight_thousand_pushes_make_one_clone() {
    with_each_place(&WRITERS, |writer, place| {
        let before = live_bytes();
        let grown = writer.run(|tx| {
            (0..8000).try_for_each(|item| place.modify(tx, push(item)))?;
            Ok(live_bytes() - before)
        });
        assert!(grown < 2 << 20, "{grown} bytes");
        assert!(place.items().into_iter().eq(0..8000));
        1
    });
}

#[test]
fn updates_make_one_clone_also_where_there_is_hardware() {
    with_each_place(&[Holder::OPAQUE], |_, place| {
        let lengths = atomically(|tx| Ok([place.push(tx, 7)?, place.push(tx, 8)?, place.push(tx, 9)?]));
        assert_eq!((lengths, place.items()), ([1, 2, 3], vec![7, 8, 9]));
        1
    });
}

#[test]
fn an_update_clones_again_only_for_a_loan_or_an_open_savepoint() {
    with_each_place(&WRITERS, |writer, place| {
        writer.run(|tx| {
            place.push(tx, 1)?;
            tx.catch(|_| abort::<(), _>(()))?.unwrap_err();
            optionally(tx, |_| Ok(()))?;
            place.push(tx, 2)?;
            tx.catch(|tx| abort::<(), _>([place.push(tx, 10)?, place.push(tx, 11)?]))?.unwrap_err();
            place.push(tx, 3)?;
            let lent = place.borrow(tx)?;
            assert_eq!((place.push(tx, 4)?, place.push(tx, 5)?, &lent.items[..]), (4, 5, &[1, 2, 3][..]));
            Ok(())
        });
        assert_eq!(place.items(), [1, 2, 3, 4, 5]);
        3
    });
}

#[test]
fn an_inner_savepoint_that_has_closed_leaves_the_outer_one_whole() {
    with_each_place(&WRITERS, |writer, place| {
        writer.run(|tx| {
            place.push(tx, 1)?;
            tx.catch(|tx| abort::<(), _>((optionally(tx, |_| Ok(()))?, place.push(tx, 10)?))).map(drop)
        });
        assert_eq!(place.items(), [1]);
        2
    });
}

#[test]
fn replace_hands_the_pending_value_back() {
    with_each_place(&WRITERS, |writer, place| {
        writer.run(|tx| {
            (0..100).try_for_each(|item| {
                let list = place.replace(tx, List::default())?;
                place.replace(tx, push(item)(list)).map(|stand_in| assert!(stand_in.items.is_empty()))
            })
        });
        assert!(place.items().into_iter().eq(0..100));
        1
    });
}

#[test]
fn a_lent_value_stays_and_the_next_is_moved_again() {
    with_each_place(&WRITERS, |writer, place| {
        writer.run(|tx| {
            place.modify(tx, push(1))?;
            let first = place.borrow(tx)?;
            (2..=4).try_for_each(|item| place.modify(tx, push(item)))?;
            let second = place.borrow(tx)?;
            let replaced = place.replace(tx, List::default())?;
            place.replace(tx, push(5)(replaced))?;
            assert_eq!((&first.items[..], &second.items[..]), (&[1][..], &[1, 2, 3, 4][..]));
            Ok(())
        });
        assert_eq!(place.items(), [1, 2, 3, 4, 5]);
        3
    });
}

#[test]
fn a_branch_clones_once_what_it_may_have_to_put_back() {
    with_each_place(&WRITERS, |writer, place| {
        writer.run(|tx| {
            place.modify(tx, push(1))?;
            optionally::<(), _>(tx, |tx| (10..20).try_for_each(|item| place.modify(tx, push(item))).and(retry()))?;
            optionally::<(), _>(tx, |tx| place.replace(tx, List::default()).and(retry()))?;
            place.modify(tx, push(2))?;
            optionally(tx, |tx| (3..=5).try_for_each(|item| place.modify(tx, push(item))))?;
            place.modify(tx, push(6))
        });
        assert_eq!(place.items(), [1, 2, 3, 4, 5, 6]);
        // The committed value, and one for each branch.
        1 + 3
    });
}

#[test]
fn a_part_that_runs_again_finds_the_value_that_it_first_changed() {
    let _alone = alone();
    let (list, next, runs) = (TVar::new(List::default()), TVar::new(2), Runs::default());
    SOFTWARE.run(|tx| {
        list.modify(tx, push(1))?;
        let (list, item) = (list.clone(), next.clone());
        tx.restartable(move |tx| {
            item.read(tx).and_then(|item| list.modify(tx, push(item))).and(list.modify(tx, push(9)))
        })?;
        runs.interfere(|| next.write_atomic(3));
        Ok(())
    });
    assert_eq!((list.read_atomic().items, runs.count()), (vec![1, 3, 9], 1));
}

fn catch_a_panic_in_modify(tx: &mut Transaction, place: &Place) -> StmResult<()> {
    place.modify(tx, push(1))?;
    let caught = catch_unwind(AssertUnwindSafe(|| place.modify(tx, |_| resume_unwind(Box::new(())))));
    assert!(caught.is_err());
    place.modify(tx, push(2))
}

#[test]
fn a_panic_that_is_caught_loses_no_pending_value() {
    with_each_place(&WRITERS[..3], |writer, place| {
        let runs = Runs::default();
        writer.run(|tx| (runs.next(), catch_a_panic_in_modify(tx, place)).1);
        assert_eq!((place.items(), runs.count()), (vec![1, 2], 2));
        // The second run moves nothing.
        1 + 3
    });
}

#[test]
fn an_irrevocable_transaction_that_has_lost_a_value_says_so_and_commits_nothing() {
    with_each_place(&Holder::WITH_THE_TURN, |writer, place| {
        let runs = Runs::default();
        let message = panic_of(|| writer.run(|tx| (runs.next(), catch_a_panic_in_modify(tx, place)).1));
        assert!(message.contains("took a pending value with it"), "{message}");
        assert_eq!((place.items(), runs.count()), (vec![], 1));
        irrevocably(|tx| place.modify(tx, push(3)));
        assert_eq!(place.items(), [3]);
        2
    });
}

#[test]
fn a_panic_that_is_not_caught_reaches_the_caller_after_one_run() {
    with_each_place(&WRITERS, |writer, place| {
        let runs = Runs::default();
        let body = |tx: &mut Transaction| {
            runs.next();
            place.modify(tx, push(1))?;
            place.modify(tx, |_| panic!("planned"))
        };
        assert_eq!((panic_of(|| writer.run(body)), runs.count(), place.items()), ("planned".into(), 1, vec![]));
        1
    });
}
