//! The delayed counter and set, and the counter that is never negative.

use crate::common::allocator::{Watching, allocations_of, live_bytes};
use crate::common::{Runs, SOFTWARE, alone, elsewhere, panic_of, software};
use hytm::htm::Policy;
use hytm::{Form, Options, StmResult, TLocal, TVar, Transaction, abort, atomically, retry};
use hytm_collections::THashSet;
use hytm_collections::delayed::{Counter, NonNegativeCounter, Set};
use hytm_collections::wrapped::PredicatedMap;
use std::hash::{Hash, Hasher};
use std::sync::Mutex;
use std::sync::atomic::{AtomicIsize, AtomicU32, Ordering::SeqCst};

#[global_allocator]
static ALLOCATOR: Watching<true> = Watching;

/// Runs `body`, with `rival` just before its first commit. Returns how often it ran, and its result.
fn against<R>(rival: impl Fn() + Sync, body: impl Fn(&mut Transaction) -> StmResult<R>) -> (u32, R) {
    let runs = Runs::default();
    let result = SOFTWARE.run(|tx| body(tx).inspect(|_| runs.interfere(&rival)));
    (runs.count(), result)
}

#[test]
fn additions_conflict_only_with_reads() {
    let _alone = alone();
    let counter = Counter::default();
    assert_eq!(against(|| counter.add(10), |tx| counter.add_in(tx, 1)), (1, ()));
    assert_eq!(against(|| counter.add(100), |tx| counter.add_in(tx, 1).and_then(|()| counter.get_in(tx))), (2, 112));
    counter.add(i64::MAX);
    assert_eq!(hytm::snapshot(|tx| counter.get_in(tx)), i64::MIN + 111);
}

#[test]
fn an_addition_allocates_nothing() {
    let _alone = alone();
    let (counter, other) = (Counter::default(), TVar::new(0));
    let add = || {
        counter.add(1);
        atomically(|tx| counter.add_in(tx, 2).and_then(|()| other.modify(tx, |other| other + 1)));
        atomically(|tx| (0..3).try_for_each(|_| counter.add_in(tx, 4)));
    };
    add();
    assert_eq!((allocations_of(add), counter.get(), other.read_atomic()), ((0, 0), 30, 2));
}

#[test]
fn additions_of_a_merge_count_once_and_those_of_an_abandoned_branch_never() {
    let _alone = alone();
    let (counter, price) = (Counter::default(), TVar::new(10));
    let bought = TLocal::new({
        let (counter, price) = (counter.clone(), price.clone());
        let runs = AtomicU32::new(0);
        move |tx, &items: &i64| {
            let cost = items * price.read(tx)?;
            counter.add_in(tx, cost)?;
            if runs.fetch_add(1, SeqCst) == 0 {
                elsewhere(|| price.write_atomic(100));
            }
            Ok(())
        }
    });
    let seen = SOFTWARE.run(|tx| {
        counter.add_in(tx, 1)?;
        tx.or(|tx| counter.add_in(tx, 50).and_then(|()| retry()), |tx| counter.add_in(tx, 2))?;
        bought.update(tx, |items| *items = 3)?;
        counter.get_in(tx)
    });
    assert_eq!((seen, counter.get()), (3, 303));
}

#[test]
fn a_snapshot_sees_the_count_of_its_instant_and_cannot_add() {
    let _alone = alone();
    let counter = Counter::new(1);
    let seen = software(Form::Snapshot).run(|tx| {
        elsewhere(|| counter.add(1));
        counter.get_in(tx)
    });
    assert!(panic_of(|| hytm::snapshot(|tx| counter.add_in(tx, 1))).contains("read-only"));
    let add_twice = |tx: &mut Transaction| {
        counter.add_in(tx, 1)?;
        tx.nested(Form::Snapshot, |tx| counter.add_in(tx, 1))
    };
    assert!(panic_of(|| atomically(add_twice)).contains("read-only"));
    assert_eq!((seen, counter.get()), (1, 2));
}

