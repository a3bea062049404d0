//! Each wait ends, whether the change comes before the waiter sleeps or after.

use crate::helpers::tasks::Executor;
use crate::helpers::{Runs, SOFTWARE, elsewhere, on_threads};
use crate::scaled;
use hytm::{StmResult, Transaction, atomically_async};
use hytm_collections::*;
use std::cell::RefCell;
use std::fmt::Debug;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{RecvError, SendError};

/// `make` gives what the waiter uses, and what the waker does. The latter comes once between a thread's `retry` and its
/// sleep, and once when a task is asleep.
fn wakes<W, R: PartialEq + Debug, F: FnOnce() + Send>(
    make: impl Fn() -> (W, F),
    wait: impl Fn(&W, &mut Transaction<'_>) -> StmResult<R>,
    expected: R,
) {
    let ((waiter, wake), runs) = (make(), Runs::default());
    let wake = Mutex::new(Some(wake));
    let result = SOFTWARE.run(|tx| {
        let result = wait(&waiter, tx);
        runs.interfere(|| wake.lock().unwrap().take().unwrap()());
        result
    });
    assert_eq!((&result, runs.count()), (&expected, 2));

    let (waiter, wake) = make();
    let task = Executor::waiting(async { assert_eq!(atomically_async(|tx| wait(&waiter, tx)).await, expected) });
    elsewhere(wake);
    task.finish();
}

/// Another handle, and `wake` on the first.
fn shared<W: Clone + Send>(it: W, wake: fn(W)) -> (W, impl FnOnce() + Send) {
    (it.clone(), move || wake(it))
}

#[test]
fn each_side_of_a_slot_wakes_the_other() {
    wakes(|| shared(TSlot::new(), |slot| slot.put(1)), TSlot::take_in, 1);
    wakes(|| shared(TSlot::new(), |slot| _ = slot.replace(1)), TSlot::take_in, 1);
    wakes(|| shared(TSlot::full(1), |slot| _ = slot.take()), |slot, tx| slot.put_in(tx, 2), ());
}

#[test]
fn setting_a_promise_wakes_a_waiter() {
    wakes(|| shared(TPromise::new(), |promise| promise.set(1).unwrap()), TPromise::wait_in, 1);
}

#[test]
fn a_release_wakes_one_who_found_no_permits_or_too_few() {
    for permits in [0, 1] {
        wakes(|| shared(TSemaphore::new(permits), |it| it.release(2)), |it, tx| it.acquire_in(tx, 2), ());
    }
}

#[test]
fn a_broadcast_wakes_its_subscriber_by_sending_closing_or_going() {
    let check = |wake: fn(TBroadcast<u8>), expected| {
        let make = || {
            let broadcast = TBroadcast::new(1);
            ((broadcast.subscribe(), broadcast.clone()), move || wake(broadcast))
        };
        wakes(make, |(subscriber, _kept_open), tx| subscriber.recv_in(tx), expected);
    };
    check(|broadcast| _ = broadcast.send(1), Ok(1));
    check(|broadcast| _ = broadcast.close(), Err(BroadcastError::Closed));
    let make = || {
        let broadcast = TBroadcast::<u8>::new(1);
        (broadcast.subscribe(), move || drop(broadcast))
    };
    wakes(make, TSubscriber::recv_in, Err(BroadcastError::Closed));
}

#[test]
fn a_send_wakes_the_receiver_of_an_unbounded_channel() {
    wakes(|| shared(TChannel::unbounded(), |channel| channel.send(1).unwrap()), TChannel::recv_in, Ok(1));
}

#[test]
fn dropping_one_side_of_a_channel_wakes_the_other() {
    let empty = || {
        let (sender, receiver) = unbounded_channel::<u8>();
        (receiver, move || drop(sender))
    };
    wakes(empty, TReceiver::recv_in, Err(RecvError));
    let full = || {
        let (sender, receiver) = bounded_channel(1);
        sender.send(1).unwrap();
        (sender, move || drop(receiver))
    };
    wakes(full, |sender, tx| sender.send_in(tx, 2), Err(SendError(2)));
}

/// Tasks that wait, in this order, and note their number when they are served.
fn waiting<'a>(
    tasks: usize,
    served: &'a RefCell<Vec<usize>>,
    wait: &'a impl Fn(&mut Transaction<'_>, usize) -> StmResult<()>,
) -> Executor<'a> {
    let mut executor = Executor::default();
    for me in 0..tasks {
        executor.spawn(async move {
            atomically_async(|tx| wait(tx, me)).await;
            served.borrow_mut().push(me);
        });
        executor.settle();
    }
    assert_eq!(executor.finished(), 0);
    executor
}

