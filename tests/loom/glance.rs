//! Reads of one instant that keep no log.

use crate::harness::{check, race, race_and_stay};
use crate::probe::{Census, Probe};
use hytm::__internal::{Reader, glance};
use hytm::{TArc, TBlock, TCell, TLink, atomically};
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

type Block = TArc<TBlock<usize, 2>>;

fn scan_both<'a>(reader: &mut impl Reader<'a>, block: &'a TBlock<usize, 2>) {
    let scan = reader.scan(block);
    let one_by_one = scan.item(0).zip(scan.item(1)).map(|(first, second)| (*first, *second));
    let at_once = scan.with_items(|items| (items[0], items[1]));
    assert!([one_by_one, at_once].into_iter().flatten().all(|seen| seen.0 == seen.1), "a scan saw half a commit");
}

#[test]
fn a_scan_sees_all_of_a_commit_or_none() {
    fn in_a_glance(block: &Block) {
        glance(|mut glance| {
            scan_both(&mut glance, block);
            Ok(())
        });
    }
    fn in_an_attempt(block: &Block) {
        atomically(|tx| {
            scan_both(tx, *block.borrow(tx));
            Ok(())
        });
    }
    fn set_both(block: &Block) {
        atomically(|tx| (0..2).try_for_each(|index| block.borrow(tx).write(tx, index, 1)));
    }
    check(2, || _ = race(&Arc::default(), in_a_glance, set_both));
    check(2, || _ = race(&Arc::default(), set_both, in_a_glance));
    check(2, || _ = race(&Arc::default(), in_an_attempt, set_both));
    check(2, || _ = race(&Arc::default(), set_both, in_an_attempt));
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
