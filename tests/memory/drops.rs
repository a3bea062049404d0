use crate::common::{Census, Counted, Runs, SOFTWARE, alone, elsewhere, scaled};
use hytm::*;
use std::sync::Arc;

#[test]
fn replaced_values_do_not_pile_up_and_flush_leaves_none() {
    let _alone = alone();
    let census = Census::default();
    let vars: Vec<_> = (0..100).map(|_| TVar::new(census.value(0))).collect();
    for writes in (1..100).chain([1; 100]) {
        atomically(|tx| vars[..writes].iter().try_for_each(|var| var.write(tx, census.value(1))));
        vars[0].write_atomic(census.value(2));
        assert!(census.live() <= 100 + 32);
    }
    flush();
    assert_eq!(census.live(), 100);
    drop(vars);
    assert_eq!(census.live(), 0, "the last handle drops its value at once");
}

#[test]
fn what_a_transaction_may_see_is_dropped_when_it_ends() {
    let _alone = alone();
    let census = Census::default();
    let var = TVar::new(census.value(0));
    SOFTWARE.run(|tx| {
        let lent = var.borrow(tx)?;
        elsewhere(|| {
            (1..=1000).for_each(|number| var.write_atomic(census.value(number)));
            flush();
        });
        assert_eq!((census.live(), lent.number), (2, 0));
        Ok(())
    });
    assert_eq!(census.live(), 1);
}

#[test]
fn an_idle_writer_is_not_left_with_what_a_long_transaction_held_up() {
    let _alone = alone();
    let (census, barrier) = (Census::default(), std::sync::Barrier::new(2));
    let var = TVar::new(census.value(0));
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| SOFTWARE.run(|_| Ok([barrier.wait(), barrier.wait()].len())));
        barrier.wait();
        (0..1000).for_each(|number| var.write_atomic(census.value(number)));
        barrier.wait();
        reader.join().unwrap();
    });
    assert!(census.live() <= 1 + 32);
}

#[test]
fn a_borrow_outlives_its_variable_and_later_pending_writes() {
    let _alone = alone();
    let census = Census::default();
    SOFTWARE.run(|tx| {
        let [here, there] = [1, 2].map(|number| TVar::new(census.value(number)));
        let node = TArc::new(census.value(3));
        let mut lent: Vec<&Counted> = vec![here.borrow(tx)?, there.borrow(tx)?, *node.borrow(tx)];
        for number in 4..100 {
            here.write(tx, census.value(number))?;
            lent.push(here.borrow(tx)?);
        }
        drop(here);
        elsewhere(|| (drop((there, node)), flush()));
        assert_eq!(census.live(), 99);
        assert!(lent.iter().map(|value| value.number).eq(1..100));
        Ok(())
    });
    flush();
    assert_eq!(census.live(), 0);
}

#[test]
fn a_pending_write_survives_the_last_handle() {
    let _alone = alone();
    let census = Census::default();
    SOFTWARE.run(|tx| {
        let var = TVar::new(census.value(0));
        var.write(tx, census.value(1))?;
        elsewhere(|| (drop(var), flush()));
        Ok(())
    });
    flush();
    assert_eq!(census.live(), 0);
}

#[test]
fn a_node_can_be_linked_again_after_its_last_pointer_is_gone() {
    let _alone = alone();
    let (census, link) = (Census::default(), TArc::<TLink<Counted>>::default());
    SOFTWARE.run(|tx| {
        let pointer = TArc::new(census.value(7));
        let node = pointer.borrow(tx);
        elsewhere(|| drop(pointer));
        link.borrow(tx).write(tx, Some(node))
    });
    flush();
    assert_eq!((census.live(), atomically(|tx| Ok(link.borrow(tx).read(tx)?.unwrap().number))), (1, 7));
    drop(link);
    assert_eq!(census.live(), 0);
}

#[cfg(feature = "wait-on-retry")]
#[test]
fn a_sleeping_or_finished_thread_holds_nothing_back() {
    let _alone = alone();
    let (census, is_ready) = (Census::default(), TVar::new(false));
    let var = TVar::new(census.value(0));
    let replace = || (0..5).for_each(|number| var.write_atomic(census.value(number)));
    std::thread::scope(|scope| {
        let sleeper = scope.spawn(|| {
            replace();
            atomically(|tx| var.borrow(tx).and(guard(is_ready.read(tx)?)));
            replace();
        });
        crate::common::wait_until(|| hytm_fallback::waiters() == 1 && census.live() == 1);
        is_ready.write_atomic(true);
        sleeper.join().unwrap();
    });
    assert_eq!(census.live(), 1);
}

/// Counts its drops with a transaction.
#[derive(Clone)]
struct Reporter(TVar<u32>);

impl Drop for Reporter {
    fn drop(&mut self) {
        atomically(|tx| self.0.modify(tx, |drops| drops + 1));
    }
}

