//! The methods of all maps.
//!
//! A map supplies `find`, `add` and `unlink`, which protect their own reads, and `visit`, which does not.

/// `$forms` are its [`Forms`](super::Forms), and `$lookup` what a borrowed key must implement.
macro_rules! map_methods {
    ($forms:expr, $($lookup:tt)*) => {
        $crate::methods::common_methods!((K, V));

        $crate::methods::stand_alone! {
            /// A clone of the key's value.
            in $forms.search => fn get / get_in[Q: $($lookup)* + ?Sized](key: &Q) -> Option<V> where [K: Borrow<Q>];
            /// Whether the key is present. A change to its value is no conflict.
            in $forms.search => fn contains_key / contains_key_in[Q: $($lookup)* + ?Sized](key: &Q) -> bool where [K: Borrow<Q>];
            /// Removes the key, and returns its value.
            in $forms.update => fn remove / remove_in[Q: $($lookup)* + ?Sized](key: &Q) -> Option<V> where [K: Borrow<Q>];
            /// Moves the key and its value to `target` at one instant, and returns whether it was present. In a
            /// target that is a map, the value replaces that of an equal key.
            in $forms.update => fn move_to / move_to_in[Q: $($lookup)* + ?Sized](
                key: &Q, target: &impl $crate::Collection<(K, V)>
            ) -> bool where [K: Borrow<Q>];
            /// Clones of all keys, as they were at one instant.
            in hytm::Form::Snapshot => fn keys / keys_in() -> Vec<K>;
            /// Clones of all values, as they were at one instant.
            in hytm::Form::Snapshot => fn values / values_in() -> Vec<V>;
        }

        /// Sets the key's value, and returns the one before. A key that is present is kept.
        #[inline]
        #[track_caller]
        pub fn insert(&self, key: K, value: V) -> Option<V> {
            const { hytm::Options::new($forms.update) }.run(|tx| {
                let (key, value) = $crate::deferred::clone_pair(&key, &value);
                self.insert_in(tx, key, value)
            })
        }

        /// Inserts the pair if the key is absent. If not, changes nothing and returns the present value.
        #[inline]
        #[track_caller]
        pub fn insert_if_absent(&self, key: K, value: V) -> Option<V> {
            const { hytm::Options::new($forms.update) }.run(|tx| {
                let (key, value) = $crate::deferred::clone_pair(&key, &value);
                self.insert_if_absent_in(tx, key, value)
            })
        }

        #[doc = $crate::methods::joins!(get)]
        #[inline]
        pub fn get_in<Q: $($lookup)* + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Option<V>>
        where
            K: Borrow<Q>,
        {
            self.find(tx, key)?.map(|entry| entry.read_value(tx)).transpose()
        }

        #[doc = $crate::methods::joins!(contains_key)]
        #[inline]
        pub fn contains_key_in<Q: $($lookup)* + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<bool>
        where
            K: Borrow<Q>,
        {
            Ok(self.find(tx, key)?.is_some())
        }

        #[doc = $crate::methods::joins!(insert)]
        #[inline]
        pub fn insert_in(&self, tx: &mut Transaction<'_>, key: K, value: V) -> StmResult<Option<V>> {
            match self.add(tx, Deferred::new(key), Deferred::new(value))? {
                Added::Yes => Ok(None),
                Added::No { present, offered } => all_reads(tx, |tx| offered.swap_into(tx, &present.value)).map(Some),
            }
        }

        #[doc = $crate::methods::joins!(insert_if_absent)]
        #[inline]
        pub fn insert_if_absent_in(&self, tx: &mut Transaction<'_>, key: K, value: V) -> StmResult<Option<V>> {
            match self.add(tx, Deferred::new(key), Deferred::new(value))? {
                Added::Yes => Ok(None),
                Added::No { present, .. } => present.read_value(tx).map(Some),
            }
        }

        #[doc = $crate::methods::joins!(remove)]
        #[inline]
        pub fn remove_in<Q: $($lookup)* + ?Sized>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Option<V>>
        where
            K: Borrow<Q>,
        {
            self.unlink(tx, key)?.map(|entry| entry.read_value(tx)).transpose()
        }

        #[doc = $crate::methods::joins!(move_to)]
        pub fn move_to_in<Q: $($lookup)* + ?Sized>(
            &self,
            tx: &mut Transaction<'_>,
            key: &Q,
            target: &impl $crate::Collection<(K, V)>,
        ) -> StmResult<bool>
        where
            K: Borrow<Q>,
        {
            let Some(entry) = self.unlink(tx, key)? else { return Ok(false) };
            let pair = entry.read_pair(tx)?;
            target.add_item(tx, pair).map(|()| true)
        }

        #[doc = $crate::methods::joins!(keys)]
        pub fn keys_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<K>> {
            $crate::collection::gather(tx, |tx, keys| {
                self.visit(tx, |_, entry| {
                    keys.push(entry.key.clone());
                    Ok(())
                })
            })
        }

        #[doc = $crate::methods::joins!(values)]
        pub fn values_in(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<V>> {
            $crate::collection::gather(tx, |tx, values| {
                self.visit(tx, |tx, entry| entry.value.read(tx).map(|value| values.push(value)))
            })
        }

        /// Replaces the key's value with `f` of it, and returns the new one. `None` stands for an absent key on both
        /// sides, so this can insert, change and remove. Like a transaction's closure, `f` may run more than once.
        #[track_caller]
        pub fn update(&self, key: K, f: impl Fn(Option<&V>) -> Option<V>) -> Option<V> {
            const { hytm::Options::new($forms.update) }.run(|tx| self.update_in(tx, key.clone(), &f))
        }

        #[doc = $crate::methods::joins!(update)]
        pub fn update_in(
            &self,
            tx: &mut Transaction<'_>,
            key: K,
            f: impl FnOnce(Option<&V>) -> Option<V>,
        ) -> StmResult<Option<V>> {
            let key = Deferred::new(key);
            let entry = self.find::<K>(tx, &key)?;
            let new = Deferred::new(f(entry.map(|entry| all_reads(tx, |tx| entry.value.borrow(tx))).transpose()?));
            match (entry, Option::clone(&new)) {
                (Some(entry), Some(value)) => entry.value.write(tx, value)?,
                (Some(_), None) => _ = self.unlink::<K>(tx, &key)?,
                (None, Some(value)) => _ = self.add(tx, key, Deferred::new(value))?,
                (None, None) => {}
            }
            Ok(new.take())
        }

        $crate::methods::remove_all!(K, $($lookup)*);
    };
}
pub(crate) use map_methods;

/// The body of a map's `Store`, but for `has_items` and `discard_items`.
macro_rules! map_store {
    () => {
        type Item = (K, V);

        fn clone_item((key, value): &(K, V)) -> (K, V) {
            $crate::deferred::clone_pair(key, value)
        }

        fn count_items(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
            let mut count = 0;
            self.visit(tx, |_, _| {
                count += 1;
                Ok(())
            })?;
            Ok(count)
        }

        fn copy_items(&self, tx: &mut Transaction<'_>, copies: &mut Vec<(K, V)>) -> StmResult<()> {
            self.visit(tx, |tx, entry| entry.read_pair(tx).map(|pair| copies.push(pair)))
        }

        fn add_item(&self, tx: &mut Transaction<'_>, (key, value): (K, V)) -> StmResult<()> {
            match self.add(tx, Deferred::new(key), Deferred::new(value))? {
                Added::Yes => Ok(()),
                Added::No { present, offered } => present.value.write(tx, offered.take()),
            }
        }
    };
}
pub(crate) use map_store;
