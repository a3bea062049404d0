//! Transactions whose `retry` suspends a task.

use crate::run::{self, OnPause};
use crate::{Options, StmError, StmResult, Transaction, TransactionClosureResult, TransactionResult};
use hytm_fallback::{Site, Thread, Wait};
use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

/// Like [`atomically`](crate::atomically), but a [`retry`](crate::retry) suspends the task and not the thread.
///
/// It works with any executor, and threads and tasks wake each other. The future is `Send` if `f` is. The transaction
/// commits in the poll that returns its value, so dropping the future earlier has no effect and leaves no waiter.
/// Only a `retry` suspends: behind an irrevocable transaction, the commit blocks the thread as any other does.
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
    run(Options::default(), Site::caller(), f)
}

pub(crate) fn run<T, F>(options: Options, site: Site, body: F) -> impl Future<Output = T> + Unpin
where
    F: Fn(&mut Transaction) -> StmResult<T>,
{
    let mut task = run_with_err::<_, Infallible, _>(options, site, move |tx| Ok(body(tx)?));
    poll_fn(move |context| Pin::new(&mut task).poll(context).map(|Ok(value)| value))
}

pub(crate) fn run_with_err<T, E, F>(options: Options, site: Site, body: F) -> impl Future<Output = Result<T, E>> + Unpin
where
    F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>,
{
    Task { options, site, body: Some(body), wait: None }
}

struct Task<F> {
    options: Options,
    site: Site,
    /// None once it has ended, so that polling again cannot commit twice.
    body: Option<F>,
    wait: Option<Wait>,
}

/// Hands the registration to the future.
struct Suspend<'a>(&'a mut Option<Wait>);

impl OnPause for Suspend<'_> {
    /// Whatever the features say: a task that polls in a loop would starve its executor.
    fn watches(&self) -> bool {
        true
    }

    fn pause(&mut self, _: StmError, wait: Option<Wait>) -> bool {
        *self.0 = wait;
        false
    }
}

impl<F> Unpin for Task<F> {}

impl<T, E, F: Fn(&mut Transaction) -> TransactionClosureResult<T, E>> Future for Task<F> {
    type Output = Result<T, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let task = self.get_mut();
        if task.wait.as_ref().is_some_and(|wait| wait.poll(context.waker()).is_pending()) {
            return Poll::Pending;
        }
        task.wait = None;
        let body = task.body.take().expect("hytm: a transaction's future was polled after it had finished");
        match run::to_end(&task.options, task.site, &mut Suspend(&mut task.wait), &body) {
            TransactionResult::Validated(value) => return Poll::Ready(Ok(value)),
            TransactionResult::Cancelled(error) => return Poll::Ready(Err(error)),
            TransactionResult::Abandoned => task.body = Some(body),
        }
        if task.wait.as_ref().is_some_and(|wait| wait.poll(context.waker()).is_pending()) {
            Thread::with(Thread::prepare_to_sleep);
        } else {
            // It could run again at once, but other tasks get their turn first.
            context.waker().wake_by_ref();
        }
        Poll::Pending
    }
}
