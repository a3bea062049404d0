//! A fixed number of `Copy` items, in blocks.

use super::field::Field;
use super::typed::{birth, forget_backups};
use crate::attempt::{Conflict, Reading, Writing};
use crate::reclaim::snapshots_are_running;
use crate::site::Site;
use crate::storage::{Bits, Buffer, Packed, Run, Shape, Slot};
use crate::thread::Thread;
use crate::transaction::{Attempt, single};
use std::mem::MaybeUninit;
use std::ops::Range;

/// An array. An attempt must borrow it for all of `'tx`, so no log can point at a dead one.
pub struct Array<T> {
    items: Items<T>,
    len: usize,
}

enum Items<T> {
    Packed(Packed<T>),
    /// For the types that cannot be packed, some of which are too large for a block.
    Apart(Box<[Field<T>]>),
}

// SAFETY: `new` demands `T: Send + Sync`, and all shared state is atomic.
unsafe impl<T: Send> Send for Array<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Array<T> {}

#[cold]
#[inline(never)]
#[track_caller]
fn refuse_index(index: usize, len: usize) -> ! {
    panic!("hytm: index {index} is out of range for an array of {len} items")
}

impl<T: Copy + Send + Sync + 'static> Array<T> {
    /// An array of `item(0)`, `item(1)` and so on.
    pub fn new(len: usize, mut item: impl FnMut(usize) -> T) -> Self {
        let items = if Packed::<T>::fits() {
            // SAFETY: `T` is `Copy`.
            Items::Packed(unsafe { Packed::new(len, birth(), item) })
        } else {
            Items::Apart((0..len).map(|index| Field::new(item(index))).collect())
        };
        Self { items, len }
    }

    /// How many items it has.
    #[inline(always)]
    #[expect(clippy::len_without_is_empty, reason = "its one caller has that")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// How many neighbouring items share a lock.
    pub fn items_per_block() -> usize {
        if Packed::<T>::fits() { Packed::<T>::ITEMS_PER_BLOCK } else { 1 }
    }

    /// The compiler can tell which it is.
    #[inline(always)]
    fn items(&self) -> Result<&Packed<T>, &[Field<T>]> {
        match (&self.items, Packed::<T>::fits()) {
            (Items::Packed(packed), true) => Ok(packed),
            (Items::Apart(fields), false) => Err(fields),
            // SAFETY: `new` chose by the same test, whose answer depends on `T` alone.
            _ => unsafe { std::hint::unreachable_unchecked() },
        }
    }

    #[inline(always)]
    #[track_caller]
    fn check_index(&self, index: usize) {
        if index >= self.len {
            refuse_index(index, self.len);
        }
    }

    #[inline(always)]
    #[track_caller]
    fn check_range(&self, Range { start, end }: Range<usize>) {
        let len = self.len;
        assert!(start <= end && end <= len, "hytm: range {start}..{end} is out of range for an array of {len} items");
    }

    /// The item's run, or else its field.
    #[inline(always)]
    #[track_caller]
    fn item(&self, index: usize) -> Result<Run<'_, T>, &Field<T>> {
        self.check_index(index);
        // SAFETY: just checked.
        self.items().map(|packed| unsafe { packed.run(index, index + 1) }).map_err(|fields| &fields[index])
    }

    /// The item as the attempt sees it. Like all that follow, it panics if there is no such item.
    #[inline(always)]
    #[track_caller]
    pub fn get<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize) -> Result<T, Conflict> {
        match self.item(index) {
            Ok(run) => read(attempt, run, |items| items[0]),
            Err(field) => field.read(attempt),
        }
    }

    /// Writes as part of the attempt.
    #[inline(always)]
    #[track_caller]
    pub fn set<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize, item: T) -> Result<(), Conflict> {
        match self.item(index) {
            Ok(run) => return write(attempt, run, &[item]),
            Err(field) => field.write(attempt, item),
        }
        Ok(())
    }

    /// Folds the items in order, as the attempt sees them. `f` gets a few neighbours at a time.
    #[inline(always)]
    #[track_caller]
    pub fn fold<'tx, A>(
        &'tx self,
        attempt: Attempt<'tx>,
        range: Range<usize>,
        mut so_far: A,
        mut f: impl FnMut(A, &[T]) -> A,
    ) -> Result<A, Conflict> {
        self.check_range(range.clone());
        let packed = match self.items() {
            Ok(packed) => packed,
            Err(fields) => {
                return fields[range].iter().try_fold(so_far, |so_far, field| Ok(f(so_far, &[field.read(attempt)?])));
            }
        };
        // SAFETY: the range was checked.
        let (first, whole, last) = unsafe { packed.split(range) };
        if let Some(run) = first {
            so_far = read(attempt, run, |items| f(so_far, items))?;
        }
        for run in whole {
            so_far = read(attempt, run, |items| f(so_far, items))?;
        }
        match last {
            Some(run) => read(attempt, run, |items| f(so_far, items)),
            None => Ok(so_far),
        }
    }

    /// Writes `f` of the item, which it looks up only once.
    #[inline(always)]
    #[track_caller]
    pub fn modify<'tx>(&'tx self, attempt: Attempt<'tx>, index: usize, f: impl FnOnce(T) -> T) -> Result<(), Conflict> {
        match self.item(index) {
            Ok(run) => write(attempt, run, &[f(read(attempt, run, |items| items[0])?)]),
            Err(field) => field.modify(attempt, f),
        }
    }

    /// Writes the items from `start` on, as part of the attempt.
    #[track_caller]
    pub fn set_all<'tx>(&'tx self, attempt: Attempt<'tx>, start: usize, mut items: &[T]) -> Result<(), Conflict> {
        let range = start..start.saturating_add(items.len());
        self.check_range(range.clone());
        let Ok(packed) = self.items() else {
            return range.zip(items).try_for_each(|(index, &item)| self.set(attempt, index, item));
        };
        // SAFETY: the range was checked.
        let (first, whole, last) = unsafe { packed.split(range) };
        first.into_iter().chain(whole).chain(last).try_for_each(|run| {
            write(attempt, run, items.split_off(..run.len).expect("the runs are as long as the range"))
        })
    }

    /// The latest committed item.
    #[inline(always)]
    #[track_caller]
    pub fn read_single(&self, index: usize) -> T {
        let run = match self.item(index) {
            Ok(run) => run,
            Err(field) => return field.read_single(),
        };
        let mut buffer = Buffer::uninit();
        // SAFETY: they are the run's words, and a single read is never torn.
        unsafe {
            single::read_words(run.cell, run.words().start, Buffer::words(&mut buffer, &run));
            Buffer::items(&buffer, &run)[0]
        }
    }

    /// Commits one write.
    #[inline]
    #[track_caller]
    pub fn write_single(&self, index: usize, item: T, site: Site) {
        let run = match self.item(index) {
            Ok(run) => run,
            Err(field) => return field.write_single(item, site),
        };
        if !run.has_words_to_itself() {
            Thread::if_any(|thread| refuse_shared_word(thread, run));
        }
        let overwrite = |thread: &Thread, old, new| {
            let mut buffer = Buffer::uninit();
            // SAFETY: they are the run's words and slots, and `single::write` has locked the cell and taken the time.
            unsafe {
                if !run.has_words_to_itself() {
                    run.cell.load_words(run.words().start, Buffer::words(&mut buffer, &run));
                }
                for_each_slot(run, &mut buffer, &[item], |shape, bits| {
                    thread.descriptor.overwrite_slot(run.cell, shape, &bits, new)
                });
            }
            thread.descriptor.unlock(run.cell, old, new);
        };
        Thread::with(|thread| single::write(thread, run.cell, site, || (), |(), old, new| overwrite(thread, old, new)));
    }

    /// The item, with no barrier.
    #[inline(always)]
    #[track_caller]
    pub fn get_mut(&mut self, index: usize) -> &mut T {
        self.check_index(index);
        if Packed::<T>::STRADDLES
            && snapshots_are_running()
            && let Ok(run) = self.item(index)
        {
            // SAFETY: `&mut` rules out other accesses.
            unsafe { complete_backups(run) };
        }
        match &mut self.items {
            // SAFETY: just checked.
            Items::Packed(packed) => unsafe { packed.item_mut(index) },
            Items::Apart(fields) => fields[index].get_mut(),
        }
    }
}

