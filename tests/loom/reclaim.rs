//! Freeing against a reader. Each model also ends with every value dropped, with no `flush` to help.

use crate::harness::{check, race, spawn};
use crate::probe::{Census, Probe, Shared, leaves_nothing, look, overwrite, shared};
use hytm::{TArc, TCell, TLink, TVar, atomically};
use std::sync::Arc;

#[test]
fn a_borrowed_value_outlives_its_overwriting() {
    check(2, || leaves_nothing(|census| _ = race(&shared(census), look, overwrite)));
}

#[test]
fn a_value_outlives_a_plain_read() {
    check(2, || leaves_nothing(|census| _ = race(&shared(census), |(var, _)| var.read_atomic().get(), overwrite)));
}

/// The attempt has loaded no pointer itself, so it has reserved no values.
#[test]
fn a_value_outlives_a_plain_read_inside_an_attempt() {
    fn look_inside((var, _): &Shared) -> usize {
        atomically(|_| Ok(var.read_atomic().get()))
    }
    check(2, || leaves_nothing(|census| _ = race(&shared(census), look_inside, overwrite)));
}

/// No pointer is loaded, so only the handle's count orders the reservation before the free.
#[test]
fn a_logged_variable_outlives_its_last_handle() {
    check(2, || {
        leaves_nothing(|_| {
            let var = TVar::new(0_usize);
            let writer = spawn(&var, |var| {
                let var = std::cell::Cell::new(Some(var));
                atomically(|tx| var.take().expect("nothing conflicts").modify(tx, |count| count + 1));
            });
            drop(var);
            writer.join();
        });
    });
}

/// Either of the replaced values may be posted to the reader's inbox.
#[test]
fn an_inbox_keeps_and_then_drops() {
    fn write_twice((var, census): &Shared) {
        (1..=2).for_each(|value| var.write_atomic(census.probe(value)));
    }
    check(2, || leaves_nothing(|census| _ = race(&shared(census), write_twice, look)));
}

/// The reader's thread may exit while its mail is being posted.
#[test]
fn mail_for_an_exiting_thread_is_not_stranded() {
    check(2, || {
        let census = Census::default();
        let shared = shared(census.clone());
        let reader = spawn(&shared, |shared| look(&shared));
        let writer = spawn(&shared, |shared| overwrite(&shared));
        reader.join();
        writer.join();
        assert_eq!(census.alive(), 1, "the overwritten value was never dropped");
    });
}

#[test]
fn a_borrow_outlives_the_last_handle() {
    check(2, || {
        leaves_nothing(|census| {
            let var = TVar::new(census.probe(0));
            let reader = spawn(&var, |var| {
                let var = std::cell::Cell::new(Some(var));
                atomically(|tx| {
                    let value = var.take().expect("nothing conflicts").borrow(tx)?;
                    // Some steps at which the other handle can be dropped.
                    Ok(TVar::new(0_usize).read(tx)? + value.get())
                })
            });
            drop(var);
            reader.join();
        });
    });
}

#[test]
fn a_pending_write_outlives_the_last_handle() {
    check(2, || {
        leaves_nothing(|census| {
            let shared = (TVar::new(census.probe(0)), census);
            let writer = spawn(&shared, |(var, census)| {
                let var = std::cell::Cell::new(Some(var));
                atomically(|tx| var.take().expect("nothing conflicts").write(tx, census.probe(1)));
            });
            drop(shared);
            writer.join();
        });
    });
}

struct Node {
    probe: Probe,
    field: TCell<usize>,
}

fn linked(census: &Census) -> Arc<TArc<TLink<Node>>> {
    Arc::new(TArc::new(TLink::new(Some(TArc::new(Node { probe: census.probe(0), field: TCell::new(0) })))))
}

fn unlink(head: &TArc<TLink<Node>>) {
    atomically(|tx| head.borrow(tx).write(tx, None));
}

#[test]
fn a_node_outlives_its_unlinking() {
    fn visit(head: &TArc<TLink<Node>>) {
        atomically(|tx| match head.borrow(tx).read(tx)? {
            Some(node) => Ok(node.field.read(tx)? + node.probe.get()),
            None => Ok(0),
        });
    }
    check(2, || leaves_nothing(|census| _ = race(&linked(&census), visit, unlink)));
}

#[test]
fn a_node_can_be_kept_while_it_is_unlinked() {
    fn keep(head: &TArc<TLink<Node>>) {
        let node = atomically(|tx| Ok(head.borrow(tx).read(tx)?.map(TArc::from)));
        assert!(node.is_none_or(|node| node.probe.get() == 0));
    }
    check(2, || leaves_nothing(|census| _ = race(&linked(&census), keep, unlink)));
}

#[test]
fn a_borrowed_node_outlives_its_last_handle() {
    check(2, || {
        leaves_nothing(|census| {
            let node = TArc::new(Node { probe: census.probe(0), field: TCell::new(0) });
            let reader = spawn(&node, |node| {
                let node = std::cell::Cell::new(Some(node));
                atomically(|tx| {
                    let node = node.take().expect("nothing conflicts").borrow(tx);
                    Ok(node.field.read(tx)? + node.probe.get())
                })
            });
            drop(node);
            reader.join();
        });
    });
}
