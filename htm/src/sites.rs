//! What each thread has learned about each call site. It is per thread, so that learning writes no shared line.

use crate::choices::{Reason, publish};
use crate::chooser::{Chooser, Step, Verdict};
use crate::policy::Policy;
use hytm_fallback::{AbortCause, Path, Site};
use std::cell::Cell;
use std::panic::Location;
use std::time::Instant;

const RECORDS: usize = 128;
const PROBES: usize = 8;
const MOST_DOUBLINGS: u8 = 6;

pub(crate) struct Record {
    site: Cell<Site>,
    calls_in_software: Cell<u32>,
    policy: Cell<Policy>,
    calls_in_hardware: Cell<u32>,
    /// Calls in a row that fell back to software.
    failures: Cell<u16>,
    location: Cell<Option<&'static Location<'static>>>,
    /// What holds while its regions do not keep aborting.
    choice: Cell<(Path, Reason)>,
    chooser: Cell<Chooser>,
}

pub(crate) struct Sites {
    records: [Record; RECORDS],
    /// The record of the running call.
    current: Cell<usize>,
    /// How many regions the running call may still start.
    attempts_left: Cell<u8>,
    /// The call that is being timed: its record, its path and its start.
    stopwatch: Cell<Option<(usize, Path, Instant)>>,
}

thread_local! {
    // Has no destructor, so it serves transactions in other destructors too.
    pub(crate) static SITES: Sites = const {
        Sites {
            records: [const { Record::vacant() }; RECORDS],
            current: Cell::new(0),
            attempts_left: Cell::new(0),
            stopwatch: Cell::new(None),
        }
    };
}

/// How a call begins.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Start {
    pub(crate) path: Path,
    pub(crate) is_timed: bool,
}

impl Sites {
    /// Uses up one call in software, if the site has any left. Looks only in the site's first-choice record.
    #[inline(always)]
    pub(crate) fn skips_quickly(&self, site: Site, policy: Policy) -> bool {
        let record = &self.records[site.number() % RECORDS];
        record.site.get() == site && record.policy.get() == policy && use_one(&record.calls_in_software)
    }

    /// Finds or makes the site's record, and makes it the current one. `may_time` is whether timings mean anything.
    pub(crate) fn start(
        &self,
        site: Site,
        location: &'static Location<'static>,
        policy: Policy,
        may_time: bool,
    ) -> Start {
        let home = site.number() % RECORDS;
        let is_free_or_ours = |&index: &usize| [site, Site::NONE].contains(&self.records[index].site.get());
        let index = (home..home + PROBES).map(|index| index % RECORDS).find(is_free_or_ours).unwrap_or(home);
        let (record, rules) = (&self.records[index], policy.rules());
        let is_measured = may_time && rules.skips_small && rules.attempts > 0;
        let by_policy = if rules.attempts > 0 { Path::Hardware } else { Path::Software };
        if record.site.replace(site) != site || record.policy.replace(policy) != policy {
            record.start_afresh(location, policy);
            record.choose(by_policy, if is_measured { Reason::Undecided } else { Reason::Policy });
        }
        self.current.set(index);
        self.attempts_left.set(rules.attempts);
        if use_one(&record.calls_in_software) {
            Start { path: Path::Software, is_timed: false }
        } else if !is_measured || use_one(&record.calls_in_hardware) {
            if by_policy == Path::Software {
                record.calls_in_software.set(u32::MAX);
            }
            Start { path: by_policy, is_timed: false }
        } else {
            record.step()
        }
    }

    pub(crate) fn start_stopwatch(&self, path: Path) {
        self.stopwatch.set(Some((self.current.get(), path, Instant::now())));
    }

    /// For a call that has committed.
    pub(crate) fn stop_stopwatch(&self, site: Site) {
        let Some((index, path, start)) = self.stopwatch.take() else { return };
        let (time, record) = (start.elapsed(), &self.records[index]);
        if record.site.get() == site {
            record.with_chooser(|chooser| chooser.feed(path, time));
        }
    }

    /// Counts an aborted region against the running call, and returns whether it may start another.
    pub(crate) fn use_attempt(&self) -> bool {
        self.attempts_left.update(|left| left - 1);
        self.attempts_left.get() > 0
    }

    pub(crate) fn current(&self) -> &Record {
        &self.records[self.current.get()]
    }
}

#[inline(always)]
fn use_one(calls: &Cell<u32>) -> bool {
    calls.get().checked_sub(1).map(|left| calls.set(left)).is_some()
}

impl Record {
    const fn vacant() -> Self {
        Self {
            site: Cell::new(Site::NONE),
            calls_in_software: Cell::new(0),
            policy: Cell::new(Policy::NEVER),
            calls_in_hardware: Cell::new(0),
            failures: Cell::new(0),
            location: Cell::new(None),
            choice: Cell::new((Path::Software, Reason::Policy)),
            chooser: Cell::new(Chooser::NEW),
        }
    }

    fn start_afresh(&self, location: &'static Location<'static>, policy: Policy) {
        self.policy.set(policy);
        self.calls_in_software.set(0);
        self.calls_in_hardware.set(0);
        self.failures.set(0);
        self.location.set(Some(location));
        self.chooser.set(Chooser::NEW);
    }

