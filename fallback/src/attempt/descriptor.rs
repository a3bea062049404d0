//! The state of a thread's attempt, from its beginning to its end.

use super::deadlines::Deadlines;
use super::speculation::Speculation;
use super::view::{Access, Conflict, Leave, Reading, View, Void, Writing};
use crate::contention::{Claim, Hindrance, Privileges, Turn, Wakeups};
use crate::logs::{ReadLog, Relaxation, WriteLog};
use crate::panics::FirstPanic;
use crate::reclaim::{Collector, Garbage, Presence};
use crate::site::Site;
use crate::stats::Form;
use crate::storage::Pool;
use crate::sync::{light_fence, per_thread};
use crate::version::{Author, Version, clock};
use bumpalo::Bump;
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

/// Logs keep memory for this many entries between transactions, unless the thread flushes.
const KEPT_ENTRIES: usize = 1 << 17;
const KEPT_ARENA_BYTES: usize = 1 << 22;

const RESERVATION: u8 = 1;
const ANYTHING: u8 = 2;

per_thread! {
    /// Repeats the view, so that a single read finds out with one load.
    static WATCHES_SINGLE_READS: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread's attempt is irrevocable or in a region, and so must be told of its single reads.
#[inline(always)]
pub(crate) fn watches_single_reads() -> bool {
    WATCHES_SINGLE_READS.get()
}

#[inline]
pub(super) fn watch_single_reads() {
    WATCHES_SINGLE_READS.set(true);
}

/// How to run one attempt.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub(crate) form: Form,
    pub(crate) relaxation: Relaxation,
    /// Keep every read, whatever the form: an earlier attempt found that it needs them.
    pub(crate) needs_full_log: bool,
    /// Never move a pending value out: an earlier attempt lost one.
    pub(crate) needs_clones: bool,
}

// What every access uses comes first: on x86 an offset below 128 takes one byte.
#[repr(C)]
pub(crate) struct Descriptor {
    pub(crate) author: Author,
    pub(crate) view: View,
    /// Set when the attempt has its reservation of values, or is in a region and needs none.
    pub(super) reserved_for: Cell<Option<Access>>,
    /// What is left for `clean_up`: nothing, or the bits `RESERVATION` and `ANYTHING`.
    left_to_clean: Cell<u8>,
    pub(super) region_has_written: Cell<bool>,
    /// See [`InPlace`](super::InPlace).
    pub(super) in_place: Cell<Version>,
    pub(crate) reads: ReadLog,
    pub(crate) writes: WriteLog,
    pub(crate) collector: Collector,
    pub(crate) form: Cell<Form>,
    pub(super) needs_clones: Cell<bool>,
    /// The logs or the arena may have grown.
    needs_trimming: Cell<bool>,
    pub(super) long_extensions: Cell<u32>,
    pub(super) speculation: Speculation,
    pub(crate) deadlines: Deadlines,
    pub(super) privileges: RefCell<Privileges>,
    hindrance: Cell<Option<Hindrance>>,
    /// Those to wake when the attempt is over, as a waker is user code.
    wakeups: RefCell<Wakeups>,
    /// Copies of inline values that were lent out.
    pub(super) arena: RefCell<Bump>,
    pub(super) abort_region: Cell<fn(Leave) -> !>,
    /// A filter of the cells in which the region has replaced a pointer.
    pub(super) replaced_in_region: Cell<u64>,
    /// Called when the running call has committed, unless that waits or gives up first.
    pub(crate) after_commit: Cell<Option<fn(Site)>>,
}

/// What an attempt lent, kept alive past its end.
pub(crate) struct Loans {
    _arena: Bump,
    garbage: Vec<Garbage>,
}

