//! Numbers in several forms, so that one test covers each way in which a tree holds its pairs.

use hytm_collections::Element;
use std::fmt::Debug;

pub trait Number: Element + Ord + Debug {
    fn of(number: u32) -> Self;
    fn get(&self) -> u32;
}

impl Number for u32 {
    fn of(number: u32) -> Self {
        number
    }

    fn get(&self) -> u32 {
        *self
    }
}

impl<T: Number> Number for Box<T> {
    fn of(number: u32) -> Self {
        Box::new(T::of(number))
    }

    fn get(&self) -> u32 {
        T::get(self)
    }
}

/// Declares the items once for each ordered map and layout, in a module where `Map` maps `K` to `V`. `$key` is `Copy`.
#[macro_export]
macro_rules! for_each_layout {
    ($key:ty, [$($more:tt)*], $($items:item)*) => {
        $crate::for_each_layout! {
            @ { $($items)* }
            packed: TTreeMap<$key, u32>, keyed: TTreeMap<$key, Box<u32>>, linked: TTreeMap<Box<$key>, u32> $($more)*
        }
    };
    (@ $items:tt $($name:ident: $map:ident<$key:ty, $value:ty>),*) => {
        $($crate::for_each_layout! { @module $name, $map, $key, $value, $items })*
    };
    (@module $name:ident, $map:ident, $key:ty, $value:ty, { $($items:item)* }) => {
        mod $name {
            use super::*;

            type K = $key;
            type V = $value;
            type Map = hytm_collections::$map<K, V>;

            fn map_of(numbers: impl IntoIterator<Item = u32>) -> Map {
                numbers.into_iter().map(|number| (K::of(number), V::of(number))).collect()
            }

            $($items)*
        }
    };
}

pub fn plain<K: Number, V: Number>((key, value): (K, V)) -> (u32, u32) {
    (key.get(), value.get())
}
