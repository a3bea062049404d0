//! Updates that are composed of hand-over-hand children.

use crate::harness::{check, race, zeros};
use hytm::{Form, Options, StmResult, TVar, Transaction};

/// Passes one variable, and returns the next.
fn search(tx: &mut Transaction, passed: &TVar<usize>, found: &TVar<usize>) -> StmResult<usize> {
    tx.nested(Options::new(Form::HandOverHand).window(1), |tx| passed.read(tx).and_then(|_| found.read(tx)))
}

/// Writes, finds `from`, moves on with another search, and sets `to` to one more than `from`.
fn follow(from: &TVar<usize>, to: &TVar<usize>, passed: &TVar<usize>) {
    Options::default().relax_children().run(|tx| {
        to.write(tx, 0)?;
        let seen = search(tx, passed, from)?;
        search(tx, passed, passed)?;
        to.write(tx, seen + 1)
    });
}

#[test]
fn composed_updates_show_no_write_skew() {
    check(1, || {
        let vars = zeros();
        race(&vars, |[x, y, passed]| follow(x, y, passed), |[x, y, passed]| follow(y, x, passed));
        assert_eq!(vars[0].read_atomic() + vars[1].read_atomic(), 3);
    });
}
