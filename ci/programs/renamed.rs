//! A program written for `stm`, which `ci/package.sh` builds with hytm under that name.

#![deny(warnings)]

use hytm_collections::TQueue;
use stm::{atomically, guard, transactional, StmResult, TVar, Transaction};

#[transactional]
fn take_ticket(tx: &mut Transaction, next: &TVar<u32>) -> StmResult<u32> {
    let ticket = next.read(tx)?;
    next.write(tx, ticket + 1)?;
    Ok(ticket)
}

fn main() {
    let (next, served) = (TVar::new(0), TQueue::new());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            atomically(|tx| {
                let ticket = take_ticket_in(tx, &next)?;
                guard(ticket > 0)?;
                served.push_in(tx, ticket)
            })
        });
        assert_eq!(take_ticket(&next), 0);
    });
    assert_eq!((served.pop(), next.read_atomic()), (Some(1), 2));
    println!("ok; hardware: {}", stm::htm::status());
}