impl Descriptor {
    pub(crate) fn new(author: Author, presence: &'static Presence) -> Self {
        Self {
            author,
            view: View::new(),
            reserved_for: Cell::new(None),
            left_to_clean: Cell::new(0),
            reads: ReadLog::default(),
            writes: WriteLog::new(),
            collector: Collector::new(presence),
            form: Cell::new(Form::Opaque),
            needs_clones: Cell::new(false),
            needs_trimming: Cell::new(false),
            long_extensions: Cell::new(0),
            speculation: Speculation::default(),
            deadlines: Deadlines::default(),
            privileges: RefCell::default(),
            hindrance: Cell::new(None),
            wakeups: RefCell::default(),
            arena: RefCell::default(),
            in_place: Cell::new(Version::NONE),
            region_has_written: Cell::new(false),
            replaced_in_region: Cell::new(0),
            after_commit: Cell::new(None),
            abort_region: Cell::new(|_| unreachable!("no region is running")),
        }
    }

    #[inline(always)]
    pub(super) fn begin_now(&self) {
        let time = clock::now();
        // Between the clock and the versions: see `clock::now`.
        light_fence();
        self.collector.reserve_cells(time);
        self.view.begin(time);
    }

    /// Begins an opaque attempt with no privileges.
    #[inline(always)]
    pub(crate) fn begin_plain(&self, site: Site) {
        self.begin_now();
        if self.speculation.is_armed_for(site) {
            std::hint::cold_path();
            self.view.read_as(Reading::Speculative);
        }
    }

    /// Begins a hand-over-hand attempt with no privileges. Like a plain one, it can end by the short path.
    #[inline(always)]
    pub(crate) fn begin_hand_over_hand(&self, site: Site, relaxation: Relaxation) {
        self.begin_now();
        self.form.set(Form::HandOverHand);
        if self.speculation.is_armed_for(site) {
            std::hint::cold_path();
            self.view.read_as(Reading::Speculative);
        } else {
            self.reads.begin(relaxation);
            self.view.write_as(Writing::EndsPrefix);
        }
    }

    /// Begins an attempt with no privileges, or as an irrevocable one's first step.
    #[inline(always)]
    pub(crate) fn begin(&self, plan: Plan) {
        self.begin_now();
        self.form.set(plan.form);
        self.needs_clones.set(plan.needs_clones);
        if plan.form != Form::Opaque || plan.needs_clones || plan.relaxation.lets_children_forget() {
            self.view.make_unusual();
        }
        match plan.form {
            Form::Opaque | Form::HandOverHand if !plan.needs_full_log => {
                self.reads.begin(plan.relaxation);
                self.watch_for_write(plan.relaxation);
            }
            Form::Snapshot => {
                self.view.write_as(Writing::Refused);
                if !plan.needs_full_log {
                    self.begin_snapshot(Reading::Snapshot);
                }
            }
            Form::Opaque | Form::HandOverHand | Form::Irrevocable => {}
        }
    }

    /// For an attempt that has just begun, and has no privileges.
    #[inline(always)]
    pub(crate) fn begin_snapshot(&self, reading: Reading) {
        let time = self.collector.begin_snapshot();
        self.collector.reserve_cells(time);
        self.view.begin(time);
        self.view.read_as(reading);
    }

    /// For an attempt that has just begun.
    pub(crate) fn grant(&self, privileges: Privileges) {
        self.view.make_unusual();
        if privileges.claim.is_some() && self.view.reading() == Reading::Logged {
            self.view.read_as(Reading::Claiming);
        }
        self.privileges.replace(privileges);
    }

    /// Claims what the attempt has read, and all that it uses from now on.
    fn start_claiming(&self, claim: Claim) {
        self.reads.forget();
        self.reads.cells.iter().for_each(|cell| _ = claim.add(cell));
        self.hand_deadline_to(&claim);
        if let Some(replaced) = self.privileges.borrow_mut().claim.replace(claim) {
            self.wake(|wakeups| replaced.release(wakeups));
        }
        self.view.read_as(Reading::Claiming);
    }

    /// For a commit that keeps losing.
    pub(crate) fn claim_belatedly(&self) {
        if self.view.reading() == Reading::Logged {
            self.start_claiming(Claim::belated(self.author));
        }
    }

    /// Takes the turn and claims the attempt's reads. The caller validates them, and then calls `stop_validating`.
    pub(crate) fn claim_irrevocably(&self) -> Result<(), Conflict> {
        if self.privileges.borrow().turn.is_none() {
            let turn = self.with_claim(Turn::if_free).ok_or_else(|| self.hinder(Hindrance::Turn))?;
            self.privileges.borrow_mut().turn = Some(turn);
        }
        self.start_claiming(Claim::irrevocable(self.author));
        Ok(())
    }

