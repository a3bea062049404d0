//! What the ready-made maps and the delayed set need of [`wrap`](crate::wrap).

use crate::wrap::table::Updates;
use crate::wrap::{Eager, LazyMemo, Locking};
use crate::{StmResult, Transaction};
use std::borrow::Borrow;
use std::hash::Hash;

pub use crate::wrap::pending::{KeyHash, Pending, Position};
pub use crate::wrap::versioned::{Serial, Versioned};

/// Like [`Eager::new`], but quicker. Every claim of every update must be to write.
pub fn eager_with_writes_only<B: Send + Sync + 'static>(base: B, locking: Locking) -> Eager<B> {
    Eager::with_updates(base, locking, Updates::OnlyWrite)
}

/// Like [`LazyMemo::replace`] with none, but only a read if the key has no value.
#[inline]
pub fn remove_from_memo<B, K, V, Q>(
    memo: &LazyMemo<B, K, Option<V>>,
    tx: &mut Transaction,
    key: &Q,
    load: impl Fn(&B, &Q) -> Option<V>,
) -> StmResult<Option<V>>
where
    B: Send + Sync + 'static,
    K: Hash + Eq + Borrow<Q> + 'static,
    V: Clone + 'static,
    Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
{
    memo.remove(tx, key, load)
}

/// # Panics
/// If the structure is [poisoned](crate::wrap#poisoning).
pub fn check_eager_poison<B>(eager: &Eager<B>) {
    eager.check_poison();
}

/// # Panics
/// If the structure is [poisoned](crate::wrap#poisoning).
pub fn check_memo_poison<B, K, S>(memo: &LazyMemo<B, K, S>) {
    memo.check_poison();
}
