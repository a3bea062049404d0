//! How much memory and stack the collections need.

use cap::Cap;
use hytm::{atomically, flush};
use hytm_collections::{TChannel, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TTreeSet, TVec};
use std::alloc::System;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::{Mutex, PoisonError};
use std::thread;

#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, usize::MAX);

/// Even the smaller number overflows the stack if anything recurses along a chain.
const MANY: u32 = if cfg!(debug_assertions) { 50_000 } else { 1_000_000 };
/// For the test harness's own allocations, and garbage that waits for its batch.
const SLACK: usize = 64 << 10;

/// The most bytes for so many pairs of numbers. A target that cannot pack them gives each value a node.
fn room_for_pairs(len: usize, packed_bytes: usize) -> usize {
    SLACK + len * if hytm::__internal::is_inline::<(u64, u64)>() { packed_bytes } else { packed_bytes + 120 }
}

/// Runs `test` with the heap to itself and a small stack, and checks that it leaves nothing behind.
fn alone(test: impl FnOnce() + Send) {
    static TESTS: Mutex<()> = Mutex::new(());
    let _turn = TESTS.lock().unwrap_or_else(PoisonError::into_inner);
    let before = HEAP.allocated();
    let flushing = || (test(), flush());
    thread::scope(|scope| thread::Builder::new().stack_size(128 << 10).spawn_scoped(scope, flushing).unwrap().join())
        .unwrap();
    assert!(HEAP.allocated() < before + SLACK, "{} bytes leaked", HEAP.allocated() - before);
}

/// Checks that many rounds need no more memory than a few.
fn assert_flat(round: impl Fn(u32)) {
    (0..2000).for_each(&round);
    let settled = HEAP.allocated();
    for number in 2000..MANY / 10 + 2000 {
        round(number);
        assert!(HEAP.allocated() < settled + SLACK, "still growing in round {number}");
    }
}

/// `$round` adds the item of `$number` to `$it`, and removes an older one.
macro_rules! footprint {
    ($($module:ident: $type:ident, $item:expr, |$it:ident, $number:ident| $round:expr;)*) => {$(
        mod $module {
            use super::*;

            #[test]
            fn many_items_build_clear_and_drop_on_a_small_stack() {
                alone(|| {
                    let empty = HEAP.allocated();
                    let cleared: $type<_> = (0..MANY).map($item).collect();
                    let dropped: $type<_> = $type::from_collection(&cleared);
                    cleared.clear();
                    assert_eq!((cleared.len(), dropped.len()), (0, MANY as usize));
                    drop(dropped);
                    flush();
                    assert!(HEAP.allocated() < empty + SLACK);
                });
            }

            #[test]
            fn endless_inserts_and_removals_need_flat_memory() {
                alone(|| {
                    let $it: $type<_> = (0..100).map($item).collect();
                    assert_flat(|number| {
                        let $number = number + 100;
                        $round;
                    });
                    assert_eq!($it.len(), 100);
                });
            }
        }
    )*};
}

type HashMap<T> = THashMap<T, Box<u32>>;
type SkipMap<T> = TSkipMap<T, Box<u32>>;
type TreeMap<T> = TTreeMap<T, Box<u32>>;

fn pair(number: u32) -> (u32, Box<u32>) {
    (number, Box::new(number))
}

footprint! {
    queue: TQueue, Box::new, |it, n| (it.push(Box::new(n)), it.pop());
    vec: TVec, Box::new, |it, n| (it.push(Box::new(n)), it.remove(98));
    list_set: TListSet, |n| n, |it, n| (it.insert(n), it.remove(&(n - 100)));
    hash_set: THashSet, |n| n, |it, n| (it.insert(n), it.remove(&(n - 100)));
    skip_set: TSkipSet, |n| n, |it, n| (it.insert(n), it.pop_first());
    hash_map: HashMap, pair, |it, n| (it.insert(n, Box::new(n)), it.remove(&(n - 100)));
    skip_map: SkipMap, pair, |it, n| (it.insert(n, Box::new(n)), it.remove(&(n - 100)));
    tree_map: TreeMap, pair, |it, n| (it.insert(n, Box::new(n)), it.remove(&(n - 100)));
}

#[test]
fn a_vector_of_small_items_needs_under_twice_a_vec_and_no_push_takes_much() {
    fn check<T: Copy + Send + Sync + 'static>(item: T) {
        alone(|| {
            let (before, vec) = (HEAP.allocated(), TVec::new());
            for _ in 0..MANY {
                let taken = HEAP.allocated();
                vec.push(item);
                assert!(HEAP.allocated() < taken + SLACK);
            }
            flush();
            let bytes = HEAP.allocated().saturating_sub(before);
            assert!(
                bytes < 2 * MANY as usize * size_of::<T>() + SLACK / 2,
                "{bytes} for {}",
                std::any::type_name::<T>()
            );
        });
    }
    check(1_u8);
    check(1_u32);
    check(1_u64);
}

