//! Updating at once, and undoing by inverses.

use super::claim::{Claim, Locking};
use super::session::{Access, Log};
use super::shared::{Shared, handle};
use super::spare::Reuse;
use super::table::Updates;
use crate::{StmError, StmResult, Transaction};
use hytm_fallback::Deferred;
use std::any::Any;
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

impl<B> Eager<B> {
    pub(crate) fn check_poison(&self) {
        self.shared.check_poison();
    }
}

/// The inverses of each type are in a list of their own, so that none needs a box.
struct Inverses<B> {
    lists: RefCell<Vec<Box<dyn List<B>>>>,
    /// For each update, the position of the list that has its inverse.
    order: RefCell<Vec<usize>>,
}

/// Inverses of one type, each with its operation's result.
trait List<B>: Any {
    fn undo_last(&mut self, base: &B);
    fn forget_all(&mut self);
}

impl<B, R: 'static, I: FnOnce(&B, R) + 'static> List<B> for Vec<(I, R)> {
    fn undo_last(&mut self, base: &B) {
        let (inverse, result) = self.pop().expect("each update has an inverse");
        inverse(base, result);
    }

    fn forget_all(&mut self) {
        self.reset();
    }
}

impl<B: 'static> Inverses<B> {
    #[inline(always)]
    fn push<R: 'static, I: FnOnce(&B, R) + 'static>(&self, inverse: I, result: R) {
        let mut lists = self.lists.borrow_mut();
        let mut each = lists.iter_mut().map(|list| &mut **list as &mut dyn Any).enumerate();
        if let Some((position, list)) = each.find_map(|(at, list)| Some((at, list.downcast_mut::<Vec<(I, R)>>()?))) {
            list.push((inverse, result));
            self.order.borrow_mut().push(position);
        } else {
            self.order.borrow_mut().push(lists.len());
            lists.push(Box::new(vec![(inverse, result)]));
        }
    }
}

impl<B> Default for Inverses<B> {
    fn default() -> Self {
        Self { lists: RefCell::default(), order: RefCell::default() }
    }
}

impl<B: 'static> Reuse for Inverses<B> {
    fn reset(&mut self) {
        self.lists.get_mut().iter_mut().for_each(|list| list.forget_all());
        self.order.get_mut().reset();
    }
}

impl<B: 'static> Log for Inverses<B> {
    type Base = B;

    fn len(&self) -> usize {
        self.order.borrow().len()
    }

    fn roll_back_to(&self, len: usize, shared: &Shared<B>) {
        let undo = |position: usize| move |base: &B| self.lists.borrow_mut()[position].undo_last(base);
        shared.change_each(self.order.borrow_mut().drain(len..).rev().map(undo));
    }
}

impl<B: Send + Sync + 'static> Eager<B> {
    /// Takes over `base`, with what it holds.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(base: B, locking: impl Into<Locking>) -> Self {
        Self::with_updates(base, locking.into(), Updates::Any)
    }

    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub(crate) fn with_updates(base: B, locking: Locking, updates: Updates) -> Self {
        Self { shared: Arc::new(Shared::new(base, locking, updates)) }
    }

    /// Runs an operation that changes nothing.
    ///
    /// Under the optimistic policy it may run beside a conflicting update. Its result or panic is then
    /// [thrown away](super#drops), and it runs again.
    ///
    /// # Panics
    /// If the structure is [poisoned](super#poisoning).
    #[inline]
    pub fn read<R>(&self, tx: &mut Transaction, claims: &[Claim], operation: impl Fn(&B) -> R) -> StmResult<R> {
        Access::<Inverses<B>>::to_read(tx.attempt, &self.shared)
            .and_then(|access| access.inspect(claims, operation))
            .map_err(StmError::of_conflict)
    }

    /// Runs an operation that changes the structure. If the attempt or the `or` branch is rolled back, `inverse` gets
    /// the operation's result and undoes it. Inverses run newest first, with the claims still held.
    ///
    /// # Panics
    /// In a snapshot, or if the structure is [poisoned](super#poisoning). A panic in either closure poisons it. If
    /// cloning the result panics, the operation is undone at once.
    #[inline]
    pub fn update<R: Clone + 'static>(
        &self,
        tx: &mut Transaction,
        claims: &[Claim],
        operation: impl FnOnce(&B) -> R,
        inverse: impl FnOnce(&B, R) + 'static,
    ) -> StmResult<R> {
        let (attempt, inverse) = (tx.attempt, Deferred::new(inverse));
        let access = Access::<Inverses<B>>::to_update(attempt, &self.shared).map_err(StmError::of_conflict)?;
        access.hold(claims).map_err(StmError::of_conflict)?;
        let session = access.session();
        session.begin_update(attempt, claims);
        session.has_changed_base.set(true);
        attempt.callback(|| {
            let result = self.shared.change(operation);
            match catch_unwind(AssertUnwindSafe(|| result.clone())) {
                Ok(copy) => {
                    session.log().push(inverse.take(), result);
                    Ok(copy)
                }
                // The closure may catch this and commit, and must not lose what the operation took out.
                Err(payload) => {
                    let payload = Deferred::new(payload);
                    self.shared.change(|base| inverse.take()(base, result));
                    resume_unwind(payload.take())
                }
            }
        })
    }
}
