//! For each paper, its own mixes, and workloads that sweep the contention to show where its mechanism starts to win.
//!
//! A mix runs in those choices of forms that differ for it: one with no listing takes no snapshot, and only the list
//! and the skip list have a hand-over-hand search.

use super::plain_sets::{PlainSet, SortedList};
use super::set_mix::SetMix;
use super::transactional_sets::{Forms, Keys};
use super::{Contender, Workload, baselines, deep_list, hot_spots, long_transactions, proust};
use crate::harness::Params;
use hytm_collections::{THashSet, TListSet, TQueue, TSkipSet, TVec};
use std::collections::{BTreeSet, HashSet, VecDeque};

const ALL_FORMS: &[Forms] = &[Forms::POLYMORPHIC, Forms::NO_SNAPSHOT, Forms::NO_HAND_OVER_HAND, Forms::OPAQUE];
const BEST_AND_OPAQUE: &[Forms] = &[Forms::POLYMORPHIC, Forms::OPAQUE];

type MixOf = fn(Params) -> SetMix;

pub(super) fn polymorphic() -> Vec<Workload> {
    let mix: MixOf = |params| SetMix::points(params).with_listings(10);
    let set = |name, about| Workload::new(name, about).sizes(&[1024]).updates(&[10]).update_limits(0..=90);
    let long_list = |name, about, mix: MixOf| {
        let contenders = BEST_AND_OPAQUE.iter().map(|forms| forms.contender::<TListSet<_>>(mix));
        Workload::new(name, about).sizes(&[4096]).updates(&[20, 50, 100]).with(contenders)
    };
    vec![
        set("list-mix", "sorted linked set: contains, add, remove and 10% listings")
            .with(contenders::<TListSet<_>, SortedList>(ALL_FORMS, mix)),
        set("skip-mix", "the same on a skip list").with(contenders::<TSkipSet<_>, BTreeSet<_>>(ALL_FORMS, mix)),
        set("hash-mix", "the same on a hash set").with(contenders::<THashSet<_>, HashSet<_>>(BEST_AND_OPAQUE, mix)),
        Workload::new("queue-mix", "queue: contains, add, remove and 30% listings")
            .sizes(&[128])
            .updates(&[1])
            .update_limits(0..=70)
            .with(contenders::<TQueue<_>, VecDeque<_>>(BEST_AND_OPAQUE, |params| {
                SetMix::points(params).with_listings(30)
            })),
        Workload::new("vector-search", "vector: contains, add and remove")
            .sizes(&[128])
            .updates(&[10])
            .with(contenders::<TVec<_>, VecDeque<_>>(BEST_AND_OPAQUE, SetMix::points)),
        long_list("list-updates", "a long list: hand-over-hand against opaque", SetMix::points),
        long_list("list-near-head", "the same, with 90% of operations in the first 64th", |params| {
            SetMix::points(params).near_head(90)
        }),
        deep_list::single_updates(),
        long_transactions::long_update(),
    ]
}

pub(super) fn outheritance() -> Vec<Workload> {
    vec![
        bulk::<TListSet<_>, SortedList>("list-bulk-5", "linked set; 5% of operations add or remove two keys", 5),
        bulk::<TListSet<_>, SortedList>("list-bulk-15", "linked set; 15% do", 15),
        bulk::<TSkipSet<_>, BTreeSet<_>>("skip-bulk-5", "skip list; 5% do", 5),
        bulk::<TSkipSet<_>, BTreeSet<_>>("skip-bulk-15", "skip list; 15% do", 15),
        deep_list::bulk_updates(),
    ]
}

pub(super) fn versioned_boxes() -> Vec<Workload> {
    vec![long_transactions::long_read(), hot_spots::delayed_counter(), hot_spots::restartable()]
}

pub(super) fn proust() -> Vec<Workload> {
    proust::workloads().into_iter().chain([hot_spots::wrapped_index(), hot_spots::priority_queue()]).collect()
}

fn bulk<C: Keys, P: PlainSet>(name: &'static str, about: &'static str, percent: u8) -> Workload {
    let all = contenders::<C, P>(BEST_AND_OPAQUE, move |params| SetMix::points(params).with_bulk(percent));
    Workload::new(name, about).sizes(&[4096]).updates(&[20]).update_limits(percent..=100).with(all)
}

fn contenders<C: Keys, P: PlainSet>(
    forms: &[Forms],
    mix: impl Fn(Params) -> SetMix + Copy + 'static,
) -> Vec<Contender> {
    let transactional = forms.iter().map(|forms| forms.contender::<C>(mix));
    transactional.chain([baselines::copy_on_write::<_, P>(mix)]).chain(baselines::locks::<_, P>(mix)).collect()
}
