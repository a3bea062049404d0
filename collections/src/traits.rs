//! The standard traits of every collection.

/// `$held` are the parameters for what it holds, `$shared` is its one field, and `$debug` the formatter's builder.
macro_rules! common_traits {
    (
        $name:ident<$($held:ident),* $(; $hasher:ident)?>, $item:ty, $shared:ident, $debug:ident,
        where $($bounds:tt)*
    ) => {
        /// Another handle to the same contents.
        impl<$($held,)* $($hasher)?> Clone for $name<$($held,)* $($hasher)?> {
            fn clone(&self) -> Self {
                Self { $shared: self.$shared.clone() }
            }
        }

        impl<$($held,)* $($hasher: Default)?> Default for $name<$($held,)* $($hasher)?> where $($bounds)* {
            #[track_caller]
            fn default() -> Self {
                Self::from_iter([])
            }
        }

        impl<$($held,)* const N: usize> From<[$item; N]> for $name<$($held),*>
        where
            Self: FromIterator<$item>,
        {
            #[track_caller]
            fn from(items: [$item; N]) -> Self {
                Self::from_iter(items)
            }
        }

        impl<$($held,)* $($hasher)?> IntoIterator for &$name<$($held,)* $($hasher)?> where $($bounds)* {
            type Item = $item;
            type IntoIter = $crate::Iter<$item>;

            #[track_caller]
            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        /// Shows a snapshot. Inside a transaction it shows no items: format the result of `to_vec_in` there.
        impl<$($held: std::fmt::Debug,)* $($hasher)?> std::fmt::Debug for $name<$($held,)* $($hasher)?>
        where
            $($bounds)*
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::collection::format(self, stringify!($name), f, |f, items| f.$debug().entries(items).finish())
            }
        }

        // A panic publishes nothing.
        impl<$($held,)* $($hasher)?> std::panic::UnwindSafe for $name<$($held,)* $($hasher)?> {}
        impl<$($held,)* $($hasher)?> std::panic::RefUnwindSafe for $name<$($held,)* $($hasher)?> {}
    };
}
pub(crate) use common_traits;
