//! Lets hytm's report of hot spots know a collection by the line that made it.

use hytm::__internal::Credit;

/// For a constructor, which keeps the result until it has made the root node. The cells that the collection makes later
/// take their line from that node. Without hytm's `hot-spots` feature this does nothing.
#[inline(always)]
#[track_caller]
pub(crate) fn made_here() -> Credit {
    Credit::maker_of_collection(file!())
}
