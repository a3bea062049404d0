//! Each method of each collection, alone and as part of a transaction.

use crate::is;
use hytm::atomically;
use hytm::wrap::LockPolicy;
use hytm_collections::*;
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::mpsc::{RecvError, SendError, TryRecvError, TrySendError};

/// Makes the calls on one new collection, and their `_in` twins on another. Both must give the results shown.
macro_rules! calls {
    ($new:expr; $($alone:ident / $joined:ident $(<$generic:ty>)? ($($argument:expr),*): $type:ty = $result:expr;)*) => {{
        let (first, second) = ($new, $new);
        $(
            is!(first.$alone$(::<$generic>)?($($argument),*), $type, $result);
            is!(atomically(|tx| second.$joined$(::<$generic>)?(tx, $($argument),*)), $type, $result);
        )*
    }};
}

/// `$item` is an item of `$type`.
macro_rules! collection {
    ($type:ty, $item:ty = $value:expr) => {{
        calls! { <$type>::new();
            is_empty / is_empty_in(): bool = true;
            extend / extend_in([$value]): () = ();
            len / len_in(): usize = 1;
            to_vec / to_vec_in(): Vec<$item> = [$value];
            clear / clear_in(): () = ();
            append / append_in(&TVec::from([$value])): () = ();
            drain / drain_in(): Vec<$item> = [$value];
        }
        let source = <$type>::from([$value]);
        let copies = [
            source.clone(),
            source.iter().collect(),
            <$type>::from_collection(&source),
            atomically(|tx| <$type>::from_collection_in(tx, &source)),
        ];
        for copy in copies {
            let iterators: [Iter<$item>; 3] = [copy.iter(), (&copy).into_iter(), atomically(|tx| copy.iter_in(tx))];
            assert!(iterators.into_iter().all(|items| items.len() == 1 && items.rev().eq([$value])));
        }
        assert!(<$type>::default().is_empty());
    }};
}

macro_rules! map {
    ($name:ident) => {
        collection!($name<u8, char>, (u8, char) = (1, 'a'));
        calls! { $name::<String, u8>::new();
            insert / insert_in("a".into(), 1): Option<u8> = None;
            insert_if_absent / insert_if_absent_in("a".into(), 2): Option<u8> = Some(1);
            update / update_in("a".into(), |old| old.map(|n| n + 2)): Option<u8> = Some(3);
            get / get_in<str>("a"): Option<u8> = Some(3);
            contains_key / contains_key_in<str>("a"): bool = true;
            keys / keys_in(): Vec<String> = ["a"];
            values / values_in(): Vec<u8> = [3];
            remove / remove_in<str>("b"): Option<u8> = None;
            remove_all / remove_all_in<str>(["b", "c"]): usize = 0;
            move_to / move_to_in<str>("a", &TQueue::new()): bool = true;
        }
        assert_eq!(format!("{:?}", $name::from([(1, 2)])), "{1: 2}");
    };
}

macro_rules! set {
    ($name:ident) => {
        collection!($name<u8>, u8 = 1);
        calls! { $name::<String>::new();
            insert / insert_in("a".into()): bool = true;
            contains / contains_in<str>("a"): bool = true;
            remove / remove_in<str>("b"): bool = false;
            remove_all / remove_all_in<str>(["b", "c"]): usize = 0;
            move_to / move_to_in<str>("a", &TQueue::new()): bool = true;
        }
        assert_eq!(format!("{:?}", $name::from([1])), "{1}");
    };
}

macro_rules! ordered {
    ($name:ident, $item:ty = [$low:expr, $middle:expr, $high:expr]) => {
        calls! { $name::from([$high, $low, $middle]);
            first / first_in(): Option<$item> = Some($low);
            last / last_in(): Option<$item> = Some($high);
            range / range_in<u8>(2..): Vec<$item> = [$middle, $high];
            pop_first / pop_first_in(): Option<$item> = Some($low);
            pop_last / pop_last_in(): Option<$item> = Some($high);
        }
    };
}

pub fn run() {
    maps_and_sets();
    sequences();
    delayed();
    wrapped();
}

fn maps_and_sets() {
    map!(THashMap);
    map!(TSkipMap);
    map!(TTreeMap);
    set!(THashSet);
    set!(TSkipSet);
    set!(TListSet);
    ordered!(TSkipMap, (u8, char) = [(1, 'a'), (2, 'b'), (3, 'c')]);
    ordered!(TTreeMap, (u8, char) = [(1, 'a'), (2, 'b'), (3, 'c')]);
    ordered!(TSkipSet, u8 = [1, 2, 3]);

    type Fixed = BuildHasherDefault<DefaultHasher>;
    let (map, set) = (THashMap::with_hasher(Fixed::new()), THashSet::with_hasher(Fixed::new()));
    let _: [&Fixed; 2] = [map.hasher(), set.hasher()];
    assert!(map.insert(1, 2).is_none() && set.insert(1));
}

