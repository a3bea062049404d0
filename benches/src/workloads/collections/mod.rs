//! Each of hytm's collections, beside the concurrent or locked structure that it would replace.

mod concurrent;
mod disjoint;
mod growing;
mod names;
mod ranges;
mod reprice;
mod sequences;

use super::mix::Mixed;
use super::{Contender, DefaultThreads, Workload, baselines};
use crate::harness::Params;
use crate::report::format::Role;
use concurrent::{LockedTree, points};
use crossbeam_skiplist::SkipMap;
use dashmap::{DashMap, DashSet};
use hytm_collections::{TChannel, THashMap, THashSet, TQueue, TSkipMap, TTreeMap, TVec};
use sequences::{Crossbeam, GetsAndSets, PushesAndPops};
use std::collections::VecDeque;

const SMALL_AND_LARGE: &[usize] = &[1024, 1_000_000];

pub(super) fn speeds() -> Vec<Workload> {
    let map = |name, about| Workload::new(name, about).sizes(SMALL_AND_LARGE).updates(&[10]);
    let locked_queue = || baselines::mutex::<_, VecDeque<u64>>(PushesAndPops::new);
    vec![
        map("hash-map", "THashMap: get, insert if absent, remove").with([
            points::<THashMap<_, _>>(),
            points::<DashMap<_, _>>(),
            points::<papaya::HashMap<_, _>>(),
            points::<scc::HashMap<_, _>>(),
        ]),
        map("string-set", "THashSet<String>: the same").with([
            points::<THashSet<_>>(),
            points::<DashSet<_>>(),
            points::<papaya::HashSet<_>>(),
            points::<scc::HashSet<_>>(),
        ]),
        map("tree-map", "TTreeMap: the same").with([
            points::<TTreeMap<_, _>>(),
            points::<LockedTree>(),
            points::<SkipMap<_, _>>(),
            points::<scc::TreeIndex<_, _>>(),
        ]),
        map("skip-map", "TSkipMap: the same")
            .sizes(&[65_536])
            .with([points::<TSkipMap<_, _>>(), points::<SkipMap<_, _>>()]),
        map("tree-range", "TTreeMap: copy a range of 100 entries, or update one key")
            .with(ranges::contenders(100, None)),
        map("tree-page", "the same with the first 20 entries of a range of 100,000")
            .sizes(&[200_000])
            .with(ranges::contenders(100_000, Some(20))),
        map("reprice", "look up a price, or change it in a THashMap and in its index, a TTreeMap")
            .updates(&[10, 100])
            .with(reprice::contenders()),
        Workload::new("queue", "TQueue: a push, then a pop").sizes(&[1024]).with([
            Contender::new("hytm", Role::Subject, |params| {
                let mix = PushesAndPops::new(params);
                Mixed::new(mix, TQueue::from_iter(mix.opening_values()))
            }),
            Crossbeam::contender(|_| crossbeam_channel::unbounded()),
            locked_queue(),
        ]),
        Workload::new("channel", "TChannel, half full: a send, then a receive").sizes(&[1024]).with([
            Contender::new("hytm", Role::Subject, |params: Params| {
                let (mix, channel) = (PushesAndPops::new(params), TChannel::new(2 * params.size));
                mix.opening_values().for_each(|value| channel.send(value).expect("the channel is open"));
                Mixed::new(mix, channel)
            }),
            Crossbeam::contender(|params| crossbeam_channel::bounded(2 * params.size)),
            locked_queue(),
        ]),
        map("vector", "TVec: get and set at random indices")
            .sizes(&[65_536])
            .with([Contender::new("hytm", Role::Subject, |params| {
                let mix = GetsAndSets::new(params);
                Mixed::new(mix, TVec::from_iter(mix.opening_values()))
            })])
            .with(baselines::locks::<_, Vec<u64>>(GetsAndSets::new)),
    ]
}

pub(super) fn growth() -> Vec<Workload> {
    let fill = |name, about| Workload::new(name, about).sizes(&[1_000_000]).default_threads(DefaultThreads::One);
    vec![
        fill("hash-growth", "fill a THashMap key by key: the longest insert, and the memory").with([
            growing::map::<THashMap<_, _>>(),
            growing::map::<DashMap<_, _>>(),
            growing::map::<papaya::HashMap<_, _>>(),
            growing::map::<scc::HashMap<_, _>>(),
        ]),
        fill("tree-growth", "the same for a TTreeMap").with([
            growing::map::<TTreeMap<_, _>>(),
            growing::map::<LockedTree>(),
            growing::map::<SkipMap<_, _>>(),
            growing::map::<scc::TreeIndex<_, _>>(),
        ]),
        fill("vector-growth", "the same for a TVec<u64>, against a plain Vec").with(growing::vectors()),
    ]
}

pub(super) fn false_conflicts() -> Vec<Workload> {
    [
        ("hash-disjoint", "THashMap: each thread updates keys of its own", disjoint::contender::<THashMap<_, _>>(1)),
        ("hash-disjoint-16", "16 such updates in a transaction", disjoint::contender::<THashMap<_, _>>(16)),
        ("tree-disjoint", "TTreeMap: each thread updates keys of its own", disjoint::contender::<TTreeMap<_, _>>(1)),
        ("tree-disjoint-16", "16 such updates in a transaction", disjoint::contender::<TTreeMap<_, _>>(16)),
    ]
    .map(|(name, about, hytm)| {
        Workload::new(name, about).sizes(SMALL_AND_LARGE).default_threads(DefaultThreads::Two).with([hytm])
    })
    .into()
}
