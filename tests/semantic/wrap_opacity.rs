//! What wrapped structures let a transaction see, and which operations get in each other's way.

use crate::common::{Runs, SOFTWARE, alone, elsewhere};
use crate::registers::*;
use hytm::wrap::LockPolicy::{Optimistic, Pessimistic};
use hytm::wrap::{LazyCopy, Lock};
use hytm::{TVar, abort, atomically, atomically_with_err};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::mpsc::channel;
use std::thread;

const COMMUTING: [Strategy; 2] = [Strategy::Eager, Strategy::Snapshot];
const LAZY: [Strategy; 2] = [Strategy::Memo, Strategy::Snapshot];

#[test]
fn a_transaction_sees_its_own_updates_and_an_abort_leaves_none() {
    for_every_kind(|registers| {
        let update = |tx: &mut hytm::Transaction| -> hytm::StmResult<_> {
            registers.set(tx, 0, 5)?;
            registers.add(tx, 0, 2)?;
            registers.set(tx, 1, 1)?;
            Ok((registers.get(tx, 0)?, registers.all(tx)?))
        };
        let seen = atomically_with_err::<(), _, _>(|tx| abort(update(tx)?));
        assert_eq!((seen, registers.committed()), (Err((7, [7, 1, 0, 0])), [0; COUNT]));
        atomically(update);
        assert_eq!(registers.committed(), [7, 1, 0, 0]);
    });
}

#[test]
fn operations_on_different_locks_do_not_conflict() {
    for_every_kind(|registers| {
        let runs = Runs::default();
        SOFTWARE.run(|tx| {
            registers.get(tx, 3)?;
            registers.set(tx, 0, 1)?;
            runs.interfere(|| atomically(|tx| registers.get(tx, 3).and_then(|_| registers.set(tx, 1, 2))));
            Ok(())
        });
        assert_eq!((runs.count(), registers.committed()), (1, [1, 2, 0, 0]));
    });
}

#[test]
fn updates_that_commute_do_not_conflict() {
    for_kinds(&COMMUTING, &POLICIES, |registers| {
        let runs = Runs::default();
        let seen = SOFTWARE.run(|tx| {
            registers.add(tx, 0, 1)?;
            runs.interfere(|| atomically(|tx| registers.add(tx, 0, 10)));
            registers.add(tx, 0, 100)?;
            registers.get(tx, 0)
        });
        assert_eq!((runs.count(), seen, registers.committed()[0]), (1, 111, 111));
    });
}

#[test]
fn an_optimistic_read_is_validated_at_commit() {
    for_kinds(&STRATEGIES, &[Optimistic], |registers| {
        let (runs, copy) = (Runs::default(), TVar::new(0));
        SOFTWARE.run(|tx| {
            let value = registers.all(tx)?[2];
            runs.interfere(|| atomically(|tx| registers.add(tx, 2, 1)));
            copy.write(tx, value)
        });
        assert_eq!((runs.count(), copy.read_atomic()), (2, 1));
    });
}

#[test]
fn a_pessimistic_read_holds_writers_back() {
    for_kinds(&STRATEGIES, &[Pessimistic], |registers| {
        let (writer, theirs) = (Cell::new(None), registers.clone());
        SOFTWARE.run(|tx| {
            registers.get(tx, 0)?;
            let theirs = theirs.clone();
            writer.set(Some(start_blocked(move |tx| theirs.set(tx, 0, 1))));
            Ok(())
        });
        writer.take().unwrap().join().unwrap();
        assert_eq!(registers.committed()[0], 1);
    });
}

#[test]
fn nobody_sees_an_eager_update_before_its_commit() {
    for_kinds(&[Strategy::Eager], &POLICIES, |registers| {
        let reader = SOFTWARE.run_with_err::<(), _, _>(|tx| {
            registers.add(tx, 0, 1)?;
            let theirs = registers.clone();
            abort(start_blocked(move |tx| theirs.get(tx, 0)))
        });
        assert_eq!(reader.unwrap_err().join().unwrap(), 0);
    });
}

#[test]
fn a_lazy_optimistic_update_holds_nobody_back() {
    for_kinds(&LAZY, &[Optimistic], |registers| {
        SOFTWARE.run(|tx| {
            registers.set(tx, 0, 1)?;
            assert_eq!(elsewhere(|| registers.committed()), [0; COUNT]);
            Ok(())
        });
    });
}

#[test]
fn a_doomed_attempt_never_sees_a_later_commit() {
    for_every_kind(|registers| {
        let (runs, twin) = (Runs::default(), TVar::new(0));
        let seen = RefCell::new(Vec::new());
        SOFTWARE.run(|tx| {
            let before = twin.read(tx)?;
            runs.interfere(|| atomically(|tx| twin.write(tx, 1).and_then(|()| registers.set(tx, 0, 1))));
            seen.borrow_mut().push((before, registers.get(tx, 0)?));
            Ok(())
        });
        assert_eq!(seen.take(), [(1, 1)]);
    });
}

#[test]
fn an_own_update_does_not_hide_another_from_a_later_read() {
    for_kinds(&COMMUTING, &POLICIES, |registers| {
        let (runs, twin) = (Runs::default(), TVar::new(0));
        let seen = RefCell::new(Vec::new());
        SOFTWARE.run(|tx| {
            let before = twin.read(tx)?;
            registers.add(tx, 0, 10)?;
            runs.interfere(|| atomically(|tx| twin.write(tx, 1).and_then(|()| registers.add(tx, 0, 1))));
            seen.borrow_mut().push((before, registers.get(tx, 0)?));
            Ok(())
        });
        assert_eq!(seen.take(), [(1, 11)]);
    });
}

