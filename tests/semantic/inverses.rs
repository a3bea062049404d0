//! Undoing a box's updates by their inverses, which needs no clone of it.

use crate::common::{alone, panic_of, scaled};
use fastrand::Rng;
use hytm::*;
use hytm_collections::delayed;
use std::cell::Cell;

thread_local! {
    static CLONES: Cell<usize> = const { Cell::new(0) };
}

#[derive(Default, PartialEq, Eq, Hash)]
struct Key(usize);

impl Clone for Key {
    fn clone(&self) -> Self {
        CLONES.set(CLONES.get() + 1);
        Self(self.0)
    }
}

#[test]
fn many_branches_clone_each_key_of_a_delayed_set_a_few_times() {
    const BRANCHES: usize = 300;
    let _alone = alone();
    let set = delayed::Set::new();
    let clones = atomically(|tx| {
        let before = CLONES.get();
        for key in 0..BRANCHES {
            optionally(tx, |tx| set.insert_in(tx, Key(key)).and(guard(key % 2 == 0)))?;
            tx.catch(|tx| abort::<(), _>(set.remove_in(tx, &Key(0))?))?.unwrap_err();
        }
        Ok(CLONES.get() - before)
    });
    assert!(clones <= 3 * BRANCHES, "{clones} clones");
    let mut keys = Vec::from_iter(set.to_vec().iter().map(|key| key.0));
    keys.sort_unstable();
    assert!(keys.into_iter().eq((0..BRANCHES).step_by(2)));
}

#[test]
fn a_branch_that_leaves_a_box_alone_costs_it_no_clone() {
    let _alone = alone();
    let (local, before) = (TLocal::<Key>::new(|_, _| Ok(())), CLONES.get());
    atomically(|tx| {
        (0..10).try_for_each(|n| local.update(tx, |key| key.0 += 1).and(optionally(tx, |_| guard(n < 5))).map(drop))
    });
    assert_eq!(CLONES.get(), before);
}

/// Pushes in both ways, in children of which half abort. `model` is what the box should hold.
fn play(
    tx: &mut Transaction,
    local: &TLocal<Vec<u32>>,
    rng: &mut Rng,
    model: &mut Vec<u32>,
    depth: u8,
) -> StmResult<()> {
    for _ in 0..rng.u8(..6) {
        let item = rng.u32(..);
        match rng.u8(..if depth == 0 { 2 } else { 4 }) {
            0 => model.push(local.update(tx, |items| (items.push(item), item).1)?),
            1 => {
                let pop = |items: &mut Vec<u32>, pushed| assert_eq!(items.pop(), Some(pushed));
                model.push(local.update_with_inverse(tx, |items| (items.push(item), item).1, pop)?);
            }
            kind => {
                let len = model.len();
                let child = |tx: &mut Transaction| {
                    play(tx, local, rng, model, depth - 1)?;
                    if kind == 2 { abort(()) } else { Ok(()) }
                };
                if tx.catch(child)?.is_err() {
                    model.truncate(len);
                }
            }
        }
        local.inspect(tx, |items| assert_eq!(items, model))?;
    }
    Ok(())
}

#[test]
fn inverses_and_plain_updates_mix_at_any_depth() {
    let _alone = alone();
    for seed in 0..scaled(1000) as u64 {
        let merged = TVar::new(Vec::new());
        let target = merged.clone();
        let local = TLocal::new(move |tx, items: &Vec<u32>| target.write(tx, items.clone()));
        let model = atomically(|tx| {
            let mut model = Vec::new();
            play(tx, &local, &mut Rng::with_seed(seed), &mut model, 3).map(|()| model)
        });
        assert_eq!(merged.read_atomic(), model, "seed {seed}");
    }
}

#[test]
fn an_update_whose_result_cannot_be_cloned_is_undone() {
    struct Unique(Option<u32>);
    impl Clone for Unique {
        fn clone(&self) -> Self {
            panic!("planned")
        }
    }
    let _alone = alone();
    let local = TLocal::new(|_, _: &Vec<u32>| Ok(()));
    let left = atomically(|tx| {
        local.update(tx, |items| items.extend([1, 2]))?;
        optionally(tx, |tx| {
            let pop = || local.update_with_inverse(tx, |items| Unique(items.pop()), |items, item| items.extend(item.0));
            assert_eq!(panic_of(pop), "planned");
            Ok(())
        })?;
        local.inspect(tx, Vec::clone)
    });
    assert_eq!(left, [1, 2]);
}
