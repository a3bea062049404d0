//! One thread's reservations and garbage.

use super::backups::{self, Backups, Kept, Overwritten};
use super::drop_queue::DropQueue;
use super::pace::{Activity, Pace, WINDOW};
use super::reservation::{Holder, Reservation};
use super::retired::{Garbage, Retired};
use super::roster::{Member, Roster};
use crate::panics::FirstPanic;
use crate::site::Site;
use crate::stack::Stack;
use crate::storage::{Bits, CellRef, Pool, Shape, Slot, value};
use crate::sync::{AtomicUsize, Mutex, fence, global, light_fence};
use crate::version::{Author, Stamp, Version, clock};
use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The cells of dead variables hold nothing of the user's, so they always go in batches of this many.
const CELL_BATCH: usize = if cfg!(hytm_loom) { 1 } else { 32 };
const KEPT_CAPACITY: usize = 1024;

global! {
    static VALUES: Roster<Reservation> = Roster::new();
}
global! {
    /// Every live thread: entering takes no fence, so an idle member cannot be removed.
    static CELLS: Roster<Reservation> = Roster::new();
}
global! {
    /// The length of `CELLS`. It only sizes batches, so it is `Relaxed`.
    static THREADS: AtomicUsize = AtomicUsize::new(0);
}
global! {
    /// Where many threads gather dead cells until there are enough to repay a scan of them all.
    static DEAD_CELLS: Mutex<Vec<Retired>> = Mutex::new(Vec::new());
}

/// The part of a collector that other threads look at.
pub(crate) struct Presence {
    cells: CachePadded<Member<Reservation>>,
    values: CachePadded<Member<Reservation>>,
    /// What hot call sites retired. It is here so that anybody's `flush` can reach it.
    batch: CachePadded<Mutex<Batch>>,
    snapshot: CachePadded<Member<Backups>>,
}

#[derive(Default)]
struct Batch {
    waiting: Vec<Retired>,
    /// Nobody can see these. One goes for each that comes: an allocator's cache overflows if they all go at once.
    unseen: Vec<Retired>,
}

impl Batch {
    fn drain(&mut self) -> impl Iterator<Item = Retired> {
        self.waiting.drain(..).chain(self.unseen.drain(..))
    }
}

impl Presence {
    pub(crate) fn new(author: Author) -> Self {
        let reservation = || CachePadded::new(Member::new(Reservation::new(author)));
        let snapshot = CachePadded::new(Member::new(Backups::default()));
        Self { cells: reservation(), values: reservation(), batch: CachePadded::default(), snapshot }
    }
}

#[repr(C)]
pub(crate) struct Collector {
    presence: &'static Presence,
    /// How many callers rely on the reservation of values: a `Clone` in a single read may run a transaction.
    holds: Cell<usize>,
    /// Values that have not been through a scan.
    retired: Stack<Retired>,
    dead_cells: Stack<Retired>,
    /// Empty between scans.
    returned: Stack<Retired>,
    queue: DropQueue,
    /// None if the batch is empty; else how many in it have been through a scan.
    batched: Cell<Option<usize>>,
    idle_visits: Cell<usize>,
    idle_snapshot_visits: Cell<usize>,
    pace: Pace,
    pub(crate) pool: Pool,
}

/// Reserving.
impl Collector {
    pub(crate) fn new(presence: &'static Presence) -> Self {
        let (holds, retired, dead_cells, returned, queue) = Default::default();
        let (batched, idle_visits, idle_snapshot_visits, pace, pool) = Default::default();
        let collector = Self {
            presence,
            holds,
            retired,
            dead_cells,
            returned,
            queue,
            batched,
            idle_visits,
            idle_snapshot_visits,
            pace,
            pool,
        };
        collector.enrol();
        collector
    }

    pub(crate) fn enrol(&self) {
        CELLS.add(&self.presence.cells);
        THREADS.fetch_add(1, Relaxed);
    }

    /// Keeps the cell of each variable that was made by `time` allocated, if a handle to it is used from now on.
    #[inline(always)]
    pub(crate) fn reserve_cells(&self, time: Stamp) {
        self.presence.cells.enter_unfenced(time);
    }

