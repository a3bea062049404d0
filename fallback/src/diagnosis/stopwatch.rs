//! Estimating how long an attempt ran.
//!
//! Telling the time takes longer than a small transaction. So a call site is timed only about once in each `PERIOD` of
//! its running time, and an attempt that was not timed counts as long as the site's last one that was.

use crate::provenance::IS_ON;
use crate::site::Site;
use std::cell::Cell;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_micros(10);
const MOST_UNTIMED: u32 = 255;
/// Sites that collide share an estimate.
const SITES: usize = if IS_ON { 256 } else { 1 };

struct Stopwatch {
    site: Cell<usize>,
    start: Cell<Option<Instant>>,
    untimed_left: [Cell<u8>; SITES],
    nanoseconds: [Cell<u32>; SITES],
}

thread_local! {
    static STOPWATCH: Stopwatch = const {
        Stopwatch {
            site: Cell::new(0),
            start: Cell::new(None),
            untimed_left: [const { Cell::new(0) }; SITES],
            nanoseconds: [const { Cell::new(0) }; SITES],
        }
    };
}

impl Stopwatch {
    #[cold]
    fn start(&self) {
        let site = self.site.get();
        let untimed = (PERIOD.as_nanos() as u32).checked_div(self.nanoseconds[site].get()).unwrap_or(0);
        self.untimed_left[site].set(untimed.min(MOST_UNTIMED) as u8);
        self.start.set(Some(Instant::now()));
    }

    #[cold]
    fn stop(&self) -> Option<Duration> {
        let time = self.start.take()?.elapsed();
        self.nanoseconds[self.site.get()].set(time.as_nanos().try_into().unwrap_or(u32::MAX));
        Some(time)
    }
}

/// For an attempt that has just begun.
#[inline(always)]
pub fn start_timing(site: Site, is_in_region: impl FnOnce() -> bool) {
    if IS_ON {
        STOPWATCH.with(|watch| {
            let site = site.number() & (SITES - 1);
            watch.site.set(site);
            watch.start.set(None);
            match watch.untimed_left[site].get().checked_sub(1) {
                Some(left) => watch.untimed_left[site].set(left),
                // Telling the time could abort it.
                None if is_in_region() => {}
                None => watch.start(),
            }
        });
    }
}

/// For an attempt that has committed.
#[inline(always)]
pub fn stop_timing() {
    if IS_ON {
        STOPWATCH.with(|watch| watch.start.get().is_some().then(|| watch.stop()));
    }
}

pub(super) fn time_of_attempt() -> Duration {
    STOPWATCH.with(|watch| {
        watch.stop().unwrap_or_else(|| Duration::from_nanos(watch.nanoseconds[watch.site.get()].get().into()))
    })
}