    fn choose(&self, path: Path, reason: Reason) {
        self.choice.set((path, reason));
        self.show(path, reason);
    }

    fn show(&self, path: Path, reason: Reason) {
        self.location.get().into_iter().for_each(|location| publish(location, path, reason));
    }

    fn with_chooser<R>(&self, f: impl FnOnce(&mut Chooser) -> R) -> R {
        let mut chooser = self.chooser.get();
        let result = f(&mut chooser);
        self.chooser.set(chooser);
        result
    }

    fn step(&self) -> Start {
        match self.with_chooser(Chooser::step) {
            Step::Time(path) => Start { path, is_timed: true },
            Step::Run(path) => Start { path, is_timed: false },
            Step::Settle(verdict @ Verdict { hardware, software }, calls) => {
                let (path, timed) = (verdict.path(), hardware.zip(software));
                if path == Path::Hardware { &self.calls_in_hardware } else { &self.calls_in_software }.set(calls);
                self.choose(
                    path,
                    timed.map_or(Reason::Undecided, |(hardware, software)| Reason::Timed { hardware, software }),
                );
                Start { path, is_timed: false }
            }
        }
    }

    #[inline]
    pub(crate) fn note_commit(&self) {
        if self.failures.replace(0) >= self.policy.get().rules().failures.max(1).into() {
            let (path, reason) = self.choice.get();
            self.show(path, reason);
        }
    }

    /// Returns the site if this is the failure with which it gives up the hardware.
    pub(crate) fn note_failure(&self, cause: AbortCause) -> Option<&'static Location<'static>> {
        let rules = self.policy.get().rules();
        self.failures.set(self.failures.get().saturating_add(1));
        let further = self.failures.get().checked_sub(rules.failures.max(1).into());
        let further = further.filter(|_| rules.skipped_calls > 0)?;
        self.calls_in_software.set(u32::from(rules.skipped_calls) << further.min(MOST_DOUBLINGS.into()));
        self.show(Path::Software, Reason::Aborts(cause));
        self.location.get().filter(|_| further == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::choices::choices;
    use hytm_fallback::Form;
    use std::time::Duration;

    const OPAQUE: Policy = Policy::default_for(Form::Opaque);

    /// One call site, whose calls are made up.
    struct Calls(Site, &'static Location<'static>, Policy);

    impl Calls {
        #[track_caller]
        fn new(policy: Policy) -> Self {
            Self(Site::caller(), Location::caller(), policy)
        }

        /// How many of `calls` try the hardware, if a call takes these times.
        fn in_hardware(&self, calls: usize, [hardware, software]: [u64; 2]) -> usize {
            let call = |sites: &Sites| {
                let Start { path, is_timed } = sites.start(self.0, self.1, self.2, true);
                if is_timed {
                    let time = Duration::from_nanos(if path == Path::Hardware { hardware } else { software });
                    sites.current().with_chooser(|chooser| chooser.feed(path, time));
                }
                path == Path::Hardware
            };
            SITES.with(|sites| (0..calls).filter(|_| !sites.skips_quickly(self.0, self.2) && call(sites)).count())
        }

        fn shown(&self) -> String {
            let choice = choices().into_iter().find(|choice| choice.site == self.1).unwrap().to_string();
            choice.strip_prefix(&format!("{}: ", self.1)).unwrap().into()
        }
    }

    /// One test, as a choice is not shown if another thread is using the list.
    #[test]
    fn each_site_follows_its_timings_its_aborts_and_its_policy_and_says_so() {
        let (long, short) = (Calls::new(OPAQUE), Calls::new(OPAQUE));
        assert_eq!(long.in_hardware(1, [300, 900]), 1);
        assert_eq!(long.shown(), "hardware, until both paths are timed");
        assert!(long.in_hardware(100_000, [300, 900]) > 99_500 && short.in_hardware(100_000, [110, 50]) < 500);
        assert_eq!(long.shown(), "hardware, at 300ns in hardware and 900ns in software");
        assert_eq!(short.shown(), "software, at 110ns in hardware and 50ns in software");

        assert!(long.in_hardware(1_000_000, [900, 300]) < 70_000, "it should look again");
        assert_eq!(long.shown(), "software, at 900ns in hardware and 300ns in software");

        let (forced, never) = (Calls::new(OPAQUE.skip_small(false)), Calls::new(Policy::NEVER));
        assert_eq!([never.in_hardware(1000, [50, 110]), forced.in_hardware(1000, [110, 50])], [0, 1000]);
        assert_eq!([never.shown(), forced.shown()], ["software, by policy", "hardware, by policy"]);

        let given_up = [(); 3].map(|()| SITES.with(|sites| sites.current().note_failure(AbortCause::Capacity)));
        assert_eq!(given_up, [None, None, Some(forced.1)]);
        assert_eq!(forced.shown(), "software, as its regions keep aborting (Capacity)");
        assert_eq!(forced.in_hardware(65, [110, 50]), 1);
        SITES.with(|sites| sites.current().note_commit());
        assert_eq!(forced.shown(), "hardware, by policy");
    }
}