/// The update comes and goes within the read, and commits nothing, so no version cell can tell.
#[test]
fn a_read_that_overlaps_an_undone_update_is_thrown_away_with_its_panic() {
    for panics in [false, true] {
        for_kinds(&[Strategy::Eager], &[Optimistic], |registers| {
            let (updated, has_updated) = channel();
            let (go_on, may_go_on) = channel();
            let theirs = registers.clone();
            let mut update = Some(move || {
                let _ = SOFTWARE.run_with_err::<(), _, _>(|tx| {
                    theirs.set(tx, 0, 13)?;
                    updated.send(()).unwrap();
                    abort(may_go_on.recv())
                });
            });
            let mut updater = None;
            watch(move |event| match event {
                Event::BeforeLoad if update.is_some() => {
                    updater = update.take().map(thread::spawn);
                    has_updated.recv().unwrap();
                }
                Event::AfterLoad(13) => {
                    go_on.send(()).unwrap();
                    updater.take().unwrap().join().unwrap();
                    assert!(!panics, "a state that never was");
                }
                _ => {}
            });
            assert_eq!(SOFTWARE.run(|tx| registers.get(tx, 0)), 0);
        });
    }
}

#[test]
fn a_reader_waits_for_a_published_commit_to_be_replayed() {
    for_kinds(&LAZY, &POLICIES, |registers| {
        let twin = TVar::new(0);
        let reader = Rc::new(Cell::new(None));
        let (started, theirs, their_twin) = (Rc::clone(&reader), registers.clone(), twin.clone());
        let mut is_first = true;
        watch(move |event| {
            if let Event::AfterChange(replayed) = event
                && their_twin.read_atomic() == 1
                && std::mem::take(&mut is_first)
            {
                let (theirs, twin) = (theirs.clone(), their_twin.clone());
                started.set(Some(start_blocked(move |tx| Ok((twin.read(tx)?, theirs.get(tx, 1 - replayed)?)))));
            }
        });
        SOFTWARE.run(|tx| {
            registers.set(tx, 0, 1)?;
            registers.set(tx, 1, 1)?;
            twin.write(tx, 1)
        });
        assert_eq!(reader.take().unwrap().join().unwrap(), (1, 1));
    });
}

#[test]
fn a_memo_replays_only_the_last_state_of_each_key() {
    for_kinds(&[Strategy::Memo], &POLICIES, |registers| {
        let stores = Rc::new(Cell::new(0));
        let counted = Rc::clone(&stores);
        watch(move |event| counted.update(|stores| stores + usize::from(matches!(event, Event::AfterChange(_)))));
        atomically(|tx| (0..10).try_for_each(|value| registers.set(tx, value as usize % 2, value)));
        assert_eq!((stores.get(), registers.committed()), (2, [8, 9, 0, 0]));
    });
}

#[test]
fn a_shadow_that_holds_half_a_replay_is_taken_again() {
    for_kinds(&[Strategy::Snapshot], &POLICIES, |registers| {
        let (halfway, is_halfway) = channel();
        let (go_on, may_go_on) = channel();
        let theirs = registers.clone();
        let replayer = Cell::new(Some(thread::spawn(move || {
            let mut changes = 0;
            watch(move |_| {
                changes += 1;
                // Two on its shadow, and the first of the replay.
                if changes == 3 {
                    halfway.send(()).unwrap();
                    may_go_on.recv().unwrap()
                }
            });
            SOFTWARE.run(|tx| theirs.set(tx, 1, 2).and_then(|()| theirs.set(tx, 2, 2)));
        })));
        is_halfway.recv().unwrap();
        let seen = SOFTWARE.run(|tx| {
            registers.set(tx, 0, 7)?;
            go_on.send(()).unwrap();
            replayer.take().unwrap().join().unwrap();
            Ok([registers.get(tx, 1)?, registers.get(tx, 2)?, registers.get(tx, 0)?])
        });
        assert_eq!(seen, [2, 2, 7]);
    });
}

#[test]
fn a_renewed_shadow_never_gives_an_earlier_update_another_effect() {
    let _alone = alone();
    let wrapper = LazyCopy::new(Base::default(), Base::copy, Optimistic);
    let twin = TVar::new(());
    let [source, target, other] = [0, 1, 2].map(Lock::numbered);
    let set = |at: usize, twin: &TVar<()>| {
        atomically(|tx| {
            twin.write(tx, ())?;
            wrapper.update(tx, &[Lock::numbered(at).write()], move |base| base.change(at, |_| 1))
        })
    };
    let (runs, seen) = (Runs::default(), RefCell::new(Vec::new()));
    SOFTWARE.run(|tx| {
        let copied = wrapper.update(tx, &[source.read(), target.write()], |base| {
            let value = base.load(0);
            base.change(1, |_| value);
            value
        })?;
        runs.interfere(|| _ = set(2, &twin));
        // The attempt moves past that commit but not past the next, and its shadow has neither.
        twin.read(tx)?;
        if runs.count() == 1 {
            elsewhere(|| set(0, &TVar::new(())));
        }
        wrapper.read(tx, &[other.read()], |base| base.load(2))?;
        seen.borrow_mut().push((copied, wrapper.read(tx, &[target.read()], |base| base.load(1))?));
        Ok(())
    });
    assert_eq!(seen.take(), [(1, 1)]);
}
