//! A cursor's steps through the tree.
//!
//! The transaction may write between two steps, or take writes back. So a step goes down the last one's route again. If
//! that still leads to the same leaf, in the same order, it takes the next position, and so a cursor comes to an end
//! whatever `Ord` does. Otherwise it searches for the last key.

use super::branch::Link;
use super::leaf::Leaf;
use super::search::{self, Route};
use super::spot::{Hit, Spot};
use crate::entry::Side;
use crate::ordered::{Look, Span};
use crate::{Cursor, Element};
use hytm::{StmResult, Transaction};
use std::cmp::Ordering;

/// The item that a cursor gave last.
struct Mark<'tx, L: Leaf> {
    route: Route,
    hit: Hit<'tx, L>,
}

pub(super) fn new<'tx, L: Leaf, R: Element>(
    root: &'tx Link<L>,
    span: Span<L::Key>,
    look: impl Look<L::Key, L::Value, R> + Copy + 'tx,
) -> Cursor<'tx, R> {
    let mut last: Option<Mark<'tx, L>> = None;
    Cursor::new(move |tx| {
        let mut route = last.as_ref().map_or_else(Route::default, |last| last.route);
        let Some(spot) = step(tx, root, &mut route, &span, last.as_ref())? else { return Ok(None) };
        let hit = spot.hit(tx)?;
        if span.ends_before(L::key(&hit.held)) {
            return Ok(None);
        }
        let item = hit.look(tx, look)?;
        last = Some(Mark { route, hit });
        Ok(Some(item))
    })
}

fn step<'tx, L: Leaf>(
    tx: &mut Transaction<'tx>,
    root: &'tx Link<L>,
    route: &mut Route,
    span: &Span<L::Key>,
    last: Option<&Mark<'tx, L>>,
) -> StmResult<Option<Spot<'tx, L>>> {
    // The cursor stands just before this position.
    let gap = if let Some(Mark { hit: Hit { spot, .. }, .. }) = last
        && let Some(now) = search::retrace(tx, root, route)?
        && std::ptr::eq(now.leaf, spot.leaf)
        && now.order == spot.order
    {
        Some(now.at(spot.position + usize::from(span.towards == Side::High)))
    } else {
        let last = last.map(|last| L::key(&last.hit.held));
        let probe = |key: &_| if span.is_below(last, key) { Ordering::Less } else { Ordering::Greater };
        search::seek(tx, root, route, probe)?.and_then(Result::err)
    };
    match (gap, span.towards) {
        (None, _) => Ok(None),
        (Some(gap), Side::High) if gap.position < gap.order.len() => Ok(Some(gap)),
        (Some(gap), Side::Low) if gap.position > 0 => Ok(Some(gap.at(gap.position - 1))),
        (Some(_), side) => search::neighbour(tx, root, route, side),
    }
}
