//! The report as data.

use hytm_fallback::diagnosis::{self, Entry};
use std::cmp::Reverse;
use std::panic::Location;
use std::time::Duration;

/// Where attempts were lost. It prints as a table of the ten worst spots; `{:#}` prints all. See [`report`] for an
/// example.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Those with the most lost attempts come first.
    pub spots: Vec<Spot>,
}

/// All the variables, arrays and collections that one line made, or one call of [`named`](super::named). See
/// [`report`] for an example.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Spot {
    /// What they were [`named`](super::named).
    pub name: Option<&'static str>,
    /// Where they were made or named. It is `None` for the one spot that sums up the losses with no known variable.
    pub made_at: Option<&'static Location<'static>>,
    /// How many attempts were thrown away because of them.
    pub lost_attempts: u64,
    /// An estimate of how long those attempts ran.
    pub lost_time: Duration,
    /// The same by call sites, with the most lost attempts first.
    pub losses: Vec<Loss>,
}

/// What one call site lost on a [`Spot`] to another. See [`report`] for an example.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Loss {
    /// Where the transaction that had to run again was started.
    pub loser: &'static Location<'static>,
    /// Where the transaction or `write_atomic` that had last written the variable was started, if that is known.
    pub winner: Option<&'static Location<'static>>,
    /// How many attempts were thrown away.
    pub lost_attempts: u64,
    /// An estimate of how long those attempts ran.
    pub lost_time: Duration,
}

/// What all threads have lost in software since the process began, or since the last [`reset`].
///
/// ```
/// use hytm::{TVar, atomically, hot_spots};
/// use std::sync::Once;
///
/// let (visits, rival) = (hot_spots::named("visits", || TVar::new(0)), Once::new());
/// atomically(|tx| {
///     let seen = visits.read(tx)?;
///     // Stands for another thread that gets in between.
///     rival.call_once(|| visits.write_atomic(10));
///     visits.write(tx, seen + 1)
/// });
///
/// let report = hot_spots::report();
/// println!("{report}");
/// let worst = &report.spots[0];
/// assert_eq!((worst.name, worst.lost_attempts), (Some("visits"), 1));
/// assert_eq!(worst.losses[0].winner.unwrap().line(), worst.losses[0].loser.line() + 3);
/// ```
pub fn report() -> Report {
    let mut entries = diagnosis::entries();
    entries.sort_by_key(|entry| (entry.name, entry.maker, entry.loser, entry.winner));
    let mut spots: Vec<_> = entries.chunk_by(|a, b| (a.name, a.maker) == (b.name, b.maker)).map(Spot::of).collect();
    spots.sort_by_key(|spot| Reverse(spot.lost_attempts));
    Report { spots }
}

/// Forgets all losses so far, so that the next [`report`] covers only what follows.
///
/// ```
/// hytm::hot_spots::reset();
/// assert!(hytm::hot_spots::report().spots.is_empty());
/// ```
pub fn reset() {
    diagnosis::clear();
}

fn sums(entries: &[Entry]) -> (u64, Duration) {
    (entries.iter().map(|entry| entry.attempts).sum(), entries.iter().map(|entry| entry.time).sum())
}

impl Spot {
    fn of(entries: &[Entry]) -> Self {
        let by_sites = entries.chunk_by(|a, b| (a.loser, a.winner) == (b.loser, b.winner));
        let mut losses: Vec<_> = by_sites.map(Loss::of).collect();
        losses.sort_by_key(|loss| Reverse(loss.lost_attempts));
        let (lost_attempts, lost_time) = sums(entries);
        Self { name: entries[0].name, made_at: entries[0].maker, lost_attempts, lost_time, losses }
    }
}

impl Loss {
    fn of(entries: &[Entry]) -> Self {
        let (lost_attempts, lost_time) = sums(entries);
        Self { loser: entries[0].loser, winner: entries[0].winner, lost_attempts, lost_time }
    }
}
