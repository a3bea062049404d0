//! Waiting from async code.

mod common;

use common::{alone, scaled, wait_until};
use hytm::{StmResult, TVar, Transaction, atomically, atomically_async, guard};
use hytm_fallback::waiters;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use tokio::runtime::{Builder, Runtime};

fn runtime(workers: usize) -> Runtime {
    Builder::new_multi_thread().worker_threads(workers).build().unwrap()
}

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

impl Wakes {
    fn poll<F: Future>(self: &Arc<Self>, future: Pin<&mut F>) -> Poll<F::Output> {
        future.poll(&mut Context::from_waker(&Waker::from(Arc::clone(self))))
    }

    fn count(&self) -> usize {
        self.0.load(SeqCst)
    }
}

/// Waits for `turn`, and passes it on.
fn take_turn(tx: &mut Transaction<'_>, next: &TVar<usize>, turn: usize) -> StmResult<()> {
    guard(next.read(tx)? == turn)?;
    next.write(tx, turn + 1)
}

#[test]
fn a_task_can_abort_after_it_has_waited() {
    let _alone = alone();
    let (next, wakes) = (TVar::new(0), Arc::<Wakes>::default());
    let mut task = hytm::Options::default().run_async_with_err::<(), _, _>(|tx| {
        take_turn(tx, &next, 1)?;
        hytm::abort("no")
    });
    assert_eq!(wakes.poll(Pin::new(&mut task)), Poll::Pending);
    next.write_atomic(1);
    assert_eq!((wakes.count(), wakes.poll(Pin::new(&mut task))), (1, Poll::Ready(Err("no"))));
    assert_eq!((next.read_atomic(), waiters()), (1, 0));
}

#[test]
fn one_commit_wakes_ten_thousand_tasks() {
    let _alone = alone();
    let (runtime, tasks) = (runtime(2), scaled(10_000));
    let (is_open, passed) = (TVar::new(false), TVar::new(0));
    let spawn = |_| {
        let (is_open, passed) = (is_open.clone(), passed.clone());
        runtime.spawn(atomically_async(move |tx| {
            guard(is_open.read(tx)?)?;
            passed.modify(tx, |passed| passed + 1)
        }))
    };
    let handles: Vec<_> = (0..tasks).map(spawn).collect();
    wait_until(|| waiters() == tasks);
    assert_eq!(passed.read_atomic(), 0);

    is_open.write_atomic(true);
    wait_until(|| passed.read_atomic() == tasks);
    handles.into_iter().for_each(|handle| runtime.block_on(handle).unwrap());
    assert_eq!((passed.read_atomic(), waiters()), (tasks, 0));
}

#[test]
fn ten_thousand_tasks_on_one_thread_wake_each_other_in_a_chain() {
    let _alone = alone();
    let (runtime, tasks) = (runtime(1), scaled(10_000));
    let batons: Vec<_> = (0..=tasks).map(|_| TVar::new(0)).collect();
    for pair in batons.windows(2) {
        let (mine, next) = (pair[0].clone(), pair[1].clone());
        runtime.spawn(atomically_async(move |tx| {
            let hops = mine.read(tx)?;
            guard(hops > 0)?;
            next.write(tx, hops + 1)
        }));
    }
    wait_until(|| waiters() == tasks);
    batons[0].write_atomic(1);
    wait_until(|| batons[tasks].read_atomic() == tasks + 1);
}

#[test]
fn a_thread_and_a_task_wake_each_other() {
    let _alone = alone();
    let (next, turns) = (TVar::new(0), 2 * scaled(2000));
    let (runtime, shared) = (runtime(1), next.clone());
    runtime.spawn(async move {
        for turn in (1..turns).step_by(2) {
            atomically_async(|tx| take_turn(tx, &shared, turn)).await;
        }
    });
    thread::scope(|scope| {
        scope.spawn(|| (0..turns).step_by(2).for_each(|turn| atomically(|tx| take_turn(tx, &next, turn))));
        wait_until(|| next.read_atomic() == turns);
    });
}

#[test]
fn a_waiting_future_moves_to_another_thread_and_wakes_its_latest_waker() {
    let _alone = alone();
    let (next, [old, new]) = (TVar::new(0), <[Arc<Wakes>; 2]>::default());
    let mut future = pin!(atomically_async(|tx| take_turn(tx, &next, 1)));
    assert!(old.poll(future.as_mut()).is_pending());
    assert!(common::elsewhere(|| new.poll(future.as_mut())).is_pending());
    TVar::new(0).write_atomic(1);
    assert_eq!(new.count(), 0);

    next.write_atomic(1);
    assert_eq!((old.count(), new.count()), (0, 1));
    assert!(new.poll(future).is_ready());
    assert_eq!((next.read_atomic(), waiters()), (2, 0));
}

#[test]
fn a_dropped_future_leaves_no_waiter_no_waker_and_no_write() {
    let _alone = alone();
    for is_woken_first in [false, true] {
        let (next, wakes) = (TVar::new(0), Arc::<Wakes>::default());
        let mut future = Box::pin(atomically_async(|tx| take_turn(tx, &next, 1)));
        assert_eq!((wakes.poll(future.as_mut()), waiters()), (Poll::Pending, 1));
        if is_woken_first {
            next.write_atomic(1);
        }
        drop(future);
        assert_eq!((waiters(), Arc::strong_count(&wakes)), (0, 1));
        assert_eq!(next.read_atomic(), usize::from(is_woken_first));
    }
}

#[test]
fn shutting_a_runtime_down_leaves_no_waiter() {
    let _alone = alone();
    let (runtime, next) = (runtime(2), TVar::new(0));
    for next in std::iter::repeat_n(next, 100) {
        runtime.spawn(atomically_async(move |tx| take_turn(tx, &next, 1)));
    }
    wait_until(|| waiters() == 100);
    drop(runtime);
    assert_eq!(waiters(), 0);
}

#[test]
fn a_write_just_before_the_wait_is_not_missed() {
    let _alone = alone();
    let (next, wakes, runs) = (TVar::new(0), Arc::<Wakes>::default(), common::Runs::default());
    let mut future = pin!(atomically_async(|tx| {
        let turn = next.read(tx)?;
        runs.interfere(|| next.write_atomic(1));
        guard(turn == 1)
    }));
    assert!(wakes.poll(future.as_mut()).is_ready() || wakes.count() == 1 && wakes.poll(future).is_ready());
}
