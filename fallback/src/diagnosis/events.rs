//! The rare things that befall a call, for the `tracing` feature.
//!
//! A subscriber is user code, which may block or run a transaction. So it is told when the call has ended and holds
//! nothing, or for what befalls a commit, when the attempt has.

use crate::provenance::{Place, running_call};
use std::time::{Duration, Instant};

const IS_ON: bool = cfg!(feature = "tracing");
const LONG_WAIT: Duration = Duration::from_millis(100);

/// Without the feature it takes no room.
#[derive(Default)]
pub(crate) struct Events([Option<Box<Record>>; IS_ON as usize]);

#[derive(Clone, Default)]
struct Record {
    site: Option<Place>,
    /// Since when it waits, and whether for a change.
    wait: Option<(Instant, bool)>,
    for_changes: Duration,
    for_transactions: Duration,
    attempts_with_priority: u64,
}

impl Events {
    fn record(&mut self) -> Option<&mut Record> {
        Some(self.0.first_mut()?.get_or_insert_with(|| Box::new(Record { site: running_call(), ..Record::default() })))
    }

    /// A task says this again at each poll.
    pub(crate) fn begin_wait(&mut self, is_for_change: bool) {
        if let Some(record) = self.record() {
            record.wait.get_or_insert_with(|| (Instant::now(), is_for_change));
        }
    }

    pub(crate) fn end_wait(&mut self) {
        if let Some(Some(record)) = self.0.first_mut()
            && let Some((start, is_for_change)) = record.wait.take()
        {
            *if is_for_change { &mut record.for_changes } else { &mut record.for_transactions } += start.elapsed();
        }
    }

    pub(crate) fn note_priority(&mut self) {
        self.record().into_iter().for_each(|record| record.attempts_with_priority += 1);
    }

    /// Empties it, and returns what tells a subscriber, if there is anything to tell.
    pub(crate) fn take(&mut self) -> Option<impl Fn() + Clone + use<>> {
        self.end_wait();
        let record = self.0.first_mut()?.take()?;
        let is_rare = record.attempts_with_priority > 0 || record.for_changes.max(record.for_transactions) >= LONG_WAIT;
        is_rare.then_some(move || record.emit())
    }
}

impl Record {
    fn emit(&self) {
        #[cfg_attr(not(feature = "tracing"), expect(unused_variables, reason = "there is nobody to tell"))]
        let Some(site) = self.site else { return };
        #[cfg(feature = "tracing")]
        {
            let Self { for_changes, for_transactions, attempts_with_priority: attempts, .. } = *self;
            if attempts > 0 {
                tracing::info!(target: "hytm", %site, attempts, "took priority");
            }
            if for_transactions >= LONG_WAIT {
                let waited = for_transactions;
                tracing::warn!(target: "hytm", %site, ?waited, "waited long for another transaction");
            }
            if for_changes >= LONG_WAIT {
                tracing::debug!(target: "hytm", %site, waited = ?for_changes, "waited long for a change");
            }
        }
    }
}
