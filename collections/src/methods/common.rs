//! Whole-collection methods and standard traits, for any [`Store`](crate::collection::Store).

macro_rules! common_methods {
    ($item:ty) => {
        $crate::methods::stand_alone! {
            /// The exact number of items at one instant. Only a vector stores it: the others count, in a snapshot.
            in <Self as $crate::collection::Store>::COUNTING => fn len / len_in() -> usize;
            /// Whether there are no items.
            in hytm::Form::Opaque => fn is_empty / is_empty_in() -> bool;
            /// Clones of all items, as they were at one instant. It neither waits for writers nor delays them.
            in hytm::Form::Snapshot => fn to_vec / to_vec_in() -> Vec<$item>;
            /// Removes all items.
            in hytm::Form::Opaque => fn clear / clear_in();
            /// Removes all items at one instant, and returns them.
            in hytm::Form::Opaque => fn drain / drain_in() -> Vec<$item>;
            /// Moves all items of `source` here, at one instant. In a map, their values replace those of equal keys.
            in hytm::Form::Opaque => fn append / append_in(source: &impl $crate::Collection<$item>);
        }

        #[doc = $crate::methods::joins!(len)]
        pub fn len_in(&self, tx: &mut hytm::Transaction<'_>) -> hytm::StmResult<usize> {
            $crate::protect::all_reads(tx, |tx| $crate::collection::Store::count_items(self, tx))
        }

        #[doc = $crate::methods::joins!(is_empty)]
        pub fn is_empty_in(&self, tx: &mut hytm::Transaction<'_>) -> hytm::StmResult<bool> {
            $crate::protect::all_reads(tx, |tx| Ok(!$crate::collection::Store::has_items(self, tx)?))
        }

        #[doc = $crate::methods::joins!(to_vec)]
        pub fn to_vec_in(&self, tx: &mut hytm::Transaction<'_>) -> hytm::StmResult<Vec<$item>> {
            $crate::collection::copy(self, tx)
        }

        #[doc = $crate::methods::joins!(clear)]
        pub fn clear_in(&self, tx: &mut hytm::Transaction<'_>) -> hytm::StmResult<()> {
            $crate::protect::all_reads(tx, |tx| $crate::collection::Store::discard_items(self, tx))
        }

        #[doc = $crate::methods::joins!(drain)]
        pub fn drain_in(&self, tx: &mut hytm::Transaction<'_>) -> hytm::StmResult<Vec<$item>> {
            $crate::collection::drain(self, tx)
        }

        #[doc = $crate::methods::joins!(append)]
        pub fn append_in(
            &self,
            tx: &mut hytm::Transaction<'_>,
            source: &impl $crate::Collection<$item>,
        ) -> hytm::StmResult<()> {
            let items = $crate::collection::drain(source, tx)?;
            $crate::collection::extend(self, tx, items)
        }

        /// Iterates over the result of [`to_vec`](Self::to_vec), so later changes do not show.
        #[track_caller]
        pub fn iter(&self) -> $crate::Iter<$item> {
            $crate::Iter::over(self.to_vec())
        }

        #[doc = $crate::methods::joins!(iter)]
        pub fn iter_in(&self, tx: &mut hytm::Transaction<'_>) -> hytm::StmResult<$crate::Iter<$item>> {
            self.to_vec_in(tx).map($crate::Iter::over)
        }

        /// Adds all of `items` at one instant, as though by pushing or inserting each in turn.
        #[track_caller]
        pub fn extend(&self, items: impl IntoIterator<Item = $item>) {
            let items = Vec::from_iter(items);
            hytm::atomically(|tx| $crate::collection::extend_with_clones(self, tx, &items));
        }

        #[doc = $crate::methods::joins!(extend)]
        pub fn extend_in(
            &self,
            tx: &mut hytm::Transaction<'_>,
            items: impl IntoIterator<Item = $item>,
        ) -> hytm::StmResult<()> {
            $crate::collection::extend(self, tx, $crate::deferred::collect(items))
        }

        /// A new collection with clones of the items that `source` had at one instant.
        #[track_caller]
        pub fn from_collection(source: &impl $crate::Collection<$item>) -> Self
        where
            Self: FromIterator<$item>,
        {
            Self::from_iter(hytm::snapshot(|tx| $crate::collection::copy(source, tx)))
        }

        #[doc = $crate::methods::joins!(from_collection)]
        pub fn from_collection_in(
            tx: &mut hytm::Transaction<'_>,
            source: &impl $crate::Collection<$item>,
        ) -> hytm::StmResult<Self>
        where
            Self: FromIterator<$item>,
        {
            $crate::collection::copy(source, tx).map(Self::from_iter)
        }
    };
}
pub(crate) use common_methods;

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
            fn default() -> Self {
                Self::from_iter([])
            }
        }

        impl<$($held,)* const N: usize> From<[$item; N]> for $name<$($held),*>
        where
            Self: FromIterator<$item>,
        {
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