    pub(crate) fn widen_cells(&self, time: Stamp) {
        self.presence.cells.data.widen(time);
    }

    /// Returns whether there is mail. Some that arrives in the same instant waits for the next call, or a `flush`.
    #[inline(always)]
    pub(crate) fn release_cells(&self) -> bool {
        self.presence.cells.leave_unfenced();
        self.presence.cells.data.has_mail()
    }

    /// Keeps each value alive that is loaded from now on, from a free cell whose version is accepted at `time`.
    #[inline]
    pub(crate) fn reserve_values(&self, time: Stamp) {
        if self.holds.replace(self.holds.get() + 1) == 0 {
            VALUES.enter(&self.presence.values, time);
        } else {
            self.widen_values_surely(time);
        }
    }

    #[inline]
    pub(crate) fn widen_values(&self, time: Stamp) {
        if self.presence.values.data.widen(time) {
            // Pairs with the fence in `scan`, like the one in `Roster::enter`.
            fence(SeqCst);
        }
    }

    /// Like `widen_values`, for where `widen_values_unfenced` may have got as far already.
    #[inline]
    pub(crate) fn widen_values_surely(&self, time: Stamp) {
        self.widen_values_unfenced(time);
        // As in `widen_values`.
        fence(SeqCst);
    }

    /// Like `widen_values`, for a value that nobody else can retire before this thread's next release.
    #[inline]
    pub(crate) fn widen_values_unfenced(&self, time: Stamp) {
        self.presence.values.data.widen(time);
    }

    #[inline]
    pub(crate) fn has_reserved_values(&self) -> bool {
        self.holds.get() != 0
    }

    /// Whether values were handed to this thread, for which it must `collect`.
    #[inline]
    pub(crate) fn has_mail(&self) -> bool {
        self.presence.values.data.has_mail()
    }

    /// Like `release_values`, for a caller who fences before it looks for mail.
    #[inline]
    pub(crate) fn release_values_unfenced(&self) {
        if self.holds.replace(self.holds.get() - 1) == 1 {
            self.presence.values.leave_before_fence();
        }
    }

    /// Returns whether there is mail, which the caller must `collect` before it returns to the user.
    #[inline]
    pub(crate) fn release_values(&self) -> bool {
        if self.holds.replace(self.holds.get() - 1) == 1 {
            self.presence.values.leave();
        }
        self.presence.values.data.has_mail()
    }
}

/// Snapshots.
impl Collector {
    pub(crate) fn begin_snapshot(&self) -> Stamp {
        backups::begin(&self.presence.snapshot)
    }

    pub(crate) fn end_snapshot(&self) {
        backups::end(&self.presence.snapshot, &self.retired);
    }

    /// See [`backups::with_backup`]. The snapshot has seen the cell free, and written after its time.
    pub(crate) fn with_backup<R>(&self, cell: CellRef<'_>, slot: Option<Slot>, f: impl FnOnce(Kept) -> R) -> R {
        backups::with_backup(&self.presence.snapshot, cell.ensure_identity(), slot, f)
    }

    /// Keeps what a cell held for the snapshots that could read it, and retires it after them.
    ///
    /// # Safety
    /// The caller holds the lock, which replaced `version`, and gives up `bits`, which have this shape.
    pub(crate) unsafe fn replace(&self, cell: CellRef<'_>, shape: Shape, bits: Bits, version: Version, died: Stamp) {
        // SAFETY: the caller's promise.
        let (born, garbage) = unsafe { (value::born(shape, &bits, version), Garbage::of_bits(shape, &bits)) };
        let value = garbage.map(|garbage| Retired { garbage, born, died });
        if backups::snapshots_are_running() && backups::may_be_wanted(born) {
            let old = Overwritten { cell: cell.ensure_identity(), slot: shape.slot(), bits, born, died, value };
            backups::save(old, &self.retired, &self.idle_snapshot_visits);
        } else {
            self.retired.extend(value);
        }
    }

    /// For a cell that nobody will read again.
    pub(crate) fn forget_backups(&self, cell: CellRef<'_>, slots: impl Iterator<Item = Option<Slot>> + Clone) {
        if let Some(identity) = cell.identity() {
            backups::forget(identity, slots, &self.retired);
        }
    }
}

