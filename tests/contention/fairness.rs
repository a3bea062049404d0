//! Waiters are served in the order of arrival, and nobody is overtaken for ever.

use crate::common::holders::{Holder, commits_at_once};
use crate::common::tasks::{Executor, poll_once, yield_now};
use crate::common::{Runs, SOFTWARE, alone, elsewhere, scaled, software};
use crate::stock::Stock;
use hytm::*;
use hytm_collections::TChannel;
use std::cell::{Cell, RefCell};
use std::time::Instant;

/// How often a line's watchdog can have rung, had this thread been descheduled at the worst moments.
fn watchdogs_since(start: Instant) -> usize {
    start.elapsed().as_millis() as usize / 10
}

#[test]
fn senders_share_a_slow_consumer() {
    let _alone = alone();
    let (channel, mut shares, sends) = (&TChannel::new(1), [0; 8], scaled(2000).max(200));
    let mut senders = Executor::default();
    for me in 0..shares.len() {
        senders.spawn(async move { while atomically_async(|tx| channel.send_in(tx, me)).await.is_ok() {} });
    }
    for _ in 0..sends {
        senders.run_until(|_| !channel.is_empty());
        senders.settle();
        shares[channel.recv().unwrap()] += 1;
    }
    assert!(shares.iter().all(|&share| share >= sends / 16), "{shares:?}");
}

#[test]
fn tasks_share_a_pool_though_each_asks_again_at_once() {
    let _alone = alone();
    for pool in Stock::all() {
        let (shares, uses): ([Cell<usize>; 4], _) = (Default::default(), scaled(2000).max(200));
        let (mut users, pool) = (Executor::default(), &pool);
        pool.put(7);
        for share in &shares {
            users.spawn(async move {
                loop {
                    pool.expect(7).await;
                    share.update(|share| share + 1);
                    yield_now().await;
                    atomically_async(|tx| pool.put_in(tx, 7)).await;
                }
            });
        }
        users.run_until(|_| shares.iter().map(Cell::get).sum::<usize>() >= uses);
        assert!(shares.iter().all(|share| share.get() >= uses / 10), "{shares:?}");
    }
}

#[test]
fn items_that_come_one_by_one_wake_few_and_serve_the_first() {
    let _alone = alone();
    for stock in Stock::with_lines() {
        let (count, runs, served) = (scaled(1000), Runs::default(), RefCell::new(Vec::new()));
        let (mut takers, stock, runs, served) = (Executor::default(), &stock, &runs, &served);
        for me in 0..count {
            takers.spawn(async move {
                SOFTWARE.run_async(|tx| (runs.next(), stock.take_in(tx)).1).await;
                served.borrow_mut().push(me);
            });
            takers.settle();
        }
        let (mut most_runs, mut watchdogs) = (runs.count() as usize, 0);
        for item in 0..count {
            let start = Instant::now();
            stock.put(item);
            takers.run_until(|takers| takers.finished() > item);
            takers.settle();
            // A watchdog wakes twice as many each time.
            let rung = watchdogs_since(start);
            (most_runs, watchdogs) = (most_runs + (4 << (2 * rung).min(12)), watchdogs + rung);
            assert!(runs.count() as usize <= most_runs, "{} runs by item {item}", runs.count());
        }
        let overtaken = served.borrow().windows(2).filter(|pair| pair[0] > pair[1]).count();
        assert!(overtaken <= watchdogs, "{overtaken} were served out of turn");
    }
}

#[test]
fn a_write_wakes_the_waiters_of_a_variable_in_order() {
    let _alone = alone();
    let (is_open, woken) = (&TVar::new(false), &RefCell::new(Vec::new()));
    let mut waiters = Executor::default();
    for me in 0..100 {
        waiters.spawn(async move {
            atomically_async(|tx| guard(is_open.read(tx)?)).await;
            woken.borrow_mut().push(me);
        });
        waiters.settle();
    }
    is_open.write_atomic(true);
    waiters.finish();
    assert!(woken.take().into_iter().eq(0..100));
}

#[test]
fn the_turn_goes_to_those_who_asked_first() {
    let _alone = alone();
    let (order, mut askers) = (&TVar::new(Vec::new()), Executor::default());
    let ask = || {
        for me in 0..50 {
            let join = move |tx: &mut Transaction| order.modify(tx, |order| [order, vec![me]].concat());
            askers.spawn(software(Form::Irrevocable).run_async(join));
            askers.settle();
        }
        Instant::now()
    };
    let start = Holder::IRREVOCABLE.during(|_| Ok(()), ask);
    askers.finish();
    let overtaken = order.read_atomic().windows(2).filter(|pair| pair[0] > pair[1]).count();
    assert!(overtaken <= watchdogs_since(start), "{overtaken} were served out of turn");
}

#[test]
fn a_newcomer_does_not_take_the_turn_from_one_who_is_woken_for_it() {
    let _alone = alone();
    let ask = || software(Form::Irrevocable).run_async(|_| Ok(()));
    let first = Holder::IRREVOCABLE.during(|_| Ok(()), || Executor::waiting(ask()));
    let start = Instant::now();
    assert!(poll_once(&mut ask()).is_pending() || watchdogs_since(start) > 0);
    first.finish();
}

/// Puts an item in, and takes it back before the waiter can run, unless it has been handed over.
fn overtakes(stock: &Stock) -> bool {
    elsewhere(|| {
        stock.put(7);
        commits_at_once(|tx| stock.take_in(tx).map(drop))
    })
}

const MOST_OVERTAKINGS: usize = 4;

#[test]
fn a_slow_task_is_not_overtaken_for_ever() {
    let _alone = alone();
    for stock in Stock::all() {
        let mut waiter = Executor::waiting(stock.expect(7));
        let mut overtakings = 0;
        while overtakes(&stock) {
            overtakings += 1;
            assert!(overtakings <= MOST_OVERTAKINGS);
            waiter.settle();
        }
        waiter.finish();
    }
}

#[cfg(feature = "wait-on-retry")]
#[test]
fn a_slow_thread_is_not_overtaken_for_ever() {
    use crate::common::wait_until;
    use std::sync::Mutex;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    let _alone = alone();
    for stock in Stock::all() {
        let (gate, runs) = (Mutex::new(()), AtomicUsize::new(0));
        let take_slowly = |tx: &mut Transaction| {
            let _gate = gate.lock();
            runs.fetch_add(1, SeqCst);
            stock.take_in(tx)
        };
        let mut runs_before = 0;
        let is_overtaken = |_: &usize| {
            wait_until(|| runs.load(SeqCst) > runs_before && hytm_fallback::waiters() == 1);
            let _gate = gate.lock();
            runs_before = runs.load(SeqCst);
            overtakes(&stock)
        };
        let overtakings = std::thread::scope(|scope| {
            scope.spawn(|| SOFTWARE.run(take_slowly));
            let overtakings = (0..=MOST_OVERTAKINGS).take_while(is_overtaken).count();
            // Lets the waiter end in any case.
            stock.put(7);
            overtakings
        });
        assert!(overtakings <= MOST_OVERTAKINGS);
    }
}
