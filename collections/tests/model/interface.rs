//! Traits, borrowed look-ups, moves between types, and misuse.

use hytm::{atomically, snapshot};
use hytm_collections::{TChannel, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TVec};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::ops::Bound::{Excluded, Included};
use std::sync::mpsc::{RecvError, SendError};

#[test]
fn debug_looks_like_std() {
    assert_eq!(format!("{:?} {:?}", TQueue::from([2, 1]), TVec::from(["a"])), r#"[2, 1] ["a"]"#);
    assert_eq!(format!("{:?} {:?}", TListSet::from([2, 1, 2]), THashSet::from([1])), "{1, 2} {1}");
    assert_eq!(format!("{:?} {:?}", TTreeMap::from([(1, 2)]), THashMap::<u8, u8>::new()), "{1: 2} {}");
    assert_eq!(format!("{:?}", TChannel::<u8>::new(2)), "TChannel { capacity: 2, .. }");
}

#[test]
fn debug_inside_a_transaction_shows_the_type() {
    let all = (TQueue::from([1]), TVec::from([1]), TListSet::from([1]), THashSet::from([1]), TSkipSet::from([1]));
    let maps = (THashMap::from([(1, 2)]), TSkipMap::from([(1, 2)]), TTreeMap::from([(1, 2)]));
    assert_eq!(
        atomically(|_| Ok([format!("{all:?}"), format!("{maps:?}")])),
        [
            "(TQueue { .. }, TVec { .. }, TListSet { .. }, THashSet { .. }, TSkipSet { .. })",
            "(THashMap { .. }, TSkipMap { .. }, TTreeMap { .. })"
        ]
    );
}

#[test]
#[should_panic(expected = "call the `_in` method")]
fn a_look_up_that_needs_no_transaction_is_still_refused_inside_one() {
    let map = THashMap::from([(1, 2)]);
    atomically(|_| Ok(map.get(&1)));
}

#[test]
#[should_panic(expected = "call the `_in` method")]
fn a_look_up_that_needs_no_transaction_still_refuses_one_inside_it() {
    let map = THashMap::from([(1, 2)]);
    map.inspect(&1, |_| map.insert(1, 3));
}

#[test]
fn a_clone_is_a_handle_and_from_collection_is_a_copy() {
    let original = TSkipMap::from([(1, 'a')]);
    let (handle, copy) = (original.clone(), TSkipMap::from_collection(&original));
    original.insert(2, 'b');
    assert_eq!((handle.len(), copy.len()), (2, 1));
}

#[test]
fn the_last_of_equal_keys_gives_the_value() {
    let pairs = [(1, 'a'), (2, 'b'), (1, 'c')];
    let values = [THashMap::from(pairs).get(&1), TSkipMap::from(pairs).get(&1), TTreeMap::from(pairs).get(&1)];
    assert_eq!(values, [Some('c'); 3]);
}

#[test]
fn owned_keys_are_found_by_borrowed_ones() {
    let words = TQueue::from(["ant", "bee", "cat"].map(String::from));
    let hashed = THashSet::<_, BuildHasherDefault<DefaultHasher>>::from_collection(&words);
    assert!(words.contains("bee") && hashed.contains("bee") && TListSet::from_collection(&words).remove("bee"));
    assert_eq!(hashed.remove_all(["ant", "dog"]), 1);
    assert_eq!(TSkipSet::from_collection(&words).range::<str>((Excluded("ant"), Included("bee"))), ["bee"]);
}

#[test]
fn items_move_between_types() {
    let (hashed, tree, log) = (THashMap::from([(1, 'a'), (2, 'b')]), TTreeMap::from([(2, 'x')]), TVec::new());
    assert_eq!([1, 1].map(|key| hashed.move_to(&key, &log)), [true, false]);
    tree.append(&hashed);
    log.append(&tree);
    assert!(hashed.is_empty() && tree.is_empty());
    assert_eq!(Vec::from_iter(&log), [(1, 'a'), (2, 'b')]);
}

#[test]
fn moving_to_itself_loses_nothing() {
    let (queue, set) = (TQueue::from([1, 2]), TSkipSet::from([1, 2]));
    queue.append(&queue);
    set.append(&set);
    assert!(set.move_to(&1, &set));
    assert_eq!([queue.to_vec(), set.to_vec()], [[1, 2]; 2]);
}

#[test]
fn a_copy_made_in_a_transaction_has_its_pending_writes() {
    let queue = TQueue::from([2]);
    let copy = atomically(|tx| {
        queue.extend_in(tx, [1, 2])?;
        TListSet::from_collection_in(tx, &queue)
    });
    assert_eq!(copy.to_vec(), [1, 2]);
}

#[test]
fn reads_and_copies_work_in_a_snapshot() {
    let map = TSkipMap::from([(1, 2)]);
    let (value, copy) = snapshot(|tx| Ok((map.get_in(tx, &1)?, TTreeMap::from_collection_in(tx, &map)?)));
    assert_eq!((value, copy.to_vec()), (Some(2), vec![(1, 2)]));
}

#[test]
fn collections_nest() {
    let mailboxes = THashMap::from([("ada", TQueue::new())]);
    atomically(|tx| mailboxes.get_in(tx, "ada")?.unwrap().push_in(tx, 1));
    assert_eq!(format!("{mailboxes:?}"), r#"{"ada": [1]}"#);
}

#[test]
fn the_largest_index_is_out_of_bounds() {
    let vec = TVec::from(['a']);
    assert_eq!((vec.get(usize::MAX), vec.remove(usize::MAX)), (None, None));
    assert_eq!(vec.set(usize::MAX, 'b').unwrap_err().value, 'b');
    assert_eq!(vec.insert(2, 'b').unwrap_err().to_string(), "index 2 is past the end of the vector");
}

#[test]
fn a_closed_channel_gives_back_what_it_refuses_and_keeps_what_it_took() {
    let channel = TChannel::new(1);
    assert_eq!((channel.send(1), channel.close(), channel.send(2)), (Ok(()), true, Err(SendError(2))));
    assert_eq!((channel.recv(), channel.recv()), (Ok(1), Err(RecvError)));
}

#[test]
#[should_panic(expected = "capacity must be at least 1")]
fn a_channel_needs_room() {
    TChannel::<u8>::new(0);
}

#[test]
#[should_panic(expected = "call the `_in` method")]
fn a_stand_alone_call_in_a_transaction_names_the_remedy() {
    let queue = TQueue::<u8>::new();
    atomically(|_| Ok(queue.pop()));
}
