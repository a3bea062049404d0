//! Each search of a bulk update forgets what it has passed, and the whole still acts at one instant.

use hytm::stats::{Path, Stats};
use hytm::{Form, Options, htm::Policy};
use hytm_collections::{TListSet, TSkipMap, TSkipSet};
use std::cell::Cell;
use std::cmp::Ordering;
use std::thread;

/// The value that a bulk update here seeks last.
const LAST: u32 = 905;

thread_local! {
    static RIVAL: Cell<Option<Box<dyn FnOnce() + Send>>> = const { Cell::new(None) };
}

/// Lets the rival commit when the search for [`LAST`] has all but arrived.
#[derive(Clone, PartialEq, Eq, Debug)]
struct Key(u32);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        if (self.0.min(other.0), self.0.max(other.0)) == (900, LAST)
            && let Some(rival) = RIVAL.take()
        {
            thread::spawn(rival).join().unwrap();
        }
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

fn tens() -> impl Iterator<Item = Key> {
    (0..100).map(|ten| Key(10 * ten))
}

fn runs_again<R>(update: impl FnOnce() -> R, rival: impl FnOnce() + Send + 'static) -> bool {
    // In hardware, starting the rival would itself abort the attempt.
    hytm::htm::set_policy(Form::HandOverHand, Policy::NEVER);
    RIVAL.set(Some(Box::new(rival)));
    let before = Stats::of_thread();
    update();
    assert!(RIVAL.take().is_none(), "the rival did not run");
    Stats::of_thread().since(&before).aborts(Path::Software) > 0
}

/// Updates of a set that write near 805 and then seek [`LAST`].
macro_rules! updates {
    ($set:ident) => {{
        let updates: [fn(&$set<Key>); 6] = [
            |set| set.extend([Key(805), Key(LAST)]),
            |set| hytm::hand_over_hand(|tx| set.extend_in(tx, [Key(805), Key(LAST)])),
            |set| assert_eq!(set.remove_all(&[Key(800), Key(LAST)]), 1),
            |set| set.append(&$set::from([Key(805), Key(LAST)])),
            |set| assert!($set::from([Key(LAST)]).move_to(&Key(LAST), set)),
            |set| {
                let both = Options::default().relax_children().policy(Policy::NEVER);
                assert!(both.run(|tx| Ok(set.insert_in(tx, Key(805))? && set.insert_in(tx, Key(LAST))?)));
            },
        ];
        updates
    }};
}

#[test]
fn an_insert_near_the_head_of_a_list_aborts_no_bulk_update() {
    for (number, update) in updates!(TListSet).into_iter().enumerate() {
        let set = TListSet::from_iter(tens());
        let shared = set.clone();
        assert!(!runs_again(|| update(&set), move || assert!(shared.insert(Key(15)))), "{number}");
        assert!(set.contains(&Key(15)) && set.len() == set.to_vec().len());
    }
}

#[test]
fn a_change_beside_an_earlier_item_aborts_a_bulk_update() {
    type Rival = fn(&TListSet<Key>) -> bool;
    let cases: [(Rival, &[u32]); 4] = [
        (|set| set.insert(Key(503)), &[500, 503, 505, 510]),
        (|set| set.insert(Key(505)), &[500, 505, 510]),
        (|set| set.remove(&Key(500)), &[505, 510]),
        (|set| set.remove(&Key(510)), &[500, 505]),
    ];
    for (rival, expected) in cases {
        let set = TListSet::from_iter(tens());
        let shared = set.clone();
        assert!(runs_again(|| set.extend([Key(505), Key(LAST)]), move || assert!(rival(&shared))));
        let near: Vec<_> = set.iter().map(|key| key.0).filter(|number| (500..=510).contains(number)).collect();
        assert_eq!((&near[..], set.contains(&Key(LAST))), (expected, true));
    }
}

#[test]
fn a_later_search_passes_the_nodes_of_earlier_ones() {
    let set = TListSet::from([10, 20, 30]);
    set.extend([13, 17, 15, 13, 25]);
    assert_eq!(set.remove_all(&[15, 17, 20, 17, 25]), 4);
    assert_eq!((set.to_vec(), set.len()), (vec![10, 13, 30], 3));
}

/// The search is about to step onto 900, and has logged no link yet.
#[test]
fn a_search_notices_a_change_under_its_feet() {
    let rivals: [fn(&TListSet<Key>); 2] = [|set| assert!(set.remove(&Key(900))), TListSet::clear];
    for rival in rivals {
        let set = TListSet::from_iter(tens());
        let shared = set.clone();
        assert!(runs_again(|| set.insert(Key(LAST)), move || rival(&shared)));
        assert!(set.contains(&Key(LAST)) && set.len() == set.to_vec().len());
    }
}

/// Heights are random. A node that is taller than the 30 before it links past the change, about one time in 20. An
/// opaque search meets the change more often than not.
fn seldom(mut trial: impl FnMut() -> bool) -> bool {
    (0..40).filter(|_| trial()).count() <= 16
}

#[test]
fn a_change_near_the_head_of_a_skip_set_seldom_aborts_a_bulk_update() {
    for (number, update) in updates!(TSkipSet).into_iter().enumerate() {
        let trial = || {
            let set = TSkipSet::from_iter(tens());
            let shared = set.clone();
            runs_again(|| update(&set), move || shared.retain(|key| key.0 >= 500))
        };
        assert!(seldom(trial), "{number}");
    }
}

#[test]
fn a_change_near_the_head_of_a_skip_map_seldom_aborts_a_bulk_update() {
    let updates: [fn(&TSkipMap<Key, ()>); 4] = [
        |map| map.extend([(Key(805), ()), (Key(LAST), ())]),
        |map| assert_eq!(map.remove_all(&[Key(800), Key(LAST)]), 1),
        |map| map.append(&TSkipMap::from([(Key(805), ()), (Key(LAST), ())])),
        |map| assert!(TSkipMap::from([(Key(LAST), ())]).move_to(&Key(LAST), map)),
    ];
    for (number, update) in updates.into_iter().enumerate() {
        let trial = || {
            let map = TSkipMap::from_iter(tens().map(|key| (key, ())));
            let shared = map.clone();
            runs_again(|| update(&map), move || shared.retain(|key, ()| key.0 >= 500))
        };
        assert!(seldom(trial), "{number}");
    }
}
