//! Running a restartable part for the first time.

use super::journal::Signal;
use super::parts::{Parts, Rerun};
use super::repair::{TRIES, extend};
use super::savepoint::Extensions;
use crate::attempt::{Descriptor, Leave, Reading, Void};
use crate::version::clock;
use std::cell::OnceCell;
use std::mem::needs_drop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

struct Leaving<'a>(&'a Parts);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.leave();
    }
}

/// Runs `body` as a restartable part, or as plain code where there is nothing to gain or no way to.
///
/// # Safety
/// `'tx` is the running attempt's: what `body` borrows lives for as long as that attempt's loans do.
pub(crate) unsafe fn restartable<'tx, R: Clone + PartialEq + 'static, F: Fn() -> Result<R, Signal> + 'tx>(
    attempt: &'tx Descriptor,
    extensions: &Extensions,
    body: F,
) -> Result<R, Signal> {
    let (view, parts) = (&attempt.view, &extensions.parts);
    if view.reading() == Reading::Speculative {
        view.void(Void::NeedsFullLog);
    }
    let is_plain =
        parts.is_inside() || matches!(view.reading(), Reading::Irrevocable | Reading::Snapshot) || view.is_in_region();
    if is_plain && !needs_drop::<F>() {
        view.check()?;
        return body();
    }
    // The closure is dropped after the attempt, when only a reservation keeps what it borrows alive.
    attempt.leave_any_region(Leave::NeedsSoftware);
    let kept = Rc::new((body, OnceCell::new()));
    let rerun: Rerun<'tx> = Rc::new({
        let kept = Rc::clone(&kept);
        move || {
            let (again, first) = (kept.0(), kept.1.get());
            let is_same = again.as_ref().is_ok_and(|again| Some(again) == first);
            attempt.drop_later(again);
            is_same
        }
    });
    // SAFETY: only the lifetime changes. It is called during the attempt, and dropped while its loans last.
    let rerun = unsafe { std::mem::transmute::<Rerun<'tx>, Rerun<'static>>(rerun) };
    extensions.put_to_use(attempt).parts.closures.borrow_mut().push(Rc::clone(&rerun));
    let (body, first_result) = &*kept;
    view.check()?;
    if is_plain {
        return body();
    }

    parts.logs_pending.set(true);
    let _leaving = Leaving(parts);
    let mut tries = 0;
    let (open, result) = loop {
        let (open, effects) = (extensions.open_part(attempt), extensions.journal.effects());
        let result = body();
        tries += 1;
        match (view.why_void(), result) {
            (Some(Void::Stale), result) if tries < TRIES => {
                attempt.drop_later(result);
                extensions.discard_part(attempt, open);
                view.check()?;
                extend(attempt, extensions, clock::now())?;
            }
            (None, Ok(result)) if extensions.journal.effects() == effects => break (open, result),
            // Its reads stay the attempt's own.
            (_, result) => return result,
        }
    };
    let result = catch_unwind(AssertUnwindSafe(|| first_result.get_or_init(|| result).clone()));
    // The closure may catch the panic and commit, and must not lose what the part took out.
    let result = result.unwrap_or_else(|payload| {
        extensions.undo_part(attempt, &open);
        resume_unwind(payload)
    });
    let part = extensions.close_part(attempt, &open, rerun, open.reads);
    parts.finished.borrow_mut().push(part);
    Ok(result)
}
