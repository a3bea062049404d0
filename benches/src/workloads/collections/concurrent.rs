//! Maps and sets that threads share, hytm's and the peers', each used by its stand-alone methods.
//!
//! In a map each key's value is the key. All the hash types use the standard library's hasher.

use crate::harness::Params;
use crate::report::format::Role;
use crate::workloads::Contender;
use crate::workloads::mix::{Mixed, Shared};
use crate::workloads::set_mix::{SetMix, SetQuery, SetUpdate};
use anyhow::Result;
use crossbeam_skiplist::SkipMap;
use dashmap::{DashMap, Entry};
use hytm_collections::{THashMap, TSkipMap, TTreeMap};
use std::cell::Cell;
use std::collections::{BTreeMap, btree_map};
use std::sync::RwLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub type LockedTree = RwLock<BTreeMap<u64, u64>>;

pub trait Concurrent: Default + Sync + 'static {
    const NAME: &str;
    const ROLE: Role = Role::Peer;

    fn has(&self, key: u64) -> bool;
    /// Adds the key if it is absent, and says whether it was.
    fn add(&self, key: u64) -> bool;
    /// Removes the key, and says whether it was there.
    fn discard(&self, key: u64) -> bool;
    fn all(&self) -> Vec<u64>;

    fn filled(keys: impl Iterator<Item = u64>) -> Self {
        let set = Self::default();
        keys.for_each(|key| _ = set.add(key));
        set
    }
}

pub struct AsSet<C>(pub C);

impl<C: Concurrent> AsSet<C> {
    pub fn at_work(mix: SetMix) -> Mixed<SetMix, Self> {
        Mixed::new(mix, Self(C::filled(mix.opening_keys())))
    }
}

/// Look-ups, insertions and removals of single keys.
pub fn points<C: Concurrent>() -> Contender {
    Contender::new(C::NAME, C::ROLE, |params: Params| AsSet::<C>::at_work(SetMix::points(params)))
}

impl<C: Concurrent> Shared<SetMix> for AsSet<C> {
    #[inline]
    fn query(&self, query: SetQuery) -> usize {
        match query {
            SetQuery::Contains(key) => self.0.has(key).into(),
            SetQuery::List => self.0.all().len(),
        }
    }

    #[inline]
    fn update(&self, update: SetUpdate) -> u64 {
        update.apply(|key, present| if present { self.0.add(key) } else { self.0.discard(key) })
    }

    fn audit(&self) -> Result<u64> {
        SetMix::audit(self.0.all())
    }
}

macro_rules! transactional_maps {
    ($($map:ident),*) => {$(
        impl Concurrent for $map<u64, u64> {
            const NAME: &str = "hytm";
            const ROLE: Role = Role::Subject;

            #[inline]
            fn has(&self, key: u64) -> bool {
                self.get(&key) == Some(key)
            }

            fn add(&self, key: u64) -> bool {
                self.insert_if_absent(key, key).is_none()
            }

            fn discard(&self, key: u64) -> bool {
                self.remove(&key).is_some()
            }

            fn all(&self) -> Vec<u64> {
                self.keys()
            }

            fn filled(keys: impl Iterator<Item = u64>) -> Self {
                keys.map(|key| (key, key)).collect()
            }
        }
    )*};
}

transactional_maps!(THashMap, TSkipMap, TTreeMap);

impl Concurrent for DashMap<u64, u64> {
    const NAME: &str = "dashmap";

    #[inline]
    fn has(&self, key: u64) -> bool {
        self.get(&key).is_some_and(|value| *value == key)
    }

    fn add(&self, key: u64) -> bool {
        let Entry::Vacant(entry) = self.entry(key) else { return false };
        entry.insert(key);
        true
    }

    fn discard(&self, key: u64) -> bool {
        self.remove(&key).is_some()
    }

    fn all(&self) -> Vec<u64> {
        self.iter().map(|entry| *entry.key()).collect()
    }
}

impl Concurrent for papaya::HashMap<u64, u64> {
    const NAME: &str = "papaya";

    #[inline]
    fn has(&self, key: u64) -> bool {
        self.pin().get(&key) == Some(&key)
    }

    fn add(&self, key: u64) -> bool {
        self.pin().try_insert(key, key).is_ok()
    }

    fn discard(&self, key: u64) -> bool {
        self.pin().remove(&key).is_some()
    }

    fn all(&self) -> Vec<u64> {
        self.pin().keys().copied().collect()
    }
}

impl Concurrent for scc::HashMap<u64, u64> {
    const NAME: &str = "scc";

    #[inline]
    fn has(&self, key: u64) -> bool {
        self.read_sync(&key, |_, &value| value) == Some(key)
    }

    fn add(&self, key: u64) -> bool {
        self.insert_sync(key, key).is_ok()
    }

    fn discard(&self, key: u64) -> bool {
        self.remove_sync(&key).is_some()
    }

    fn all(&self) -> Vec<u64> {
        let mut keys = Vec::new();
        self.iter_sync(|&key, _| {
            keys.push(key);
            true
        });
        keys
    }
}

impl Concurrent for scc::TreeIndex<u64, u64> {
    const NAME: &str = "scc";

    #[inline]
    fn has(&self, key: u64) -> bool {
        self.peek_with(&key, |_, &value| value) == Some(key)
    }

    fn add(&self, key: u64) -> bool {
        self.insert_sync(key, key).is_ok()
    }

    fn discard(&self, key: u64) -> bool {
        self.remove_sync(&key)
    }

    fn all(&self) -> Vec<u64> {
        self.iter(&scc::Guard::new()).map(|(&key, _)| key).collect()
    }
}

impl Concurrent for LockedTree {
    const NAME: &str = "rwlock";

    #[inline]
    fn has(&self, key: u64) -> bool {
        self.read().unwrap().get(&key) == Some(&key)
    }

    fn add(&self, key: u64) -> bool {
        let mut map = self.write().unwrap();
        let btree_map::Entry::Vacant(entry) = map.entry(key) else { return false };
        entry.insert(key);
        true
    }

    fn discard(&self, key: u64) -> bool {
        self.write().unwrap().remove(&key).is_some()
    }

    fn all(&self) -> Vec<u64> {
        self.read().unwrap().keys().copied().collect()
    }

    fn filled(keys: impl Iterator<Item = u64>) -> Self {
        Self::new(keys.map(|key| (key, key)).collect())
    }
}

/// A value that no other insertion uses, since only the value tells whose insertion into a `SkipMap` won.
fn signature() -> u64 {
    // Relaxed: the counter only has to give each thread another number.
    static THREADS: AtomicU64 = AtomicU64::new(1);
    thread_local!(static LAST: Cell<u64> = Cell::new(THREADS.fetch_add(1, Relaxed) << 48));
    LAST.set(LAST.get() + 1);
    LAST.get()
}

impl Concurrent for SkipMap<u64, u64> {
    const NAME: &str = "crossbeam-skiplist";

    #[inline]
    fn has(&self, key: u64) -> bool {
        self.contains_key(&key)
    }

    fn add(&self, key: u64) -> bool {
        let mine = signature();
        *self.get_or_insert(key, mine).value() == mine
    }

    fn discard(&self, key: u64) -> bool {
        // The map's own `remove` can hand one entry to two threads; the entry's says which removed it.
        self.get(&key).is_some_and(|entry| entry.remove())
    }

    fn all(&self) -> Vec<u64> {
        self.iter().map(|entry| *entry.key()).collect()
    }
}