#[test]
fn a_counter_outlives_the_attempts_that_have_added_to_it() {
    let _alone = alone();
    let freed_by = |step: &mut dyn FnMut()| {
        let before = live_bytes();
        step();
        hytm::flush();
        before - live_bytes()
    };
    let counters = Mutex::new(Vec::from_iter((0..2000).map(|_| Counter::default())));
    let early = AtomicIsize::new(0);
    let late = freed_by(&mut || {
        SOFTWARE.run(|tx| {
            counters.lock().unwrap().iter().try_for_each(|counter| counter.add_in(tx, 1))?;
            early.store(elsewhere(|| freed_by(&mut || counters.lock().unwrap().clear())), SeqCst);
            Ok(())
        });
    });
    // The counters take over a megabyte.
    assert!(early.load(SeqCst) < 250_000 && late > 750_000, "{early:?} bytes, and then {late}");
}

#[test]
fn a_set_shows_its_own_changes_and_commits_the_last_of_each() {
    let _alone = alone();
    let set = Set::new();
    [1, 2].into_iter().for_each(|value| set.insert(value));
    let sorted = |mut values: Vec<u8>| {
        values.sort_unstable();
        values
    };
    let seen = atomically(|tx| {
        set.remove_in(tx, &1)?;
        set.remove_in(tx, &3)?;
        set.insert_in(tx, 3)?;
        set.insert_in(tx, 2)?;
        tx.or(|tx| set.insert_in(tx, 4).and(retry()), |_| Ok(()))?;
        Ok((set.to_vec_in(tx)?, [set.contains_in(tx, &1)?, set.contains_in(tx, &3)?, set.contains_in(tx, &4)?]))
    });
    assert_eq!((sorted(seen.0), seen.1, sorted(set.to_vec())), (vec![2, 3], [false, true, false], vec![2, 3]));
}

#[test]
fn changes_to_one_value_of_a_set_do_not_conflict() {
    let _alone = alone();
    let set = Set::new();
    assert_eq!((against(|| set.insert(1), |tx| set.remove_in(tx, &1)).0, set.contains(&1)), (1, false));
    set.insert(1);
    assert_eq!((against(|| set.remove(&1), |tx| set.insert_in(tx, 1)).0, set.contains(&1)), (1, true));
}

#[test]
fn subtractions_conflict_only_if_one_would_fail() {
    let _alone = alone();
    let stock = NonNegativeCounter::new(10);
    let take_three = |tx: &mut Transaction| {
        stock.add_in(tx, 1)?;
        Ok([stock.try_sub_in(tx, 2)?, stock.try_sub_in(tx, 2)?])
    };
    assert_eq!((against(|| assert!(stock.try_sub(3)), take_three), stock.get()), ((1, [true, true]), 4));
    assert_eq!((against(|| assert!(stock.try_sub(3)), take_three), stock.get()), ((2, [true, false]), 0));
}

#[test]
fn a_hand_over_hand_parent_keeps_what_it_was_told() {
    fn runs_of(look: impl Fn(&mut Transaction) -> StmResult<()>, rival: impl Fn() + Sync) -> u32 {
        let (runs, other) = (Runs::default(), TVar::new(0));
        Options::new(Form::HandOverHand).policy(Policy::NEVER).run(|tx| {
            look(tx)?;
            (0..3).try_for_each(|_| other.read(tx).map(drop))?;
            runs.interfere(&rival);
            other.write(tx, 1)
        });
        runs.count()
    }

    let _alone = alone();
    let (stock, counter, set, map) = (NonNegativeCounter::new(1), Counter::new(1), Set::new(), PredicatedMap::new());
    assert_eq!(runs_of(|tx| stock.get_in(tx).map(drop), || stock.add(1)), 2);
    assert_eq!(runs_of(|tx| counter.get_in(tx).map(drop), || counter.add(1)), 2);
    assert_eq!(runs_of(|tx| set.contains_in(tx, &1).map(drop), || set.insert(1)), 2);
    // The key has never been written, then is present, and then removed.
    assert_eq!(runs_of(|tx| map.get_in(tx, &1).map(drop), || _ = map.insert(1, 1)), 2);
    assert_eq!(runs_of(|tx| map.get_in(tx, &1).map(drop), || _ = map.remove(&1)), 2);
    assert_eq!(runs_of(|tx| map.remove_in(tx, &1).map(drop), || _ = map.insert(1, 1)), 2);
}