/// Taking garbage. Nothing is dropped before `collect`.
impl Collector {
    /// For a value, which any thread may drop once no reservation meets its span.
    #[inline]
    pub(crate) fn retire(&self, value: Retired) {
        self.retired.push(value);
    }

    /// Like `retire`, for the cell of a variable. Releasing it runs no user code. Returns whether to `collect`.
    #[inline]
    pub(crate) fn retire_cell(&self, cell: Retired) -> bool {
        self.dead_cells.push(cell);
        self.dead_cells.len() >= CELL_BATCH
    }

    /// For what no other thread can see. This thread drops it, after its attempt.
    #[inline]
    pub(crate) fn dispose(&self, garbage: Garbage) {
        self.queue.push(garbage);
    }

    /// Takes back what was disposed of in the attempt that is ending.
    pub(crate) fn set_aside(&self) -> Vec<Garbage> {
        self.queue.set_aside()
    }
}

/// Dropping. For all of these, the caller promises that no attempt is running on this thread.
impl Collector {
    /// Drops what nobody can see, and hands the rest on. A hot `site` may keep a batch instead.
    ///
    /// # Safety
    /// See above.
    #[inline]
    pub(crate) unsafe fn collect(&self, site: Site) -> FirstPanic {
        let (Presence { cells, values, .. }, mut panic) = (self.presence, FirstPanic::default());
        loop {
            if !self.retired.is_empty() {
                self.sort_values(site);
            }
            if values.data.has_mail() && !self.has_reserved_values() {
                self.sort_mail();
            }
            if self.dead_cells.len() >= CELL_BATCH || cells.data.has_mail() {
                self.gather_cells();
            }
            if !self.queue.has_work() {
                return panic;
            }
            // SAFETY: the caller's promise.
            unsafe { self.queue.run(&self.pool, &mut panic) };
        }
    }

