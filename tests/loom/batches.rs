//! What hot call sites keep back, against readers and `flush`.

use crate::harness::{Gate, check, race_and_stay};
use crate::probe::{Census, Shared, leaves_nothing, look, only_the_latest_is_alive, overwrite, shared};
use hytm::{TVar, atomically, flush, guard};
use hytm_fallback::model::make_all_sites_hot;
use std::sync::Arc;

#[test]
fn a_batch_keeps_what_a_reader_sees() {
    check(1, || {
        make_all_sites_hot();
        leaves_nothing(|census| {
            race_and_stay(
                &shared(census),
                |shared| _ = look(shared),
                |shared| (0..4).for_each(|_| overwrite(shared)),
                |_| (),
            );
        });
    });
}

#[test]
fn a_flush_against_the_end_of_a_reader_leaves_nothing() {
    fn overwrite_and_flush(shared: &Shared) {
        overwrite(shared);
        flush();
    }
    check(2, || {
        make_all_sites_hot();
        race_and_stay(
            &shared(Census::default()),
            |shared| _ = look(shared),
            overwrite_and_flush,
            only_the_latest_is_alive,
        );
    });
}

#[test]
fn a_flush_reaches_an_idle_threads_batch() {
    fn flush_the_batch(shared: &Shared) {
        assert_eq!(shared.1.alive(), 2, "nothing was batched");
        flush();
        only_the_latest_is_alive(shared);
    }
    check(1, || {
        make_all_sites_hot();
        race_and_stay(&shared(Census::default()), overwrite, |_| (), flush_the_batch);
    });
}

/// A window that ends under the reader leaves values in the batch, which the next must not count on finding.
#[test]
fn a_flush_may_empty_a_batch_that_is_being_turned_over() {
    type Gated = (Arc<Shared>, [Gate; 2]);
    fn look_and_flush((shared, [is_reading, is_batched]): &Gated) {
        atomically(|tx| {
            let value = shared.0.borrow(tx)?;
            is_reading.open();
            is_batched.wait();
            Ok(value.get())
        });
        flush();
    }
    fn write_on((shared, [is_reading, is_batched]): &Gated) {
        // These are counted apart: they may stay in the batch.
        let fill_window = || (0..2).for_each(|value| shared.0.write_atomic(Census::default().probe(value)));
        is_reading.wait();
        fill_window();
        is_batched.open();
        fill_window();
    }
    check(2, || {
        make_all_sites_hot();
        let gated = Arc::new((shared(Census::default()), Default::default()));
        race_and_stay(&gated, look_and_flush, write_on, |(shared, _)| assert_eq!(shared.1.alive(), 0));
    });
}

/// Only the replaced value's drop can wake the thread.
#[test]
fn a_sleeper_keeps_no_batch() {
    struct Bell(TVar<usize>);
    impl Drop for Bell {
        fn drop(&mut self) {
            self.0.write_atomic(1);
        }
    }
    fn replace_and_wait(rung: &TVar<usize>) {
        let var = TVar::new(Some(Arc::new(Bell(rung.clone()))));
        var.write_atomic(None);
        assert_eq!(rung.read_atomic(), 0, "nothing was batched");
        atomically(|tx| guard(rung.read(tx)? == 1));
    }
    check(1, || {
        make_all_sites_hot();
        race_and_stay(&Arc::new(TVar::new(0)), replace_and_wait, |_| (), |_| ());
    });
}
