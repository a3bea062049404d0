//! Finding a hot spot, and curing it: `cargo run --release --features hot-spots --example hot_spot`.
//!
//! Each teller moves money between accounts of its own, so the transfers should never meet. The report shows why they
//! do: all of them count themselves in one variable. A delayed counter takes additions without a conflict.

use hytm::hot_spots::{self, Report};
use hytm::htm::Policy;
use hytm::{Options, StmResult, TVar, Transaction};
use hytm_collections::delayed::Counter;
use std::thread;

const TELLERS: usize = 4;
const ACCOUNTS_PER_TELLER: usize = 1000;
const TRANSFERS_PER_TELLER: usize = 20_000;
const TRANSFERS: i64 = (TELLERS * TRANSFERS_PER_TELLER) as i64;

/// Runs all transfers, each of which calls `count`. Returns what was lost meanwhile.
fn run_bank(count: impl Fn(&mut Transaction) -> StmResult<()> + Sync) -> Report {
    let accounts: Vec<_> = (0..TELLERS * ACCOUNTS_PER_TELLER).map(|_| TVar::new(100)).collect();
    // The report covers software attempts only.
    let software = Options::default().policy(Policy::NEVER);
    let teller = |accounts: &[TVar<i64>]| {
        for transfer in 0..TRANSFERS_PER_TELLER {
            let [from, to] = [(); 2].map(|()| &accounts[fastrand::usize(..accounts.len())]);
            software.run(|tx| {
                count(tx)?;
                if transfer % 1000 == 0 {
                    // Stands for slow work, and lets the tellers overlap even on one core.
                    thread::sleep(std::time::Duration::from_micros(200));
                }
                from.modify(tx, |balance| balance - 1)?;
                to.modify(tx, |balance| balance + 1)
            });
        }
    };
    hot_spots::reset();
    thread::scope(|scope| accounts.chunks(ACCOUNTS_PER_TELLER).for_each(|own| _ = scope.spawn(|| teller(own))));
    assert_eq!(accounts.iter().map(TVar::read_atomic).sum::<i64>(), 100 * accounts.len() as i64);
    hot_spots::report()
}

fn main() {
    let transfers = hot_spots::named("transfers", || TVar::new(0));
    let report = run_bank(|tx| transfers.modify(tx, |count| count + 1));
    println!("With a plain variable:\n{report}");
    assert_eq!((report.spots[0].name, transfers.read_atomic()), (Some("transfers"), TRANSFERS));

    let transfers = hot_spots::named("transfers", || Counter::new(0));
    let report = run_bank(|tx| transfers.add_in(tx, 1));
    println!("With a delayed counter:\n{report}");
    assert_eq!((report.spots.len(), transfers.get()), (0, TRANSFERS));
}
