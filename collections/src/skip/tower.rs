//! A skip list's nodes, and their links.

use crate::entry::Entry;
use hytm::{TArc, TLink};
use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

/// Each level has a quarter of the nodes of the one below, so this suits four billion.
pub(super) const MAX_HEIGHT: usize = 16;
pub(super) const INLINE_LEVELS: usize = 2;

/// A hop on the low levels, whose nodes are the least likely to be cached, reads bytes that lie together.
#[repr(C)]
pub(super) struct Node<K, V> {
    pub(super) tower: Tower<K, V>,
    pub(super) entry: Entry<K, V>,
}

pub(super) type Link<K, V> = TLink<Node<K, V>>;

/// One link for each level. Fifteen towers in sixteen need no allocation of their own.
#[repr(C)]
pub(super) struct Tower<K, V> {
    /// None if the height is one.
    upper: Option<Box<[Link<K, V>]>>,
    second: Link<K, V>,
    bottom: Link<K, V>,
}

impl<K, V> Tower<K, V> {
    #[inline]
    pub(super) fn new(height: usize, mut target_at: impl FnMut(usize) -> Option<TArc<Node<K, V>>>) -> Self {
        let mut link_at = |level| TLink::new(if level < height { target_at(level) } else { None });
        let (bottom, second) = (link_at(0), link_at(1));
        Self { upper: (height > 1).then(|| (INLINE_LEVELS..height).map(link_at).collect()), second, bottom }
    }

    #[inline]
    pub(super) fn height(&self) -> usize {
        self.upper.as_ref().map_or(1, |upper| INLINE_LEVELS + upper.len())
    }

    #[inline(always)]
    pub(super) fn link(&self, level: usize) -> &Link<K, V> {
        match level {
            0 => &self.bottom,
            1 => &self.second,
            _ => &self.upper.as_deref().unwrap_or_default()[level - INLINE_LEVELS],
        }
    }
}

/// Unpredictable, so that no choice of keys can make the list slow.
pub(super) fn random_height() -> usize {
    thread_local! {
        static SEED: Cell<u64> = Cell::new(RandomState::new().hash_one(()));
    }
    let mut random = fastrand::Rng::with_seed(SEED.get());
    let height = 1 + random.u32(..).trailing_zeros() as usize / 2;
    SEED.set(random.get_seed());
    height.min(MAX_HEIGHT)
}