    /// Like `collect`, but leaves no batch with this thread, or with any of `others`.
    ///
    /// # Safety
    /// See above.
    pub(crate) unsafe fn flush<'a>(&self, others: impl Iterator<Item = &'a Presence>) -> FirstPanic {
        for other in others {
            self.retired.extend(other.batch.lock().drain());
            if other.cells.data.has_mail() && !other.cells.state().is_active() {
                other.cells.data.take_mail(&self.dead_cells);
            }
        }
        self.dead_cells.extend(std::mem::take(&mut *DEAD_CELLS.lock()));
        self.queue.take_on_all();
        // SAFETY: the caller's promise.
        let panic = unsafe { self.empty() };
        self.pool.clear();
        panic
    }

    /// Like `collect`, but leaves no batch with this thread.
    ///
    /// # Safety
    /// See above.
    pub(crate) unsafe fn empty(&self) -> FirstPanic {
        let mut panic = FirstPanic::default();
        loop {
            self.take_batch();
            // SAFETY: the caller's promise.
            panic.add(unsafe { self.collect(Site::NONE) });
            if self.batched.get().is_none() {
                self.free_cells();
                return panic;
            }
        }
    }

    /// For a thread that exits.
    ///
    /// # Safety
    /// See above. The collector is not used again.
    pub(crate) unsafe fn withdraw(&self) {
        // SAFETY: the caller's promise.
        unsafe { self.empty() }.contain();
        // Pairs with the fence in `Holder::take_over`.
        fence(SeqCst);
        self.presence.cells.data.take_mail(&self.dead_cells);
        self.free_cells();
        CELLS.remove(&self.presence.cells);
        VALUES.remove(&self.presence.values);
        backups::withdraw(&self.presence.snapshot);
        THREADS.fetch_sub(1, Relaxed);
    }

    #[inline]
    fn sort_values(&self, site: Site) {
        // As in `scan`.
        light_fence();
        if VALUES.has_at_most(&self.presence.values) && !self.has_reserved_values() && self.batched.get().is_none() {
            self.retired.drain(|value| self.queue.push(value.garbage));
        } else {
            self.sort_values_among_others(site);
        }
        self.retired.shrink_to(KEPT_CAPACITY);
    }

    #[inline(never)]
    fn sort_values_among_others(&self, site: Site) {
        let is_hot = self.pace.count(site, self.retired.len()) && !VALUES.has_at_most(&self.presence.values);
        if is_hot && !self.pace.is_window_over() {
            let mut batch = self.presence.batch.lock();
            self.retired.drain(|value| {
                batch.waiting.push(value);
                batch.unseen.pop().into_iter().for_each(|unseen| self.queue.push(unseen.garbage));
            });
            return self.batched.set(self.batched.get().or(Some(0)));
        } else if is_hot {
            self.turn_batch_over();
        } else {
            self.take_batch();
        }
        let activity = self.hand_over(&VALUES, &self.retired, |garbage| self.queue.push(garbage));
        if self.pace.is_window_over() {
            self.end_window(activity);
        }
    }

    #[cold]
    fn sort_mail(&self) {
        self.presence.values.data.take_mail(&self.retired);
        self.hand_over(&VALUES, &self.retired, |garbage| self.queue.push(garbage));
        self.retired.shrink_to(KEPT_CAPACITY);
    }

    fn take_batch(&self) {
        if self.batched.take().is_some() {
            self.retired.extend(self.presence.batch.lock().drain());
        }
    }

    /// Ends a hot window. What it retired stays in the batch if it is held, as the holders will very likely be gone by
    /// the end of the next. What was held last time is left in `retired`, to be handed over.
    fn turn_batch_over(&self) {
        // The lock is held throughout, or `flush` could miss something. One may have emptied the batch already.
        let Batch { waiting, unseen } = &mut *self.presence.batch.lock();
        let old = self.batched.get().unwrap_or(0).min(waiting.len());
        self.retired.extend(waiting.drain(old..));
        let activity =
            self.scan(&VALUES, |holder| self.retired.extract(|new| holder.may_see(new), |new| waiting.push(new)));
        let stays_hot = self.end_window(activity) && waiting.len() - old <= WINDOW;
        let room = if stays_hot { WINDOW - (waiting.len() - old) } else { 0 };
        unseen.drain(..).for_each(|value| self.queue.push(value.garbage));
        self.retired
            .drain(|value| if unseen.len() < room { unseen.push(value) } else { self.queue.push(value.garbage) });
        let leaving = if stays_hot { old } else { waiting.len() };
        self.retired.extend(waiting.drain(..leaving));
        self.batched.set((waiting.len() + unseen.len() > 0).then_some(waiting.len()));
    }

    fn end_window(&self, activity: Activity) -> bool {
        // Attempts that begin from now on hold none of the batch, and show as activity.
        clock::advance(1);
        self.pace.end_window(activity)
    }

    #[cold]
    fn gather_cells(&self) {
        let threads = THREADS.load(Relaxed);
        if self.presence.cells.data.has_mail() {
            self.presence.cells.data.take_mail(&self.dead_cells);
        }
        if threads > self.dead_cells.len().max(32) {
            let mut gathered = DEAD_CELLS.lock();
            self.dead_cells.drain(|cell| gathered.push(cell));
            if gathered.len() >= threads {
                self.dead_cells.extend(gathered.drain(..));
            }
        }
        self.free_cells();
    }

    fn free_cells(&self) {
        // SAFETY: no reservation meets the cell's span, and it has left the list.
        self.hand_over(&CELLS, &self.dead_cells, |cell| unsafe { cell.release(&self.pool) });
        self.dead_cells.shrink_to(KEPT_CAPACITY);
    }

    /// Empties `items`: each goes to a reservation that may see it, or else to `free`.
    fn hand_over(&self, roster: &Roster<Reservation>, items: &Stack<Retired>, free: impl Fn(Garbage)) -> Activity {
        let mut activity = Activity::default();
        while !items.is_empty() {
            activity = self.scan(roster, |holder| holder.take_over(items, &self.returned));
            items.drain(|item| free(item.garbage));
            self.returned.drain(|item| items.push(item));
        }
        self.returned.shrink_to(KEPT_CAPACITY);
        activity
    }

    /// Visits each reservation that could have seen something which was retired before this call.
    fn scan(&self, roster: &Roster<Reservation>, mut visit: impl FnMut(Holder)) -> Activity {
        // Pairs with `Roster::enter` and `widen_values`: either we see the reservation, or its owner sees the lock
        // under which the value was replaced. Only taking that lock has to be ordered, not the stores since.
        light_fence();
        let (mut activity, mut idle) = (Activity::default(), 0);
        for (member, state) in roster.scan() {
            if state.is_active() {
                visit(Holder::new(member, state));
            }
            if !ptr::eq(member, &*self.presence.values) {
                activity.0 = activity.0.wrapping_add(state.since().0);
                idle += usize::from(!state.is_active());
            }
        }
        if VALUES.is(roster) {
            roster.sweep_after(&self.idle_visits, idle);
        }
        activity
    }
}

