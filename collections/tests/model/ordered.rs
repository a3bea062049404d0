//! The ordered maps and sets against std, through growth and shrinking, with cursors, and with keys that misbehave.

use crate::common::key::{Name, interrupted, key, step};
use crate::common::layouts::{Number, plain};
use crate::for_each_layout;
use fastrand::Rng;
use hytm::{Form, Options, StmResult, Transaction, atomically, optionally, retry, snapshot};
use hytm_collections::{
    Cursor, Element, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TTreeSet, TVec,
};
use std::cell::Cell;
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, RangeBounds};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const WRITING_FORMS: [Form; 3] = [Form::Opaque, Form::HandOverHand, Form::Irrevocable];

fn random_range(random: &mut Rng, limit: u32) -> (Bound<u32>, Bound<u32>) {
    let mut bound = || {
        let number = random.u32(..limit);
        random.choice([Bound::Included(number), Bound::Excluded(number), Bound::Unbounded]).unwrap()
    };
    (bound(), bound())
}

#[derive(Clone, Copy)]
enum Change {
    Insert(u32),
    Remove(u32),
    Clear,
}

/// Moves a cursor to its end, with changes around it between the steps, some of which are then taken back. Each step
/// must give the nearest number that is there by then.
fn check_cursor<'tx, T: Element>(
    tx: &mut Transaction<'tx>,
    (mut cursor, number_of): (Cursor<'tx, T>, fn(T) -> u32),
    (range, ascends): ((Bound<u32>, Bound<u32>), bool),
    (mut model, mut random): (BTreeSet<u32>, Rng),
    apply: impl Fn(&mut Transaction<'tx>, Change) -> StmResult<()>,
) -> StmResult<()> {
    let (mut last, mut has_ended) = (None, false);
    while !has_ended {
        let is_abandoned = random.u8(..4) == 0;
        let before = is_abandoned.then(|| model.clone());
        optionally(tx, |tx| {
            for _ in 0..random.choice([0, 0, 1, 2, 3, 12]).unwrap() {
                let near = (last.unwrap_or(8) + random.u32(..9)).saturating_sub(4).min(200);
                match random.u16(..300) {
                    0 => apply(tx, Change::Clear).map(|()| model.clear())?,
                    1..120 => apply(tx, Change::Insert(near)).map(|()| _ = model.insert(near))?,
                    _ => apply(tx, Change::Remove(near)).map(|()| _ = model.remove(&near))?,
                }
            }
            let is_ahead = |number: &u32| last.is_none_or(|last| if ascends { *number > last } else { *number < last });
            let mut ahead = model.iter().copied().filter(|number| range.contains(number) && is_ahead(number));
            let expected = if ascends { ahead.next() } else { ahead.next_back() };
            last = cursor.next(tx)?.map(number_of);
            assert_eq!(last, expected);
            has_ended = last.is_none();
            if is_abandoned { retry() } else { Ok(()) }
        })?;
        model = before.unwrap_or(model);
    }
    Ok(())
}

for_each_layout! {
    u32, [, skip: TSkipMap<u32, u32>],

    fn check_contents(map: &Map, model: &BTreeMap<u32, u32>, random: &mut Rng, limit: u32) {
        let range = random_range(random, limit);
        let expected = Vec::from_iter(model.clone().into_iter().filter(|(key, _)| range.contains(key)));
        let found = map.range((range.0.map(K::of), range.1.map(K::of)));
        assert_eq!(Vec::from_iter(found.into_iter().map(plain)), expected);
        assert_eq!(map.len(), model.len());
    }

    #[test]
    fn grows_and_shrinks_in_any_order() {
        const LEN: u32 = 700;
        let mut random = Rng::with_seed(1);
        let mut shuffled = Vec::from_iter(0..LEN);
        random.shuffle(&mut shuffled);
        let orders = [Vec::from_iter(0..LEN), Vec::from_iter((0..LEN).rev()), shuffled];
        let (map, mut model) = (Map::new(), BTreeMap::new());
        for (arrivals, departures) in [(0, 2), (1, 0), (2, 1)] {
            for (order, inserts) in [(arrivals, true), (departures, false)] {
                for batch in orders[order].chunks(25) {
                    let old = Options::new(random.choice(WRITING_FORMS).unwrap()).run(|tx| {
                        let change = |&n: &u32| match inserts {
                            true => map.insert_in(tx, K::of(n), V::of(n + 1)),
                            false => map.remove_in(tx, &K::of(n)),
                        };
                        batch.iter().map(change).collect::<StmResult<Vec<_>>>()
                    });
                    for (&n, old) in batch.iter().zip(old) {
                        let expected = if inserts { model.insert(n, n + 1) } else { model.remove(&n) };
                        assert_eq!(old.map(|old| old.get()), expected);
                        let probe = K::of(random.u32(..LEN));
                        assert_eq!(map.get(&probe).is_some(), snapshot(|tx| map.contains_key_in(tx, &probe)));
                    }
                    check_contents(&map, &model, &mut random, LEN);
                }
            }
        }
        assert!(map.is_empty() && map.pop_first().is_none());
    }

    #[test]
    fn a_cursor_follows_the_writes_between_its_steps() {
        for seed in 0..24 {
            let mut random = Rng::with_seed(seed);
            let model = BTreeSet::from_iter((0..90).filter(|_| random.bool()));
            let (map, range, ascends) = (map_of(model.clone()), random_range(&mut random, 90), seed % 2 == 0);
            Options::new(WRITING_FORMS[seed as usize % 3]).run(|tx| {
                let keys = (range.0.map(K::of), range.1.map(K::of));
                let cursor = if ascends { map.ascending_in(tx, keys) } else { map.descending_in(tx, keys) };
                let start = (model.clone(), random.clone());
                check_cursor(tx, (cursor, |pair| plain(pair).0), (range, ascends), start, |tx, change| match change {
                    Change::Insert(n) => map.insert_in(tx, K::of(n), V::of(n)).map(drop),
                    Change::Remove(n) => map.remove_in(tx, &K::of(n)).map(drop),
                    Change::Clear => map.clear_in(tx),
                })
            });
        }
    }

    #[test]
    fn values_are_borrowed_edited_and_sifted() {
        let (map, five, absent) = (map_of(0..600), K::of(5), K::of(600));
        let double = |value: &mut V| std::mem::replace(value, V::of(value.get() * 2)).get();
        assert_eq!((map.edit(&five, double), map.edit(&absent, double)), (Some(5), None));
        assert_eq!(map.try_edit(&five, |value| Err::<(), _>(double(value))), Some(Err(10)));
        let seen = atomically(|tx| {
            let (before, mut cursor) = (map.borrow_in(tx, &five)?.unwrap(), map.ascending_in(tx, K::of(4)..));
            cursor.next(tx)?;
            map.edit_in(tx, &five, double)?;
            Ok((before.get(), cursor.next(tx)?.map(plain)))
        });
        assert_eq!(seen, (10, Some((5, 20))));
        assert_eq!((map.inspect(&five, V::get), map.inspect(&absent, V::get)), (Some(20), None));

        map.retain(|key, value| key.get() % 7 == 0 || value.get() == 20);
        let expected = Vec::from_iter((0..600).filter(|n| n % 7 == 0 || [5, 20].contains(n)));
        assert_eq!((Vec::from_iter(map.keys().iter().map(K::get)), map.len()), (expected.clone(), expected.len()));
        assert!(expected.iter().all(|&n| map.contains_key(&K::of(n))));
        map.retain(|_, _| false);
        assert_eq!((map.len(), map.insert(five, V::of(1)), map.len()), (0, None, 1));
    }
}

#[test]
fn a_list_cursor_follows_the_writes_between_its_steps() {
    for seed in 0..24 {
        let mut random = Rng::with_seed(seed);
        let model = BTreeSet::from_iter((0..40).filter(|_| random.bool()));
        let (set, everything) = (TListSet::from_iter(model.clone()), ((Bound::Unbounded, Bound::Unbounded), true));
        Options::new(WRITING_FORMS[seed as usize % 3]).run(|tx| {
            let cursor = set.cursor_in(tx);
            check_cursor(tx, (cursor, |n| n), everything, (model.clone(), random.clone()), |tx, change| match change {
                Change::Insert(n) => set.insert_in(tx, n).map(drop),
                Change::Remove(n) => set.remove_in(tx, &n).map(drop),
                Change::Clear => set.clear_in(tx),
            })
        });
    }
}

#[test]
fn a_tree_cursor_does_not_turn_back_after_an_abandoned_branch() {
    let set = TTreeSet::from([10, 20, 30, 40]);
    let rest = atomically(|tx| {
        let mut cursor = set.cursor_in(tx);
        optionally::<(), _>(tx, |tx| {
            set.remove_in(tx, &10).and(set.insert_in(tx, 15))?;
            assert_eq!(cursor.next(tx)?, Some(15));
            retry()
        })?;
        set.remove_in(tx, &20).and(set.insert_in(tx, 12))?;
        cursor.next_page(tx, 9)
    });
    assert_eq!(rest, [30, 40]);
}

/// Two full levels of branches, to which one insert adds a third.
#[test]
fn a_deep_tree_gains_and_loses_levels() {
    const FULL: u32 = 16 * 32 * 32;
    let set = TTreeSet::from_iter((0..FULL).map(|n| n * 2));
    let (mut model, mut random) = (BTreeSet::from_iter(set.iter()), Rng::with_seed(2));
    assert_eq!(set.insert(FULL + 1), model.insert(FULL + 1));
    while let Some((&first, &last)) = model.first().zip(model.last()) {
        let doomed = Vec::from_iter(model.range(random.u32(first..=last)..).copied().take(400));
        assert_eq!(set.remove_all(&doomed), doomed.iter().filter(|n| model.remove(n)).count());
        assert_eq!((set.pop_first(), set.pop_last()), (model.pop_first(), model.pop_last()));
        let before = snapshot(|tx| set.descending_in(tx, ..doomed[0]).next_page(tx, 20));
        assert!(before.iter().eq(model.range(..doomed[0]).rev().take(20)));
        assert_eq!(set.len(), model.len());
    }
}

#[test]
fn the_first_items_of_a_long_range_cost_no_more_than_those_of_a_short_one() {
    let (tree, skip) = (TTreeSet::from_iter((0..5000).map(key)), TSkipSet::from_iter((0..5000).map(key)));
    let expected = Vec::from_iter((70..90).map(key));
    let page = |open: &dyn for<'tx> Fn(&mut Transaction<'tx>) -> Cursor<'tx, _>| {
        interrupted(250, || panic!("too many clones and comparisons"), || snapshot(|tx| open(tx).next_page(tx, 20)))
    };
    assert_eq!(page(&|tx| tree.ascending_in(tx, key(70)..key(4900))), expected);
    assert_eq!(page(&|tx| skip.ascending_in(tx, key(70)..key(4900))), expected);
}

