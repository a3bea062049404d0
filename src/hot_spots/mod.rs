//! Finding the variables and collections on which transactions lose to each other.
//!
//! With the `hot-spots` feature, `report` lists them. [`named`] is there without the feature too, so that a program
//! needs no change to turn it off. The [guide](crate::guide::hot_spots) explains how to read the report.

#[cfg(feature = "hot-spots")]
mod report;
#[cfg(feature = "hot-spots")]
mod table;

#[cfg(feature = "hot-spots")]
pub use report::{Loss, Report, Spot, report, reset};

/// Runs `make`, and gives `name` to every variable, array, cell and collection that it makes on this thread.
///
/// The report lists them together under that name. Without the `hot-spots` feature this only runs `make`.
///
/// ```
/// use hytm::{TVar, hot_spots};
///
/// let balances = hot_spots::named("balances", || [100, 250].map(TVar::new));
/// assert_eq!(balances[1].read_atomic(), 250);
/// ```
#[inline]
#[track_caller]
pub fn named<T>(name: &'static str, make: impl FnOnce() -> T) -> T {
    let _credit = hytm_fallback::diagnosis::named(name);
    make()
}