/// A write to a neighbour may have left a snapshot with only some of an item's words, which it would join to the rest
/// as the sole owner leaves them. So the snapshots that are older than the block's last write get them all.
///
/// # Safety
/// The run is one item, and nobody else can reach its block.
#[cold]
unsafe fn complete_backups<T: Copy>(run: Run<'_, T>) {
    // A block gets its identity with its first backup.
    if run.cell.identity().is_some() {
        Thread::with(|thread| {
            for word in run.words() {
                let shape = Shape::words(1).at(Some(Slot(word as u16)));
                // SAFETY: the slots of items that share words are single words, and the caller's promise is as good as
                // the lock. Each keeps its value.
                unsafe { thread.descriptor.overwrite_slot(run.cell, shape, &run.cell.load(shape), run.cell.version()) };
            }
        });
    }
}

/// A pending word would hide part of the single write, and undo it at the commit. Any other attempt notices the write
/// and runs again.
fn refuse_shared_word<T>(thread: &Thread, run: Run<'_, T>) {
    let attempt = &thread.descriptor;
    let is_pending = |word| attempt.writes.find(run.cell, Some(Slot(word as u16))).is_some();
    assert!(
        !(attempt.view.reading() == Reading::Irrevocable && run.words().any(is_pending)),
        "hytm: `write_atomic` was called on an item that shares a machine word with one that this irrevocable \
         transaction has set: use `set`"
    );
}

