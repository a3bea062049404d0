//! Updating at once, and undoing by inverses.

use super::claim::{Claim, Locking};
use super::session::{Access, Log};
use super::shared::{Shared, handle};
use crate::{StmError, StmResult, Transaction};
use hytm_fallback::Deferred;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

/// Wraps a structure whose updates have inverses. A clone is another handle to the same structure.
///
/// Under either policy an update holds its claims until the transaction ends, so nobody sees it before the commit.
/// The [module](super) has an example.
pub struct Eager<B> {
    shared: Arc<Shared<B>>,
}

handle!(Eager<B>);

type Inverse<B> = Box<dyn FnOnce(&B)>;

struct Inverses<B>(RefCell<Vec<Inverse<B>>>);

impl<B> Default for Inverses<B> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<B: 'static> Log for Inverses<B> {
    type Base = B;

    fn len(&self) -> usize {
        self.0.borrow().len()
    }

    fn roll_back_to(&self, len: usize, shared: &Shared<B>) {
        shared.change_each(self.0.borrow_mut().drain(len..).rev());
    }

    fn replay(&self, _: &Shared<B>) {}
}

impl<B: Send + Sync + 'static> Eager<B> {
    /// Takes over `base`, with what it holds.
    pub fn new(base: B, locking: impl Into<Locking>) -> Self {
        Self { shared: Arc::new(Shared::new(base, locking.into())) }
    }

    /// Runs an operation that changes nothing.
    ///
    /// Under the optimistic policy it may run beside a conflicting update. Its result or panic is then
    /// [thrown away](super#drops), and it runs again.
    ///
    /// # Panics
    /// If the structure is [poisoned](super#poisoning).
    pub fn read<R>(&self, tx: &mut Transaction, claims: &[Claim], operation: impl Fn(&B) -> R) -> StmResult<R> {
        Access::<Inverses<B>>::to_read(tx.attempt, &self.shared)
            .and_then(|access| access.inspect(claims, operation))
            .map_err(StmError::of_conflict)
    }

    /// Runs an operation that changes the structure. If the attempt or the `or` branch is rolled back, `inverse` gets
    /// the operation's result and undoes it. Inverses run newest first, with the claims still held.
    ///
    /// # Panics
    /// In a snapshot, or if the structure is [poisoned](super#poisoning). A panic in either closure poisons it.
    pub fn update<R: Clone + 'static>(
        &self,
        tx: &mut Transaction,
        claims: &[Claim],
        operation: impl FnOnce(&B) -> R,
        inverse: impl FnOnce(&B, R) + 'static,
    ) -> StmResult<R> {
        let (attempt, inverse) = (tx.attempt, Deferred::new(inverse));
        let (access, session) =
            Access::<Inverses<B>>::to_update(attempt, &self.shared).map_err(StmError::of_conflict)?;
        access.hold(&session, claims).map_err(StmError::of_conflict)?;
        session.begin_update(attempt, claims);
        session.has_changed_base.set(true);
        attempt.callback(|| {
            let result = self.shared.change(operation);
            // The inverse is recorded even if cloning panics.
            let copy = catch_unwind(AssertUnwindSafe(|| result.clone()));
            session.log.0.borrow_mut().push(Box::new(move |base| inverse.take()(base, result)));
            Ok(copy.unwrap_or_else(|payload| resume_unwind(payload)))
        })
    }
}
