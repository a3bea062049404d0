//! What all transactions share of a wrapper: the structure, its stripes, and whether it is poisoned.

use super::claim::{LockPolicy, Locking};
use super::table::{Table, Time, Updates};
use crate::TArc;
use hytm_fallback::{Credit, Deferred};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};

pub(super) struct Shared<B> {
    pub(super) base: B,
    pub(super) table: TArc<Table>,
    pub(super) policy: LockPolicy,
    is_poisoned: AtomicBool,
    /// How many replays have ended. Kept only for wrappers that copy the structure.
    replays: AtomicU64,
}

impl<B> Shared<B> {
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub(super) fn new(base: B, Locking { policy, stripes }: Locking, updates: Updates) -> Self {
        let _credit = Credit::maker();
        let table = TArc::new(Table::new(stripes, updates));
        Self { base, table, policy, is_poisoned: AtomicBool::new(false), replays: AtomicU64::new(0) }
    }

    /// # Panics
    /// If the structure is poisoned.
    #[inline]
    pub(super) fn check_poison(&self) {
        // Relaxed: set before the locks are released, and read after they were seen to be free.
        assert!(
            !self.is_poisoned.load(Relaxed),
            "hytm: this wrapped structure is poisoned: an update, inverse or replay panicked while changing it, so it \
             may hold half of a transaction"
        );
    }

    /// Changes the structure, for a caller who holds the locks. A panic poisons it.
    #[inline]
    pub(super) fn change<R>(&self, change: impl FnOnce(&B) -> R) -> R {
        // Pairs with the fence in `Access::inspect`: whoever sees the change also sees the locks.
        fence(Release);
        catch_unwind(AssertUnwindSafe(|| change(&self.base))).unwrap_or_else(|payload| {
            self.is_poisoned.store(true, Relaxed);
            resume_unwind(payload)
        })
    }

    /// Makes each change, even after a panic, and then passes the first panic on.
    pub(super) fn change_each(&self, changes: impl Iterator<Item = impl FnOnce(&B)>) {
        let panics = changes.filter_map(|change| catch_unwind(AssertUnwindSafe(|| self.change(change))).err());
        if let Some(first) = panics.map(Deferred::new).reduce(|first, _| first) {
            resume_unwind(first.take());
        }
    }

    /// A copy taken after this holds every replay that ended up to the returned time.
    pub(super) fn now(&self) -> Time {
        // Acquire pairs with `end_replay`.
        Time(self.replays.load(Acquire))
    }

    pub(super) fn end_replay(&self) -> Time {
        // Releases this replay to `now`, and acquires earlier ones, which a later time on a stripe stands for too.
        Time(self.replays.fetch_add(1, AcqRel) + 1)
    }
}

// A panic is either rolled back or poisons the structure.
impl<B> UnwindSafe for Shared<B> {}
impl<B> RefUnwindSafe for Shared<B> {}

/// Gives a wrapper, whose one field is `shared`, the traits of a handle.
macro_rules! handle {
    ($name:ident<$($parameter:ident),+>) => {
        impl<$($parameter),+> Clone for $name<$($parameter),+> {
            fn clone(&self) -> Self {
                Self { shared: std::sync::Arc::clone(&self.shared) }
            }
        }

        impl<$($parameter),+> std::fmt::Debug for $name<$($parameter),+> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).field("policy", &self.shared.policy).finish_non_exhaustive()
            }
        }
    };
}
pub(super) use handle;
