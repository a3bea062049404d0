//! Single values that threads and tasks wait on.

mod promise;
mod semaphore;
mod slot;

use hytm::{StmResult, Transaction};
use std::fmt::{self, Debug};

pub use promise::TPromise;
pub use semaphore::TSemaphore;
pub use slot::TSlot;

/// For `Debug`. Inside a transaction, whose view is out of reach, it shows only `name`.
fn format<V: Debug>(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    read: impl Fn(&mut Transaction<'_>) -> StmResult<V>,
) -> fmt::Result {
    match hytm::__internal::observe(read) {
        Some(value) => f.debug_tuple(name).field(&value).finish(),
        None => f.debug_tuple(name).finish_non_exhaustive(),
    }
}
