//! A cursor's steps, between which items may change their positions.
//!
//! Taking an item out of the middle moves those before it up by one. So each transaction lists its removals, and a
//! cursor follows the list as that grows, or is cut back with an abandoned branch.

use super::walk::Walk;
use super::{Fifo, Position};
use crate::chunk::Item;
use crate::{Cursor, Element};
use hytm::{StmResult, TLocal, Transaction};
use std::rc::Rc;

/// Removals, from the latest back. A cursor keeps the list as it last saw it, which copies nothing.
#[derive(Clone, Default)]
struct List(Option<Rc<Removal>>);

struct Removal {
    position: Position,
    /// How many there are, with this one.
    count: usize,
    earlier: List,
}

impl List {
    fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |latest| latest.count)
    }

    fn push(&mut self, position: Position) {
        *self = Self(Some(Rc::new(Removal { position, count: self.len() + 1, earlier: std::mem::take(self) })));
    }

    /// An item lay just before `next` under this list. Returns the position after it, or after its place, under `now`.
    fn follow(&self, now: &Self, mut next: Position) -> Position {
        let (mut old, mut new, mut added) = (self, now, Vec::new());
        loop {
            match (&old.0, &new.0) {
                (Some(one), Some(other)) if Rc::ptr_eq(one, other) => break,
                (Some(undone), _) if undone.count >= new.len() => {
                    next -= Position::from(next <= undone.position + 1);
                    old = &undone.earlier;
                }
                (_, Some(removal)) => {
                    added.push(removal.position);
                    new = &removal.earlier;
                }
                (_, None) => break,
            }
        }
        added.into_iter().rfold(next, |next, position| next + Position::from(next <= position))
    }
}

/// In a loop, as a long list would overflow the stack.
impl Drop for List {
    fn drop(&mut self) {
        while let Some(mut latest) = self.0.take().and_then(Rc::into_inner) {
            self.0 = latest.earlier.0.take();
        }
    }
}

/// The running transaction's removals.
pub(crate) struct Removals(TLocal<List>);

impl Removals {
    pub(crate) fn new() -> Self {
        Self(TLocal::new(|_, _| Ok(())))
    }

    /// The transaction goes on in software.
    pub(crate) fn add(&self, tx: &mut Transaction<'_>, positions: &[Position]) -> StmResult<()> {
        self.0.update(tx, |list| positions.iter().for_each(|&position| list.push(position)))
    }
}

impl<T: Element> Fifo<T> {
    pub(crate) fn cursor<'tx>(&'tx self, removals: &'tx Removals) -> Cursor<'tx, T> {
        let mut last = None::<(Walk<'tx, T>, List)>;
        Cursor::new(move |tx| {
            // Each removal moves the front. Looking at the list would cost a reader the hardware path.
            let may_have_removed = self.front.was_moved_in_software(tx);
            let now = if may_have_removed { removals.0.inspect(tx, List::clone)? } else { List::default() };
            let mut walk = match &last {
                Some((walk, then)) => walk.resumed_at(tx, then.follow(&now, walk.position))?,
                None => Walk::new(tx, self)?,
            };
            // The clone may panic, so the cursor moves only after it.
            let value = walk.next(tx)?.map(Item::to_value);
            last = Some((walk, now));
            Ok(value)
        })
    }
}
