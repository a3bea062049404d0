//! Deciding which call sites are *hot*, and so may batch what they retire.
//!
//! A scan reads a line that each busy thread keeps writing, which costs both sides a cache miss. That matters only to
//! a loop that replaces values in quick succession. Large values take too long to make, so they are never batched.

use crate::site::Site;
use std::cell::Cell;
use std::time::{Duration, Instant};

/// How many values make a window.
pub(super) const WINDOW: usize = if cfg!(hytm_loom) { 2 } else { 32 };
/// A window that takes longer than this is not part of a hot loop.
const LONGEST_WINDOW: Duration = Duration::from_micros(if cfg!(debug_assertions) { 1000 } else { 32 });
const SITES: usize = u32::BITS as usize;

// A model has no time, so it says for itself whether to batch.
#[cfg(hytm_loom)]
thread_local! {
    pub(crate) static ALL_SITES_ARE_HOT: Cell<bool> = const { Cell::new(false) };
}

/// Changes when another thread begins an attempt at a later time.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub(super) struct Activity(pub(super) u64);

pub(super) struct Pace {
    sites: [Cell<Site>; SITES],
    /// Each of these three has a bit for each of the sites.
    hot: Cell<u32>,
    in_this_window: Cell<u32>,
    in_last_window: Cell<u32>,
    values: Cell<usize>,
    last_window: Cell<Option<(Instant, Activity)>>,
}

impl Default for Pace {
    fn default() -> Self {
        let (hot, in_this_window, in_last_window, values, last_window) = Default::default();
        Self {
            sites: [const { Cell::new(Site::NONE) }; SITES],
            hot,
            in_this_window,
            in_last_window,
            values,
            last_window,
        }
    }
}

impl Pace {
    /// Counts a call that retired `values`, and says whether its site is hot.
    #[inline]
    pub(super) fn count(&self, site: Site, values: usize) -> bool {
        self.values.update(|counted| counted + values);
        #[cfg(hytm_loom)]
        if ALL_SITES_ARE_HOT.get() {
            return site != Site::NONE;
        }
        let index = site.number() % SITES;
        if site == Site::NONE {
            return false;
        } else if self.sites[index].replace(site) != site {
            self.hot.update(|sites| sites & !(1 << index));
            self.in_last_window.update(|sites| sites & !(1 << index));
        }
        self.in_this_window.update(|sites| sites | 1 << index);
        // Only the time can tell that a loop has ended, and this is a later call that comes alone.
        let is_recent = || self.last_window.get().is_some_and(|(end, _)| end.elapsed() < LONGEST_WINDOW);
        if self.hot.get() & 1 << index != 0 && !is_recent() {
            self.hot.set(0);
        }
        self.hot.get() & 1 << index != 0
    }

    #[inline]
    pub(super) fn is_window_over(&self) -> bool {
        self.values.get() >= WINDOW
    }

    /// A site is hot if it was in each of the last two windows, and those were quick while others were busy. Returns
    /// whether any is.
    pub(super) fn end_window(&self, activity: Activity) -> bool {
        self.values.set(0);
        if cfg!(hytm_loom) {
            return true;
        }
        let now = Instant::now();
        let last = self.last_window.replace(Some((now, activity)));
        let is_hot = last.is_some_and(|(then, before)| before != activity && now - then < LONGEST_WINDOW);
        let sites = self.in_this_window.replace(0) * u32::from(is_hot);
        self.hot.set(sites & self.in_last_window.replace(sites));
        self.hot.get() != 0
    }
}
