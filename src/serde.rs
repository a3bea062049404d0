//! Saving and loading with serde. Each type has the shape of what it holds, and that is a promise to stored files.

use crate::observe::{at_held_instant, hold_instant};
use crate::{StmError, StmResult, TArc, TArray, TCell, TLink, TVar, Transaction};
use hytm_fallback::Deferred;
use serde::ser::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Serializes as its contents do, with all the variables and collections in them read at one instant.
///
/// It needs the `serde` feature. It runs the serializer once, inside a [`snapshot`](crate::snapshot), so no writer is
/// delayed. Without it, each variable or collection is read at an instant of its own.
///
/// ```
/// use hytm::{AtOneInstant, TVar};
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Accounts {
///     checking: TVar<u32>,
///     savings: TVar<u32>,
/// }
///
/// let accounts = Accounts { checking: TVar::new(3), savings: TVar::new(7) };
/// let saved = serde_json::to_string(&AtOneInstant(&accounts))?;
/// assert_eq!(saved, r#"{"checking":3,"savings":7}"#);
/// assert_eq!(serde_json::from_str::<Accounts>(&saved)?.savings.read_atomic(), 7);
/// # Ok::<(), serde_json::Error>(())
/// ```
///
/// # Errors
/// Serializing fails inside a transaction. It also fails, rarely, where a snapshot would run again: if it meets a
/// variable that was made and overwritten after it began, as one behind a mutex can be. Then serialize again.
///
/// # Panics
/// If the serializer, or a `Serialize` implementation in the contents, starts a transaction.
#[derive(Clone, Copy, Debug)]
pub struct AtOneInstant<T>(pub T);

impl<T: Serialize> Serialize for AtOneInstant<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        hold_instant(|| self.0.serialize(serializer)).map_err(Error::custom)?
    }
}

/// Holds an instant, so that what `subject` contains is read at the same one.
fn serialize_by<V, Ok, E: Error>(
    subject: &V,
    write: impl for<'tx> FnOnce(&'tx V, &mut Transaction<'tx>) -> StmResult<Result<Ok, E>>,
) -> Result<Ok, E> {
    hold_instant(|| at_held_instant(subject, write)).flatten().map_err(E::custom)?
}

/// Has `write` serialize what `copy` returns, with both at one instant.
///
/// # Errors
/// As for [`AtOneInstant`], or that of `write`.
pub fn serialize_copy<C: 'static, Ok, E: Error>(
    copy: impl FnOnce(&mut Transaction<'_>) -> StmResult<C>,
    write: impl FnOnce(&C) -> Result<Ok, E>,
) -> Result<Ok, E> {
    serialize_by(&(), |(), tx| Ok(write(&Deferred::new(copy(tx)?))))
}

impl<T: Serialize + Send + Sync + 'static> Serialize for TVar<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_by(self, |var, tx| {
            var.0.inspect(tx.attempt, |value| value.serialize(serializer)).map_err(StmError::of_conflict)
        })
    }
}

impl<T: Serialize + Send + Sync + 'static> Serialize for TCell<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_by(self, |cell, tx| {
            cell.0.inspect(tx.attempt, |value| value.serialize(serializer)).map_err(StmError::of_conflict)
        })
    }
}

/// Like a `Vec`.
impl<T: Serialize + Copy + Send + Sync + 'static> Serialize for TArray<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_by(self, |array, tx| {
            let mut items = Vec::with_capacity(array.len());
            array.fold(tx, .., (), |(), item| items.push(item))?;
            Ok(items.serialize(serializer))
        })
    }
}

/// Like an `Arc`: a node that is reached twice is written twice.
impl<N: Serialize> Serialize for TArc<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        N::serialize(self, serializer)
    }
}

/// Like an `Option` of a node.
impl<N: Serialize> Serialize for TLink<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize_by(self, |link, tx| Ok(link.read(tx)?.map(|node| *node).serialize(serializer)))
    }
}

impl<'de, T: Deserialize<'de> + Clone + Send + Sync + 'static> Deserialize<'de> for TVar<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for TCell<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<'de, T: Deserialize<'de> + Copy + Send + Sync + 'static> Deserialize<'de> for TArray<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<'de, N: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for TArc<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        N::deserialize(deserializer).map(Self::new)
    }
}

impl<'de, N: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for TLink<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(Self::new)
    }
}
