//! A set whose insertions and removals are put off until the commit.

use crate::deferred::Deferred;
use crate::{Element, THashSet};
use hytm::__internal::wrap::{KeyHash, Pending};
use hytm::{StmResult, TLocal, Transaction};
use std::borrow::Borrow;
use std::collections::HashSet;
use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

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

type Changes<T> = Pending<Deferred<T>, Change>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    /// An equal value that is there already stays.
    Insert,
    Remove,
    /// A removal and then an insertion.
    Replace,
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
            pending.pairs().try_for_each(|(value, &change)| {
                if change != Change::Insert {
                    merged.remove_in::<T>(tx, value)?;
                }
                if change != Change::Remove {
                    merged.insert_in(tx, T::clone(value))?;
                }
                Ok(())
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
        let hash = self.hash(&*value);
        let record = |pending: &mut Changes<T>| {
            let (updates, found) = (pending.updates(), pending.find(hash, |key| *key == value));
            let change = match (found.and_then(|position| pending.state(position)), change) {
                (Some(Change::Insert | Change::Replace), Change::Insert) => return updates,
                (Some(Change::Remove), Change::Insert) => Change::Replace,
                _ => change,
            };
            pending.set(hash, found, value, change);
            updates
        };
        self.pending.update_with_inverse(tx, record, Changes::roll_back_to).map(drop)
    }

    fn hash<Q: Hash + ?Sized>(&self, value: &Q) -> KeyHash {
        KeyHash(self.committed.hasher().hash_one(value) as usize)
    }

    fn change_of<Q: Hash + Eq + ?Sized>(&self, pending: &Changes<T>, value: &Q) -> Option<Change>
    where
        T: Borrow<Q>,
    {
        // Many transactions only look, and need no hash for that.
        let position =
            (pending.updates() > 0).then(|| pending.find(self.hash(value), |key| T::borrow(key) == value))??;
        pending.state(position).copied()
    }

    /// Whether the value is present, with this transaction's changes.
    pub fn contains_in<Q: Hash + Eq + ?Sized>(&self, tx: &mut Transaction, value: &Q) -> StmResult<bool>
    where
        T: Borrow<Q>,
    {
        match self.pending.inspect(tx, |pending| self.change_of(pending, value))? {
            Some(change) => Ok(change != Change::Remove),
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
            values.retain(|value| self.change_of::<T>(pending, value).is_none_or(|change| change == Change::Insert));
            let inserted_in_vain: HashSet<&T> = values
                .iter()
                .map(|value| &**value)
                .filter(|value| self.change_of::<T>(pending, value).is_some())
                .collect();
            let added = pending
                .pairs()
                .filter(|(value, change)| **change != Change::Remove && !inserted_in_vain.contains(&***value));
            let added = Vec::from_iter(added.map(|(value, _)| value.clone()));
            values.extend(added);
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
