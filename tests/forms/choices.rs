//! `select`, which favours no branch.

use crate::common::{Runs, SOFTWARE, alone};
use hytm::*;
use std::time::Duration;

#[test]
fn every_ready_branch_has_the_same_chance() {
    let _alone = alone();
    // Neighbours, so that a search from a random start would mostly find the first.
    let is_ready = [true, true, true, false, false, false, false, false].map(TVar::new);
    let mut taken = [0; 8];
    for _ in 0..1500 {
        let pick = |tx: &mut Transaction, &index: &usize| guard(is_ready[index].read(tx)?).map(|()| index);
        taken[SOFTWARE.run(|tx| tx.select(&[0, 1, 2, 3, 4, 5, 6, 7], pick))] += 1;
    }
    // Eight standard deviations.
    assert!(taken[..3].iter().all(|count| (354..=646).contains(count)) && taken[3..] == [0; 5], "{taken:?}");
}

#[test]
fn each_branch_is_tried_once_and_undone() {
    let _alone = alone();
    for len in 0..6 {
        let (choices, var) = (Vec::from_iter(0..len), TVar::new(0));
        let (mut tried, written) = atomically(|tx| {
            let mut tried = Vec::new();
            let branch = |tx: &mut Transaction, &choice: &u32| {
                tried.push(choice);
                var.write(tx, 1).and(retry::<()>())
            };
            assert_eq!(optionally(tx, |tx| tx.select(&choices, branch))?, None);
            Ok((tried, var.read(tx)?))
        });
        tried.sort_unstable();
        assert_eq!((tried, written), (choices, 0));
    }
}

#[test]
fn a_change_to_any_branch_ends_the_wait_and_only_that_branch_counts() {
    let _alone = alone();
    for (form, ready) in [Form::Opaque, Form::HandOverHand].into_iter().flat_map(|form| (0..5).map(move |n| (form, n)))
    {
        let (inboxes, tries, runs) = ([None; 5].map(TVar::new), TVar::new(0), Runs::default());
        let letter = Options::new(form).run_timeout(Duration::from_secs(60), |tx| {
            let letter = tx.select(&inboxes, |tx, inbox| {
                tries.modify(tx, |tries| tries + 1)?;
                unwrap_or_retry(inbox.read(tx)?)
            });
            runs.interfere(|| inboxes[ready].write_atomic(Some(ready)));
            letter
        });
        assert_eq!((letter, tries.read_atomic()), (Ok(ready), 1));
    }
}
