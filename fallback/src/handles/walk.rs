//! Following a row of links hand-over-hand, with the window in a register.
//!
//! Only the last link is protected, so the others need not be logged. The walk logs the latest one that it has read
//! when it ends, and before any read that could move the attempt's time.

use super::node::{Link, NodeRef};
use crate::attempt::Conflict;
use crate::transaction::Attempt;

impl<N> Link<N> {
    /// Reads `first`, and then the link that `onward` chooses in its target, until there is no target or no choice.
    /// Returns the last link and its target. `L` is the caller's wrapper of a link, which `inner` sees through.
    ///
    /// Code that has a window keeps the reads that are in it now, and of these links perhaps only the last.
    #[inline(always)]
    pub fn walk<'tx, L>(
        first: &'tx L,
        attempt: Attempt<'tx>,
        inner: impl Fn(&'tx L) -> &'tx Self,
        onward: impl Fn(&'tx N) -> Option<&'tx L>,
    ) -> Result<(&'tx L, Option<NodeRef<'tx, N>>), Conflict>
    where
        N: 'tx,
    {
        let (descriptor, mut link) = (attempt.descriptor(), first);
        let onward = |node: Option<NodeRef<'tx, N>>| node.and_then(|node| onward(*node.reference()));
        let relaxation = descriptor.reads.relaxation();
        if !relaxation.has_window() {
            loop {
                let node = inner(link).read(attempt)?;
                let Some(next) = onward(node) else { return Ok((link, node)) };
                link = next;
            }
        }

        descriptor.reads.hand_over(relaxation);
        loop {
            let (sight, has_written) = (descriptor.sight_for_loans(), !descriptor.writes.is_empty());
            let (mut latest, mut reads) = (link, 0);
            let end = loop {
                if has_written && descriptor.writes.may_contain(inner(link).cell()) {
                    break None;
                }
                // SAFETY: the sight is this attempt's, at its present time.
                let Ok(node) = (unsafe { inner(link).read_unlogged(sight) }) else { break None };
                (latest, reads) = (link, reads + 1);
                let Some(next) = onward(node) else { break Some(node) };
                link = next;
            };
            if reads > 0 {
                // SAFETY: the link outlives the attempt.
                descriptor.log_last_of(reads, unsafe { inner(latest).cell().unbind() });
            }
            if let Some(node) = end {
                return Ok((link, node));
            }
            std::hint::cold_path();
            let node = inner(link).read(attempt)?;
            let Some(next) = onward(node) else { return Ok((link, node)) };
            link = next;
        }
    }
}
