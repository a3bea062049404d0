//! The ordered maps beside other threads: splits and joins in mid-operation, and what conflicts.

use crate::common::key::{Name, interrupted};
use crate::common::layouts::{Number, plain};
use crate::conflicts::attempts;
use crate::helpers::elsewhere;
use crate::{for_each_layout, scaled};
use fastrand::Rng;
use hytm::htm::Policy;
use hytm::{Form, Options, Transaction, snapshot};
use hytm_collections::{TListSet, TTreeMap};
use std::cell::Cell;
use std::rc::Rc;
use std::thread;

impl Number for Name {
    fn of(number: u32) -> Self {
        Self(number)
    }

    fn get(&self) -> u32 {
        self.0
    }
}

for_each_layout! {
    Name, [, skip: TSkipMap<Name, u32>],

    /// Each keeps the multiples of 20, and changes the keys around them.
    const RIVALS: [fn(&Map); 3] = [
        // A split.
        |map| map.extend((201..220).filter(|n| n % 10 != 0).map(|n| (K::of(n), V::of(n)))),
        // A join.
        |map| _ = map.remove_all(&Vec::from_iter((0..640).step_by(10).filter(|n| ![200, 220].contains(n)).map(K::of))),
        // The same slots, for keys in other places.
        |map| { for n in (21..32).step_by(2) { map.remove(&K::of(n * 10)); map.insert(K::of(140 + n), V::of(0)); } },
    ];

    /// Runs `check` on a fresh map for each rival and each comparison, at which that rival commits.
    fn overtake(check: impl Fn(&Map)) {
        for rival in RIVALS {
            for steps in 0.. {
                let (map, was_overtaken) = (map_of((0..64).map(|n| n * 10)), Rc::new(Cell::new(false)));
                let (shared, flag) = (map.clone(), Rc::clone(&was_overtaken));
                let commit = move || {
                    elsewhere(|| rival(&shared));
                    flag.set(true);
                };
                interrupted(steps, commit, || check(&map));
                assert_eq!(map.len(), map.keys().len());
                if !was_overtaken.get() {
                    break;
                }
            }
        }
    }

    #[test]
    fn a_search_that_is_overtaken_finds_a_key_that_stays() {
        overtake(|map| assert_eq!(map.get(&K::of(220)), Some(V::of(220))));
        for form in [Form::Opaque, Form::HandOverHand, Form::Snapshot] {
            let options = Options::new(form).policy(Policy::NEVER);
            overtake(|map| assert_eq!(options.run(|tx| map.get_in(tx, &K::of(220))), Some(V::of(220))));
        }
    }

    #[test]
    fn an_update_is_not_lost_when_its_neighbours_change_before_it_commits() {
        for (rival, form) in RIVALS.into_iter().flat_map(|rival| [(rival, Form::Opaque), (rival, Form::HandOverHand)]) {
            let map = map_of((0..64).map(|n| n * 10).filter(|&n| n != 20));
            let expected = Map::from_collection(&map);
            let change = |map: &Map, tx: &mut Transaction<'_>| {
                map.insert_in(tx, K::of(225), V::of(1))?;
                map.insert_in(tx, K::of(220), V::of(2))?;
                map.remove_in(tx, &K::of(200))
            };
            attempts(form, |tx| change(&map, tx), || rival(&map));
            rival(&expected);
            hytm::atomically(|tx| change(&expected, tx));
            assert_eq!((map.to_vec(), map.len()), (expected.to_vec(), expected.len()));
        }
    }

    #[test]
    fn a_cursor_conflicts_with_what_it_has_passed_and_not_with_the_rest() {
        for (form, ascends) in [(Form::Opaque, true), (Form::HandOverHand, true), (Form::HandOverHand, false)] {
            let map = map_of(0..500);
            let page = |tx: &mut Transaction<'_>| {
                let range = K::of(100)..K::of(400);
                if ascends { map.ascending_in(tx, range) } else { map.descending_in(tx, range) }.next_page(tx, 40)
            };
            let passed = if ascends { 110 } else { 390 };
            assert_eq!(attempts(form, page, || map.insert(K::of(250), V::of(0))), 1);
            assert_eq!(attempts(form, page, || map.insert(K::of(passed), V::of(0))), 2);
            assert_eq!(attempts(form, page, || map.remove(&K::of(passed))), 2);
        }
    }

    /// Each transaction takes one key out and puts another in, so a snapshot must always find the same values.
    #[test]
    fn threads_that_move_keys_lose_none() {
        const LEN: u32 = 400;
        let map = map_of(0..LEN);
        thread::scope(|scope| {
            for (seed, form) in (0..).zip([Form::Opaque, Form::HandOverHand, Form::Irrevocable]) {
                let (map, mut random) = (&map, Rng::with_seed(seed));
                scope.spawn(move || {
                    for round in 0..scaled(600).max(60) as u32 {
                        let (from, to) = (K::of(random.u32(..LEN + round)), LEN + round * 3 + seed as u32);
                        Options::new(form).run(|tx| {
                            let Some((key, value)) = map.ascending_in(tx, &from..).next(tx)? else { return Ok(()) };
                            map.remove_in(tx, &key)?;
                            map.insert_in(tx, K::of(to), value).map(drop)
                        });
                        if round % 50 == 0 {
                            let (pairs, len) = snapshot(|tx| Ok((map.to_vec_in(tx)?, map.len_in(tx)?)));
                            assert!(pairs.is_sorted() && len == LEN as usize);
                            let mut values = Vec::from_iter(pairs.into_iter().map(|pair| plain(pair).1));
                            values.sort_unstable();
                            assert!(values.into_iter().eq(0..LEN));
                        }
                    }
                });
            }
        });
    }
}

#[test]
fn updates_conflict_with_the_length_but_not_through_it() {
    let (tree, list) = (TTreeMap::from_iter((0..64).map(|n| (n, n))), TListSet::from_iter(0..64));
    assert_eq!(attempts(Form::Opaque, |tx| tree.remove_in(tx, &3), || tree.remove(&60)), 1);
    assert_eq!(attempts(Form::Opaque, |tx| tree.insert_in(tx, 3, 0), || tree.insert(60, 0)), 1);
    assert_eq!(attempts(Form::HandOverHand, |tx| tree.len_in(tx), || tree.remove(&30)), 2);
    assert_eq!(attempts(Form::HandOverHand, |tx| list.remove_in(tx, &60), || list.remove(&3)), 1);
    assert_eq!(attempts(Form::HandOverHand, |tx| list.len_in(tx), || list.insert(70)), 2);
    assert_eq!((tree.len(), list.len()), (63, 63));
}
