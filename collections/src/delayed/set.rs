//! A set whose insertions and removals are put off until the commit.

use crate::deferred::Deferred;
use crate::sought::sought;
use crate::{Element, THashSet};
use hytm::{StmResult, TLocal, Transaction};
use std::borrow::Borrow;
use std::collections::HashMap;
use std::fmt::{self, Debug};
use std::hash::Hash;

/// A hash set whose insertions and removals never abort a transaction, even when they are of the same value. In
/// return they do not say whether the value was there. Queries conflict as those of a [`THashSet`] do.
///
/// ```
/// use hytm::atomically;
/// use hytm_collections::delayed::Set;
///
/// let dirty = Set::new();
/// atomically(|tx| {
///     dirty.insert_in(tx, "index")?;
///     dirty.insert_in(tx, "draft")?;
///     dirty.remove_in(tx, &"draft")
/// });
/// assert_eq!(dirty.to_vec(), ["index"]);
/// ```
#[derive(Clone)]
pub struct Set<T> {
    committed: THashSet<T>,
    pending: TLocal<Changes<T>>,
}

type Changes<T> = HashMap<Deferred<T>, Change>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Insert,
    Remove,
}

impl<T: Element + Hash + Eq> Set<T> {
    /// An empty set.
    #[track_caller]
    pub fn new() -> Self {
        Self::holding(THashSet::new())
    }

    #[track_caller]
    pub(crate) fn holding(committed: THashSet<T>) -> Self {
        let merged = committed.clone();
        let pending = TLocal::new(move |tx, pending: &Changes<T>| {
            pending.iter().try_for_each(|(value, change)| match change {
                Change::Insert => merged.insert_in(tx, T::clone(value)).map(drop),
                Change::Remove => merged.remove_in::<T>(tx, value).map(drop),
            })
        });
        Self { committed, pending }
    }

    /// Adds the value as the transaction commits.
    pub fn insert_in(&self, tx: &mut Transaction, value: T) -> StmResult<()> {
        self.put_off(tx, Deferred::new(value), Change::Insert)
    }

    /// [`insert_in`](Self::insert_in) on its own.
    #[track_caller]
    pub fn insert(&self, value: T) {
        self.committed.insert(value);
    }

    /// Removes the value as the transaction commits.
    pub fn remove_in<Q: Hash + Eq + ToOwned<Owned = T> + ?Sized>(
        &self,
        tx: &mut Transaction,
        value: &Q,
    ) -> StmResult<()>
    where
        T: Borrow<Q>,
    {
        self.put_off(tx, Deferred::new(value.to_owned()), Change::Remove)
    }

    /// [`remove_in`](Self::remove_in) on its own.
    #[track_caller]
    pub fn remove<Q: Hash + Eq + ToOwned<Owned = T> + ?Sized>(&self, value: &Q)
    where
        T: Borrow<Q>,
    {
        self.committed.remove(value);
    }

    fn put_off(&self, tx: &mut Transaction, value: Deferred<T>, change: Change) -> StmResult<()> {
        let key = value.clone();
        let restore = |pending: &mut Changes<T>, earlier| match earlier {
            Some(earlier) => _ = pending.insert(key, earlier),
            None => _ = pending.remove(&key),
        };
        self.pending.update_with_inverse(tx, |pending| pending.insert(value, change), restore).map(drop)
    }

    /// Whether the value is present, with this transaction's changes.
    pub fn contains_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        match self.pending.inspect(tx, |pending| pending.get(sought(&value)).copied())? {
            Some(change) => Ok(change == Change::Insert),
            None => self.committed.contains_in(tx, value),
        }
    }

    /// [`contains_in`](Self::contains_in) on its own.
    #[track_caller]
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.committed.contains(value)
    }

    /// Clones of all values, with this transaction's changes, in arbitrary order.
    pub fn to_vec_in(&self, tx: &mut Transaction) -> StmResult<Vec<T>> {
        let mut values = Vec::from_iter(self.committed.to_vec_in(tx)?.into_iter().map(Deferred::new));
        self.pending.inspect(tx, |pending| {
            values.retain(|value| !pending.contains_key(value));
            values.extend(
                pending.iter().filter(|(_, change)| **change == Change::Insert).map(|(value, _)| value.clone()),
            );
            values.into_iter().map(Deferred::take).collect()
        })
    }

    /// [`to_vec_in`](Self::to_vec_in) on its own, as a snapshot.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<T> {
        self.committed.to_vec()
    }
}

impl<T: Element + Hash + Eq> Default for Set<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Debug for Set<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Set").finish_non_exhaustive()
    }
}
