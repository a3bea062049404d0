//! Reading a few cells as of one instant, at about the cost of reading one.

use super::cleanup::clean_up;
use crate::attempt::{Conflict, Sight};
use crate::site::Site;
use crate::thread::Thread;
use std::marker::PhantomData;

/// Proof that this thread keeps alive, for all of `'g`, the values that it reads with this.
#[derive(Clone, Copy)]
pub struct Glance<'g> {
    pub(crate) sight: Sight,
    thread: PhantomData<&'g Thread>,
}

/// Runs `look` once. Fails inside a transaction, and `look`'s reads fail where a writer is or has just been: the caller
/// then runs a transaction.
///
/// To the user code that `look` calls, this is an attempt: it can start no transaction, and drops wait.
#[inline(always)]
pub fn glance<R>(look: impl FnOnce(Glance<'_>) -> Result<R, Conflict>) -> Result<R, Conflict> {
    struct End<'a>(&'a Thread);
    impl Drop for End<'_> {
        #[inline(always)]
        fn drop(&mut self) {
            self.0.mark_attempt_over();
            self.0.descriptor.end_glance();
            clean_up(self.0, Site::NONE);
        }
    }

    Thread::with(
        #[inline(always)]
        |thread| {
            if thread.is_in_attempt() {
                return Err(Conflict);
            }
            thread.mark_attempt_running();
            let (sight, _end) = (thread.descriptor.begin_glance(), End(thread));
            look(Glance { sight, thread: PhantomData })
        },
    )
}