/// Whether a running attempt may have the variable's cell in a log, or its value on loan. Every use of a handle to it
/// must happen before this call, which is what makes the reservations visible.
pub(crate) fn may_be_in_use(variable: CellRef<'_>) -> bool {
    let born = Version::newborn(variable.count().birth());
    // In this order, as a loan outlasts the reservation of cells.
    CELLS.scan().any(|(member, state)| state.is_active() && Holder::new(member, state).reaches(born))
        || variable.count().was_lent() && VALUES.scan().any(|(_, state)| state.is_active())
}

/// Forgets all threads, and leaks their garbage. One that is left must [`enrol`](Collector::enrol) again.
///
/// # Safety
/// The caller's is the only thread, and has reserved nothing. `presences` are all that there are.
#[cfg(all(unix, not(hytm_loom)))]
pub(crate) unsafe fn reset_after_fork<'a>(presences: impl Iterator<Item = &'a Presence>) {
    THREADS.store(0, Relaxed);
    // SAFETY: the caller's promise.
    unsafe {
        DEAD_CELLS.reset();
        for Presence { cells, values, batch, snapshot } in presences {
            CELLS.reset(cells);
            VALUES.reset(values);
            cells.data.reset();
            values.data.reset();
            batch.reset();
            backups::reset(snapshot);
        }
    }
}

#[cfg(all(test, not(hytm_loom)))]
mod tests {
    use super::*;

    /// Stands for a thread that has read one boxed value.
    fn after_one_read() -> Collector {
        let collector = Collector::new(Box::leak(Box::new(Presence::new(Author::UNKNOWN))));
        collector.reserve_values(clock::now());
        collector.release_values();
        collector
    }

    /// How many of them a scan visits. Other tests have members too.
    fn visited(roster: &Roster<Reservation>, collectors: &[Collector]) -> usize {
        let owns =
            |Presence { cells, values, .. }: &Presence, member| ptr::eq(&**cells, member) || ptr::eq(&**values, member);
        roster
            .scan()
            .filter(|&(member, _)| collectors.iter().any(|one| owns(one.presence, ptr::from_ref(member))))
            .count()
    }

    fn exit(collectors: &[Collector]) {
        // SAFETY: they run no attempts, and are only looked at afterwards.
        collectors.iter().rev().for_each(|collector| unsafe { collector.withdraw() });
    }

    #[test]
    fn a_scan_visits_no_thread_that_has_exited() {
        let gone: Vec<_> = (0..300).map(|_| after_one_read()).collect();
        assert_eq!(visited(&CELLS, &gone), gone.len());
        exit(&gone);
        assert_eq!((visited(&VALUES, &gone), visited(&CELLS, &gone)), (0, 0));
    }

    #[test]
    fn scans_soon_stop_visiting_idle_threads_until_they_come_back() {
        let (writer, idle) = ([after_one_read()], (0..512).map(|_| after_one_read()).collect::<Vec<_>>());
        idle[0].reserve_values(clock::now());
        let scan = |_| {
            writer[0].scan(&VALUES, |_| ());
            visited(&VALUES, &idle)
        };
        let visits: Vec<_> = (0..10).map(scan).collect();
        assert_eq!(visits[4..], [1; 6], "only the active one should stay");

        idle[1].reserve_values(clock::now());
        assert_eq!(visited(&VALUES, &idle), 2);
        idle[..2].iter().for_each(|collector| _ = collector.release_values());
        exit(&idle);
        exit(&writer);
    }
}
