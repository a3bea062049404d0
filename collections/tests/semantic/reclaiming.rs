//! How the predicated map gets rid of the entries of absent keys.

use crate::common::{Runs, SOFTWARE, alone, scaled, wait_until};
use hytm::htm::Policy;
use hytm::{Form, Options, TVar, abort, atomically, unwrap_or_retry};
use hytm_collections::wrapped::PredicatedMap;
use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

/// What may pile up between two counts, on top of what is always kept.
const BOUND: usize = 2100;

#[test]
fn look_ups_and_removals_leave_a_bounded_number_of_entries() {
    let _alone = alone();
    let (map, keys) = (PredicatedMap::new(), scaled(6000));
    for key in 0..keys {
        assert_eq!(atomically(|tx| map.get_in(tx, &key)), None);
        assert!(map.indexed_keys() < BOUND);
    }
    (0..keys).for_each(|key| _ = map.insert(key, key));
    (1..keys).for_each(|key| assert_eq!(map.remove(&key), Some(key)));
    assert!(map.indexed_keys() < BOUND.max(keys / 2), "{} entries", map.indexed_keys());
    map.reclaim();
    assert_eq!((map.indexed_keys(), map.get(&0)), (1, Some(0)));
}

#[test]
fn a_transaction_that_aborts_reclaims_too() {
    let _alone = alone();
    let map = PredicatedMap::<usize, ()>::new();
    let outcome =
        SOFTWARE.run_with_err::<(), _, _>(|tx| abort((0..BOUND).try_for_each(|key| map.get_in(tx, &key).map(drop))?));
    assert_eq!((outcome, map.indexed_keys()), (Err(()), 0));
}

#[cfg(feature = "wait-on-retry")]
#[test]
fn a_waiter_on_many_absent_keys_does_not_keep_waking_itself() {
    let _alone = alone();
    let (map, runs) = (PredicatedMap::<usize, ()>::new(), Runs::default());
    let start = std::time::Instant::now();
    let outcome = SOFTWARE.run_timeout::<(), _>(std::time::Duration::from_millis(900), |tx| {
        runs.next();
        (0..1100).try_for_each(|key| map.get_in(tx, &key).map(drop)).and_then(|()| hytm::retry())
    });
    assert_eq!(outcome, Err(hytm::TimedOut));
    // The first run, one after the time is up, and one for each sweep, of which there is at most one a second.
    assert!(u64::from(runs.count()) <= 3 + start.elapsed().as_secs(), "{} runs", runs.count());
}

#[test]
fn an_insertion_into_a_reclaimed_entry_is_not_lost() {
    let _alone = alone();
    let (map, runs) = (PredicatedMap::new(), Runs::default());
    // The entry has been written, so only its tombstone can tell.
    map.insert(1, 0);
    map.remove(&1);
    SOFTWARE.run(|tx| {
        map.insert_in(tx, 1, 10)?;
        runs.interfere(|| map.reclaim());
        Ok(())
    });
    assert_eq!((runs.count(), map.get(&1)), (2, Some(10)));
}

#[test]
fn a_waiter_outlives_the_entry_that_it_waits_on() {
    let _alone = alone();
    let (map, has_looked) = (PredicatedMap::new(), AtomicBool::new(false));
    map.insert(1, 0);
    map.remove(&1);
    thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            SOFTWARE.run(|tx| unwrap_or_retry(map.get_in(tx, &1).inspect(|_| has_looked.store(true, SeqCst))?))
        });
        wait_until(|| has_looked.load(SeqCst));
        map.reclaim();
        map.insert(1, 10);
        wait_until(|| waiter.is_finished());
        assert_eq!(waiter.join().unwrap(), 10);
    });
}

#[test]
fn a_new_entry_does_not_hide_what_the_key_had_at_an_earlier_instant() {
    let _alone = alone();
    for form in [Form::Opaque, Form::Snapshot] {
        let (map, is_present) = (PredicatedMap::new(), TVar::new(true));
        map.insert(1, ());
        let (runs, seen) = (Runs::default(), RefCell::new(Vec::new()));
        Options::new(form).policy(Policy::NEVER).run(|tx| {
            let expected = is_present.read(tx)?;
            runs.interfere(|| {
                atomically(|tx| map.remove_in(tx, &1).and_then(|_| is_present.write(tx, false)));
                map.reclaim();
            });
            seen.borrow_mut().push((expected, map.get_in(tx, &1)?.is_some()));
            Ok(())
        });
        assert_eq!(seen.take(), [(false, false)]);
    }
}