fn sequences() {
    collection!(TQueue<u8>, u8 = 1);
    calls! { TQueue::<String>::from(["a".into(), "b".into()]);
        push / push_in("c".into()): () = ();
        peek / peek_in(): Option<String> = Some("a".into());
        contains / contains_in<str>("c"): bool = true;
        remove / remove_in<str>("b"): bool = true;
        pop / pop_in(): Option<String> = Some("a".into());
        pop_blocking / pop_blocking_in(): String = "c";
    }
    collection!(TVec<u8>, u8 = 1);
    calls! { TVec::new();
        push / push_in(1): () = ();
        insert / insert_in(0, 2): Result<(), OutOfBounds<u8>> = Ok(());
        set / set_in(1, 3): Result<u8, OutOfBounds<u8>> = Ok(1);
        get / get_in(1): Option<u8> = Some(3);
        remove / remove_in(0): Option<u8> = Some(2);
        pop / pop_in(): Option<u8> = Some(3);
    }
    assert!(matches!(TVec::new().set(4, 'a'), Err(OutOfBounds { index: 4, value: 'a', .. })));
    is!(TChannel::<u8>::new(3).capacity(), usize, 3);
    calls! { TChannel::new(1);
        send / send_in(1): Result<(), SendError<u8>> = Ok(());
        try_send / try_send_in(2): Result<(), TrySendError<u8>> = Err(TrySendError::Full(2));
        len / len_in(): usize = 1;
        close / close_in(): bool = true;
        is_closed / is_closed_in(): bool = true;
        recv / recv_in(): Result<u8, RecvError> = Ok(1);
        try_recv / try_recv_in(): Result<u8, TryRecvError> = Err(TryRecvError::Disconnected);
        is_empty / is_empty_in(): bool = true;
    }
}

fn delayed() {
    calls! { delayed::Counter::new(1);
        add / add_in(-3): () = ();
        get / get_in(): i64 = -2;
    }
    calls! { delayed::NonNegativeCounter::new(1);
        add / add_in(2): () = ();
        try_sub / try_sub_in(4): bool = false;
        get / get_in(): u64 = 3;
    }
    calls! { delayed::Set::<String>::new();
        insert / insert_in("a".into()): () = ();
        remove / remove_in<str>("b"): () = ();
        contains / contains_in<str>("a"): bool = true;
        to_vec / to_vec_in(): Vec<String> = ["a"];
    }
}

fn wrapped() {
    calls! { wrapped::PriorityQueue::new(LockPolicy::Pessimistic);
        push / push_in(1): () = ();
        peek / peek_in(): Option<u8> = Some(1);
        contains / contains_in(&1): bool = true;
        len / len_in(): usize = 1;
        pop / pop_in(): Option<u8> = Some(1);
        is_empty / is_empty_in(): bool = true;
    }
    #[cfg(any(feature = "dashmap", feature = "imbl"))]
    macro_rules! keyed {
        ($new:expr; $($more:tt)*) => {
            calls! { $new;
                insert / insert_in(String::from("a"), 1): Option<u8> = None;
                get / get_in<str>("a"): Option<u8> = Some(1);
                $($more)*
                remove / remove_in<str>("a"): Option<u8> = Some(1);
            }
        };
    }
    #[cfg(feature = "dashmap")]
    {
        keyed! { wrapped::Map::eager(LockPolicy::Pessimistic); len / len_in(): usize = 1; }
        keyed! { wrapped::Map::lazy(hytm::wrap::Locking::default()); is_empty / is_empty_in(): bool = false; }
        keyed! { wrapped::PredicatedMap::new(); }
        let map = wrapped::PredicatedMap::<u8, u8>::default();
        map.reclaim();
        is!(map.indexed_keys(), usize, 0);
    }
    #[cfg(feature = "imbl")]
    keyed! { wrapped::OrderedMap::new(LockPolicy::Optimistic);
        first / first_in(): Option<(String, u8)> = Some(("a".into(), 1));
        range / range_in<String>(..): Vec<(String, u8)> = [("a".into(), 1)];
        len / len_in(): usize = 1;
        is_empty / is_empty_in(): bool = false;
    }
}
