//! The plain collections: arguments that are not stored, duplicates, and clones under way when a panic comes.

use crate::witness::{Witness, check_each_panic, check_every_path, keep, with_key, witness};
use hytm::atomically;
use hytm_collections::{TChannel, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TTreeSet, TVec};

fn pair(number: u32) -> (Witness, Witness) {
    (witness(number), witness(number))
}

/// `$item` makes an item of a number.
macro_rules! check {
    ($($name:ident: $type:ty, $item:ident, [$($operation:expr),*] $(, $alone:expr)*;)*) => {$(
        #[test]
        fn $name() {
            let make = || <$type>::from([1, 2].map($item));
            check_every_path(
                make,
                &[
                    ("extend", |it, tx| it.extend_in(tx, [2, 3, 3].map($item))),
                    ("to_vec", |it, tx| it.to_vec_in(tx).map(keep)),
                    ("drain", |it, tx| it.drain_in(tx).map(keep)),
                    ("from_collection", |it, tx| <$type>::from_collection_in(tx, it).map(keep)),
                    ("collect", |_, _| Ok(<$type>::from([1, 2, 1].map($item))).map(keep)),
                    $($operation),*
                ],
            );
            check_each_panic("extend alone", make, |it| it.extend([2, 3].map($item)));
            check_each_panic("a panicking iterator", make, |it| {
                let items = [2, 3].map(witness);
                let items = || items.iter().map(|item| (keep(item.clone()), $item(4)).1);
                atomically(|tx| it.extend_in(tx, items()).map(|()| keep(<$type>::from_iter(items()))));
            });
            $(check_each_panic("a call alone", make, $alone);)*
        }
    )*};
}

macro_rules! check_sets {
    ($($name:ident: $type:ident),*) => {
        check! {$(
            $name: $type<Witness>, witness, [
                ("insert", |set, tx| set.insert_in(tx, witness(3)).map(drop)),
                ("remove", |set, tx| with_key(1, |value| set.remove_in(tx, value).map(drop)))
            ];
        )*}
    };
}

macro_rules! check_maps {
    ($($name:ident: $type:ident),*) => {
        check! {$(
            $name: $type<Witness, Witness>, pair, [
                ("insert", |map, tx| map.insert_in(tx, witness(3), witness(3)).map(keep)),
                ("insert_if_absent", |map, tx| map.insert_if_absent_in(tx, witness(3), witness(3)).map(keep)),
                ("update", |map, tx| map.update_in(tx, witness(3), |_| Some(witness(3))).map(keep)),
                ("edit", |map, tx| with_key(1, |key| map.edit_in(tx, key, |_| ()).map(drop))),
                ("try_edit", |map, tx| with_key(1, |key| map.try_edit_in(tx, key, |_| Err::<(), _>(())).map(drop))),
                ("retain", |map, tx| map.retain_in(tx, |_, _| false)),
                ("cursor", |map, tx| map.cursor_in(tx).next_page(tx, 2).map(keep)),
                ("remove", |map, tx| with_key(1, |key| map.remove_in(tx, key).map(keep)))
            ],
            |map| drop(map.insert(witness(1), witness(3))),
            |map| drop(map.insert_if_absent(witness(1), witness(3)));
        )*}
    };
}

check! {
    queue: TQueue<Witness>, witness, [("pop", |queue, tx| queue.pop_in(tx).map(keep))];
    vec: TVec<Witness>, witness, [
        ("set", |vec, tx| vec.set_in(tx, 0, witness(3)).map(keep)),
        ("insert", |vec, tx| vec.insert_in(tx, 0, witness(3)).map(keep)),
        ("remove", |vec, tx| vec.remove_in(tx, 0).map(keep))
    ];
}
check_sets!(list_set: TListSet, hash_set: THashSet, skip_set: TSkipSet, tree_set: TTreeSet);
check_maps!(hash_map: THashMap, skip_map: TSkipMap, tree_map: TTreeMap);

#[test]
fn channel() {
    let make = || {
        let channel = TChannel::new(2);
        assert!(channel.send(witness(1)).is_ok());
        channel
    };
    check_every_path(
        make,
        &[
            ("send", |channel, tx| tx.or(|tx| channel.send_in(tx, witness(2)).map(keep), |_| Ok(()))),
            ("try_recv", |channel, tx| channel.try_recv_in(tx).map(keep)),
        ],
    );
}