#[inline(always)]
fn load<'tx, T>(attempt: Attempt<'tx>, run: Run<'tx, T>, buffer: &mut MaybeUninit<Buffer<T>>) -> Result<(), Conflict> {
    // SAFETY: a run's words are whole slots of its block.
    unsafe { attempt.load_slots(run.cell, run.words().start, Packed::<T>::SLOT_WORDS, Buffer::words(buffer, &run)) }
}

#[inline(always)]
pub(super) fn read<'tx, T, R>(
    attempt: Attempt<'tx>,
    run: Run<'tx, T>,
    f: impl FnOnce(&[T]) -> R,
) -> Result<R, Conflict> {
    let mut buffer = Buffer::uninit();
    load(attempt, run, &mut buffer)?;
    // SAFETY: an attempt sees one instant, and a slot is written only with all that share an item with it.
    Ok(f(unsafe { Buffer::items(&buffer, &run) }))
}

#[inline(always)]
pub(super) fn write<'tx, T>(attempt: Attempt<'tx>, run: Run<'tx, T>, items: &[T]) -> Result<(), Conflict> {
    let mut buffer = Buffer::uninit();
    if !run.has_words_to_itself() {
        // This read is part of the write, so it must push no other out of a hand-over-hand window.
        if attempt.descriptor().view.writing() == Writing::EndsPrefix {
            std::hint::cold_path();
            attempt.descriptor().end_prefix();
        }
        load(attempt, run, &mut buffer)?;
    }
    for_each_slot(
        run,
        &mut buffer,
        items,
        #[inline(always)]
        // SAFETY: they are the block's slots, with whole items in them.
        |shape, bits| unsafe { attempt.store(run.cell, shape, bits) },
    );
    Ok(())
}

/// Puts the items among the run's words, which the buffer holds unless they are the items' alone, and visits the slots.
#[inline(always)]
pub(super) fn for_each_slot<T>(
    run: Run<'_, T>,
    buffer: &mut MaybeUninit<Buffer<T>>,
    items: &[T],
    mut visit: impl FnMut(Shape, Bits),
) {
    let slot_words = Packed::<T>::SLOT_WORDS;
    Buffer::set_items(buffer, &run, items);
    for (index, words) in Buffer::words(buffer, &run).chunks_exact(slot_words).enumerate() {
        let slot = Slot((run.words().start + index * slot_words) as u16);
        visit(Shape::words(slot_words).at(Some(slot)), Bits::of_words(words));
    }
}

/// For items that nobody will read again.
pub(super) fn forget_packed_backups<T>(packed: &Packed<T>) {
    if snapshots_are_running() {
        packed.cells().for_each(|cell| forget_backups(cell, Packed::<T>::slots().map(Some)));
    }
}

impl<T> Drop for Array<T> {
    fn drop(&mut self) {
        if let Items::Packed(packed) = &self.items {
            forget_packed_backups(packed);
        }
    }
}
