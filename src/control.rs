//! Ways for a closure to stop early.

use crate::{StmError, StmResult, Transaction, TransactionClosureResult, TransactionError};

/// Discards the attempt, sleeps until something that it read is written, and runs it again.
///
/// An attempt that has read nothing sleeps for ever. [`Transaction::or`] offers an alternative to sleeping, and
/// [`Options::run_timeout`](crate::Options::run_timeout) a limit.
///
/// ```
/// use hytm::{TVar, atomically, retry};
///
/// let mail = TVar::new(None);
/// std::thread::scope(|scope| {
///     scope.spawn(|| mail.write_atomic(Some("hello")));
///     let letter = atomically(|tx| match mail.read(tx)? {
///         Some(letter) => Ok(letter),
///         None => retry(),
///     });
///     assert_eq!(letter, "hello");
/// });
/// ```
#[inline]
pub fn retry<T>() -> StmResult<T> {
    Err(StmError::Retry)
}

/// [`retry`], for a closure that may also [`abort`].
///
/// ```
/// use hytm::{TVar, abort, atomically_with_err, retry_with_err};
///
/// let (mail, is_closed) = (TVar::new(None::<String>), TVar::new(true));
/// let letter = atomically_with_err(|tx| match mail.read(tx)? {
///     Some(letter) => Ok(letter),
///     None if is_closed.read(tx)? => abort("closed"),
///     None => retry_with_err(),
/// });
/// assert_eq!(letter, Err("closed"));
/// ```
#[inline]
pub fn retry_with_err<T, E>() -> TransactionClosureResult<T, E> {
    Ok(retry()?)
}

/// Discards the attempt, and makes [`atomically_with_err`](crate::atomically_with_err) return `error`. Inside
/// [`Transaction::catch`], it discards only what was done there.
#[inline]
pub fn abort<T, E>(error: E) -> TransactionClosureResult<T, E> {
    Err(TransactionError::Abort(error))
}

/// [`retry`]s unless `condition` holds.
#[inline]
pub fn guard(condition: bool) -> StmResult<()> {
    unwrap_or_retry(condition.then_some(()))
}

/// The option's value, or a [`retry`] if it has none.
#[inline]
pub fn unwrap_or_retry<T>(option: Option<T>) -> StmResult<T> {
    option.ok_or(StmError::Retry)
}

/// The option's value, or an [`abort`] with `error` if it has none.
#[inline]
pub fn unwrap_or_abort<T, E>(option: Option<T>, error: E) -> TransactionClosureResult<T, E> {
    option.ok_or(TransactionError::Abort(error))
}

/// Runs `f`. If it retries, discards its writes and gives `None`.
///
/// ```
/// use hytm::{TVar, atomically, guard, optionally};
///
/// let is_open = TVar::new(false);
/// assert_eq!(atomically(|tx| optionally(tx, |tx| guard(is_open.read(tx)?))), None);
/// ```
#[inline]
pub fn optionally<'tx, T, F>(tx: &mut Transaction<'tx>, f: F) -> StmResult<Option<T>>
where
    F: FnOnce(&mut Transaction<'tx>) -> StmResult<T>,
{
    tx.or(|tx| f(tx).map(Some), |_| Ok(None))
}

/// Like `?` on a [`TransactionClosureResult`], but converts an abort's error to the named type with `From`.
///
/// ```
/// use hytm::{abort, atomically_with_err, try_or_coerce};
///
/// let result: Result<(), u64> = atomically_with_err(|_| Ok(try_or_coerce!(abort(7_u8), u64)));
/// assert_eq!(result, Err(7));
/// ```
#[macro_export]
macro_rules! try_or_coerce {
    // A bare name may leave out its type's parameters, which `<$target>` would not allow.
    ($result:expr, $target:ident $(,)?) => {
        $crate::try_or_coerce!(@with $target::from, $result)
    };
    ($result:expr, $target:ty $(,)?) => {
        $crate::try_or_coerce!(@with <$target>::from, $result)
    };
    (@with $convert:expr, $result:expr) => {
        (match $result {
            ::core::result::Result::Ok(value) => ::core::result::Result::Ok(value),
            ::core::result::Result::Err($crate::TransactionError::Stm(stop)) => {
                ::core::result::Result::Err($crate::TransactionError::Stm(stop))
            }
            ::core::result::Result::Err($crate::TransactionError::Abort(error)) => {
                ::core::result::Result::Err($crate::TransactionError::Abort($convert(error)))
            }
        })?
    };
}
