//! Running a transaction when the last of some handles is dropped.

use hytm::{StmResult, TArc, Transaction, atomically};
use std::panic::RefUnwindSafe;

type Body = dyn Fn(&mut Transaction<'_>) -> StmResult<()> + Send + Sync + RefUnwindSafe;

/// Its count of clones is a plain one, so a closure that runs again and again leaves it right. A node's contents are
/// never dropped during an attempt, so if the last clone goes in one, the transaction runs just after that.
#[derive(Clone)]
pub(super) struct OnLastDrop {
    _shared: TArc<Pending>,
}

struct Pending(Box<Body>);

impl OnLastDrop {
    pub(super) fn new(
        body: impl Fn(&mut Transaction<'_>) -> StmResult<()> + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self { _shared: TArc::new(Pending(Box::new(body))) }
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        atomically(&self.0);
    }
}
