//! Actions that borrow from outside their transaction.

use crate::Transaction;
use hytm_fallback::{Leave, Thread, lifecycle};
use std::fmt::{self, Debug};
use std::marker::PhantomData;

/// Lets the transactions inside `f` register actions that borrow from outside `f`, as `std::thread::scope` does for
/// threads. No attempt then has to clone what its action needs.
///
/// ```
/// use hytm::{TVar, action_scope, atomically};
///
/// let (visits, name) = (TVar::new(0), String::from("ada"));
/// action_scope(|scope| {
///     atomically(|tx| {
///         scope.on_commit(tx, || println!("{name} was here"));
///         visits.modify(tx, |visits| visits + 1)
///     })
/// });
/// ```
///
/// An action runs after the closure has returned, so it cannot borrow the closure's own variables:
///
/// ```compile_fail,E0373
/// hytm::action_scope(|scope| {
///     hytm::atomically(|tx| {
///         let name = String::from("ada");
///         Ok(scope.on_commit(tx, || println!("{name}")))
///     })
/// });
/// ```
///
/// # Panics
/// If called inside a transaction, whose actions would run after the scope has ended.
#[track_caller]
pub fn action_scope<'env, R>(f: impl FnOnce(&ActionScope<'env>) -> R) -> R {
    if Thread::with(Thread::is_in_attempt) {
        Thread::with(|thread| lifecycle::leave_any_region(thread, Leave::NeedsSoftware));
        panic!("hytm: `action_scope` was called inside a transaction: call it around `atomically`");
    }
    f(&ActionScope { env: PhantomData })
}

/// Registers actions that borrow for `'env`. See [`action_scope`].
///
/// It belongs to its thread:
///
/// ```compile_fail,E0277
/// hytm::action_scope(|scope| {
///     std::thread::scope(|threads| _ = threads.spawn(|| hytm::atomically(|tx| Ok(scope.on_commit(tx, || ())))));
/// });
/// ```
pub struct ActionScope<'env> {
    /// Invariant, and neither `Send` nor `Sync`.
    env: PhantomData<*mut &'env ()>,
}

impl<'env> ActionScope<'env> {
    /// Like [`Transaction::on_commit`], and in one order with its actions.
    pub fn on_commit(&self, tx: &mut Transaction, action: impl FnOnce() + 'env) {
        tx.on_commit(self.unbind(action));
    }

    /// Like [`Transaction::on_abort`], and in one order with its actions.
    pub fn on_abort(&self, tx: &mut Transaction, action: impl FnOnce() + 'env) {
        tx.on_abort(self.unbind(action));
    }

    /// The result must go to the running attempt.
    fn unbind(&self, action: impl FnOnce() + 'env) -> Box<dyn FnOnce()> {
        // SAFETY: only the lifetime changes. The scope began on this thread while no attempt was running, so the call
        // that runs this attempt is inside it. A call runs or drops each attempt's actions before it returns, unwinds
        // or suspends, and `'env` outlasts the scope.
        unsafe { std::mem::transmute::<Box<dyn FnOnce() + 'env>, Box<dyn FnOnce()>>(Box::new(action)) }
    }
}

impl Debug for ActionScope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ActionScope").finish_non_exhaustive()
    }
}
