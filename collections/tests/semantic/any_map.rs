//! One interface to all the wrapped maps, and every kind of queue.

use hytm::wrap::{LockPolicy, Locking};
use hytm::{StmResult, Transaction};
use hytm_collections::wrapped::{Map, OrderedMap, PredicatedMap, PriorityQueue};

pub const KEYS: u8 = 8;
pub const POLICIES: [LockPolicy; 2] = [LockPolicy::Optimistic, LockPolicy::Pessimistic];

pub trait AnyMap: Sync {
    fn read(&self, tx: &mut Transaction, key: u8) -> StmResult<Option<u32>>;
    fn put(&self, tx: &mut Transaction, key: u8, value: Option<u32>) -> StmResult<Option<u32>>;
    fn read_alone(&self, key: u8) -> Option<u32>;
    fn put_alone(&self, key: u8, value: Option<u32>) -> Option<u32>;
    fn length(&self, tx: &mut Transaction) -> StmResult<usize>;
    /// The number of keys, from the keys themselves.
    fn count(&self, tx: &mut Transaction) -> StmResult<usize>;
    fn tidy(&self) {}
}

macro_rules! any_map {
    ($name:ident { $($rest:item)* }) => {
        impl AnyMap for $name<u8, u32> {
            fn read(&self, tx: &mut Transaction, key: u8) -> StmResult<Option<u32>> {
                self.get_in(tx, &key)
            }
            fn put(&self, tx: &mut Transaction, key: u8, value: Option<u32>) -> StmResult<Option<u32>> {
                if let Some(value) = value { self.insert_in(tx, key, value) } else { self.remove_in(tx, &key) }
            }
            fn read_alone(&self, key: u8) -> Option<u32> {
                self.get(&key)
            }
            fn put_alone(&self, key: u8, value: Option<u32>) -> Option<u32> {
                if let Some(value) = value { self.insert(key, value) } else { self.remove(&key) }
            }
            fn length(&self, tx: &mut Transaction) -> StmResult<usize> {
                self.len_in(tx)
            }
            $($rest)*
        }
    };
}

any_map!(Map {
    fn count(&self, tx: &mut Transaction) -> StmResult<usize> {
        (0..KEYS).map(|key| Ok(usize::from(self.get_in(tx, &key)?.is_some()))).sum()
    }
});
any_map!(OrderedMap {
    fn count(&self, tx: &mut Transaction) -> StmResult<usize> {
        Ok(self.range_in(tx, ..)?.len())
    }
});
any_map!(PredicatedMap {
    fn count(&self, tx: &mut Transaction) -> StmResult<usize> {
        Ok(self.to_vec_in(tx)?.len())
    }
    fn tidy(&self) {
        self.reclaim();
    }
});

pub fn for_every_map(stripes: usize, test: impl Fn(&dyn AnyMap)) {
    for locking in POLICIES.map(|policy| Locking::new(policy).stripes(stripes)) {
        println!("{locking:?}");
        test(&Map::eager(locking));
        test(&Map::lazy(locking));
        test(&OrderedMap::new(locking));
    }
    test(&PredicatedMap::new());
}

/// An empty queue of each strategy, under each policy.
pub fn every_queue<T: Ord + Clone + Send + Sync + 'static>() -> impl Iterator<Item = PriorityQueue<T>> {
    POLICIES.into_iter().flat_map(|policy| [PriorityQueue::new(policy), PriorityQueue::lazy(policy)])
}
