//! Transactions whose `retry` suspends a task.

use crate::run::{self, Caller};
use crate::{Options, StmResult, Transaction, TransactionClosureResult, TransactionResult};
use hytm_fallback::{Call, Sleeper, Waiting};
use hytm_htm::Origin;
use std::cell::Cell;
use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// A task yields after this many transactions in a row.
const BUDGET: u8 = 128;

/// A refused future may be dropped and never polled again, as in a `select` with a branch that is always ready.
const MOST_REFUSALS: u8 = 16;

thread_local! {
    /// The task that last ran a transaction here, by its waker's address, and how many it has asked for since it
    /// yielded.
    static SPENT: Cell<(usize, u8)> = const { Cell::new((0, 0)) };
}

/// Like [`atomically`](crate::atomically), but a [`retry`](crate::retry) suspends the task and not the thread.
///
/// It works with any executor, and threads and tasks wake each other. The future is `Send` if `f` is. The transaction
/// commits in the poll that returns its value, so dropping the future earlier has no effect and leaves no waiter.
///
/// Waiting for another transaction suspends the task too, but for the two waits that have no deadline in
/// [`Options::run_timeout`]. And so that a busy task does not keep the others from running, it yields after 128
/// transactions in a row, before the next one begins.
///
/// ```
/// use hytm::{TVar, atomically_async, unwrap_or_retry};
///
/// async fn take(slot: &TVar<Option<String>>) -> String {
///     atomically_async(|tx| unwrap_or_retry(slot.replace(tx, None)?)).await
/// }
/// ```
///
/// # Panics
/// When polled: as [`atomically`](crate::atomically) does, or if it has finished already.
#[track_caller]
pub fn atomically_async<T, F>(f: F) -> impl Future<Output = T> + Unpin
where
    F: Fn(&mut Transaction) -> StmResult<T>,
{
    run(Options::default(), Origin::caller(), f)
}

/// Like [`atomically_async`], but `f` may [`abort`](crate::abort).
///
/// ```
/// use hytm::{TVar, abort, atomically_async_with_err, unwrap_or_retry};
///
/// async fn take(slot: &TVar<Option<u32>>, is_closed: &TVar<bool>) -> Result<u32, &'static str> {
///     atomically_async_with_err(|tx| {
///         if is_closed.read(tx)? { abort("closed") } else { Ok(unwrap_or_retry(slot.replace(tx, None)?)?) }
///     })
///     .await
/// }
/// ```
///
/// # Errors
/// The abort's error. Nothing is written.
///
/// # Panics
/// As [`atomically_async`] does.
#[track_caller]
pub fn atomically_async_with_err<T, E, F>(f: F) -> impl Future<Output = Result<T, E>> + Unpin
where
    F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
{
    run_with_err(Options::default(), Origin::caller(), f)
}

pub(crate) fn run<T, F>(options: Options, origin: Origin, body: F) -> impl Future<Output = T> + Unpin
where
    F: Fn(&mut Transaction) -> StmResult<T>,
{
    let mut task = run_with_err::<_, Infallible, _>(options, origin, move |tx| Ok(body(tx)?));
    poll_fn(move |context| Pin::new(&mut task).poll(context).map(|Ok(value)| value))
}

pub(crate) fn run_with_err<T, E, F>(
    options: Options,
    origin: Origin,
    body: F,
) -> impl Future<Output = Result<T, E>> + Unpin
where
    F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
{
    Task { options, origin, running: Some((body, Call::default())), was_refused: false }
}

struct Task<F> {
    options: Options,
    origin: Origin,
    /// None once it has ended, so that polling again cannot commit twice.
    running: Option<(F, Call)>,
    was_refused: bool,
}

struct Suspend<'a>(&'a Waker);

impl Caller for Suspend<'_> {
    fn sleeper(&self) -> Sleeper<'_> {
        Sleeper::Task(self.0)
    }

    /// Whatever the features say: a task that polls in a loop would starve its executor.
    fn waiting(&self) -> Waiting {
        Waiting::Watch
    }
}

/// Counts one transaction against the task, unless it has had its share.
fn spend(waker: &Waker) -> bool {
    let (task, (last_task, spent)) = (waker.data().addr(), SPENT.get());
    // A waker with no data is one that does nothing, as in `now_or_never`: there is no executor to yield to.
    let spent = if task == last_task && task != 0 { spent } else { 0 };
    SPENT.set((task, (spent + 1) % (BUDGET + MOST_REFUSALS)));
    // A model runs many times on one thread, and each run must go alike.
    spent < BUDGET || cfg!(hytm_loom)
}

impl<F> Unpin for Task<F> {}

impl<T, E, F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>> Future for Task<F> {
    type Output = Result<T, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let (task, waker) = (self.get_mut(), context.waker());
        // It is out of the task while it runs, so that a panic ends the call.
        let (body, mut call) =
            task.running.take().expect("hytm: a transaction's future was polled after it had finished");
        if std::mem::take(&mut task.was_refused) {
            // The task has yielded.
            SPENT.set((0, 0));
        }
        if call.is_fresh() && !spend(waker) {
            task.was_refused = true;
            waker.wake_by_ref();
        } else {
            match run::resume(&task.options, task.origin, &mut call, &mut Suspend(waker), &body) {
                TransactionResult::Validated(value) => return Poll::Ready(Ok(value)),
                TransactionResult::Cancelled(error) => return Poll::Ready(Err(error)),
                TransactionResult::Abandoned => {}
            }
        }
        task.running = Some((body, call));
        Poll::Pending
    }
}