#[test]
fn one_change_serves_all_whom_it_can() {
    let (promise, semaphore, broadcast) = (TPromise::new(), TSemaphore::new(0), TBroadcast::new(1));
    let subscribers = [(); 3].map(|()| broadcast.subscribe());
    let check = |wait: &dyn Fn(&mut Transaction<'_>, usize) -> StmResult<()>, wake: &dyn Fn()| {
        let served = RefCell::default();
        let tasks = waiting(3, &served, &wait);
        wake();
        tasks.finish();
    };
    check(&|tx, _| promise.wait_in(tx), &|| promise.set(()).unwrap());
    check(&|tx, _| semaphore.acquire_in(tx, 2), &|| semaphore.release(6));
    check(&|tx, me| subscribers[me].recv_in(tx).map(Result::unwrap), &|| assert_eq!(broadcast.send(()), Ok(3)));
}

#[test]
fn one_who_needs_many_permits_does_not_hold_up_one_who_needs_few() {
    let (semaphore, served) = (TSemaphore::new(0), RefCell::default());
    let acquire = |tx: &mut Transaction<'_>, me: usize| semaphore.acquire_in(tx, [3, 1][me]);
    let mut tasks = waiting(2, &served, &acquire);
    semaphore.release(1);
    tasks.run_until(|tasks| tasks.finished() == 1);
    semaphore.release(3);
    tasks.finish();
    assert_eq!(served.take(), [1, 0]);
}

#[test]
fn a_slot_and_a_semaphore_admit_only_as_many_as_they_should() {
    let (slot, semaphore, inside, each) = (TSlot::full(0), TSemaphore::new(2), AtomicUsize::new(0), scaled(500));
    on_threads(4, |_| {
        for _ in 0..each {
            semaphore.acquire(1);
            assert!(inside.fetch_add(1, SeqCst) < 2);
            slot.put(slot.take() + 1);
            inside.fetch_sub(1, SeqCst);
            semaphore.release(1);
        }
    });
    assert_eq!((slot.peek(), semaphore.available()), (Some(4 * each), 2));
}

#[test]
fn a_subscriber_accounts_for_every_value_of_a_running_sender() {
    let (broadcast, sent) = (TBroadcast::new(4), scaled(3000));
    let subscribers = [(); 2].map(|()| broadcast.subscribe());
    on_threads(3, |me| {
        let Some(subscriber) = subscribers.get(me) else {
            (0..sent).for_each(|number| assert_eq!(broadcast.send(number), Ok(2)));
            return assert!(broadcast.close());
        };
        let mut next = 0;
        loop {
            match subscriber.recv() {
                Ok(number) => assert_eq!(std::mem::replace(&mut next, number + 1), number),
                Err(BroadcastError::Lagged(lost)) => next += lost,
                Err(BroadcastError::Closed) => return assert_eq!(next, sent),
            }
        }
    });
}

/// Its first send has made room for more, so that the next would need no transaction.
#[test]
fn a_stand_alone_send_wakes_the_receiver_of_a_channel_in_use() {
    let make = || {
        let channel = TChannel::new(2);
        assert_eq!((channel.send(0), channel.recv()), (Ok(()), Ok(0)));
        shared(channel, |channel| channel.send(1).unwrap())
    };
    wakes(make, TChannel::recv_in, Ok(1));
}

#[test]
fn a_promise_is_set_once_under_hand_over_hand() {
    let (promise, others, runs) = (TPromise::new(), [0, 0].map(hytm::TVar::new), Runs::default());
    let result = crate::helpers::software(hytm::Form::HandOverHand).run(|tx| {
        let was_set = promise.is_set_in(tx)?;
        others.iter().try_for_each(|other| other.read(tx).map(drop))?;
        runs.interfere(|| promise.set(1).unwrap());
        Ok((was_set, promise.set_in(tx, 2)?))
    });
    assert_eq!((result, promise.is_set(), promise.get()), ((true, Err(2)), true, Some(1)));
}
