//! Priority covers the cells that a transaction has used, and no others.

use crate::common::holders::{Holder, commits_at_once};
use crate::common::tasks::poll_once;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, software, wait_until};
use hytm::*;
use hytm_collections::{TChannel, THashMap, TQueue};
use std::cell::Cell;
use std::thread;

#[derive(Default)]
struct Places {
    number: TVar<u64>,
    wide: TVar<[u64; 4]>,
    text: TVar<String>,
    cell: TArc<TCell<u64>>,
    link: TArc<TLink<u64>>,
    map: THashMap<u8, u8>,
    queue: TQueue<u8>,
}

type Use = fn(&Places, &mut Transaction) -> StmResult<()>;

const WRITES: [Use; 7] = [
    |places, tx| places.number.write(tx, 1),
    |places, tx| places.wide.write(tx, [1; 4]),
    |places, tx| places.text.write(tx, "new".into()),
    |places, tx| places.cell.borrow(tx).write(tx, 1),
    |places, tx| {
        let node = tx.alloc(1);
        places.link.borrow(tx).write(tx, Some(node))
    },
    |places, tx| places.map.insert_in(tx, 1, 1).map(drop),
    |places, tx| places.queue.push_in(tx, 1),
];

/// In the order of `WRITES`.
const READS: [Use; 7] = [
    |places, tx| places.number.read(tx).map(drop),
    |places, tx| places.wide.borrow(tx).map(drop),
    |places, tx| places.text.borrow(tx).map(drop),
    |places, tx| places.cell.borrow(tx).read(tx).map(drop),
    |places, tx| places.link.borrow(tx).read(tx).map(drop),
    |places, tx| places.map.get_in(tx, &1).map(drop),
    |places, tx| places.queue.peek_in(tx).map(drop),
];

#[test]
fn nobody_waits_for_a_holder_of_other_cells() {
    let _alone = alone();
    for holder in Holder::WITH_PRIORITY {
        let (theirs, mine, channel) = (Places::default(), Places::default(), TChannel::new(1));
        let work = || {
            for write in WRITES {
                assert!(commits_at_once(|tx| write(&mine, tx)), "beside {holder:?}");
                assert!(poll_once(&mut atomically_async(|tx| write(&mine, tx))).is_ready());
                atomically(|tx| write(&mine, tx));
                hand_over_hand(|tx| write(&mine, tx));
            }
            mine.number.write_atomic(2);
            mine.text.write_atomic(String::new());
            mine.cell.write_atomic(2);
            assert_eq!((channel.send(1), channel.recv()), (Ok(()), Ok(1)));
            flush();
        };
        holder.during(|tx| READS.iter().chain(&WRITES).try_for_each(|use_| use_(&theirs, tx)), || in_the_end(work));
    }
}

fn in_the_end(work: impl FnOnce() + Send) {
    thread::scope(|scope| {
        let worker = scope.spawn(work);
        wait_until(|| worker.is_finished());
    });
}

#[test]
fn a_holder_delays_writers_of_what_it_read_and_no_reader() {
    let _alone = alone();
    for holder in Holder::WITH_PRIORITY {
        for (index, (read, write)) in READS.into_iter().zip(WRITES).enumerate() {
            let (places, log) = (Places::default(), TVar::new(0));
            let meanwhile = || {
                assert!(commits_at_once(|tx| read(&places, tx).and(log.write(tx, 1))));
                assert!(!commits_at_once(|tx| write(&places, tx)), "place {index} beside {holder:?}");
            };
            holder.during(|tx| read(&places, tx), meanwhile);
            assert!(commits_at_once(|tx| write(&places, tx)), "the claim should end with its transaction");
        }
    }
}

#[test]
fn a_single_read_in_an_irrevocable_closure_stays_put() {
    let _alone = alone();
    type Read = fn(&Places);
    let reads: [(Read, Use); 5] = [
        (|places| _ = places.number.read_atomic(), WRITES[0]),
        (|places| _ = places.wide.read_atomic(), WRITES[1]),
        (|places| _ = places.text.read_atomic(), WRITES[2]),
        (|places| _ = places.text.read_ref_atomic(), WRITES[2]),
        (|places| _ = places.cell.read_atomic(), WRITES[3]),
    ];
    for holder in Holder::WITH_THE_TURN {
        for (index, (read, write)) in reads.into_iter().enumerate() {
            let places = Places::default();
            let has_moved = holder.run(|_| {
                read(&places);
                Ok(elsewhere(|| commits_at_once(|tx| write(&places, tx))))
            });
            assert!(!has_moved, "read {index} in {holder:?}");
        }
    }
}

#[test]
fn what_was_read_in_another_form_stays_put_too() {
    let _alone = alone();
    let vars: Vec<_> = (0..10).map(TVar::new).collect();
    let read_all = |tx: &mut Transaction| vars.iter().try_for_each(|var| var.read(tx).map(drop));
    let movable = || elsewhere(|| vars.iter().filter(|var| commits_at_once(|tx| var.write(tx, 0))).count());
    for &form in Form::ALL {
        assert_eq!(software(Form::Irrevocable).run(|tx| tx.nested(form, read_all).map(|()| movable())), 0, "{form:?}");
    }
    let before_the_turn =
        SOFTWARE.run(|tx| read_all(tx).and_then(|()| tx.nested(Form::Irrevocable, |_| Ok(movable()))));
    assert_eq!(before_the_turn, 0);
}

#[test]
fn a_claim_outlasts_the_holders_own_single_write() {
    let _alone = alone();
    let var = TVar::new(0);
    let has_moved = Holder::IRREVOCABLE.run(|tx| {
        var.write_atomic(var.read(tx)? + 1);
        Ok(elsewhere(|| commits_at_once(|tx| var.write(tx, 7))))
    });
    assert_eq!((has_moved, var.read_atomic()), (false, 1));
}

#[test]
fn a_lease_that_has_run_out_holds_nobody_back() {
    let _alone = alone();
    let vars: Vec<_> = (0..8).map(TVar::new).collect();
    let meanwhile = || {
        assert!(!commits_at_once(|tx| vars[0].write(tx, 1)));
        in_the_end(|| vars[0].write_atomic(1));
        assert!(vars.iter().all(|var| commits_at_once(|tx| var.write(tx, 2))));
    };
    Holder::Starving.during(|tx| vars.iter().try_for_each(|var| var.read(tx).map(drop)), meanwhile);
}

/// As when the closure needs a mutex that the rival holds around its commit: no lease is long enough.
#[test]
fn a_closure_that_waits_for_its_rival_delays_it_seldom_and_a_stranger_never() {
    const RUNS: u32 = 60;
    let _alone = alone();
    let (contested, other) = (TVar::new(0), TVar::new(0));
    let (runs, delays, in_a_row) = (Runs::default(), Cell::new(0), Cell::new(0));
    SOFTWARE.run(|tx| {
        contested.modify(tx, |n| n + 1)?;
        if runs.next() < RUNS {
            let was_delayed = elsewhere(|| {
                assert!(commits_at_once(|tx| other.modify(tx, |n| n + 1)));
                let was_delayed = !commits_at_once(|tx| contested.write(tx, 0));
                contested.write_atomic(0);
                was_delayed
            });
            delays.update(|delays| delays + u32::from(was_delayed));
            in_a_row.update(|count| if was_delayed { count + 1 } else { 0 });
            // Each delay in a row has a lease at least twice as long.
            assert!(in_a_row.get() <= 9, "the delays keep growing");
        }
        Ok(())
    });
    assert!((1..RUNS / 2).contains(&delays.get()), "{} delays", delays.get());
}
