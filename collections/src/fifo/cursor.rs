//! A cursor's steps, between which items may change their positions.
//!
//! Taking an item out of the middle moves those before it up by one. So each transaction lists its removals, and a
//! cursor follows the list as that grows, or is cut back with an abandoned branch.

use super::walk::Walk;
use super::{Fifo, Position};
use crate::chunk::Item;
use crate::{Cursor, Element, serial};
use hytm::{StmResult, TLocal, Transaction};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Removal {
    position: Position,
    /// Two lists that have this at the same index are equal up to there.
    serial: u64,
}

/// The running transaction's removals, in order.
pub(crate) struct Removals(TLocal<Vec<Removal>>);

impl Removals {
    pub(crate) fn new() -> Self {
        Self(TLocal::new(|_, _| Ok(())))
    }

    /// The transaction goes on in software.
    pub(crate) fn add(&self, tx: &mut Transaction<'_>, positions: &[Position]) -> StmResult<()> {
        let add = |all: &mut Vec<Removal>| {
            all.extend(positions.iter().map(|&position| Removal { position, serial: serial::next() }));
            all.len() - positions.len()
        };
        self.0.update_with_inverse(tx, add, Vec::truncate).map(drop)
    }
}

/// How many of the `known` removals still stand, and those that follow them in `all`.
fn compare(known: &[Removal], all: &[Removal]) -> (usize, Vec<Removal>) {
    let standing = known.iter().zip(all).rposition(|(known, other)| known == other).map_or(0, |index| index + 1);
    (standing, all[standing..].to_vec())
}

/// The position after the item that lay just before `next`, or else after the place where that was.
fn follow(next: Position, undone: &[Removal], new: &[Removal]) -> Position {
    let next = undone.iter().rfold(next, |next, removal| next - Position::from(next <= removal.position + 1));
    new.iter().fold(next, |next, removal| next + Position::from(next <= removal.position))
}

impl<T: Element> Fifo<T> {
    pub(crate) fn cursor<'tx>(&'tx self, removals: &'tx Removals) -> Cursor<'tx, T> {
        let (mut last, mut known) = (None::<Walk<'tx, T>>, Vec::new());
        Cursor::new(move |tx| {
            // Each removal moves the front. Looking at the list would cost a reader the hardware path.
            let (standing, new) = if self.front.was_moved_in_software(tx) {
                removals.0.inspect(tx, |all| compare(&known, all))?
            } else {
                compare(&known, &[])
            };
            let mut walk = match &last {
                Some(last) => last.resumed_at(tx, follow(last.position, &known[standing..], &new))?,
                None => Walk::new(tx, self)?,
            };
            // The clone may panic, so the cursor moves only after it.
            let value = walk.next(tx)?.map(Item::to_value);
            known.splice(standing.., new);
            last = Some(walk);
            Ok(value)
        })
    }
}
