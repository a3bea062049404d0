//! Abstract locks neither deadlock nor starve.

use crate::common::{Runs, SOFTWARE, on_threads, wait_until};
use crate::registers::*;
use hytm::wrap::LockPolicy::{Optimistic, Pessimistic};
use hytm::{Form, Options, StmResult, TVar, Transaction, atomically};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

#[test]
fn opposite_orders_and_upgrades_do_not_deadlock() {
    for_kinds(&STRATEGIES, &[Pessimistic], |registers| {
        let both_hold = Barrier::new(2);
        on_threads(2, |me| {
            let runs = Runs::default();
            SOFTWARE.run(|tx| {
                registers.add(tx, me, 1)?;
                if runs.is_first() {
                    both_hold.wait();
                }
                registers.get(tx, 1 - me)
            });
            both_hold.wait();
            let runs = Runs::default();
            SOFTWARE.run(|tx| {
                let value = registers.get(tx, 2)?;
                if runs.is_first() {
                    both_hold.wait();
                }
                registers.set(tx, 2, value + 1)
            });
        });
        assert_eq!(registers.committed(), [1, 1, 2, 0]);
    });
}

/// The holder must give up its lock rather than wait for the irrevocable transaction, whichever way it comes to need
/// that.
#[test]
fn an_irrevocable_transaction_outlasts_a_holder() {
    type Step = fn(&mut Transaction, &Registers, &TVar<u32>) -> StmResult<()>;
    let steps: [Step; 4] = [
        |_, _, _| Ok(()),
        |tx, registers, _| registers.set(tx, 1, 0),
        |tx, _, _| tx.nested(Form::Irrevocable, |_| Ok(())),
        |_, _, shared| {
            shared.write_atomic(1);
            Ok(())
        },
    ];
    for step in steps {
        for_kinds(&STRATEGIES, &[Pessimistic], |registers| {
            let (holds, has_read, shared) = (AtomicBool::new(false), AtomicBool::new(false), TVar::new(0));
            thread::scope(|scope| {
                let holder = scope.spawn(|| {
                    SOFTWARE.run(|tx| {
                        let value = registers.get(tx, 0)?;
                        registers.set(tx, 0, value * 10)?;
                        holds.store(true, SeqCst);
                        wait_until(|| has_read.load(SeqCst));
                        step(tx, registers, &shared).and(shared.write(tx, 1))
                    })
                });
                wait_until(|| holds.load(SeqCst));
                scope.spawn(|| {
                    Options::new(Form::Irrevocable).policy(hytm::htm::Policy::NEVER).run(|tx| {
                        shared.read(tx)?;
                        assert!(!has_read.swap(true, SeqCst), "it ran twice");
                        registers.add(tx, 0, 1)
                    })
                });
                wait_until(|| holder.is_finished());
            });
            assert_eq!(registers.committed(), [10, 0, 0, 0]);
        });
    }
}

/// Each reader lets go only once the next one holds the lock, or is kept from it.
#[test]
fn a_relay_of_readers_does_not_starve_a_writer() {
    fn start_reader(registers: &Registers) -> Option<(std::sync::mpsc::Sender<()>, thread::JoinHandle<()>)> {
        let (report, reports) = std::sync::mpsc::channel();
        let (release, released) = std::sync::mpsc::channel();
        let registers = registers.clone();
        let thread = thread::spawn(move || {
            let runs = Runs::default();
            SOFTWARE.run(|tx| {
                if runs.is_first() {
                    let holds = registers.get(tx, 0) == Ok(0);
                    report.send(holds).unwrap();
                    _ = holds && released.recv().is_ok();
                }
                Ok(())
            });
        });
        reports.recv().unwrap().then_some((release, thread))
    }

    for_kinds(&[Strategy::Eager, Strategy::Memo], &[Pessimistic], |registers| {
        let mut reader = start_reader(registers);
        thread::scope(|scope| {
            let writer = scope.spawn(|| atomically(|tx| registers.set(tx, 0, 1)));
            let reader = std::cell::RefCell::new(&mut reader);
            wait_until(|| {
                let next = start_reader(registers);
                if let Some((release, thread)) = std::mem::replace(*reader.borrow_mut(), next) {
                    drop(release);
                    thread.join().unwrap();
                }
                writer.is_finished()
            });
        });
    });
}

/// As when the closure needs a lock that another thread holds around its transaction.
#[test]
fn a_starving_closure_may_wait_for_a_wrapped_commit() {
    for_kinds(&[Strategy::Eager], &[Optimistic], |registers| {
        let runs = Runs::default();
        SOFTWARE.run(|tx| {
            let seen = registers.get(tx, 0)?;
            // The last of these claims what it uses.
            if runs.next() <= 13 {
                let theirs = registers.clone();
                let rival = thread::spawn(move || atomically(|tx| theirs.add(tx, 0, 1)));
                wait_until(|| rival.is_finished());
            }
            registers.set(tx, 1, seen)
        });
        assert_eq!(registers.committed(), [13, 13, 0, 0]);
    });
}
