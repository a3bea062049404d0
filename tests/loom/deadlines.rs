//! An auction that closes during a bid. Whoever has seen it closed has seen the final bid.

use crate::harness::{check, race, with_a_claim};
use hytm::{Deadline, Form, StmResult, TVar, Transaction, atomically, irrevocably, snapshot};
use hytm_fallback::model::set_time;
use std::sync::Arc;
use std::time::{Duration, Instant};

struct Auction {
    end: Instant,
    bid: TVar<usize>,
    is_settled: TVar<usize>,
}

impl Auction {
    fn open() -> Arc<Self> {
        let now = Instant::now();
        set_time(now);
        Arc::new(Self { end: now + Duration::from_secs(3600), bid: TVar::new(0), is_settled: TVar::new(0) })
    }

    fn is_closed(&self, tx: &mut Transaction) -> StmResult<bool> {
        Deadline::at(self.end).has_passed(tx)
    }

    fn bid(&self, tx: &mut Transaction) -> StmResult<()> {
        if self.is_closed(tx)? { Ok(()) } else { self.bid.write(tx, 1) }
    }

    fn close(&self) -> usize {
        set_time(self.end);
        atomically(|tx| {
            assert!(self.is_closed(tx)?);
            self.bid.read(tx)
        })
    }
}

fn the_closer_sees_the_final_bid(bid: fn(&Auction)) {
    let auction = Auction::open();
    let ((), seen) = race(&auction, bid, Auction::close);
    assert_eq!(seen, auction.bid.read_atomic(), "a bid came after the close");
}

#[test]
fn a_plain_bid() {
    check(2, || the_closer_sees_the_final_bid(|auction| atomically(|tx| auction.bid(tx))));
}

#[test]
fn a_bid_with_a_claim() {
    check(2, || the_closer_sees_the_final_bid(|auction| with_a_claim(|tx| auction.bid(tx))));
}

#[test]
fn an_irrevocable_bid() {
    check(2, || the_closer_sees_the_final_bid(|auction| irrevocably(|tx| auction.bid(tx))));
}

#[test]
fn a_bid_that_becomes_irrevocable() {
    check(2, || {
        the_closer_sees_the_final_bid(|auction| {
            atomically(|tx| auction.bid(tx).and_then(|()| tx.nested(Form::Irrevocable, |_| Ok(()))));
        });
    });
}

fn look(auction: &Auction, tx: &mut Transaction) -> StmResult<()> {
    let is_closed = auction.is_closed(tx)?;
    assert!(auction.is_settled.read(tx)? == 0 || is_closed, "an open auction was settled");
    Ok(())
}

fn settle(auction: &Auction) {
    auction.close();
    auction.is_settled.write_atomic(1);
}

#[test]
fn no_attempt_sees_it_open_and_settled() {
    check(2, || _ = race(&Auction::open(), |auction| atomically(|tx| look(auction, tx)), settle));
    check(1, || _ = race(&Auction::open(), |auction| snapshot(|tx| look(auction, tx)), settle));
}
