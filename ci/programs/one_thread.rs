//! What a program can do with no second thread. `ci/cross.sh wasm32-wasip1` runs it.

#![deny(warnings)]

use hytm::{
    atomically, atomically_async, guard, irrevocably, snapshot, Deadline, Options, TArray, TCell, TVar, TimedOut,
};
use hytm_collections::{bounded_channel, delayed, THashMap, TQueue, TSemaphore, TSkipSet, TTreeMap, TVec};
use std::future::Future;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

const PAUSE: Duration = Duration::from_millis(20);

fn main() {
    values();
    collections();
    waiting();
    tasks();
    println!("one thread is enough; hardware: {}", hytm::htm::status());
}

fn values() {
    let pairs: &'static _ = Box::leak(Box::new(TArray::new((1u8, 2u64), 3)));
    let (wide, shared) = (TVar::new(u64::MAX - 1), Arc::new(()));
    let holder = TVar::new(shared.clone());
    for _ in 0..10_000 {
        atomically(|tx| holder.write(tx, shared.clone()));
    }
    irrevocably(|tx| wide.modify(tx, |n| n + 1).and_then(|()| pairs.set(tx, 1, (3, 1 << 40))));
    assert_eq!(snapshot(|tx| Ok((wide.read(tx)?, pairs.get(tx, 1)?))), (u64::MAX, (3, 1 << 40)));
    let mut aligned = TCell::new(1u128 << 100);
    aligned.write_atomic(aligned.read_atomic() + 1);
    assert_eq!(*aligned.get_mut(), (1 << 100) + 1);
    drop(holder);
    hytm::flush();
    assert_eq!(Arc::strong_count(&shared), 1);
}

fn collections() {
    let (queue, total) = (TQueue::from_iter(0..5_000u32), delayed::Counter::new(1 << 40));
    let (names, tree, odd, vec) = (THashMap::new(), TTreeMap::new(), TSkipSet::new(), TVec::new());
    while atomically(|tx| {
        let Some(number) = queue.pop_in(tx)? else { return Ok(false) };
        names.insert_in(tx, number.to_string(), number)?;
        tree.insert_in(tx, number, number.to_string())?;
        odd.insert_in(tx, number | 1)?;
        vec.push_in(tx, number)?;
        total.add_in(tx, -1).map(|()| true)
    }) {}
    assert_eq!((names.len(), names.get("4321"), odd.len()), (5_000, Some(4321), 2_500));
    assert_eq!((tree.pop_last(), total.get()), (Some((4_999, "4999".into())), (1 << 40) - 5_000));
    assert!(vec.iter().eq(0..5_000));
}

fn waiting() {
    let (sender, receiver) = bounded_channel(1);
    let receive = |deadline: Deadline| {
        atomically(|tx| tx.or(|tx| receiver.recv_in(tx).map(Result::ok), |tx| deadline.wait(tx).map(|()| None)))
    };
    let start = Instant::now();
    assert_eq!(receive(Deadline::at(start + PAUSE)), None);
    assert!(start.elapsed() >= PAUSE);
    sender.send('a').unwrap();
    assert_eq!(receive(Deadline::after(Duration::MAX)), Some('a'));

    let (permits, start) = (TSemaphore::new(1), Instant::now());
    assert_eq!(Options::default().run_timeout(PAUSE, |tx| permits.acquire_in(tx, 2)), Err(TimedOut));
    assert!(start.elapsed() >= PAUSE);
}

fn tasks() {
    let (is_open, mut context) = (TVar::new(false), Context::from_waker(Waker::noop()));
    let mut entering = pin!(atomically_async(|tx| guard(is_open.read(tx)?)));
    assert_eq!(entering.as_mut().poll(&mut context), Poll::Pending);
    is_open.write_atomic(true);
    assert_eq!(entering.poll(&mut context), Poll::Ready(()));

    let deadline = Deadline::after(PAUSE);
    let mut waiting = pin!(atomically_async(|tx| deadline.wait(tx)));
    while waiting.as_mut().poll(&mut context).is_pending() {}
    assert!(atomically(|tx| deadline.has_passed(tx)));
}
