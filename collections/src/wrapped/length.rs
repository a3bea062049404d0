//! A map's number of keys, as a variable of its own.

use crate::count::Count;
use crate::deferred::Deferred;
use crate::protect::all_reads;
use hytm::{StmResult, Transaction};

/// Changes to it do not conflict with each other. Reading it conflicts with every key that comes or goes.
#[derive(Clone)]
pub(super) struct Length(Count);

impl Length {
    pub(super) fn new() -> Self {
        Self(Count::new(0))
    }

    pub(super) fn get(&self, tx: &mut Transaction) -> StmResult<usize> {
        all_reads(tx, |tx| self.0.len(tx))
    }

    /// Counts an insertion, and passes on the value that the key had before it.
    #[inline]
    pub(super) fn inserted<V>(&self, tx: &mut Transaction, before: Option<V>) -> StmResult<Option<V>> {
        if before.is_none() {
            self.0.add(tx, 1)?;
        }
        Ok(before)
    }

    /// Counts a removal, and passes on the value that the key had before it.
    #[inline]
    pub(super) fn removed<V: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction,
        before: Option<V>,
    ) -> StmResult<Option<V>> {
        let Some(before) = before.map(Deferred::new) else { return Ok(None) };
        self.0.add(tx, -1)?;
        Ok(Some(before.take()))
    }
}
