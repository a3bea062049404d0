//! Walking over a collection inside a transaction, one item at a time.

use crate::Element;
use crate::deferred::Deferred;
use crate::protect::all_reads;
use hytm::{StmResult, Transaction};
use std::fmt::{self, Debug};

/// A page of up to so many items is allocated once.
const USUAL_PAGE: usize = 64;

type Step<'tx, T> = dyn FnMut(&mut Transaction<'tx>) -> StmResult<Option<T>> + 'tx;

/// A place in a collection, from which a transaction takes clones of the items one at a time.
///
/// It reads nothing ahead, so it costs only as much as it has passed, and conflicts only with changes there. The
/// transaction may write between steps, also to this collection. An item that stays in place all along comes exactly
/// once, with its latest value, and one that is removed before its turn does not come.
///
/// Each collection makes one with `cursor_in`. The tree and skip list types and `TVec` also have `ascending_in` and
/// `descending_in`.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::THashMap;
///
/// let prices = THashMap::from([("bolt", 10), ("nut", 4)]);
/// atomically(|tx| {
///     let mut cursor = prices.cursor_in(tx);
///     while let Some((item, price)) = cursor.next(tx)? {
///         prices.insert_in(tx, item, price * 2)?;
///     }
///     Ok(())
/// });
/// assert_eq!((prices.get("bolt"), prices.get("nut")), (Some(20), Some(8)));
/// ```
#[must_use = "a cursor does nothing until `next` is called"]
pub struct Cursor<'tx, T> {
    /// None once the end is reached.
    step: Option<Box<Step<'tx, T>>>,
}

impl<'tx, T: Element> Cursor<'tx, T> {
    /// `step` need not protect its reads. Its state must stay usable if an `or` branch is abandoned between two calls.
    pub(crate) fn new(step: impl FnMut(&mut Transaction<'tx>) -> StmResult<Option<T>> + 'tx) -> Self {
        Self { step: Some(Box::new(step)) }
    }

    /// Moves on by one item, and returns it. After the last it keeps returning `None`.
    pub fn next(&mut self, tx: &mut Transaction<'tx>) -> StmResult<Option<T>> {
        let Some(step) = &mut self.step else { return Ok(None) };
        let item = all_reads(tx, step)?;
        if item.is_none() {
            self.step = None;
        }
        Ok(item)
    }

    /// Moves on by up to `count` items, and returns them: one page of a listing.
    ///
    /// If an item's `Clone` panics, the cursor stays just before that item, and the unfinished page is dropped.
    ///
    /// ```
    /// let numbers = hytm_collections::THashSet::from([1, 2, 3]);
    /// let sizes = hytm::snapshot(|tx| {
    ///     let mut cursor = numbers.cursor_in(tx);
    ///     Ok((cursor.next_page(tx, 2)?.len(), cursor.next_page(tx, 2)?.len()))
    /// });
    /// assert_eq!(sizes, (2, 1));
    /// ```
    pub fn next_page(&mut self, tx: &mut Transaction<'tx>, count: usize) -> StmResult<Vec<T>> {
        let mut page = Deferred::new(Vec::with_capacity(count.min(USUAL_PAGE)));
        while page.len() < count
            && let Some(item) = self.next(tx)?
        {
            page.push(item);
        }
        Ok(page.take())
    }
}

impl<T> Debug for Cursor<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").finish_non_exhaustive()
    }
}
