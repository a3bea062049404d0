//! Reading cells, and moving the attempt's time on.

use super::descriptor::Descriptor;
use super::view::{Access, Conflict, Leave, Reading, Void};
use crate::reclaim::Kept;
use crate::storage::{Bits, CellRef, Shape, value};
use crate::sync::light_fence;
use crate::version::{Stamp, Version, clock};

/// A read that a busy writer beats this often counts as a conflict, which leads to claiming.
const TRIES_PER_READ: u32 = 16;
/// Validating a long log again and again would take quadratic time, so that counts as a conflict too.
const LONG_LOG: usize = 1024;
const LONG_EXTENSIONS: u32 = 64;

pub(crate) enum Found {
    Committed(Bits),
    /// What the attempt itself wrote.
    Pending(Bits),
    /// The attempt must move to this time, and try again.
    Newer(Stamp),
}

impl Descriptor {
    /// The committed value, if reading it is plainly all there is to do. What it points at lives until the attempt
    /// ends.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[inline(always)]
    pub(crate) unsafe fn read_quickly(&self, cell: CellRef<'static>, shape: Shape, access: Access) -> Option<Bits> {
        if shape.is_pointer() {
            self.reserve_values(access);
        }
        let mut bits = Bits::EMPTY;
        // SAFETY: the caller's promise.
        self.sample(cell, || bits = unsafe { cell.load(shape) }).then_some(bits)
    }

    /// Runs `load`, and says whether what it got from the cell counts as read.
    #[inline(always)]
    pub(crate) fn sample(&self, cell: CellRef<'static>, load: impl FnOnce()) -> bool {
        let before = cell.version();
        load();
        // A commit that we accept locked the cell before our time was set. So if the cell was free before the load,
        // and is accepted after it, the bits are that commit's, and the versions need not be compared.
        let after = cell.version();
        let either = before.or(after);
        self.view.unlogged.get().contains(either)
            || !either.is_locked()
                && self.author.accepts(after, self.view.logged.get())
                && !self.writes.may_contain(cell)
                && self.reads.cells.try_push(cell)
    }

    /// Follows `read_quickly`. `keeps_order` says whether anybody holds a position in the read log.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[inline]
    pub(crate) unsafe fn read_slowly(
        &self,
        cell: CellRef<'static>,
        shape: Shape,
        access: Access,
        keeps_order: bool,
    ) -> Result<Found, Conflict> {
        self.view.check()?;
        if let Some(position) = self.writes.find(cell, shape.slot()) {
            if access == Access::Loan && shape.is_pointer() {
                self.writes.lend(position);
            }
            return Ok(Found::Pending(self.writes.entries.get(position).bits));
        }
        if self.is_in_region() {
            // The short path takes any free cell, so this is a lock: the region's own on another slot, or not.
            if self.writes.find_newest(cell).is_none() {
                self.leave_any_region(Leave::Busy);
            }
            // SAFETY: the caller's promise.
            return Ok(Found::Committed(unsafe { cell.load(shape) }));
        }
        let reading = self.view.reading();
        loop {
            let version = self.claim(cell).unwrap_or_else(|| cell.wait_until_free());
            match reading {
                _ if self.accepts(version) => {}
                Reading::Snapshot | Reading::Provisional if version.is_newborn() => self.reach(version.stamp()),
                Reading::Snapshot | Reading::Provisional => {
                    // SAFETY: the caller's promise.
                    let bits = unsafe { self.read_backup(cell, shape, version) }?;
                    if reading == Reading::Provisional {
                        // A slot's backup does not tell when its cell was made, and a tally's is kept by nothing else.
                        self.collector.widen_cells(version.stamp());
                        self.log_read(cell, keeps_order);
                    }
                    return Ok(Found::Committed(bits));
                }
                _ => return self.view.require_log().map(|()| Found::Newer(version.stamp())),
            }
            // SAFETY: the caller's promise.
            let bits = unsafe { cell.load(shape) };
            if cell.version() == version {
                match reading {
                    Reading::Logged | Reading::LoggedTooLate | Reading::Provisional | Reading::Claiming => {
                        self.log_read(cell, keeps_order)
                    }
                    // If this is our own newest stamp, it lets the next attempt take the short path.
                    Reading::Speculative => _ = clock::raise_to(version.stamp()),
                    Reading::Irrevocable | Reading::Snapshot | Reading::Region | Reading::LockingRegion => {}
                }
                return Ok(Found::Committed(bits));
            }
        }
    }

