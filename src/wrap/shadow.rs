//! Updating at commit, after trying the updates on a private copy.
//!
//! The copy is known to be right only for the claims that were checked while it was taken. For any other it may lack
//! a replay, or hold half of one, so it is taken again if a conflicting replay has ended since.

use super::claim::{Claim, Locking};
use super::session::{Access, Log};
use super::shared::{Shared, handle};
use super::spare::Reuse;
use super::table::{Time, Updates};
use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Conflict, Deferred};
use std::cell::RefCell;
use std::sync::Arc;

/// Wraps a structure that can be copied cheaply, such as a persistent one behind a lock. A clone is another handle to
/// the same structure.
///
/// A transaction's first update takes a copy. Its operations run on that, and its updates run once more, on the shared
/// structure, as it commits.
///
/// ```
/// use hytm::wrap::{LazyCopy, Lock, LockPolicy};
/// use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
///
/// const SUM: Lock = Lock::numbered(0);
/// let sum = LazyCopy::new(AtomicU64::new(0), |sum| AtomicU64::new(sum.load(SeqCst)), LockPolicy::Optimistic);
/// // Additions commute, so these transactions never abort each other.
/// hytm::atomically(|tx| sum.update(tx, &[SUM.update()], |sum| _ = sum.fetch_add(5, SeqCst)));
/// assert_eq!(hytm::atomically(|tx| sum.read(tx, &[SUM.read()], |sum| sum.load(SeqCst))), 5);
/// ```
pub struct LazyCopy<B> {
    shared: Arc<Shared<Copyable<B>>>,
}

handle!(LazyCopy<B>);

struct Copyable<B> {
    structure: B,
    copy: Box<dyn Fn(&B) -> B + Send + Sync>,
}

type Update<B> = Box<dyn Fn(&B)>;

/// Names an operation's result, which the compiler then knows to be `'static` whenever the operation is.
trait Operation<B> {
    type Result;

    fn run(&self, structure: &B) -> Self::Result;
}

impl<B, R, F: Fn(&B) -> R> Operation<B> for F {
    type Result = R;

    fn run(&self, structure: &B) -> R {
        self(structure)
    }
}

/// The operation, for the runs whose results nobody gets.
fn logged<B: 'static>(operation: Deferred<impl Operation<B>>) -> Update<B> {
    Box::new(move |structure| drop(Deferred::new(operation.run(structure))))
}

struct Replays<B: 'static> {
    updates: RefCell<Vec<Update<B>>>,
    /// If there is one, it has had exactly the updates above.
    shadow: RefCell<Option<Shadow<B>>>,
}

struct Shadow<B: 'static> {
    structure: Deferred<B>,
    taken_at: Time,
}

impl<B> Default for Replays<B> {
    fn default() -> Self {
        Self { updates: RefCell::default(), shadow: RefCell::new(None) }
    }
}

impl<B> Reuse for Replays<B> {
    fn reset(&mut self) {
        self.updates.get_mut().reset();
        self.shadow.take();
    }
}

impl<B: 'static> Log for Replays<B> {
    type Base = Copyable<B>;
    const COPIES: bool = true;

    fn len(&self) -> usize {
        self.updates.borrow().len()
    }

    fn roll_back_to(&self, len: usize, _: &Shared<Copyable<B>>) {
        let _spoiled = self.shadow.take();
        self.updates.borrow_mut().truncate(len);
    }

    fn replay(&self, shared: &Shared<Copyable<B>>) {
        shared.change_each(self.updates.borrow().iter().map(|update| |base: &Copyable<B>| update(&base.structure)));
    }
}

impl<B: Send + Sync + 'static> LazyCopy<B> {
    /// Takes over `base`, with what it holds. `copy` must be atomic, and what is done to a copy must not show in the
    /// original, nor the other way round.
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(base: B, copy: impl Fn(&B) -> B + Send + Sync + 'static, locking: impl Into<Locking>) -> Self {
        let base = Copyable { structure: base, copy: Box::new(copy) };
        Self { shared: Arc::new(Shared::new(base, locking.into(), Updates::Any)) }
    }

    /// Runs an operation that changes nothing. Like that of [`Eager::read`](super::Eager::read), it may run more than
    /// once.
    ///
    /// # Panics
    /// If the structure is [poisoned](super#poisoning).
    pub fn read<R>(&self, tx: &mut Transaction, claims: &[Claim], operation: impl Fn(&B) -> R) -> StmResult<R> {
        let attempt = tx.attempt;
        let read = |access: Access<'_, '_, Replays<B>>| match &access.session {
            Some(session) if session.log().len() > 0 => self.on_shadow(&access, claims, |shadow| operation(shadow)),
            _ => access.inspect(claims, |base| operation(&base.structure)),
        };
        Access::to_read(attempt, &self.shared).and_then(read).map_err(StmError::of_conflict)
    }

    /// Runs an operation that changes the structure: now on the transaction's copy, again whenever that is renewed,
    /// and on the shared structure if the transaction commits. It must do the same each time.
    ///
    /// # Panics
    /// In a snapshot, or if the structure is [poisoned](super#poisoning). A panic in the last run poisons it.
    pub fn update<R>(
        &self,
        tx: &mut Transaction,
        claims: &[Claim],
        operation: impl Fn(&B) -> R + 'static,
    ) -> StmResult<R> {
        let (attempt, operation) = (tx.attempt, Deferred::new(operation));
        let access = Access::to_update(attempt, &self.shared).map_err(StmError::of_conflict)?;
        let session = access.session();
        self.on_shadow(&access, claims, |shadow| {
            let result = operation(shadow);
            session.begin_update(attempt, claims);
            session.log().updates.borrow_mut().push(logged(operation));
            result
        })
        .map_err(StmError::of_conflict)
    }

    /// The shadow is out of the session while code runs on it, so a panic throws it away.
    fn on_shadow<R>(
        &self,
        access: &Access<'_, '_, Replays<B>>,
        claims: &[Claim],
        operation: impl FnOnce(&B) -> R,
    ) -> Result<R, Conflict> {
        let session = access.session();
        let taken_at = session.log().shadow.borrow().as_ref().map(|shadow| shadow.taken_at);
        let is_current = match taken_at {
            Some(taken_at) => access.inspect(claims, |_| self.is_unchanged_since(taken_at, claims))?,
            None => false,
        };
        let renewed = if is_current {
            None
        } else {
            // The logged updates will run again, and must meet what they first met.
            let claims = [claims, &session.claims()].concat();
            Some(access.inspect(&claims, |base| {
                let taken_at = self.shared.now();
                Shadow { structure: Deferred::new((base.copy)(&base.structure)), taken_at }
            })?)
        };
        Ok(access.attempt.callback(|| {
            let kept = session.log().shadow.take();
            if let Some(renewed) = &renewed {
                session.log().updates.borrow().iter().for_each(|update| update(&renewed.structure));
            }
            let shadow = renewed.or(kept).expect("a current shadow is in the session");
            let result = operation(&shadow.structure);
            session.log().shadow.replace(Some(shadow));
            result
        }))
    }

    fn is_unchanged_since(&self, time: Time, claims: &[Claim]) -> bool {
        let table = &*self.shared.table;
        let visited = table.visit(claims, |_, stripe, sides| {
            let mut latest = time;
            stripe.changes(table.watched_by(sides), |change| latest = latest.max(change));
            if latest == time { Ok(()) } else { Err(()) }
        });
        visited.is_ok()
    }
}
