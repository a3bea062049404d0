//! Counting what one transaction does: the `profiling` feature of `fast-stm`.

use crate::htm::Policy;
use crate::{
    Form, Options, StmError, StmResult, Transaction, TransactionClosureResult, TransactionControl, TransactionResult,
    run,
};
use hytm_htm::Origin;
use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::atomic::AtomicUsize;

/// What one profiled transaction did with its [`TVar`](crate::TVar)s, over all of its attempts.
#[derive(Debug, Default)]
pub struct TransactionTallies {
    /// Runs of the closure.
    pub n_attempts: AtomicUsize,
    /// Runs that ended in a `retry`.
    pub n_retry: AtomicUsize,
    /// Runs that returned [`StmError::Failure`] of their own accord.
    pub n_error: AtomicUsize,
    /// Calls of `read` and `borrow`.
    pub n_read: AtomicUsize,
    /// Reads, also by `modify` and `replace`, of a variable that the attempt had only read before.
    pub n_redundant_read: AtomicUsize,
    /// Reads, also by `modify` and `replace`, of a variable that the attempt had only written before.
    pub n_read_after_write: AtomicUsize,
    /// Calls of `write`, `modify` and `replace`.
    pub n_write: AtomicUsize,
}

impl TransactionTallies {
    fn counts(&mut self) -> [&mut usize; 7] {
        let Self { n_attempts, n_retry, n_error, n_read, n_redundant_read, n_read_after_write, n_write } = self;
        [n_attempts, n_retry, n_error, n_read, n_redundant_read, n_read_after_write, n_write].map(AtomicUsize::get_mut)
    }
}

impl std::ops::AddAssign for TransactionTallies {
    fn add_assign(&mut self, mut other: Self) {
        self.counts().into_iter().zip(other.counts()).for_each(|(sum, count)| *sum = sum.wrapping_add(*count));
    }
}

impl std::iter::Sum for TransactionTallies {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        let mut sum = Self::default();
        tallies.for_each(|tally| sum += tally);
        sum
    }
}

#[derive(Clone, Copy)]
enum Use {
    Read,
    Written,
    Both,
}

/// One run of a profiled closure.
#[derive(Default)]
struct Profile {
    tallies: TransactionTallies,
    uses: HashMap<NonNull<()>, Use>,
}

thread_local! {
    // Empty between runs, so it needs no destructor and works in other destructors.
    static PROFILE: RefCell<Option<ManuallyDrop<Profile>>> = const { RefCell::new(None) };
}

fn note(f: impl FnOnce(&mut Profile)) {
    PROFILE.with_borrow_mut(|profile| profile.as_deref_mut().map(f));
}

pub(crate) fn note_read(var: NonNull<()>) {
    note(|profile| *profile.tallies.n_read.get_mut() += 1);
    note_read_to_update(var);
}

pub(crate) fn note_read_to_update(var: NonNull<()>) {
    note(|Profile { tallies, uses }| match uses.get(&var) {
        None => _ = uses.insert(var, Use::Read),
        Some(Use::Read) => *tallies.n_redundant_read.get_mut() += 1,
        Some(Use::Written) => *tallies.n_read_after_write.get_mut() += 1,
        Some(Use::Both) => {}
    });
}

pub(crate) fn note_write(var: NonNull<()>) {
    note(|Profile { tallies, uses }| {
        *tallies.n_write.get_mut() += 1;
        let used = uses.entry(var).or_insert(Use::Written);
        if matches!(used, Use::Read) {
            *used = Use::Both;
        }
    });
}

/// Profiles the thread's accesses while it lives, and adds them to the sum.
struct Recording<'a>(&'a RefCell<TransactionTallies>);

impl<'a> Recording<'a> {
    fn start(sum: &'a RefCell<TransactionTallies>) -> Self {
        *sum.borrow_mut().n_attempts.get_mut() += 1;
        PROFILE.set(Some(ManuallyDrop::default()));
        Self(sum)
    }
}

impl Drop for Recording<'_> {
    fn drop(&mut self) {
        if let Some(profile) = PROFILE.take() {
            *self.0.borrow_mut() += ManuallyDrop::into_inner(profile).tallies;
        }
    }
}

/// Profiled transactions run in software, since an aborted region would take its counts with it.
impl Transaction<'_> {
    /// [`with`](Self::with), and what the transaction did.
    #[track_caller]
    pub fn profile_with<T, F>(f: F) -> (T, TransactionTallies)
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
    {
        let (Ok(value), tallies) = Self::profile_with_err::<_, _, Infallible>(|tx| Ok(f(tx)?));
        (value, tallies)
    }

    /// [`with_control`](Self::with_control), and what the transaction did.
    #[track_caller]
    pub fn profile_with_control<T, F, C>(control: C, f: F) -> (Option<T>, TransactionTallies)
    where
        F: Fn(&mut Transaction) -> StmResult<T>,
        C: FnMut(StmError) -> TransactionControl,
    {
        let (result, tallies) = Self::profile_with_control_and_err::<_, _, _, Infallible>(control, |tx| Ok(f(tx)?));
        (result.validated(), tallies)
    }

    /// [`with_err`](Self::with_err), and what the transaction did.
    #[track_caller]
    pub fn profile_with_err<T, F, E>(f: F) -> (Result<T, E>, TransactionTallies)
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
    {
        let (result, tallies) = Self::profile_with_control_and_err(|_| TransactionControl::Retry, f);
        (run::not_abandoned(result), tallies)
    }

    /// [`with_control_and_err`](Self::with_control_and_err), and what the transaction did.
    #[track_caller]
    pub fn profile_with_control_and_err<T, F, C, E>(
        mut control: C,
        f: F,
    ) -> (TransactionResult<T, E>, TransactionTallies)
    where
        F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
        C: FnMut(StmError) -> TransactionControl,
    {
        let sum = RefCell::new(TransactionTallies::default());
        let goes_on = |error| {
            match error {
                StmError::Failure => *sum.borrow_mut().n_error.get_mut() += 1,
                StmError::Retry => *sum.borrow_mut().n_retry.get_mut() += 1,
            }
            control(error) == TransactionControl::Retry
        };
        let options = Options::new(Form::Opaque).policy(Policy::NEVER);
        let result = run::to_end(&options, Origin::caller(), &mut run::Controlled(goes_on), |tx| {
            let _recording = Recording::start(&sum);
            f(tx)
        });
        (result, sum.into_inner())
    }
}