/// It would be no part of the transaction, and a `retry` would never wake for it.
#[test]
fn a_stand_alone_call_is_refused_inside_a_transaction() {
    let _alone = alone();
    let (stock, counter, map) = (NonNegativeCounter::new(1), Counter::new(1), PredicatedMap::<u8, u8>::new());
    let reads: [&dyn Fn(); 4] = [&|| _ = stock.get(), &|| _ = counter.get(), &|| counter.add(1), &|| _ = map.get(&1)];
    for read in reads {
        let read = |_: &mut Transaction| {
            read();
            Ok(())
        };
        assert!(panic_of(|| atomically(read)).contains("call the `_in` method"));
    }
}

#[test]
fn three_subtractions_that_each_see_two_do_not_all_succeed() {
    fn overlap(stock: &NonNegativeCounter, others: u32) -> u32 {
        let (runs, succeeded) = (Runs::default(), std::cell::Cell::new(0));
        let has_succeeded = SOFTWARE.run(|tx| {
            let has_succeeded = stock.try_sub_in(tx, 1)?;
            if others > 0 && runs.is_first() {
                succeeded.set(elsewhere(|| overlap(stock, others - 1)));
            }
            Ok(has_succeeded)
        });
        succeeded.get() + u32::from(has_succeeded)
    }

    let _alone = alone();
    let stock = NonNegativeCounter::new(2);
    assert_eq!((overlap(&stock, 2), stock.get()), (2, 0));
}

#[test]
fn nobody_spends_an_addition_that_is_not_committed() {
    let _alone = alone();
    let stock = NonNegativeCounter::default();
    let was_spent = SOFTWARE.run_with_err::<(), _, _>(|tx| {
        stock.add_in(tx, 5)?;
        abort(elsewhere(|| stock.try_sub(1)))
    });
    assert_eq!((was_spent, stock.get()), (Err(false), 0));
}

#[test]
fn an_overflow_that_only_the_commit_meets_panics_and_changes_nothing() {
    let _alone = alone();
    let stock = NonNegativeCounter::default();
    assert!(panic_of(|| against(|| stock.add(u64::MAX), |tx| stock.add_in(tx, 1))).contains("overflowed"));
    assert_eq!(stock.get(), u64::MAX);
}

#[test]
fn of_two_equal_values_the_set_keeps_the_one_that_a_hash_set_would() {
    #[derive(Clone, Debug)]
    struct Tagged(u32);
    impl PartialEq for Tagged {
        fn eq(&self, _: &Self) -> bool {
            true
        }
    }
    impl Eq for Tagged {}
    impl Hash for Tagged {
        fn hash<H: Hasher>(&self, _: &mut H) {}
    }
    let _alone = alone();
    let tags = |values: Vec<Tagged>| Vec::from_iter(values.iter().map(|value| value.0));
    // Each bit is an insertion or a removal, of which the lowest is committed beforehand.
    for (script, steps) in (0..16).flat_map(|script| (1..4).map(move |steps| (script, steps))) {
        let (delayed, plain) = (Set::new(), THashSet::new());
        let apply = |tx: &mut Transaction, step: u32| match script >> step & 1 {
            1 => delayed.insert_in(tx, Tagged(step)).and(plain.insert_in(tx, Tagged(step))),
            _ => delayed.remove_in(tx, &Tagged(step)).and(plain.remove_in(tx, &Tagged(step))),
        };
        atomically(|tx| apply(tx, 0));
        let inside = atomically(|tx| {
            (1..=steps).try_for_each(|step| apply(tx, step).map(drop))?;
            delayed.to_vec_in(tx)
        });
        assert_eq!(
            [inside, delayed.to_vec()].map(tags),
            [(); 2].map(|()| tags(plain.to_vec())),
            "{script:04b} {steps}"
        );
    }
}
