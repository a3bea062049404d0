//! The report blames the right variable, and the right call sites.

use crate::common::holders::Holder;
use crate::common::{Runs, SOFTWARE, alone, elsewhere, on_threads, scaled};
use hytm::hot_spots::{self, Spot};
use hytm::*;
use std::panic::Location;
use std::time::{Duration, Instant};

/// What `run` loses.
fn spots_of(run: impl FnOnce()) -> Vec<Spot> {
    hot_spots::reset();
    run();
    hot_spots::report().spots
}

fn line_of(place: Option<&Location<'_>>) -> Option<u32> {
    place.filter(|place| place.file() == file!()).map(Location::line)
}

/// The one spot on which `update` loses when another thread runs it meanwhile.
#[track_caller]
fn spot_of(update: impl Fn(&mut Transaction) -> StmResult<()> + Sync) -> Spot {
    let runs = Runs::default();
    let lose = |tx: &mut Transaction| update(tx).map(|()| runs.interfere(|| SOFTWARE.run(&update)));
    let mut spots = spots_of(|| SOFTWARE.run(lose));
    assert_eq!(spots.iter().map(|spot| spot.lost_attempts).collect::<Vec<_>>(), [1], "{spots:?}");
    spots.remove(0)
}

#[test]
fn one_hot_counter_among_thousands_of_variables_is_at_the_top() {
    let _alone = alone();
    let accounts: Vec<_> = (0..5000).map(|_| TVar::new(0_i64)).collect();
    let (counter, counter_line) = (TVar::new(0_usize), line!());
    let (before, transfers) = (stats::Stats::of_process(), scaled(2000));
    let spots = spots_of(|| {
        on_threads(4, |thread| {
            let mut random = fastrand::Rng::with_seed(thread as u64);
            for transfer in 0..transfers {
                let (runs, [from, to]) = (Runs::default(), [(); 2].map(|()| &accounts[random.usize(..accounts.len())]));
                SOFTWARE.run(|tx| {
                    from.modify(tx, |balance| balance - 1)?;
                    counter.modify(tx, |count| count + 1)?;
                    // One core would hardly ever switch threads here.
                    if transfer % 50 == 0 && runs.is_first() {
                        elsewhere(|| SOFTWARE.run(|tx| counter.modify(tx, |count| count)));
                    }
                    to.modify(tx, |balance| balance + 1)
                });
            }
        });
    });
    assert_eq!((line_of(spots[0].made_at), counter.read_atomic()), (Some(counter_line), 4 * transfers));
    let counts = stats::Stats::of_process().since(&before);
    let conflicts = counts.aborts_of(Form::Opaque, stats::Path::Software, stats::AbortCause::Conflict);
    assert_eq!(spots.iter().map(|spot| spot.lost_attempts).sum::<u64>(), conflicts);
}

#[test]
fn it_has_the_loser_the_winner_and_the_time() {
    let _alone = alone();
    let (var, runs, pause) = (hot_spots::named("stock", || TVar::new(0)), Runs::default(), Duration::from_millis(1));
    let (by_transaction, transaction_line) = (|| SOFTWARE.run(|tx| var.write(tx, 1)), line!());
    let (by_single_write, single_line) = (|| var.write_atomic(2), line!());
    let body = |tx: &mut Transaction| {
        var.modify(tx, |n| n + 1)?;
        std::thread::sleep(pause);
        match runs.next() {
            1 | 2 => elsewhere(by_transaction),
            3 => by_single_write(),
            _ => {}
        }
        Ok(())
    };
    let start = Instant::now();
    let (spots, loser_line) = (spots_of(|| SOFTWARE.run(body)), line!());
    let [spot] = &spots[..] else { panic!("{spots:?}") };
    assert!((3 * pause..start.elapsed()).contains(&spot.lost_time), "{spot:?}");
    let losses = spot.losses.iter().map(|loss| (loss.loser.line(), line_of(loss.winner), loss.lost_attempts));
    assert_eq!(Vec::from_iter(losses), [(loser_line, Some(transaction_line), 2), (loser_line, Some(single_line), 1)]);

    let table = hot_spots::report().to_string();
    let rows: Vec<Vec<_>> = table.lines().map(|row| row.split_whitespace().collect()).collect();
    assert_eq!((rows.len(), rows[1][0], rows[1][2], rows[2][3]), (4, "stock", "3", "2"), "{table}");
    assert_eq!(rows[3][5], spot.losses[1].winner.unwrap().to_string());
}

#[test]
fn each_kind_of_variable_is_known_by_the_line_that_made_it() {
    let _alone = alone();
    let first_line = line!();
    let var = TVar::<u8>::default();
    let array = TArc::new(TArray::new(0_u8, 1000));
    let cell = TArc::new(TCell::new(0_u8));
    let block = TArc::new(TBlock::new([0_u8; 4]));
    let link = TArc::new(TLink::<u8>::default());
    let spots = [
        spot_of(|tx| var.modify(tx, |n| n + 1)),
        spot_of(|tx| array.borrow(tx).modify(tx, 900, |n| n + 1)),
        spot_of(|tx| cell.borrow(tx).modify(tx, |n| n + 1)),
        spot_of(|tx| block.borrow(tx).modify(tx, 2, |n| n + 1)),
        spot_of(|tx| {
            let link = link.borrow(tx);
            link.read(tx).and_then(|target| link.write(tx, target))
        }),
    ];
    assert_eq!(spots.map(|spot| line_of(spot.made_at)), [1, 2, 3, 4, 5].map(|line| Some(first_line + line)));
}