    /// For a snapshot that has seen the cell free with `version`, which is after its time.
    ///
    /// # Safety
    /// `shape` is the cell's.
    unsafe fn read_backup(&self, cell: CellRef<'static>, shape: Shape, version: Version) -> Result<Bits, Conflict> {
        self.collector.with_backup(cell, shape.slot(), |kept| {
            let (born, bits) = match kept {
                Kept::Value(born, bits) => (born, bits),
                // SAFETY: the caller's promise. It was another slot that was written, and nobody can write this one
                // now.
                Kept::NotOverwritten if shape.slot().is_some() => unsafe {
                    let bits = cell.load(shape);
                    (value::born(shape, &bits, version), bits)
                },
                Kept::NotOverwritten => unreachable!("a writer kept the version that a snapshot needs"),
                Kept::Dropped => return Err(self.view.void(Void::NeedsFullLog)),
            };
            self.reach(born.stamp());
            Ok(bits)
        })
    }

    /// Claims the cell and returns its version, if the attempt claims what it uses.
    #[inline]
    pub(crate) fn claim(&self, cell: CellRef<'_>) -> Option<Version> {
        self.is_claiming().then(|| self.with_claim(|claim| claim.map(|claim| claim.add(cell))))?
    }

    #[inline]
    pub(crate) fn is_claiming(&self) -> bool {
        matches!(self.view.reading(), Reading::Claiming | Reading::Irrevocable)
    }

    #[inline(always)]
    pub(crate) fn accepts(&self, version: Version) -> bool {
        self.author.accepts(version, self.view.horizon())
    }

    /// Logs the last of so many reads, and counts the others as forgotten.
    #[inline(always)]
    pub(crate) fn log_last_of(&self, reads: usize, cell: CellRef<'static>) {
        self.reads.count_as_forgotten(reads - 1);
        if !self.reads.cells.try_push(cell) {
            std::hint::cold_path();
            self.log_read(cell, true);
        }
    }

    fn log_read(&self, cell: CellRef<'static>, keeps_order: bool) {
        let capacity = self.reads.cells.capacity();
        self.reads.push(cell, keeps_order);
        if self.reads.cells.capacity() != capacity {
            self.trim_later();
        }
    }

    /// Lets the attempt follow the pointers that it loads from now on.
    #[inline(always)]
    pub(crate) fn reserve_values(&self, access: Access) {
        let reserved_for = self.reserved_for.get();
        if if access == Access::Loan { reserved_for != Some(Access::Loan) } else { reserved_for.is_none() } {
            self.make_reservation(access);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_reservation(&self, access: Access) {
        if self.reserved_for.replace(Some(access)).is_none() {
            self.release_values_later();
            self.collector.reserve_values(self.view.time());
        }
    }

    /// Keeps alive what was made by `time` too, without moving the attempt there.
    #[inline]
    pub(crate) fn reach(&self, time: Stamp) {
        if time > self.view.time() && !self.is_in_region() {
            self.collector.widen_cells(time);
            if self.reserved_for.get().is_some() {
                self.collector.widen_values(time);
            }
        }
    }

    /// A copy that lives until the attempt ends.
    #[inline]
    pub(crate) fn keep(&self, bits: Bits) -> *const Bits {
        self.trim_later();
        self.arena.borrow().alloc(bits)
    }

    /// Voids an attempt that has had to move its time too often, unless claims put an end to that. Each of its
    /// restartable parts counts as an entry of the log.
    pub(crate) fn count_extension(&self, tries_at_this_read: u32, parts: usize) -> Result<(), Conflict> {
        self.reads.forget();
        if self.reads.cells.len() + parts > LONG_LOG {
            self.long_extensions.update(|count| count + 1);
            self.trim_later();
        }
        let is_too_often = tries_at_this_read > TRIES_PER_READ || self.long_extensions.get() > LONG_EXTENSIONS;
        if is_too_often && self.view.reading() == Reading::Logged { Err(self.view.void(Void::Stale)) } else { Ok(()) }
    }

    /// Moves the attempt to the time `now`, which the clock has reached, if its reads are unchanged. Calls `also` just
    /// before, if there may be other reads to check.
    pub(crate) fn advance(&self, now: Stamp, also: impl FnOnce()) -> Result<(), Conflict> {
        self.leave_provisional_snapshot();
        self.view.require_log()?;
        // Between the clock and the versions: see `clock::now`.
        light_fence();
        if !self.is_in_time() {
            return Err(self.view.void(Void::Conflict));
        }
        let needs_no_check = match self.view.reading() {
            Reading::Irrevocable => true,
            // A claim that is about to be irrevocable does not cover the time before it was made.
            _ => self.with_claim(|claim| claim.is_some_and(|claim| !claim.is_irrevocable() && claim.is_intact())),
        };
        if !needs_no_check {
            self.reads.forget();
            if !self.are_unchanged(self.reads.cells.iter()) {
                return Err(self.view.void(Void::Stale));
            }
            also();
        }
        self.reach(now);
        self.view.move_to(now);
        Ok(())
    }

    /// For a thread that holds no lock, and so can wait out others'.
    pub(crate) fn are_unchanged(&self, mut cells: impl Iterator<Item = CellRef<'static>>) -> bool {
        let horizon = self.view.horizon();
        cells.all(|cell| self.author.accepts(cell.wait_until_free(), horizon))
    }
}