    pub(crate) fn stop_validating(&self) {
        self.view.read_as(Reading::Irrevocable);
        watch_single_reads();
    }

    pub(crate) fn with_claim<R>(&self, f: impl FnOnce(Option<&Claim>) -> R) -> R {
        f(self.privileges.borrow().claim.as_ref())
    }

    /// Voids the attempt, and has the next one wait.
    pub(crate) fn hinder(&self, hindrance: Hindrance) -> Conflict {
        self.leave_any_region(Leave::NeedsSoftware);
        self.hindrance.set(Some(hindrance));
        self.view.void(Void::Conflict)
    }

    /// For an attempt that is about to be rolled back: what the next one should know.
    pub(crate) fn take_claim_and_hindrance(&self) -> (Option<Claim>, Option<Hindrance>) {
        if self.view.why_void() == Some(Void::NeedsFullLog)
            && matches!(self.view.reading(), Reading::Speculative | Reading::LoggedTooLate)
        {
            self.speculation.note_failure();
        }
        let mut privileges = self.privileges.borrow_mut();
        // An irrevocable claim must go before its turn does.
        (privileges.claim.take_if(|claim| !claim.is_irrevocable()), self.hindrance.take())
    }

    /// Ends a plain attempt that has published its writes, if it had any.
    #[inline(always)]
    pub(crate) fn end_plain(&self) {
        self.reads.cells.clear();
        if self.collector.release_cells() {
            self.clean_up_later();
        }
    }

    /// Undoes what sets a hand-over-hand attempt apart from a plain one, so that it can end as one.
    #[inline(always)]
    pub(crate) fn make_plain(&self) {
        self.reads.reset();
        self.view.write_as(Writing::Logged);
        self.form.set(Form::Opaque);
    }

    /// For an attempt that ends by the short path, and wrote nothing.
    #[inline(always)]
    pub(crate) fn note_read_only(&self, site: Site, form: Form) {
        let reads = if form == Form::Opaque { self.reads.cells.len() } else { self.reads.total() };
        self.speculation.note_read_only(site, reads);
    }

    /// Ends any attempt, and throws away the writes that it has not published.
    #[inline]
    pub(crate) fn end(&self) {
        if !self.writes.is_empty() {
            self.discard_writes_down_to(0);
        }
        self.reads.reset();
        match self.view.reading() {
            Reading::Region => {
                self.reserved_for.set(None);
                self.in_place.set(Version::NONE);
            }
            reading => {
                if matches!(reading, Reading::Snapshot | Reading::Provisional) {
                    self.collector.end_snapshot();
                    self.clean_up_later();
                }
                self.end_plain();
                self.release_privileges();
            }
        }
        self.view.reset();
        self.deadlines.end_attempt();
        WATCHES_SINGLE_READS.set(false);
        self.form.set(Form::Opaque);
        self.needs_clones.set(false);
    }

    #[inline]
    fn release_privileges(&self) {
        let privileges = self.privileges.take();
        if privileges.claim.is_some() || privileges.turn.is_some() {
            self.wake(|wakeups| privileges.release(wakeups));
        }
    }

    /// For an attempt that has ended and is not cleaned up: keeps all that it lent alive, whatever else the thread
    /// runs.
    pub(crate) fn extend_loans(&self) -> Loans {
        self.collector.reserve_values(self.view.time());
        self.stop_following_pointers();
        Loans { _arena: self.arena.take(), garbage: self.collector.set_aside() }
    }

    pub(crate) fn end_loans(&self, loans: Loans) {
        loans.garbage.into_iter().for_each(|garbage| self.collector.dispose(garbage));
        self.collector.release_values();
        self.clean_up_later();
    }

    #[inline]
    fn stop_following_pointers(&self) {
        if self.reserved_for.take().is_some() {
            self.collector.release_values();
        }
    }