#[test]
fn the_innermost_name_counts_and_ends_with_its_call() {
    let _alone = alone();
    let make = |name| hot_spots::named(name, || TVar::new(0));
    let (inner, outer) = hot_spots::named("outer", || (make("inner"), TVar::new(0)));
    let names = [inner, outer, make("other"), TVar::new(0)].map(|var| spot_of(|tx| var.modify(tx, |n| n + 1)).name);
    assert_eq!(names, [Some("inner"), Some("outer"), Some("other"), None]);
}

#[test]
fn variables_that_come_and_go_neither_pass_on_blame_nor_grow_the_report() {
    let _alone = alone();
    let spots = spots_of(|| {
        for round in 0..300 {
            let (var, runs) = (hot_spots::named(["even", "odd"][round % 2], || TVar::new(0)), Runs::default());
            if round % 2 == 0 {
                SOFTWARE.run(|tx| var.modify(tx, |n| n + 1).map(|()| _ = runs.is_first().then(|| var.write_atomic(0))));
            }
            drop(var);
            flush();
        }
    });
    let rows = spots.iter().map(|spot| (spot.name, spot.lost_attempts, spot.losses.len()));
    assert_eq!(Vec::from_iter(rows), [(Some("even"), 150, 1)]);
}

#[test]
fn a_write_that_is_held_back_blames_its_variable() {
    let _alone = alone();
    let var = hot_spots::named("held", || TVar::new(0));
    let write = || assert_eq!(SOFTWARE.run_timeout(Duration::ZERO, |tx| var.write(tx, 1)), Err(TimedOut));
    let spots = Holder::IRREVOCABLE.during(|tx| var.read(tx).map(drop), || spots_of(write));
    assert_eq!((spots[0].name, spots[0].losses[0].winner), (Some("held"), None));
}

#[test]
fn a_collection_is_known_by_the_line_that_made_it_however_it_grows() {
    use hytm_collections::*;
    let _alone = alone();
    let first_line = line!();
    let hash = THashMap::<u32, u32>::new();
    let strings = THashMap::<u32, String>::default();
    let tree = TTreeMap::<u32, u32>::new();
    let skip = TSkipMap::<u32, u32>::from([(0, 0)]);
    let list = TListSet::<u32>::new();
    let vec = TVec::<u32>::new();
    let queue = TQueue::<u32>::new();
    let channel = TChannel::<u32>::unbounded();
    let counter = delayed::Counter::new(0);
    // On another thread and in turns, so that no cell is made just after its collection.
    elsewhere(|| {
        for key in 0..300 {
            _ = (hash.insert(key, 0), strings.insert(key, String::new()), tree.insert(key, 0), skip.insert(key, 0));
            _ = (list.insert(key), vec.push(key), queue.push(key), channel.send(key));
        }
    });
    let spots = [
        spot_of(|tx| hash.insert_in(tx, 299, 1).map(drop)),
        spot_of(|tx| strings.insert_in(tx, 299, String::new()).map(drop)),
        spot_of(|tx| tree.insert_in(tx, 299, 1).map(drop)),
        spot_of(|tx| skip.insert_in(tx, 299, 1).map(drop)),
        spot_of(|tx| list.remove_in(tx, &299).map(drop)),
        spot_of(|tx| vec.pop_in(tx).map(drop)),
        spot_of(|tx| queue.pop_in(tx).map(drop)),
        spot_of(|tx| channel.recv_in(tx).map(drop)),
        spot_of(|tx| counter.get_in(tx).and_then(|_| counter.add_in(tx, 1))),
    ];
    let lines = Vec::from_iter((1..=9).map(|line| Some(first_line + line)));
    assert_eq!(spots.iter().map(|spot| line_of(spot.made_at)).collect::<Vec<_>>(), lines, "{spots:#?}");

    let named = hot_spots::named("stock", TSkipSet::new);
    (0..50).for_each(|key| _ = (named.insert(key), list.insert(1000 + key)));
    assert_eq!(spot_of(|tx| named.remove_in(tx, &49).map(drop)).name, Some("stock"));
}

#[test]
fn a_set_or_a_subscriber_is_known_by_its_line_whatever_was_used_before() {
    use hytm_collections::*;
    let _alone = alone();
    let first_line = line!();
    let listed = THashSet::<u32>::from([1]);
    let empty = THashSet::<u32>::default();
    let tree = TTreeSet::<u32>::from([1]);
    let skip = TSkipSet::<u32>::from([1]);
    let news = TBroadcast::<u32>::new(4);
    tree.insert(2);
    let subscriber = news.subscribe();
    (0..2).for_each(|value| _ = news.send(value));
    let spots = [
        spot_of(|tx| listed.remove_in(tx, &1).map(drop)),
        spot_of(|tx| empty.insert_in(tx, 1).map(drop)),
        spot_of(|tx| tree.remove_in(tx, &1).map(drop)),
        spot_of(|tx| skip.remove_in(tx, &1).map(drop)),
        spot_of(|tx| subscriber.recv_in(tx).map(drop)),
    ];
    let lines = Vec::from_iter((1..=5).map(|line| Some(first_line + line)));
    assert_eq!(spots.iter().map(|spot| line_of(spot.made_at)).collect::<Vec<_>>(), lines, "{spots:#?}");
}