#[test]
fn the_memory_of_a_huge_channel_follows_its_contents() {
    alone(|| {
        let (before, channel) = (HEAP.allocated(), TChannel::new(usize::MAX >> 8));
        assert!((0..u64::from(MANY)).all(|n| channel.send(n).is_ok()));
        assert!(HEAP.allocated() < before + 10 * MANY as usize + SLACK);
        assert!((0..u64::from(MANY)).all(|n| channel.recv() == Ok(n)));
        assert!(HEAP.allocated() < before + SLACK);
    });
}

#[test]
fn a_channel_needs_flat_memory() {
    alone(|| {
        let channel = TChannel::new(8);
        assert_flat(|n| assert_eq!((channel.send(Box::new(n)), channel.recv()), (Ok(()), Ok(Box::new(n)))));
    });
}

#[test]
fn a_hash_map_takes_many_inserts_one_by_one_or_in_one_transaction() {
    alone(|| {
        let (one_by_one, at_once) = (THashMap::new(), THashMap::new());
        (0..MANY).for_each(|n| assert_eq!(one_by_one.insert(n, n), None));
        atomically(|tx| (0..MANY).try_for_each(|n| at_once.insert_in(tx, n, n).map(drop)));
        assert_eq!([one_by_one.len(), at_once.len()], [MANY as usize; 2]);
        assert!((0..MANY).step_by(97).all(|n| [one_by_one.get(&n), at_once.get(&n)] == [Some(n); 2]));
    });
}

#[test]
fn a_constant_hash_does_not_make_a_table_grow() {
    #[derive(Default)]
    struct Constant;

    impl Hasher for Constant {
        fn write(&mut self, _: &[u8]) {}

        fn finish(&self) -> u64 {
            7
        }
    }

    alone(|| {
        let (before, set) = (HEAP.allocated(), THashSet::with_hasher(BuildHasherDefault::<Constant>::new()));
        for n in 0..500 {
            assert!(set.insert(n));
            assert!(HEAP.allocated() < before + SLACK + n * 200);
        }
    });
}

#[test]
fn a_hash_map_of_numbers_is_dense_and_shrinks_with_its_keys() {
    alone(|| {
        let (before, map) = (HEAP.allocated(), THashMap::new());
        for n in 0..u64::from(MANY) {
            map.insert(n, n);
        }
        flush();
        assert!(HEAP.allocated() < before + room_for_pairs(MANY as usize, 40));
        (1..u64::from(MANY)).for_each(|n| assert_eq!(map.remove(&n), Some(n)));
        flush();
        let with_one_key = HEAP.allocated();
        drop(map);
        assert!(with_one_key < HEAP.allocated() + 8000, "{} bytes", with_one_key - HEAP.allocated());
    });
}

#[test]
fn a_tree_of_numbers_is_dense_in_any_order_and_shrinks_with_its_keys() {
    const LEN: u64 = MANY as u64 / 5;
    let orders: [fn(u64) -> u64; 3] = [|n| n, |n| !n, |n| fastrand::Rng::with_seed(n).u64(..)];
    for key_of in orders {
        alone(|| {
            let (before, map) = (HEAP.allocated(), TTreeMap::new());
            (0..LEN).for_each(|n| assert_eq!(map.insert(key_of(n), n), None));
            flush();
            assert!(HEAP.allocated() < before + room_for_pairs(map.len(), 32));
            (0..LEN).filter(|n| n % 100 != 0).for_each(|n| assert_eq!(map.remove(&key_of(n)), Some(n)));
            flush();
            assert!(HEAP.allocated() < before + room_for_pairs(map.len(), 90));
        });
    }
}

#[test]
fn a_tree_lets_go_of_a_removed_key() {
    alone(|| {
        let keys = Vec::from_iter((0..1200).map(std::sync::Arc::new));
        let set = TTreeSet::from_iter(keys.clone());
        // The first key of each leaf, and then long runs, which make leaves and branches join.
        let rounds: [fn(u32) -> bool; 2] = [|n| n % 16 == 0, |n| n % 16 != 0 && n % 400 > 60];
        for is_doomed in rounds {
            let doomed = Vec::from_iter(keys.iter().filter(|key| is_doomed(***key)));
            assert_eq!(set.remove_all(doomed.iter().copied()), doomed.len());
            flush();
            assert!(doomed.into_iter().all(|key| std::sync::Arc::strong_count(key) == 1));
        }
    });
}
