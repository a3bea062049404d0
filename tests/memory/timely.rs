//! A replaced value is dropped as soon as nobody can see it, with no further call.

use crate::common::holders::Holder;
use crate::common::{Census, Counted, alone, beside_an_idle_thread, elsewhere, scaled, software};
use crate::slot::Slot;
use hytm::*;
use hytm_collections::{TChannel, THashMap, TQueue, TSkipMap, TTreeMap};
use std::hint::spin_loop;
use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Arc, Barrier};
use std::thread;

#[test]
fn with_no_other_transaction_it_is_dropped_before_the_call_returns() {
    let _alone = alone();
    let check = || {
        for slot in Slot::all() {
            let census = Census::default();
            for number in 0..100 {
                slot.set(Some(census.value(number)));
                assert_eq!(census.live(), 1, "{}", slot.name());
            }
        }
    };
    check();
    beside_an_idle_thread(|| drop(TVar::new(String::new()).read_atomic()), check);
}

#[test]
fn a_receiver_hangs_up_when_its_only_sender_is_overwritten() {
    let _alone = alone();
    for slot in Slot::all() {
        for _ in 0..50 {
            let (sender, receiver) = mpsc::channel::<()>();
            slot.set(Some(sender));
            slot.set(None);
            assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected), "{}", slot.name());
        }
    }
}

#[test]
fn a_receiver_hangs_up_when_its_only_sender_has_passed_through_a_collection() {
    let _alone = alone();
    let (channel, queue, map) = (TChannel::new(4), TQueue::new(), THashMap::new());
    let passages: [&dyn Fn(mpsc::Sender<()>) -> bool; 3] = [
        &|sender| channel.send(sender).is_ok() && channel.recv().is_ok(),
        &|sender| (queue.push(sender), queue.pop()).1.is_some(),
        &|sender| map.insert(0, sender).is_none() && map.remove(&0).is_some(),
    ];
    for passes in passages.iter().cycle().take(150) {
        let (sender, receiver) = mpsc::channel();
        assert!(passes(sender));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
    }
}

#[test]
fn the_last_transaction_that_could_see_it_drops_it() {
    let _alone = alone();
    for form in [Form::Opaque, Form::HandOverHand, Form::Snapshot] {
        for slot in Slot::all() {
            let census = Census::default();
            slot.set(Some(census.value(1)));
            let look = |tx: &mut Transaction| slot.borrow(tx).map(drop);
            // Neither the writer nor the last reader exits, or makes another call, before the last count.
            let (arrive, leave) = (Barrier::new(2), Barrier::new(2));
            let outer_reader = || {
                software(form).run(|tx| look(tx).map(|()| _ = (arrive.wait(), leave.wait())));
                arrive.wait();
                leave.wait();
            };
            let counts = thread::scope(|scope| {
                scope.spawn(outer_reader);
                arrive.wait();
                let with_two = Holder::Plain(form).during(look, || (slot.set(None), census.live()).1);
                let with_one = census.live();
                leave.wait();
                arrive.wait();
                let with_none = census.live();
                leave.wait();
                [with_two, with_one, with_none]
            });
            assert_eq!(counts, [1, 1, 0], "{} beside {form:?}", slot.name());
        }
    }
}

#[test]
fn an_idle_thread_keeps_nothing_that_it_removed_from_a_map() {
    let _alone = alone();
    macro_rules! check {
        ($($map:ident),*) => {$(
            let (census, map) = (Census::default(), $map::new());
            (0..10).for_each(|key| _ = map.insert(key, census.value(key)));
            let handle = map.clone();
            let remove = move || {
                // So that it cannot drop the value on the spot.
                let look = |tx: &mut Transaction| handle.get_in(tx, &3).map(drop);
                Holder::OPAQUE.during(look, || assert!(handle.remove(&3).is_some()));
            };
            let left = beside_an_idle_thread(remove, || (drop(map), flush(), census.live()).2);
            assert_eq!(left, 0, stringify!($map));
        )*};
    }
    check!(THashMap, TSkipMap, TTreeMap);
}

#[test]
fn a_write_and_a_flush_that_race_the_end_of_a_reader_leave_nothing() {
    let _alone = alone();
    let (census, barrier, rounds) = (Census::default(), Barrier::new(2), scaled(4000));
    let (var, entered) = (TVar::new(census.value(0)), TVar::new(String::new()));
    let dawdle = || (0..fastrand::u32(..300)).for_each(|_| spin_loop());
    let left_over = thread::scope(|scope| {
        scope.spawn(|| {
            for form in [Form::Opaque, Form::Snapshot].into_iter().cycle().take(rounds) {
                barrier.wait();
                software(form).run(|tx| entered.borrow(tx).map(|_| (barrier.wait(), dawdle()).1));
                barrier.wait();
            }
        });
        let leaves_one = |_: &usize| {
            // The reader begins between these two.
            barrier.wait();
            barrier.wait();
            dawdle();
            var.write_atomic(census.value(1));
            flush();
            barrier.wait();
            census.live() != 1
        };
        (0..rounds).filter(leaves_one).count()
    });
    assert_eq!(left_over, 0);
}

#[test]
fn what_a_drop_replaces_is_dropped_before_the_outer_call_returns() {
    struct Clears(Arc<Slot<Counted>>);
    impl Drop for Clears {
        fn drop(&mut self) {
            self.0.set(None);
        }
    }
    let _alone = alone();
    for outer in Slot::all() {
        for inner in Slot::all().map(Arc::new) {
            let census = Census::default();
            inner.set(Some(census.value(0)));
            outer.set(Some(Arc::new(Clears(Arc::clone(&inner)))));
            outer.set(None);
            assert_eq!(census.live(), 0, "{}, inside {}", inner.name(), outer.name());
        }
    }
}

#[test]
fn the_closure_of_a_part_may_run_a_transaction_and_read_a_loan_when_it_is_dropped() {
    struct Guard<'tx> {
        lent: &'tx Counted,
        lender: Census,
        var: TVar<Counted>,
        seen: mpsc::Sender<Option<u64>>,
    }
    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            atomically(|tx| self.var.write(tx, Census::default().value(8)));
            elsewhere(flush);
            flush();
            self.seen.send((self.lender.live() == 1).then_some(self.lent.number)).unwrap();
        }
    }
    let _alone = alone();
    for &form in Form::ALL {
        for (is_pending, aborts) in [(false, false), (false, true), (true, false), (true, true)] {
            let (lender, (seen, sightings)) = (Census::default(), mpsc::channel());
            let is_pending = is_pending && form != Form::Snapshot;
            let var = TVar::new(if is_pending { Census::default().value(0) } else { lender.value(7) });
            let result = software(form).run_with_err(|tx| {
                if is_pending {
                    var.write(tx, lender.value(7))?;
                }
                let guard =
                    Guard { lent: var.borrow(tx)?, lender: lender.clone(), var: var.clone(), seen: seen.clone() };
                tx.restartable(move |tx| guard.var.borrow(tx).map(drop))?;
                if aborts { abort(()) } else { Ok(()) }
            });
            assert_eq!(Vec::from_iter(sightings.try_iter()), [Some(7)], "{form:?}, {is_pending}, {aborts}");
            assert_eq!((result.is_err(), lender.live()), (aborts, 0), "{form:?}, {is_pending}");
        }
    }
}
