//! Reads of one instant that keep no log.

use crate::harness::{check, race, race_and_stay};
use crate::probe::{Census, Probe};
use hytm::__internal::{Reader, glance};
use hytm::{TArc, TCell, TLink, atomically};
use std::sync::Arc;

type Pair = TArc<[TCell<usize>; 2]>;

fn look_at_both(pair: &Pair) {
    let seen = glance(|mut glance| Ok((glance.cell(&pair[0], |&n| n)?, glance.cell(&pair[1], |&n| n)?)));
    assert!(seen.is_none_or(|seen| seen.0 == seen.1), "a glance saw half a commit");
}

fn set_both(pair: &Pair) {
    atomically(|tx| pair.borrow(tx).iter().try_for_each(|cell| cell.write(tx, 1)));
}

#[test]
fn a_glance_sees_all_of_a_commit_or_none() {
    check(2, || _ = race(&Arc::default(), look_at_both, set_both));
    check(2, || _ = race(&Arc::default(), set_both, look_at_both));
}

type Linked = (TArc<TLink<Probe>>, Census);

#[test]
fn a_node_outlives_a_glance_at_it_and_goes_when_that_ends() {
    fn look((link, _): &Linked) {
        glance(|mut glance| Ok(glance.follow(link)?.map(Probe::get)));
    }
    fn unlink((link, _): &Linked) {
        atomically(|tx| link.borrow(tx).write(tx, None));
    }
    check(2, || {
        let census = Census::default();
        let linked = Arc::new((TArc::new(TLink::new(Some(TArc::new(census.probe(0))))), census));
        race_and_stay(&linked, look, unlink, |(_, census)| assert_eq!(census.alive(), 0));
    });
}
