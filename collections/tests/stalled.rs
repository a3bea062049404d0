//! A stalled reader keeps the nodes that were linked when it last read, and none that come later.

#[path = "../../tests/common/mod.rs"]
mod common;

use common::{Census, Counted, alone, elsewhere};
use hytm::htm::Policy;
use hytm::{Form, Options, TVar, flush};
use hytm_collections::{TChannel, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TVec};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{BuildHasherDefault, Hash, Hasher};

const ROUNDS: u64 = 2000;
/// 4 MiB of items, for the contents, what the reader may still see, and a batch of garbage.
const FEW: usize = 64;

#[derive(Clone)]
struct Item {
    counted: Counted,
    _bytes: Vec<u8>,
}

impl Borrow<u64> for Item {
    fn borrow(&self) -> &u64 {
        &self.counted.number
    }
}

impl Hash for Item {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.counted.number.hash(state);
    }
}

impl Ord for Item {
    fn cmp(&self, other: &Self) -> Ordering {
        self.counted.number.cmp(&other.counted.number)
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Item {}

/// Puts all keys in one chain.
#[derive(Default)]
struct Constant;

impl Hasher for Constant {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        7
    }
}

type OneChain = BuildHasherDefault<Constant>;

/// Each round adds an item and then removes the oldest, whose node links to a newer one at that moment. With
/// descending keys, the newer one links to it.
fn check<C: Sync>(new: impl Fn() -> C, add: impl Fn(&C, Item) + Sync, remove: impl Fn(&C, u64) -> bool + Sync) {
    let _alone = alone();
    for form in [Form::Opaque, Form::Snapshot] {
        for (len, is_descending) in [(1, false), (5, false), (1, true), (5, true)] {
            let key = |age: u64| if is_descending { u64::MAX - age } else { age };
            let (census, collection, other) = (Census::default(), new(), TVar::new(String::new()));
            let item = |age| Item { counted: census.value(key(age)), _bytes: vec![0; 64 << 10] };
            (0..len).for_each(|number| add(&collection, item(number)));
            let most_alive = Options::new(form).policy(Policy::NEVER).run(|tx| {
                other.borrow(tx)?;
                let round = |oldest| {
                    add(&collection, item(oldest + len));
                    assert!(remove(&collection, key(oldest)));
                    census.live()
                };
                Ok(elsewhere(|| (0..ROUNDS).map(round).max().unwrap()))
            });
            assert!(most_alive <= FEW, "{most_alive} items alive beside {form:?}, with {len} from key {}", key(0));
            drop(collection);
            flush();
            assert_eq!(census.live(), 0);
        }
    }
}

#[test]
fn queue() {
    check(TQueue::new, TQueue::push, |queue, _| queue.pop().is_some());
}

#[test]
fn vec() {
    check(TVec::new, TVec::push, |vec, _| vec.remove(0).is_some());
}

#[test]
fn channel() {
    check(
        || TChannel::new(8),
        |channel, item| assert!(channel.send(item).is_ok()),
        |channel, _| channel.recv().is_ok(),
    );
}

macro_rules! check_sets {
    ($($name:ident: $type:ty),*) => {$(
        #[test]
        fn $name() {
            check(<$type>::default, |set, item| assert!(set.insert(item)), |set, number| set.remove(&number));
        }
    )*};
}

macro_rules! check_maps {
    ($($name:ident: $type:ty),*) => {$(
        #[test]
        fn $name() {
            let add = |map: &$type, item: Item| assert!(map.insert(item.counted.number, item).is_none());
            check(<$type>::default, add, |map, number| map.remove(&number).is_some());
        }
    )*};
}

check_sets!(list_set: TListSet<Item>, skip_set: TSkipSet<Item>, hash_set: THashSet<Item, OneChain>);
check_maps!(skip_map: TSkipMap<u64, Item>, tree_map: TTreeMap<u64, Item>, hash_map: THashMap<u64, Item, OneChain>);
