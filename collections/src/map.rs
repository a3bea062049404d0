//! The operations that every map builds in the same way from a few steps of its own.

use crate::collection::{Store, move_item, remove_each};
use crate::deferred::{Deferred, clone_pair};
use crate::{Collection, Element};
use hytm::{StmResult, Transaction};

/// What adding a key does to the value of an equal one that is already there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfPresent {
    Keep,
    Replace,
}

/// A map from `K` to `V` in which a `Q` can be looked up. Each step protects its own reads, and returns none if the
/// key is absent.
pub(crate) trait Search<K: Element, V: Element, Q: ?Sized>: Store<Item = (K, V)> {
    /// Shows `f` the value, and stores the replacement that `f` may return.
    fn revise<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&V) -> (Option<V>, R),
    ) -> StmResult<Option<R>>;

    /// Removes the key, and shows `f` what was stored.
    fn unlink<R: Send + Sync + 'static>(
        &self,
        tx: &mut Transaction<'_>,
        key: &Q,
        f: impl FnOnce(&K, &V) -> R,
    ) -> StmResult<Option<R>>;
}

pub(crate) fn update<K: Element, V: Element>(
    map: &impl Search<K, V, K>,
    tx: &mut Transaction<'_>,
    key: K,
    f: impl FnOnce(Option<&V>) -> Option<V>,
) -> StmResult<Option<V>> {
    let (key, mut f) = (Deferred::new(key), Some(f));
    let mut run = |old: Option<&V>| Deferred::new(f.take().and_then(|f| f(old)));
    let revised = map.revise(tx, &key, |old| {
        let new = run(Some(old));
        (Option::clone(&new), new)
    })?;
    let was_present = revised.is_some();
    let new = revised.unwrap_or_else(|| run(None));
    match (was_present, &*new) {
        (true, None) => _ = map.unlink(tx, &key, |_, _| ())?,
        (false, Some(value)) => {
            let value = value.clone();
            map.add_item(tx, (key.take(), value))?;
        }
        (true, Some(_)) | (false, None) => {}
    }
    Ok(new.take())
}

/// `f` works on a clone, which replaces the value only if `f` succeeds.
pub(crate) fn try_edit<K: Element, V: Element, Q: ?Sized, R, E>(
    map: &impl Search<K, V, Q>,
    tx: &mut Transaction<'_>,
    key: &Q,
    f: impl FnOnce(&mut V) -> Result<R, E>,
) -> StmResult<Option<Result<R, E>>> {
    let mut result = None;
    map.revise(tx, key, |old| {
        let mut new = Deferred::new(old.clone());
        (result.insert(f(&mut new)).is_ok().then(|| new.take()), ())
    })?;
    Ok(result)
}

pub(crate) fn move_to<K: Element, V: Element, Q: ?Sized>(
    map: &impl Search<K, V, Q>,
    tx: &mut Transaction<'_>,
    key: &Q,
    target: &impl Collection<(K, V)>,
) -> StmResult<bool> {
    move_item(target, tx, |tx| map.unlink(tx, key, clone_pair))
}

pub(crate) fn remove_all<'a, K: Element, V: Element, Q: ?Sized + 'a>(
    map: &impl Search<K, V, Q>,
    tx: &mut Transaction<'_>,
    keys: impl IntoIterator<Item = &'a Q>,
) -> StmResult<usize> {
    remove_each(tx, keys, |tx, key| Ok(map.unlink(tx, key, |_, _| ())?.is_some()))
}