#[test]
fn every_kind_of_discarded_value_may_run_a_transaction() {
    let _alone = alone();
    let drops = TVar::new(0);
    let new = || Reporter(drops.clone());
    let var = TVar::new(new());
    for _ in 0..50 {
        SOFTWARE.run(|tx| {
            var.write(tx, new())?;
            var.write(tx, new())?;
            optionally::<(), _>(tx, |tx| var.write(tx, new()).and(retry()))?;
            drop((TVar::new(new()), TCell::new(new()), TArc::new(new()), tx.alloc(new())));
            Ok(())
        });
        assert!(SOFTWARE.run_with_err::<(), _, _>(|tx| Ok(var.write(tx, new())?).and(abort(()))).is_err());
    }
    drop(var);
    flush();
    assert_eq!(drops.read_atomic(), 1 + 50 * 8);
}

/// Both calls drop what the thread holds, which here is more values that make the same call.
#[test]
fn many_drops_that_flush_or_sleep_fit_a_small_stack() {
    #[derive(Clone)]
    struct Calls(fn(), #[expect(dead_code, reason = "only there to be dropped")] Counted);
    impl Drop for Calls {
        fn drop(&mut self) {
            self.0();
        }
    }
    fn sleep_once() {
        let (is_ready, runs) = (TVar::new(false), Runs::default());
        let wake = |_| {
            runs.next();
            is_ready.write_atomic(true);
            TransactionControl::Retry
        };
        Transaction::with_control(wake, |tx| guard(is_ready.read(tx)?));
        assert_eq!(runs.count(), 1);
    }

    let _alone = alone();
    for call in [flush, sleep_once] {
        let census = Census::default();
        on_a_small_stack(|| {
            let vars: Vec<_> = (0..10_000).map(|_| TVar::new(Some(Calls(call, census.value(0))))).collect();
            SOFTWARE.run(|tx| vars.iter().try_for_each(|var| var.write(tx, None)));
            flush();
        });
        assert_eq!(census.live(), 0);
    }
}

#[test]
fn a_clone_in_a_single_read_may_replace_its_own_value() {
    static VAR: std::sync::OnceLock<TVar<Meddler>> = std::sync::OnceLock::new();
    struct Meddler(Counted);
    impl Clone for Meddler {
        fn clone(&self) -> Self {
            let census = Census::default();
            (0..100).for_each(|_| atomically(|tx| VAR.get().unwrap().write(tx, Self(census.value(0)))));
            flush();
            Self(self.0.clone())
        }
    }
    let _alone = alone();
    let census = Census::default();
    let read = VAR.get_or_init(|| TVar::new(Meddler(census.value(7)))).read_atomic();
    assert_eq!((read.0.number, census.live()), (7, 1));
}

#[test]
fn transactions_work_in_thread_local_destructors() {
    thread_local! {
        static EARLY: std::cell::OnceCell<TVar<Reporter>> = const { std::cell::OnceCell::new() };
        static LATE: std::cell::OnceCell<Reporter> = const { std::cell::OnceCell::new() };
    }
    let _alone = alone();
    let drops = TVar::new(0);
    elsewhere(|| {
        // One is set up before hytm's own thread-local, and one after, so that both orders of destruction occur.
        EARLY.with(|early| _ = early.get_or_init(|| TVar::new(Reporter(drops.clone()))));
        EARLY.with(|early| early.get().unwrap().write_atomic(Reporter(drops.clone())));
        LATE.with(|late| _ = late.get_or_init(|| Reporter(drops.clone())));
    });
    assert_eq!(drops.read_atomic(), 3);
}

#[test]
#[expect(dead_code, reason = "the fields are only there to be dropped")]
fn chains_of_a_million_drop_on_a_small_stack() {
    #[derive(Clone)]
    struct Vars(Option<TVar<Vars>>, Arc<()>);
    struct Cells(Option<Box<TCell<Cells>>>, Arc<()>);
    struct Links(TLink<Links>, Arc<()>);

    let _alone = alone();
    let token = Arc::new(());
    let build_and_drop = || {
        let links = || std::iter::repeat_n(&token, scaled(1_000_000)).cloned();
        drop(links().fold(None, |next, token| Some(TVar::new(Vars(next, token)))));
        drop(links().fold(None, |next, token| Some(Box::new(TCell::new(Cells(next, token))))));
        drop(links().fold(None, |next, token| Some(TArc::new(Links(TLink::new(next), token)))));
        assert_eq!(Arc::strong_count(&token), 1);
        let borrowed = |var: TVar<Vars>| atomically(|tx| var.borrow(tx).map(|_| var.clone()));
        drop(links().take(50_000).fold(None, |next, token| Some(borrowed(TVar::new(Vars(next, token))))));
        assert_eq!(Arc::strong_count(&token), 1);
    };
    on_a_small_stack(build_and_drop);
}

fn on_a_small_stack(f: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(128 << 10).spawn_scoped(scope, f).unwrap().join().unwrap();
    });
}
