//! The last handle of a side closes the channel, wherever it is dropped.

use crate::helpers::tasks::Executor;
use crate::helpers::{Runs, SOFTWARE, wait_until};
use hytm::{Form, Options, TVar, abort, atomically, atomically_with_err, flush, guard, optionally, retry};
use hytm_collections::*;
use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe, resume_unwind};
use std::sync::mpsc::{RecvError, TryRecvError};

#[test]
fn only_the_last_clone_closes_and_what_was_sent_stays() {
    let (sender, receiver) = bounded_channel(2);
    let last = sender.clone();
    drop((sender, receiver.clone()));
    assert_eq!((last.send(1), last.is_closed(), receiver.is_closed()), (Ok(()), false, false));
    drop(last);
    assert_eq!((receiver.is_closed(), receiver.recv(), receiver.recv()), (true, Ok(1), Err(RecvError)));
}

#[test]
fn the_last_receiver_takes_the_waiting_values_with_it() {
    let ((requests, server), (reply, replies)) = (unbounded_channel(), bounded_channel::<u8>(1));
    requests.send(reply).unwrap();
    drop(server);
    assert_eq!((replies.recv(), requests.is_closed()), (Err(RecvError), true));
}

#[test]
fn a_handle_may_be_dropped_inside_a_transaction_of_any_form() {
    for &form in Form::ALL {
        let (sender, receiver) = unbounded_channel::<u8>();
        let sender = Cell::new(Some(sender));
        Options::new(form).run(|_| Ok(sender.take().is_some()));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected), "{form:?}");
    }
}

#[test]
fn a_transaction_that_drops_the_last_sender_and_waits_is_woken() {
    let (sender, receiver) = unbounded_channel::<u8>();
    let sender = Cell::new(Some(sender));
    assert_eq!(atomically(|tx| (drop(sender.take()), receiver.recv_in(tx)).1), Err(RecvError));
}

#[test]
fn an_unwinding_thread_closes_its_side() {
    for is_in_transaction in [false, true] {
        let (sender, receiver) = unbounded_channel::<u8>();
        let worker = std::thread::spawn(move || {
            let sender = Cell::new(Some(sender));
            let fail = || -> hytm::StmResult<()> {
                let _sender = sender.take();
                resume_unwind(Box::new(()))
            };
            if is_in_transaction { atomically(|_| fail()) } else { fail().unwrap() }
        });
        assert!(receiver.recv() == Err(RecvError) && worker.join().is_err());
    }
}

#[test]
fn a_handle_in_a_variable_lasts_as_long_as_that_holds_it() {
    let (sender, receiver) = unbounded_channel();
    let (first, second) = (TVar::new(Some(sender)), TVar::new(None));
    atomically(|tx| first.replace(tx, None).and_then(|sender| second.write(tx, sender)));
    assert_eq!(atomically_with_err::<(), _, _>(|tx| abort(second.write(tx, None)?)), Err(()));
    flush();
    assert_eq!(atomically(|tx| second.read(tx)?.unwrap().send_in(tx, 1)), Ok(()));
    second.write_atomic(None);
    assert_eq!((receiver.recv(), receiver.recv()), (Ok(1), Err(RecvError)));
}

#[test]
fn clones_made_by_a_closure_that_runs_again_are_counted_right() {
    let ((sender, receiver), contested, runs) = (unbounded_channel::<u8>(), TVar::new(0), Runs::default());
    let stored = TVar::new(None);
    let returned = SOFTWARE.run(|tx| {
        contested.read(tx)?;
        stored.write(tx, Some(sender.clone()))?;
        runs.interfere(|| contested.write_atomic(1));
        Ok(sender.clone())
    });
    drop((sender, stored));
    flush();
    assert_eq!((runs.count(), receiver.is_closed()), (2, false));
    drop(returned);
    wait_until(|| receiver.is_closed());
}

#[test]
fn a_subscription_lasts_from_its_commit_to_its_last_handle() {
    let (broadcast, contested, runs) = (TBroadcast::new(1), TVar::new(0), Runs::default());
    let subscriber = SOFTWARE.run(|tx| {
        contested.read(tx)?;
        optionally::<(), _>(tx, |tx| broadcast.subscribe_in(tx).and_then(|_| retry()))?;
        let subscriber = broadcast.subscribe_in(tx)?;
        runs.interfere(|| (contested.write_atomic(1), assert_eq!(broadcast.send(1), Ok(0))).1);
        Ok(subscriber)
    });
    drop(subscriber.clone());
    assert_eq!((broadcast.send(2), subscriber.try_recv()), (Ok(1), Ok(Some(2))));
    drop(subscriber);
    assert_eq!(broadcast.send(3), Ok(0));
}

#[test]
fn a_transaction_that_subscribes_and_then_waits_does_not_wake_itself() {
    let (broadcast, is_ready, runs) = (TBroadcast::<u8>::new(1), TVar::new(false), Runs::default());
    let task = Executor::waiting(SOFTWARE.run_async(|tx| {
        assert!(runs.next() < 10, "it does not sleep");
        broadcast.subscribe_in(tx)?;
        guard(is_ready.read(tx)?)
    }));
    is_ready.write_atomic(true);
    task.finish();
}

#[test]
fn all_can_be_shared_and_kept_across_a_panic() {
    fn check<T: Element + Unpin + UnwindSafe + RefUnwindSafe>() {}
    type Value = Box<std::sync::Arc<dyn Fn() + Send + Sync>>;
    check::<(TSlot<Value>, TPromise<Value>, TSemaphore, TSender<Value>, TReceiver<Value>)>();
    check::<(TBroadcast<Value>, TSubscriber<Value>, TChannel<Value>, TQueue<Value>, TVec<Value>)>();
}