    /// Lends the list of those whom `clean_up` wakes.
    pub(crate) fn wake<R>(&self, add: impl FnOnce(&mut Wakeups) -> R) -> R {
        self.clean_up_later();
        add(&mut self.wakeups.borrow_mut())
    }

    #[inline(always)]
    pub(crate) fn clean_up_later(&self) {
        self.left_to_clean.set(ANYTHING);
    }

    /// Like `clean_up_later`, if nothing but the reservation of values is to be seen to.
    #[inline(always)]
    pub(super) fn release_values_later(&self) {
        self.left_to_clean.update(|left| left | RESERVATION);
    }

    /// Cleans up if that is only ending the reservation, as after most look-ups. Returns whether it was.
    #[inline(always)]
    pub(crate) fn clean_up_quickly(&self) -> bool {
        if self.left_to_clean.replace(0) != RESERVATION {
            return false;
        }
        self.stop_following_pointers();
        !self.collector.has_mail()
    }

    #[inline]
    pub(crate) fn trim_later(&self) {
        self.needs_trimming.set(true);
        self.clean_up_later();
    }

    #[inline(always)]
    pub(crate) fn needs_cleanup(&self) -> bool {
        self.left_to_clean.get() != 0
    }

    /// Wakes waiters, trims the logs and drops garbage. All but the trimming can run user code.
    ///
    /// # Safety
    /// No attempt is running.
    #[inline]
    pub(crate) unsafe fn clean_up(&self, site: Site) -> FirstPanic {
        self.left_to_clean.set(0);
        self.stop_following_pointers();
        if self.needs_trimming.replace(false) {
            self.trim(KEPT_ENTRIES, KEPT_ARENA_BYTES);
        }
        match self.after_commit.get() {
            Some(_) if site == Site::NONE => self.clean_up_later(),
            Some(_) => self.after_commit.take().into_iter().for_each(|callback| callback(site)),
            None => {}
        }
        if !self.wakeups.borrow().is_empty() {
            self.wakeups.take().deliver();
        }
        // SAFETY: the caller's promise.
        unsafe { self.collector.collect(site) }
    }

    /// Between attempts: gives back the logs' memory beyond these sizes.
    pub(crate) fn trim(&self, entries: usize, arena_bytes: usize) {
        self.long_extensions.set(0);
        self.reads.cells.shrink_to(entries);
        self.writes.shrink_to(entries);
        let mut arena = self.arena.borrow_mut();
        if arena.allocated_bytes() > arena_bytes {
            *arena = Bump::new();
        } else {
            arena.reset();
        }
    }

    #[inline(always)]
    pub(crate) fn is_in_region(&self) -> bool {
        self.view.is_in_region()
    }

    /// Aborts the region, if there is one.
    #[inline(always)]
    pub(crate) fn leave_any_region(&self, reason: Leave) {
        if self.is_in_region() {
            self.abort_region.get()(reason);
        }
    }

    /// Throws away the writes after the first `len`.
    pub(crate) fn discard_writes_down_to(&self, len: usize) {
        while let Some(write) = self.writes.pop_down_to(len) {
            // SAFETY: the log owned it.
            self.dispose(unsafe { Garbage::of_bits(write.shape(), &write.bits) });
        }
    }

    /// Drops the value on this thread, after the attempt.
    #[inline]
    pub(crate) fn drop_later<T: 'static>(&self, value: T) {
        unsafe fn free<T>(value: NonNull<()>, _: &Pool) {
            // SAFETY: leaked below, and released once.
            drop(unsafe { Box::from_raw(value.cast::<T>().as_ptr()) });
        }
        if std::mem::needs_drop::<T>() {
            // SAFETY: `free` fits, and what is disposed of stays on this thread.
            self.dispose(Some(unsafe { Garbage::new(NonNull::from(Box::leak(Box::new(value))).cast(), free::<T>) }));
        }
    }

    /// Drops what no other thread can see, after the attempt: until then it may be on loan.
    #[inline]
    pub(crate) fn dispose(&self, garbage: Option<Garbage>) {
        if let Some(garbage) = garbage {
            self.collector.dispose(garbage);
            self.clean_up_later();
        }
    }
}
