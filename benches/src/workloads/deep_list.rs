//! Updates in the far half of a sorted list, while writers update its head. Every search passes their changes.

use super::Workload;
use super::background::{self, Contested};
use super::mix::{Mixed, Shared};
use super::set_mix::{SetMix, SetUpdate};
use super::transactional_sets::{Forms, InForms};
use crate::harness::{Job, Params, Tally, Worker};
use anyhow::Result;
use hytm::atomically;
use hytm_collections::TListSet;

/// The writers' keys are those below this.
const HEAD: usize = 16;

/// An operation adds or removes one key.
pub(super) fn single_updates() -> Workload {
    workload("list-deep", "updates in the far half of a list, beside writers at its head", DeepList::update_one)
}

/// An operation adds two keys with `extend`, and then removes them with `remove_all`.
pub(super) fn bulk_updates() -> Workload {
    workload("list-deep-bulk", "extend, then remove_all, of two keys in that far half", DeepList::add_and_remove_two)
}

type Work = fn(&DeepList, &mut Worker);

fn workload(name: &'static str, about: &'static str, work: Work) -> Workload {
    let contender = |forms: Forms| {
        background::contender(forms.name, forms.role(), move |size| {
            let mix = SetMix::points(Params { size, update_percent: 100, threads: 1 });
            DeepList { list: forms.at_work(mix), size, work }
        })
    };
    let contenders = [Forms::POLYMORPHIC, Forms::OPAQUE].map(contender);
    background::workload(name, about).size_limits(HEAD..=1_000_000).with(contenders)
}

struct DeepList {
    list: Mixed<SetMix, InForms<TListSet<u64>>>,
    size: usize,
    work: Work,
}

impl DeepList {
    fn update(&self, key: usize, Worker { rng, tally, .. }: &mut Worker) {
        tally.book(self.list.data.update(SetUpdate { key: key as u64, second_key: None, present: rng.chance(50) }));
    }

    fn update_one(&self, worker: &mut Worker) {
        self.update(self.size + worker.rng.below(self.size), worker);
    }

    fn add_and_remove_two(&self, Worker { rng, tally, .. }: &mut Worker) {
        // The list starts with the even keys, and no other thread comes this far.
        let keys = <[usize; 2]>::from(rng.pair(self.size / 2)).map(|place| 2 * (self.size / 2 + place) as u64 + 1);
        let InForms { keys: list, forms } = &self.list.data;
        let removed = if forms.in_searches {
            list.extend(keys);
            list.remove_all(&keys)
        } else {
            atomically(|tx| list.extend_in(tx, keys));
            atomically(|tx| list.remove_all_in(tx, &keys))
        };
        tally.expect(removed == keys.len());
    }
}

impl Contested for DeepList {
    fn work(&self, worker: &mut Worker) {
        (self.work)(self, worker);
    }

    fn disturb(&self, worker: &mut Worker) {
        self.update(worker.rng.below(HEAD), worker);
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.list.check(tally)
    }
}
