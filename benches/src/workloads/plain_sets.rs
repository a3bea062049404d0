//! The sequential sets that locks and copy-on-write wrap.

use super::baselines::Plain;
use super::set_mix::{SetMix, SetQuery, SetUpdate};
use anyhow::Result;
use std::collections::{BTreeSet, HashSet, VecDeque};
use std::hint::black_box;

pub(super) trait PlainSet: FromIterator<u64> + Clone + Send + Sync + 'static {
    fn has(&self, key: u64) -> bool;
    /// Adds or removes the key, and says whether that changed anything.
    fn set_present(&mut self, key: u64, present: bool) -> bool;
    fn keys(&self) -> impl Iterator<Item = u64>;
}

impl<S: PlainSet> Plain<SetMix> for S {
    fn build(mix: SetMix) -> Self {
        mix.opening_keys().collect()
    }

    #[inline]
    fn query(&self, query: SetQuery) -> usize {
        match query {
            SetQuery::Contains(key) => self.has(key).into(),
            SetQuery::List => black_box(Vec::from_iter(self.keys())).len(),
        }
    }

    #[inline]
    fn update(&mut self, update: SetUpdate) -> u64 {
        update.apply(|key, present| self.set_present(key, present))
    }

    fn audit(&self) -> Result<u64> {
        SetMix::audit(self.keys())
    }
}

macro_rules! standard_sets {
    ($($set:ident: |$this:ident, $key:ident, $present:ident| $set_present:expr;)*) => {$(
        impl PlainSet for $set<u64> {
            fn has(&self, key: u64) -> bool {
                self.contains(&key)
            }

            fn set_present(&mut self, $key: u64, $present: bool) -> bool {
                let $this = self;
                $set_present
            }

            fn keys(&self) -> impl Iterator<Item = u64> {
                self.iter().copied()
            }
        }
    )*};
}

standard_sets! {
    BTreeSet: |set, key, present| if present { set.insert(key) } else { set.remove(&key) };
    HashSet: |set, key, present| if present { set.insert(key) } else { set.remove(&key) };
    VecDeque: |queue, key, present| {
        let place = queue.iter().position(|&other| other == key);
        match (place, present) {
            (None, true) => queue.push_back(key),
            (Some(place), false) => _ = queue.remove(place),
            _ => return false,
        }
        true
    };
}

/// A sorted linked list in an arena, which makes a copy as cheap as an array's. Node 0 is the head and the end.
#[derive(Clone)]
pub(super) struct SortedList {
    nodes: Vec<Node>,
    free: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Node {
    key: u64,
    next: usize,
}

impl SortedList {
    /// The last node before `key`, and the first one that is not.
    fn find(&self, key: u64) -> (usize, usize) {
        let (mut before, mut at) = (0, self.nodes[0].next);
        while self.nodes[at].key < key {
            (before, at) = (at, self.nodes[at].next);
        }
        (before, at)
    }
}

impl FromIterator<u64> for SortedList {
    fn from_iter<I: IntoIterator<Item = u64>>(keys: I) -> Self {
        let mut list = Self { nodes: vec![Node { key: u64::MAX, next: 0 }], free: Vec::new() };
        BTreeSet::from_iter(keys).into_iter().rev().for_each(|key| _ = list.set_present(key, true));
        list
    }
}

impl PlainSet for SortedList {
    fn has(&self, key: u64) -> bool {
        self.nodes[self.find(key).1].key == key
    }

    fn set_present(&mut self, key: u64, present: bool) -> bool {
        let (before, at) = self.find(key);
        if (self.nodes[at].key == key) == present {
            return false;
        }
        self.nodes[before].next = if !present {
            self.free.push(at);
            self.nodes[at].next
        } else if let Some(slot) = self.free.pop() {
            self.nodes[slot] = Node { key, next: at };
            slot
        } else {
            self.nodes.push(Node { key, next: at });
            self.nodes.len() - 1
        };
        true
    }

    fn keys(&self) -> impl Iterator<Item = u64> {
        let follow = |node: &Node| (node.next != 0).then(|| self.nodes[node.next]);
        std::iter::successors(follow(&self.nodes[0]), follow).map(|node| node.key)
    }
}
