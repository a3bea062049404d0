//! The methods of the skip lists and the tree.

/// `$map` is the path from `self` to a map that supplies `end` and `unlink`, which protect their own reads, and
/// `visit_range`, which does not. `$read` makes an `$item` of an entry.
macro_rules! ordered_methods {
    ($forms:expr, $key:ident, $item:ty, self $(.$map:ident)?, $read:ident) => {
        $crate::methods::stand_alone! {
            /// A clone of the least item.
            in $forms.search => fn first / first_in() -> Option<$item>;
            /// A clone of the greatest item.
            in $forms.search => fn last / last_in() -> Option<$item>;
            /// Removes the least item, and returns it.
            in $forms.update => fn pop_first / pop_first_in() -> Option<$item>;
            /// Removes the greatest item, and returns it.
            in $forms.update => fn pop_last / pop_last_in() -> Option<$item>;
        }

        #[doc = $crate::methods::joins!(first)]
        pub fn first_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<$item>> {
            self$(.$map)?.end(tx, Side::Low)?.map(|entry| entry.$read(tx)).transpose()
        }

        #[doc = $crate::methods::joins!(last)]
        pub fn last_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<$item>> {
            self$(.$map)?.end(tx, Side::High)?.map(|entry| entry.$read(tx)).transpose()
        }

        #[doc = $crate::methods::joins!(pop_first)]
        pub fn pop_first_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<$item>> {
            self.pop_end(tx, Side::Low)
        }

        #[doc = $crate::methods::joins!(pop_last)]
        pub fn pop_last_in(&self, tx: &mut Transaction<'_>) -> StmResult<Option<$item>> {
            self.pop_end(tx, Side::High)
        }

        fn pop_end(&self, tx: &mut Transaction<'_>, side: Side) -> StmResult<Option<$item>> {
            let Some(end) = self$(.$map)?.end(tx, side)? else { return Ok(None) };
            self$(.$map)?.unlink(tx, &end.key)?.map(|entry| entry.$read(tx)).transpose()
        }

        /// Clones of the items in `range`, in order, as they were at one instant. A backwards range is empty.
        #[track_caller]
        pub fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Vec<$item>
        where
            $key: Borrow<Q>,
        {
            hytm::snapshot(|tx| self.range_in::<Q>(tx, (range.start_bound(), range.end_bound())))
        }

        #[doc = $crate::methods::joins!(range)]
        pub fn range_in<Q: Ord + ?Sized>(
            &self,
            tx: &mut Transaction<'_>,
            range: impl RangeBounds<Q>,
        ) -> StmResult<Vec<$item>>
        where
            $key: Borrow<Q>,
        {
            $crate::collection::gather(tx, |tx, items| {
                self$(.$map)?.visit_range(tx, &range, |tx, entry| entry.$read(tx).map(|item| items.push(item)))
            })
        }
    };
}
pub(crate) use ordered_methods;

/// Makes an ordered map of a type whose field `root` points at a `$root`.
macro_rules! ordered_map {
    ($name:ident, $root:ident, $forms:expr) => {
        impl<K: Element + Ord, V: Element> $name<K, V> {
            /// An empty map.
            pub fn new() -> Self {
                Self::default()
            }

            $crate::methods::map_methods!($forms, Ord);
            $crate::methods::ordered_methods!($forms, K, (K, V), self, read_pair);

            #[inline]
            fn find<'tx, Q>(&self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx Entry<K, V>>>
            where
                Q: Ord + ?Sized,
                K: Borrow<Q>,
            {
                self.root.borrow(tx).find(tx, |other| other.borrow().cmp(key))
            }

            #[inline]
            fn add<'tx>(
                &self,
                tx: &mut Transaction<'tx>,
                key: Deferred<K>,
                value: Deferred<V>,
            ) -> StmResult<Added<'tx, K, V>> {
                self.root.borrow(tx).add(tx, key, value)
            }

            #[inline]
            fn unlink<'tx, Q>(&self, tx: &mut Transaction<'tx>, key: &Q) -> StmResult<Option<&'tx Entry<K, V>>>
            where
                Q: Ord + ?Sized,
                K: Borrow<Q>,
            {
                self.root.borrow(tx).unlink(tx, |other| other.borrow().cmp(key))
            }

            fn end<'tx>(&self, tx: &mut Transaction<'tx>, side: Side) -> StmResult<Option<&'tx Entry<K, V>>> {
                self.root.borrow(tx).end(tx, side)
            }

            fn visit_range<'tx, Q: Ord + ?Sized>(
                &self,
                tx: &mut Transaction<'tx>,
                range: &impl RangeBounds<Q>,
                visitor: impl FnMut(&mut Transaction<'tx>, &'tx Entry<K, V>) -> StmResult<()>,
            ) -> StmResult<()>
            where
                K: Borrow<Q>,
            {
                self.root.borrow(tx).visit_range(tx, range, visitor)
            }

            fn visit<'tx>(
                &self,
                tx: &mut Transaction<'tx>,
                visitor: impl FnMut(&mut Transaction<'tx>, &'tx Entry<K, V>) -> StmResult<()>,
            ) -> StmResult<()> {
                self.visit_range::<K>(tx, &(..), visitor)
            }
        }

        impl<K: Element + Ord, V: Element> $crate::collection::Store for $name<K, V> {
            $crate::methods::map_store!();

            fn has_items(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
                Ok(self.end(tx, Side::Low)?.is_some())
            }

            fn discard_items(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
                self.root.borrow(tx).clear(tx)
            }
        }

        /// Sorts the pairs, and runs no transaction. Of equal keys, the last one's value stays.
        impl<K: Element + Ord, V: Element> FromIterator<(K, V)> for $name<K, V> {
            fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
                let sorted = std::collections::BTreeMap::from_iter($crate::deferred::pairs(pairs));
                let pairs = sorted.into_iter().map(|(key, value)| (key.take(), value.take()));
                Self { root: TArc::new($root::build(pairs)) }
            }
        }

        $crate::methods::common_traits!($name<K, V>, (K, V), root, debug_map, where K: Element + Ord, V: Element);
    };
}
pub(crate) use ordered_map;
