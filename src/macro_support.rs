//! `#[transactional]`, and the hidden items that its expansion calls. They hang on `Transaction` because the user has
//! already named that type, whatever this crate is called in their Cargo.toml.

use crate::{Form, Options, StmResult, Transaction, TransactionClosureResult, irrevocably, irrevocably_with_err};

/// Makes two functions of one: `name`, which is a transaction of its own, and `name_in`, which joins the caller's.
///
/// ```
/// use hytm::{StmResult, TVar, Transaction, TransactionClosureResult, abort, atomically_with_err, transactional};
///
/// struct Account(TVar<u32>);
///
/// impl Account {
///     #[transactional(form = snapshot)]
///     fn balance(&self, tx: &mut Transaction) -> StmResult<u32> {
///         self.0.read(tx)
///     }
///
///     #[transactional]
///     fn withdraw(&self, tx: &mut Transaction, amount: u32) -> TransactionClosureResult<(), &'static str> {
///         let Some(rest) = self.balance_in(tx)?.checked_sub(amount) else { return abort("overdrawn") };
///         Ok(self.0.write(tx, rest)?)
///     }
/// }
///
/// let (a, b) = (Account(TVar::new(10)), Account(TVar::new(1)));
/// assert_eq!(a.withdraw(3), Ok(()));
///
/// // Both withdrawals happen, or neither.
/// let both = atomically_with_err(|tx| {
///     a.withdraw_in(tx, 2)?;
///     b.withdraw_in(tx, 2)
/// });
/// assert_eq!((both, a.balance()), (Err("overdrawn"), 7));
/// ```
///
/// | You write | `name` returns | `name_in` returns |
/// | --- | --- | --- |
/// | `StmResult<T>` or `StmClosureResult<T>` | `T` | the same as you wrote |
/// | `TransactionClosureResult<T, E>` | `Result<T, E>` | the same as you wrote |
///
/// The `&mut Transaction` is the first parameter after `self`. Docs and `#[must_use]` go to `name`, and other
/// attributes to both. In a trait, put the attribute on the declaration and on each implementation.
///
/// # Forms
///
/// `form` is `opaque` (the default), `hand_over_hand`, `snapshot` or `irrevocable`, and `hand_over_hand` also takes
/// `window = N`. `name` runs in that [`Form`], and `name_in` is a [nested](Transaction::nested) child of that form.
///
/// # Arguments
///
/// Unless it is irrevocable, `name` may make many attempts. Each gets a clone of every owned argument, and `&mut`
/// parameters are refused:
///
/// ```compile_fail,E0277
/// # use hytm::{StmResult, Transaction, transactional};
/// #[transactional]
/// fn close(tx: &mut Transaction, file: std::fs::File) -> StmResult<()> {
///     Ok(drop(file))
/// }
/// ```
///
/// ```
/// # use hytm::{StmResult, Transaction, transactional};
/// #[transactional(form = irrevocable)]
/// fn close(tx: &mut Transaction, file: std::fs::File) -> StmResult<()> {
///     Ok(drop(file))
/// }
/// ```
///
/// The body may name the lifetime of `Transaction<'tx>`, but no argument or result can be borrowed for it, since the
/// caller of `name` is outside the transaction. The body is compiled into both functions, so it may not declare a
/// `static`.
pub use hytm_macros::transactional;

/// `Clone`, with a message that says why it is needed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` must be `Clone` to be passed by value to a `#[transactional]` function",
    label = "each attempt gets a clone of this",
    note = "pass a reference instead, or use `form = irrevocable`, which runs once"
)]
pub trait Argument {
    fn for_attempt(&self) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Argument for T {
    #[inline(always)]
    fn for_attempt(&self) -> Self {
        self.clone()
    }
}

#[doc(hidden)]
impl Transaction<'_> {
    pub const __OPAQUE: Options = Options::new(Form::Opaque);
    pub const __HAND_OVER_HAND: Options = Options::new(Form::HandOverHand);
    pub const __SNAPSHOT: Options = Options::new(Form::Snapshot);
    pub const __IRREVOCABLE: Options = Options::new(Form::Irrevocable);

    #[inline(always)]
    pub fn __clone_argument<T: Argument>(argument: &T) -> T {
        argument.for_attempt()
    }

    #[inline(always)]
    #[track_caller]
    pub fn __irrevocably<T>(f: impl FnOnce(&mut Transaction) -> StmResult<T>) -> T {
        irrevocably(f)
    }

    #[inline(always)]
    #[track_caller]
    pub fn __irrevocably_with_err<T, E>(
        f: impl FnOnce(&mut Transaction) -> TransactionClosureResult<T, E>,
    ) -> Result<T, E> {
        irrevocably_with_err(f)
    }
}