#[test]
fn huge_keys_and_values_fit_a_tree() {
    const SIZE: usize = 64 << 10;
    let test = || {
        let (by_number, by_page) = (TTreeMap::new(), TTreeSet::new());
        for n in 0..20 {
            assert!(by_number.insert(n, [n; SIZE]).is_none() && by_page.insert([n; SIZE]));
        }
        assert_eq!(by_number.inspect(&7_u8, |page| page[SIZE - 1]), Some(7));
        assert_eq!(by_page.pop_last().map(|page| page[0]), Some(19));
    };
    // A build that is not optimized keeps a copy of an argument in every frame.
    std::thread::Builder::new().stack_size(32 << 20).spawn(test).unwrap().join().unwrap();
}

/// A small `Copy` value whose clones are steps.
#[derive(Copy, PartialEq, Debug)]
struct Watched(u32);

#[expect(clippy::non_canonical_clone_impl, reason = "a test makes it panic")]
impl Clone for Watched {
    fn clone(&self) -> Self {
        step();
        *self
    }
}

/// Runs `change` with a panic at each of its steps in turn, which is caught inside the transaction, until it succeeds.
fn despite_panics<T: PartialEq + std::fmt::Debug>(
    contents: impl Fn() -> T,
    change: impl Fn(&mut Transaction<'_>) -> StmResult<()>,
) {
    let before = contents();
    for steps in 0.. {
        let has_succeeded = atomically(|tx| {
            let result =
                interrupted(steps, || resume_unwind(Box::new(())), || catch_unwind(AssertUnwindSafe(|| change(tx))));
            result.map_or(Ok(false), |result| result.map(|()| true))
        });
        if has_succeeded {
            return assert_ne!(contents(), before);
        }
        assert_eq!(contents(), before);
    }
}

#[test]
fn a_panic_that_is_caught_inside_the_transaction_changes_nothing() {
    macro_rules! check {
        ($($map:ident: $key:expr, $value:expr;)*) => {$(
            let map = $map::from_iter((0..32).map(|n| ($key(n * 2), $value(n))));
            let contents = || (map.to_vec(), map.len());
            despite_panics(contents, |tx| map.insert_in(tx, $key(5), $value(0)).map(drop));
            despite_panics(contents, |tx| map.insert_in(tx, $key(5), $value(1)).map(drop));
            despite_panics(contents, |tx| map.pop_last_in(tx).map(drop));
            (16..30).for_each(|n| despite_panics(contents, |tx| map.remove_in(tx, &Name(n * 2)).map(drop)));
            despite_panics(contents, |tx| map.retain_in(tx, |key, _| *key > $key(9)));
        )*};
    }
    check! {
        TTreeMap: Name, Watched;
        TTreeMap: Name, key;
        TTreeMap: key, key;
        TSkipMap: key, key;
    }
    let list = TListSet::from_iter((0..8).map(key));
    despite_panics(|| (list.to_vec(), list.len()), |tx| list.retain_in(tx, |value| *value > key(3)));
    assert_eq!((list.to_vec(), list.len()), (Vec::from_iter((4..8).map(key)), 4));
}

#[test]
fn a_move_whose_panic_is_caught_inside_the_transaction_loses_nothing() {
    type HashedMap<K, V> = THashMap<K, V>;
    type HashedSet<T> = THashSet<T>;
    macro_rules! check {
        ($($one:ident, $other:ident: $item:expr;)*) => {$(
            let (one, other) = ($one::from_iter([1, 3, 5].map($item)), $other::from_iter([2, 4].map($item)));
            let contents = || (one.to_vec(), one.len(), other.to_vec(), other.len());
            despite_panics(contents, |tx| one.move_to_in(tx, &Name(3), &other).map(drop));
            despite_panics(contents, |tx| other.append_in(tx, &one));
            assert_eq!((one.len(), other.len()), (0, 5));
        )*};
    }
    check! {
        TListSet, TSkipSet: key;
        TSkipSet, TListSet: key;
        TSkipMap, TSkipMap: |n| (key(n), n);
        TTreeMap, HashedMap: |n| (key(n), n);
        HashedMap, TTreeMap: |n| (key(n), n);
        TTreeSet, HashedSet: key;
        HashedSet, TTreeSet: key;
    }
}

#[test]
fn a_call_on_many_items_whose_panic_is_caught_inside_the_transaction_has_no_effect() {
    macro_rules! check {
        ($($($type:ident),*: $item:expr;)*) => {$($(
            let collection: $type<_> = [2, 4].map($item).into();
            let contents = || (collection.to_vec(), collection.len());
            despite_panics(contents, |tx| collection.extend_in(tx, [1, 3, 5].map($item)));
            despite_panics(contents, |tx| collection.remove_all_in(tx, &[1, 9, 4].map(Name)).map(drop));
            assert_eq!(collection.len(), 3);
        )*)*};
    }
    type Hashed<K> = THashMap<K, u32>;
    type Tree<K> = TTreeMap<K, u32>;
    type Skip<K> = TSkipMap<K, u32>;
    check! {
        TListSet, TSkipSet, TTreeSet, THashSet: key;
        Hashed, Tree, Skip: |n| (key(n), n);
    }
}

#[test]
fn a_cursor_stays_before_an_item_whose_clone_panics() {
    macro_rules! check {
        ($($type:ident),*) => {$(
            let collection = $type::from([1, 2, 3].map(key));
            let items = atomically(|tx| {
                let mut cursor = collection.cursor_in(tx);
                let first = || catch_unwind(AssertUnwindSafe(|| cursor.next(tx)));
                assert!(interrupted(0, || resume_unwind(Box::new(())), first).is_err());
                cursor.next_page(tx, 9)
            });
            assert_eq!(BTreeSet::from_iter(items), [1, 2, 3].map(key).into(), stringify!($type));
        )*};
    }
    check!(TQueue, TVec, TListSet, TSkipSet, TTreeSet, THashSet);
}

/// A key whose `Ord` is whatever the thread's [`RULE`] says.
#[derive(Clone, Copy, Debug)]
struct Unruly(u32);

thread_local! {
    static RULE: Cell<fn(u32, u32) -> Ordering> = const { Cell::new(|_, _| Ordering::Equal) };
    static COMPARISONS: Cell<u64> = const { Cell::new(0) };
}

impl Ord for Unruly {
    fn cmp(&self, other: &Self) -> Ordering {
        RULE.get()(self.0, other.0)
    }
}

impl PartialOrd for Unruly {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Unruly {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Unruly {}

#[test]
fn an_inconsistent_order_loses_nothing_and_never_hangs() {
    const LEN: usize = 120;
    let rules: [fn(u32, u32) -> Ordering; 5] = [
        |a, b| if a % 9 == 0 || b % 9 == 0 { Ordering::Less } else { a.cmp(&b) },
        |a, b| if a % 9 == 0 || b % 9 == 0 { Ordering::Greater } else { a.cmp(&b) },
        |_, _| Ordering::Less,
        |_, _| Ordering::Greater,
        |_, _| Rng::with_seed(COMPARISONS.replace(COMPARISONS.get() + 1)).u8(..21).cmp(&10),
    ];
    let numbers = |items: Vec<Unruly>| Vec::from_iter(items.iter().map(|item| item.0));
    macro_rules! filled {
        ($set:ident, $item:expr) => {{
            let set = $set::new();
            let added = (0..LEN as u32).filter(|n| set.insert($item(Unruly(n * 37 % 127)))).count();
            let removed = (0..LEN as u32).filter(|&n| n % 3 == 0 && set.remove(&Unruly(n))).count();
            let all = Vec::from_iter(set.iter().map(|item| item.0));
            assert_eq!([all.len(), set.len()], [added - removed; 2]);
            assert!(snapshot(|tx| set.cursor_in(tx).next_page(tx, LEN + 1)).iter().map(|item| item.0).eq(all.clone()));
            (set, all)
        }};
    }
    macro_rules! drains {
        ($set:ident, $item:expr) => {
            let (set, all) = filled!($set, $item);
            let backwards = snapshot(|tx| set.descending_in(tx, ..).next_page(tx, LEN + 1));
            assert!(backwards.iter().map(|item| item.0).eq(all.iter().rev().copied()));
            let (low, high) = all.split_at(all.len() / 2);
            assert!(high.iter().rev().all(|&n| set.pop_last().unwrap().0 == n));
            assert!(low.iter().all(|&n| set.pop_first().unwrap().0 == n));
            assert!(set.is_empty() && set.pop_first().is_none());
        };
    }
    for rule in rules {
        RULE.set(rule);
        drains!(TTreeSet, std::convert::identity);
        drains!(TTreeSet, Box::new);
        drains!(TSkipSet, std::convert::identity);
        let (list, mut all) = filled!(TListSet, std::convert::identity);
        list.retain(|item| item.0 % 2 == 0);
        all.retain(|n| n % 2 == 0);
        assert_eq!(numbers(list.drain()), all);
    }
}
