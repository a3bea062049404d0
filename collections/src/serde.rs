//! Saving and loading with serde. Each collection has the shape of its like in std, and that is a promise to stored
//! files.

use crate::collection::copy;
use crate::delayed::{Counter, NonNegativeCounter, Set};
use crate::{Collection, Element, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TTreeSet, TVec};
use hytm::__internal::serialize_copy;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::hash::Hash;
use std::iter::from_fn;
use std::marker::PhantomData;

macro_rules! sequences {
    ($($name:ident<T $(, $hasher:ident)?>),*) => {$(
        impl<T: Element + Serialize $(, $hasher)?> Serialize for $name<T $(, $hasher)?>
        where
            Self: Collection<T>,
        {
            fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
                serialize_copy(|tx| copy(self, tx), |items| serializer.collect_seq(items))
            }
        }

        impl<'de, T: Deserialize<'de> $(, $hasher)?> Deserialize<'de> for $name<T $(, $hasher)?>
        where
            Self: FromIterator<T>,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Vec::<T>::deserialize(deserializer).map(Self::from_iter)
            }
        }
    )*};
}

macro_rules! maps {
    ($($name:ident<K, V $(, $hasher:ident)?>),*) => {$(
        impl<K: Element + Serialize, V: Element + Serialize $(, $hasher)?> Serialize for $name<K, V $(, $hasher)?>
        where
            Self: Collection<(K, V)>,
        {
            fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
                serialize_copy(
                    |tx| copy(self, tx),
                    |pairs| serializer.collect_map(pairs.iter().map(|(key, value)| (key, value))),
                )
            }
        }

        impl<'de, K: Deserialize<'de>, V: Deserialize<'de> $(, $hasher)?> Deserialize<'de> for $name<K, V $(, $hasher)?>
        where
            Self: FromIterator<(K, V)>,
        {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_map(Pairs::<K, V>(PhantomData)).map(Self::from_iter)
            }
        }
    )*};
}

macro_rules! counters {
    ($($name:ident: $number:ty),*) => {$(
        impl Serialize for $name {
            fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
                serialize_copy(|tx| self.get_in(tx), |count| count.serialize(serializer))
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$number>::deserialize(deserializer).map(Self::new)
            }
        }
    )*};
}

sequences!(TVec<T>, TQueue<T>, THashSet<T, S>, TTreeSet<T>, TSkipSet<T>, TListSet<T>);
maps!(THashMap<K, V, S>, TTreeMap<K, V>, TSkipMap<K, V>);
counters!(Counter: i64, NonNegativeCounter: u64);

impl<T: Element + Hash + Eq + Serialize> Serialize for Set<T> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        serialize_copy(|tx| self.to_vec_in(tx), |items| serializer.collect_seq(items))
    }
}

impl<'de, T: Element + Hash + Eq + Deserialize<'de>> Deserialize<'de> for Set<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        THashSet::deserialize(deserializer).map(Self::holding)
    }
}

/// Reads a map's entries, in their order.
struct Pairs<K, V>(PhantomData<(K, V)>);

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Pairs<K, V> {
    type Value = Vec<(K, V)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        from_fn(|| map.next_entry().transpose()).collect()
    }
}
