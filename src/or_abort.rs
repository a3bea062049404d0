//! Turning ordinary errors into aborts.

use crate::{StmError, TransactionClosureResult, TransactionError, unwrap_or_abort};
use hytm_fallback::Deferred;
use std::iter::successors;
use std::ops::Deref;

/// Turns the error of a `Result` into an [`abort`](crate::abort). It cannot be implemented elsewhere.
pub trait OrAbort<T, E>: sealed::Sealed {
    /// The value, or an abort with the error.
    ///
    /// For the result of a helper that uses the transaction, take [`or_retry_or_abort`](Self::or_retry_or_abort).
    ///
    /// ```
    /// use hytm::{OrAbort, TVar, atomically_with_err};
    ///
    /// let (text, limit) = (TVar::new("many"), TVar::new(1));
    /// let result = atomically_with_err(|tx| {
    ///     let number = text.read(tx)?.parse().or_abort()?;
    ///     Ok(limit.write(tx, number)?)
    /// });
    /// assert_eq!(result, "many".parse::<u32>().map(drop));
    /// ```
    fn or_abort(self) -> TransactionClosureResult<T, E>;

    /// Like [`or_abort`](Self::or_abort), for an error that can hold any other, such as `anyhow::Error` or
    /// `Box<dyn Error>`. If `?` has put a [`retry`](crate::retry) or a conflict in it, even under added context, that
    /// is taken out again and has its usual effect. An abort is not: it stays in there, as a `TransactionError`. So
    /// such a helper should call code that aborts through [`catch`](crate::Transaction::catch).
    ///
    /// ```
    /// use hytm::{OrAbort, TVar, Transaction, atomically_with_err, unwrap_or_retry};
    ///
    /// fn next_number(tx: &mut Transaction, inbox: &TVar<Option<&'static str>>) -> anyhow::Result<u32> {
    ///     Ok(unwrap_or_retry(inbox.replace(tx, None)?)?.parse()?)
    /// }
    ///
    /// let inbox = TVar::new(None);
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| inbox.write_atomic(Some("7")));
    ///     assert_eq!(atomically_with_err(|tx| next_number(tx, &inbox).or_retry_or_abort()).unwrap(), 7);
    /// });
    /// ```
    fn or_retry_or_abort(self) -> TransactionClosureResult<T, E>
    where
        E: Deref<Target: sealed::AnyError> + 'static;
}

impl<T, E> OrAbort<T, E> for Result<T, E> {
    #[inline]
    fn or_abort(self) -> TransactionClosureResult<T, E> {
        self.map_err(TransactionError::Abort)
    }

    fn or_retry_or_abort(self) -> TransactionClosureResult<T, E>
    where
        E: Deref<Target: sealed::AnyError> + 'static,
    {
        self.map_err(|error| {
            let error = Deferred::new(error);
            let mut causes = successors(Some(sealed::AnyError::as_error(&**error)), |&cause| cause.source());
            let signal = causes.find_map(|cause| cause.downcast_ref::<StmError>().copied());
            signal.map_or_else(|| TransactionError::Abort(error.take()), TransactionError::Stm)
        })
    }
}

/// Turns the `None` of an `Option` into an [`abort`](crate::abort). It cannot be implemented elsewhere.
pub trait SomeOrAbort<T>: sealed::Sealed {
    /// The value, or an abort with `error`.
    ///
    /// ```
    /// use hytm::{SomeOrAbort, TVar, atomically_with_err};
    ///
    /// let balance = TVar::new(2_u32);
    /// let result = atomically_with_err(|tx| {
    ///     let rest = balance.read(tx)?.checked_sub(3).or_abort("overdrawn")?;
    ///     Ok(balance.write(tx, rest)?)
    /// });
    /// assert_eq!(result, Err("overdrawn"));
    /// ```
    fn or_abort<E>(self, error: E) -> TransactionClosureResult<T, E>;
}

impl<T> SomeOrAbort<T> for Option<T> {
    #[inline]
    fn or_abort<E>(self, error: E) -> TransactionClosureResult<T, E> {
        unwrap_or_abort(self, error)
    }
}

mod sealed {
    use std::error::Error;

    pub trait Sealed {}

    impl<T, E> Sealed for Result<T, E> {}
    impl<T> Sealed for Option<T> {}

    /// `dyn Error`, with or without `Send` and `Sync`.
    pub trait AnyError {
        fn as_error(&self) -> &(dyn Error + 'static);
    }

    macro_rules! any_error {
        ($($error:ty),*) => {$(
            impl AnyError for $error {
                fn as_error(&self) -> &(dyn Error + 'static) {
                    self
                }
            }
        )*};
    }
    any_error!(dyn Error, dyn Error + Send, dyn Error + Send + Sync);
}
