//! Uses what each feature adds. `ci/package.sh` runs it.

#![deny(warnings)]

use hytm::htm::Policy;
use hytm::{hot_spots, Options, TVar};
use hytm_collections::TTreeMap;

fn main() {
    let (visits, pages) = hot_spots::named("site", || (TVar::new(0), TTreeMap::new()));
    // Loses often enough to be reported, and to take priority.
    let visit = || {
        Options::default().policy(Policy::NEVER).run(|tx| {
            let seen = visits.read(tx)?;
            if seen < 20 {
                visits.write_atomic(seen + 1);
            }
            pages.insert_in(tx, 7, seen)?;
            visits.write(tx, seen + 1)
        })
    };
    #[cfg(feature = "tracing")]
    let visit = || assert_ne!(events::count(visit), 0);
    visit();
    assert_eq!((visits.read_atomic(), pages.get(&7)), (21, Some(20)));

    #[cfg(feature = "hot-spots")]
    assert_eq!(hot_spots::report().spots[0].name, Some("site"));
    #[cfg(feature = "serde")]
    assert_eq!(serde_json::to_string(&hytm::AtOneInstant((&visits, &pages))).unwrap(), r#"[21,{"7":20}]"#);
    #[cfg(feature = "profiling")]
    assert_eq!(hytm::Transaction::profile_with(|tx| visits.read(tx)).1.n_read.into_inner(), 1);
    #[cfg(feature = "no-htm")]
    assert_eq!(hytm::htm::status().hardware(), Err(hytm::htm::Unavailable::CompiledOut));
    #[cfg(feature = "dashmap")]
    {
        let map = hytm_collections::wrapped::PredicatedMap::new();
        assert_eq!([map.insert(1, 2), map.get(&1)], [None, Some(2)]);
    }
    #[cfg(feature = "imbl")]
    {
        let map = hytm_collections::wrapped::OrderedMap::new(hytm::wrap::LockPolicy::Optimistic);
        assert_eq!([map.insert(1, 2), map.get(&1)], [None, Some(2)]);
    }
}

#[cfg(feature = "tracing")]
mod events {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use tracing::span::{Attributes, Id, Record};
    use tracing::{Event, Metadata, Subscriber};

    static EVENTS: AtomicUsize = AtomicUsize::new(0);

    struct Counter;

    impl Subscriber for Counter {
        fn event(&self, _: &Event<'_>) {
            EVENTS.fetch_add(1, SeqCst);
        }
        fn enabled(&self, _: &Metadata<'_>) -> bool {
            true
        }
        fn new_span(&self, _: &Attributes<'_>) -> Id {
            Id::from_u64(1)
        }
        fn record(&self, _: &Id, _: &Record<'_>) {}
        fn record_follows_from(&self, _: &Id, _: &Id) {}
        fn enter(&self, _: &Id) {}
        fn exit(&self, _: &Id) {}
    }

    pub fn count(run: impl FnOnce()) -> usize {
        tracing::subscriber::with_default(Counter, run);
        EVENTS.load(SeqCst)
    }
}
