//! Wrapping a thread-safe structure so that it joins transactions, with conflicts decided by meaning.
//!
//! Each operation names its [`Claim`]s on abstract [`Lock`]s. Two operations that do not commute must have claims
//! that conflict; [`check_claims`] tests that against a model. Operations whose claims do not conflict never delay or
//! abort each other, whatever memory they share.
//!
//! | Wrapper | Updates reach the structure | You supply |
//! | --- | --- | --- |
//! | [`Eager`] | at once | an inverse for each update |
//! | [`LazyMemo`] | at commit, each key's last state only | a way to store one key's state |
//! | [`LazyCopy`] | at commit, one by one | a cheap copy of the whole structure |
//!
//! Each works under either [`LockPolicy`], is opaque, and composes with variables, `or`, `retry` and every form.
//!
//! ```
//! use hytm::wrap::{Eager, Lock, LockPolicy};
//! use std::collections::HashSet;
//! use std::sync::Mutex;
//!
//! let seats = Eager::new(Mutex::new(HashSet::new()), LockPolicy::Optimistic);
//! let book = |tx: &mut hytm::Transaction, seat: u32| {
//!     seats.update(
//!         tx,
//!         &[Lock::of(&seat).write()],
//!         |seats| seats.lock().unwrap().insert(seat),
//!         move |seats, was_free| {
//!             if was_free {
//!                 seats.lock().unwrap().remove(&seat);
//!             }
//!         },
//!     )
//! };
//! let book_pair = |first| {
//!     hytm::atomically_with_err(|tx| if book(tx, first)? && book(tx, first + 1)? { Ok(()) } else { hytm::abort(()) })
//! };
//! assert_eq!(book_pair(2), Ok(()));
//! assert_eq!(book_pair(1), Err(())); // Seat 1 is given back.
//! assert_eq!(book_pair(0), Ok(()));
//! ```
//!
//! # What the structure must do
//!
//! Each operation must be atomic on its own, and must not wait for a transaction. Nothing may change the structure
//! except through its wrapper. An operation, inverse or replay that starts a transaction or calls `write_atomic`
//! panics. Breaking these rules, or making too few claims, loses atomicity but never memory safety.
//!
//! # Drops
//!
//! A wrapper drops keys, states, copies, logged closures and their results after the attempt, so their `Drop` may run
//! a transaction. Two things need not be `'static`, and so cannot be kept that long: an eager operation that a
//! conflict stops from running, and the result of an optimistic `read` or `scan` that is thrown away. They are dropped
//! on the spot, as is whatever your closures and your structure drop themselves. A value in a [`TArc`](crate::TArc)
//! is safe in all of these places.
//!
//! # Poisoning
//!
//! If code panics while it changes the shared structure (an eager update, an inverse or a replay), the other inverses
//! or replays still run, all locks are released, and the panic reaches the caller. The structure may now hold half of
//! a transaction, so every later operation on it panics. A panic anywhere else poisons nothing.

mod check;
mod claim;
mod eager;
mod holdings;
mod keyed;
mod memo;
mod patience;
pub(crate) mod pending;
mod session;
mod shadow;
mod shared;
mod spare;
pub(crate) mod table;
pub(crate) mod versioned;

pub use check::{MissedConflict, check_claims};
pub use claim::{Claim, Lock, LockPolicy, Locking};
pub use eager::Eager;
pub use memo::LazyMemo;
pub use shadow::LazyCopy;
