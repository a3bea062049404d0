//! The traits that each type has. The compiler is the only check, so nothing here is called.

#![allow(dead_code)]

use hytm::htm::{Hardware, Policy, Status, Unavailable};
use hytm::stats::{AbortCause, Path, Stats};
use hytm::wrap::*;
use hytm::*;
use hytm_collections::*;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};

macro_rules! have {
    ([$($bounds:tt)*] $($type:ty),* $(,)?) => {{
        fn check<T: $($bounds)*>() {}
        $(check::<$type>();)*
    }};
}

trait Auto: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Auto for T {}

fn plain_types() {
    have!([Auto + Copy + Eq + Debug + Hash] Form, Hardware, Unavailable, Path, AbortCause);
    have!([Auto + Copy + Eq + Debug] Options, Policy, Lock, Claim, Locking, LockPolicy, TransactionControl);
    have!([Auto + Copy + Eq + Debug] TransactionResult<u8, u8>);
    have!([Auto + Copy + Eq + Error] StmError, TimedOut, TransactionError<u8>, Unavailable, OutOfBounds<u8>);
    have!([Auto + Clone + Eq + Error] MissedConflict<u8, u8>);
    have!([Auto + Clone + Eq + Debug] Stats);
    have!([Auto + Copy + Debug + Display] Status, Hardware);
    have!([Default] Form, Options, Locking, LockPolicy);
    have!([Auto + Clone + Debug + Default] delayed::Counter, delayed::NonNegativeCounter);
    have!([Auto + Clone + Debug + DoubleEndedIterator + ExactSizeIterator + FusedIterator] Iter<u8>);
    have!([Debug + Unpin] Transaction<'static>);
    #[cfg(feature = "profiling")]
    have!([Auto + Debug + Default] TransactionTallies);
}

/// A handle is cloned, and crosses a `catch_unwind`, whatever it holds.
fn any_contents<T>() {
    have!([Clone + UnwindSafe + RefUnwindSafe]
        TVar<T>, TLocal<T>, Eager<T>, LazyCopy<T>, LazyMemo<T, T, T>,
        THashMap<T, T, T>, TSkipMap<T, T>, TTreeMap<T, T>, THashSet<T, T>, TSkipSet<T>, TListSet<T>,
        TQueue<T>, TVec<T>, TChannel<T>,
    );
    have!([UnwindSafe + RefUnwindSafe] TCell<T>, TLink<T>, delayed::Set<T>, wrapped::PriorityQueue<T>);
    have!([Clone] TArc<T>);
    have!([Copy] TRef<'_, T>);
    have!([Debug] TLink<T>, TLocal<T>, Eager<T>, LazyCopy<T>, LazyMemo<T, T, T>, TChannel<T>, delayed::Set<T>);
    have!([Default] TLink<T>);
    #[cfg(feature = "dashmap")]
    have!([Clone + Debug + UnwindSafe + RefUnwindSafe] wrapped::PredicatedMap<T, T>);
}

/// Checks the bounds for each type that holds a `T` behind a pointer.
macro_rules! holders_have {
    ($bounds:tt) => {
        have!($bounds
            TVar<T>,
            TArc<T>,
            TLink<T>,
            TLocal<T>,
            Eager<T>,
            LazyCopy<T>,
            LazyMemo<T, T, T>,
            THashMap<T, T, T>,
            TSkipMap<T, T>,
            TTreeMap<T, T>,
            THashSet<T, T>,
            TSkipSet<T>,
            TListSet<T>,
            TQueue<T>,
            TVec<T>,
            TChannel<T>,
            delayed::Set<T>,
            wrapped::PriorityQueue<T>,
        );
        #[cfg(feature = "dashmap")]
        have!($bounds wrapped::Map<T, T>, wrapped::PredicatedMap<T, T>);
        #[cfg(feature = "imbl")]
        have!($bounds wrapped::OrderedMap<T, T>);
    };
}

fn shared_contents<T: Send + Sync>() {
    holders_have!([Send + Sync]);
    have!([Send + Sync] TCell<T>);
}

fn pinned_contents<T>() {
    holders_have!([Unpin]);
}

fn ordinary_contents<T: Auto + Element + Ord + Hash + Debug + Default>() {
    holders_have!([Auto]);
    have!([Auto] TCell<T>);
    have!([Debug + Default] TVar<T>, TCell<T>, TArc<T>, TQueue<T>, TVec<T>, delayed::Set<T>);
    have!([Debug + Unpin + UnwindSafe + RefUnwindSafe] TRef<'_, T>);
    have!([Clone + Debug] delayed::Set<T>, wrapped::PriorityQueue<T>);
    #[cfg(feature = "dashmap")]
    have!([Clone + Debug] wrapped::Map<T, T>);
    #[cfg(feature = "imbl")]
    have!([Clone + Debug] wrapped::OrderedMap<T, T>);
}
