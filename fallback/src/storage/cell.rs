//! A cell with its type erased: what the logs and the commit protocol work on.

use super::count::Count;
use super::pool::Pool;
use super::word::{EMPTY_WORD, Word};
use crate::provenance::{Maker, Place, Writer};
use crate::sync::{AtomicPtr, AtomicU64, Backoff};
use crate::version::{Stamp, Version};
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

pub(super) const INLINE_BYTES: usize = 32;
pub(super) const INLINE_ALIGN: usize = 16;
pub(crate) const INLINE_WORDS: usize = INLINE_BYTES / size_of::<usize>();

/// What a cell holds: an inline value, or in the first word a pointer.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Bits([MaybeUninit<usize>; INLINE_WORDS]);

impl Bits {
    pub(crate) const EMPTY: Self = Self([EMPTY_WORD; INLINE_WORDS]);

    /// Moves `value` in.
    #[inline(always)]
    pub(crate) fn of<T>(value: T) -> Self {
        assert!(size_of::<T>() <= INLINE_BYTES && align_of::<T>() <= INLINE_ALIGN);
        let mut bits = Self::EMPTY;
        // SAFETY: it fits, as asserted.
        unsafe { ptr::from_mut(&mut bits).cast::<T>().write(value) };
        bits
    }

    /// A copy of the words that `shape` uses, which keeps a slow path from forcing the fast path's into memory.
    #[inline(always)]
    pub(crate) fn only(&self, shape: Shape) -> Self {
        let mut bits = Self::EMPTY;
        let words = shape.inline_words().max(1);
        bits.0[..words].copy_from_slice(&self.0[..words]);
        bits
    }

    #[inline(always)]
    pub(crate) fn words(&self) -> &[MaybeUninit<usize>; INLINE_WORDS] {
        &self.0
    }

    #[inline(always)]
    pub(crate) fn of_words(words: &[MaybeUninit<usize>]) -> Self {
        let mut bits = Self::EMPTY;
        bits.0[..words.len()].copy_from_slice(words);
        bits
    }

    /// # Safety
    /// These are the bits of a `T`.
    #[inline(always)]
    pub(crate) unsafe fn as_ref<T>(&self) -> &T {
        // SAFETY: the caller's promise; `of` checked size and alignment.
        unsafe { &*ptr::from_ref(self).cast() }
    }

    /// # Safety
    /// These are the bits of a cell that holds a pointer.
    #[inline(always)]
    pub(crate) unsafe fn pointer(&self) -> *mut () {
        // SAFETY: the caller's promise.
        unsafe { *self.as_ref() }
    }
}

/// Gives up whatever a pointer owns. May run any user code.
pub(crate) type Destructor = unsafe fn(NonNull<()>, &Pool);

/// What is left in a variable's cell when its last handle has taken the value. A pending write may still meet it.
pub(crate) const ABANDONED: *mut () = ptr::without_provenance_mut(1);

/// How a cell holds a value, and where. Fixed by the cell's type. Two fields go in registers, where three would not.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// The low byte is the number of inline words, or 0 for a pointer. In a block, the upper half is the slot with its
    /// top bit set. The byte between is left to the write log, but for the bit of an addition.
    pub(crate) layout: u32,
    /// What gives up that pointer, if it is not null.
    pub(crate) release: Option<Destructor>,
}

const ADDITION: u32 = 1 << 15;
const SLOT_SHIFT: u32 = 16;
const IN_BLOCK: u32 = (Slot::LIMIT as u32) << SLOT_SHIFT;

/// The word of a block at which one of its values starts. A block's slots never overlap.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Slot(pub(crate) u16);

impl Slot {
    /// How many words a block may have.
    pub(crate) const LIMIT: usize = 1 << 15;
}

impl Shape {
    #[inline(always)]
    pub(crate) fn words(words: usize) -> Self {
        debug_assert!((1..=INLINE_WORDS).contains(&words));
        Self { layout: words as u32, release: None }
    }

    #[inline(always)]
    pub(super) fn inline<T>() -> Self {
        Self::words(size_of::<T>().div_ceil(size_of::<usize>()).max(1))
    }

    /// Of an `i64` that a commit adds to the one in a block's first slot. It is never loaded or stored.
    #[inline(always)]
    pub(crate) fn addition() -> Self {
        let shape = Self::inline::<i64>().at(Some(Slot(Slot::LIMIT as u16 - 1)));
        Self { layout: shape.layout | ADDITION, ..shape }
    }

    /// Of the `i64` that an addition goes to.
    #[inline(always)]
    pub(crate) fn sum() -> Self {
        Self::inline::<i64>().at(Some(Slot(0)))
    }

    #[inline(always)]
    pub(crate) fn is_addition(self) -> bool {
        self.layout & ADDITION != 0
    }

    #[inline(always)]
    pub(crate) fn at(self, slot: Option<Slot>) -> Self {
        let place = slot.map_or(0, |slot| IN_BLOCK | u32::from(slot.0) << SLOT_SHIFT);
        Self { layout: self.inline_words() as u32 | place, ..self }
    }

    #[inline(always)]
    fn offset(self) -> usize {
        ((self.layout & !IN_BLOCK) >> SLOT_SHIFT) as usize
    }

    /// The same shape, if it has one inline word. This lets the compiler know.
    #[inline(always)]
    pub(crate) fn with_one_word(self) -> Self {
        Self { layout: self.layout >> SLOT_SHIFT << SLOT_SHIFT | 1, release: None }
    }

    /// None unless the cell is a block.
    #[inline(always)]
    pub(crate) fn slot(self) -> Option<Slot> {
        (self.layout & IN_BLOCK != 0).then(|| Slot(self.offset() as u16))
    }

    #[inline(always)]
    fn inline_words(self) -> usize {
        usize::from(self.layout as u8)
    }

    #[inline(always)]
    pub(crate) fn pointer(release: Destructor) -> Self {
        Self { layout: 0, release: Some(release) }
    }

    #[inline(always)]
    pub(crate) fn is_pointer(self) -> bool {
        self.inline_words() == 0
    }

    #[inline(always)]
    pub(crate) fn is_one_word(self) -> bool {
        self.inline_words() <= 1
    }
}

#[repr(C)]
#[cfg_attr(hytm_loom, repr(align(16)))]
pub(super) struct Header {
    /// A variable's count of handles. A field has none, and keeps its [`Identity`] here.
    count: Count,
    version: AtomicU64,
    maker: Maker,
    writer: Writer,
    _padding: [u8; HEADER_PADDING],
    #[cfg(hytm_loom)]
    words: crate::sync::model::Words,
}

/// None but with 32-bit words and the `hot-spots` feature.
const HEADER_PADDING: usize =
    size_of::<(Maker, Writer)>().next_multiple_of(INLINE_ALIGN) - size_of::<(Maker, Writer)>();

// `CellRef` looks for the room right after the header, however its contents are aligned.
const _: () = assert!(size_of::<Header>().is_multiple_of(INLINE_ALIGN));

impl Header {
    /// # Safety
    /// In a model, the cell's words have no padding.
    #[inline(always)]
    #[cfg_attr(not(hytm_loom), expect(unused_variables, reason = "only a model keeps the words in the header"))]
    pub(super) unsafe fn new(count: Count, birth: Stamp, words: &[MaybeUninit<usize>]) -> Self {
        Self {
            count,
            version: AtomicU64::new(Version::newborn(birth).0),
            maker: Maker::current(),
            writer: Writer::none(),
            _padding: [0; HEADER_PADDING],
            #[cfg(hytm_loom)]
            // SAFETY: the caller's promise.
            words: unsafe { crate::sync::model::Words::new(words) },
        }
    }
}

/// Whole words, enough for a `T` or a pointer. Packed, so that it starts right after the header for any `T`.
#[repr(C, packed(16))]
pub(crate) union Room<T> {
    _pointer: *mut (),
    _value: ManuallyDrop<T>,
}

/// A header and room for a `T`. It does not know what it holds, and drops nothing.
#[repr(C)]
pub(crate) struct RawCell<T> {
    header: Header,
    room: UnsafeCell<MaybeUninit<Room<T>>>,
}

impl<T> RawCell<T> {
    /// # Safety
    /// There is room for `shape`, and `bits` have that shape.
    #[inline(always)]
    pub(crate) unsafe fn new(count: Count, birth: Stamp, shape: Shape, bits: Bits) -> Self {
        let words = &bits.0[..shape.inline_words().max(1)];
        // SAFETY: models use values without padding.
        let header = unsafe { Header::new(count, birth, words) };
        let cell = Self { header, room: UnsafeCell::new(MaybeUninit::uninit()) };
        // SAFETY: the caller's promise, and nobody else can see the cell.
        unsafe { ptr::copy_nonoverlapping(words.as_ptr(), cell.room.get().cast(), words.len()) };
        cell
    }

    /// A block with the given values, and zeros around them.
    ///
    /// # Safety
    /// There is room for each shape, and its bits have that shape.
    #[inline]
    pub(crate) unsafe fn block(birth: Stamp, values: impl Iterator<Item = (Shape, Bits)>) -> Self {
        // Not a constant, so that generic code may name a block that it makes only of small values.
        assert!(size_of::<T>() <= Slot::LIMIT * size_of::<usize>(), "hytm: a block has at most 32,768 machine words");
        let mut room = MaybeUninit::<Room<T>>::zeroed();
        // SAFETY: the room is whole words. Models use values without padding.
        unsafe {
            let words =
                std::slice::from_raw_parts_mut(room.as_mut_ptr().cast(), size_of::<Room<T>>() / size_of::<usize>());
            for (shape, bits) in values {
                let len = shape.inline_words().max(1);
                words[shape.offset()..][..len].copy_from_slice(&bits.0[..len]);
            }
            Self { header: Header::new(Count::of_field(), birth, words), room: UnsafeCell::new(room) }
        }
    }

    #[inline(always)]
    pub(crate) fn by_ref(&self) -> CellRef<'_> {
        // SAFETY: the reference covers the whole cell, and keeps it alive.
        unsafe { CellRef::from_raw(NonNull::from(self).cast()) }
    }

    /// Where the inline value or the pointer is.
    #[inline(always)]
    pub(crate) fn contents(&mut self) -> *mut () {
        self.room.get().cast()
    }
}

/// Names a cell even if it is moved, as a field can be. It may outlive the cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Identity(pub(crate) u64);

/// Where a cell is. It may outlive the cell.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) struct Address(usize);

impl Address {
    pub(crate) const NO_CELL: Self = Self(0);

    pub(crate) fn of<T>(place: &T) -> Self {
        Self(ptr::from_ref(place).addr())
    }

    /// A hash that grows by one in about 23 bytes, which is less than a cell. Neighbours never collide and share
    /// the table's cache lines, and as the slope is irrational, strides that are powers of two spread out too.
    #[inline(always)]
    pub(crate) fn scatter(self) -> usize {
        if cfg!(hytm_loom) {
            // A model must take the same steps wherever its cells are allocated.
            return 0;
        }
        ((self.0 as u64).wrapping_mul(0x0b50_4f33) >> 32) as usize
    }
}

/// A shared reference to a cell of any type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CellRef<'a> {
    /// Just past the header, with the provenance of the whole cell. The assembly that loads a word takes its address
    /// in a register, so pointing here saves each read an instruction.
    room: NonNull<Header>,
    cell: PhantomData<&'a Header>,
}

impl<'a> CellRef<'a> {
    /// # Safety
    /// `cell` points at a cell of any type that lives for `'a`, and has the provenance of all of it.
    #[inline(always)]
    pub(crate) unsafe fn from_raw(cell: NonNull<RawCell<()>>) -> Self {
        // SAFETY: the room follows the header.
        Self { room: unsafe { cell.cast::<Header>().add(1) }, cell: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn into_raw(self) -> NonNull<RawCell<()>> {
        // SAFETY: undoes `from_raw`.
        unsafe { self.room.sub(1).cast() }
    }

    /// # Safety
    /// The result is used only while the cell is allocated.
    #[inline(always)]
    pub(crate) unsafe fn unbind<'b>(self) -> CellRef<'b> {
        CellRef { room: self.room, cell: PhantomData }
    }

    #[inline(always)]
    fn header(self) -> &'a Header {
        // SAFETY: the cell lives for `'a`.
        unsafe { self.into_raw().cast().as_ref() }
    }

    #[inline(always)]
    pub(crate) fn address(self) -> Address {
        Address(self.room.addr().get())
    }

    #[inline(always)]
    pub(crate) fn count(self) -> &'a Count {
        &self.header().count
    }

    pub(crate) fn maker(self) -> Option<Place> {
        self.header().maker.get()
    }

    pub(crate) fn writer(self) -> Option<Place> {
        self.header().writer.get()
    }

    /// None for a field that has never been given one.
    #[inline]
    pub(crate) fn identity(self) -> Option<Identity> {
        // An address is even, so the two kinds never meet.
        if self.count().counts_handles() {
            Some(Identity(self.address().0 as u64))
        } else {
            self.count().serial().map(|serial| Identity(serial * 2 + 1))
        }
    }

    pub(crate) fn ensure_identity(self) -> Identity {
        loop {
            match self.identity() {
                Some(identity) => return identity,
                None => self.count().draw_serial(),
            }
        }
    }

    #[inline(always)]
    pub(crate) fn version(self) -> Version {
        // Acquire pairs with `set_version`: the value is at least as new as the version.
        Version(self.header().version.load(Acquire))
    }

    /// Unlocks the cell, or stamps it inside a region.
    #[inline(always)]
    pub(crate) fn set_version(self, version: Version) {
        // Release pairs with `version` and `try_lock`.
        self.header().version.store(version.0, Release);
    }

    #[inline(always)]
    pub(crate) fn try_lock(self, free: Version, lock: Version) -> bool {
        // SeqCst: acquires from `set_version`, and is a read-modify-write for the caller's `light_fence`.
        self.header().version.compare_exchange(free.0, lock.0, SeqCst, Relaxed).is_ok()
    }

    /// Returns the version that the lock replaced.
    #[inline(always)]
    pub(crate) fn lock(self, lock: Version) -> Version {
        loop {
            let version = self.wait_until_free();
            if self.try_lock(version, lock) {
                return version;
            }
        }
    }

    /// Sets the mark, and returns the version that has it. The next writer to lock the cell sees all that came before.
    pub(crate) fn mark(self) -> Version {
        loop {
            let version = self.wait_until_free();
            // A write even if the mark is set: it releases to the next `try_lock`.
            if self.try_lock(version, version.marked()) {
                return version.marked();
            }
        }
    }

    /// This ends, because only the one irrevocable attempt waits without limit while it holds a versioned lock.
    #[inline(always)]
    pub(crate) fn wait_until_free(self) -> Version {
        let version = self.version();
        if version.is_locked() { self.wait_for_holder() } else { version }
    }

    #[cold]
    fn wait_for_holder(self) -> Version {
        let backoff = Backoff::new();
        loop {
            backoff.snooze();
            let version = self.version();
            if !version.is_locked() {
                return version;
            }
        }
    }

    /// # Safety
    /// The cell has room for `index + 1` words, and holds `W`s.
    #[cfg(not(hytm_loom))]
    #[inline(always)]
    unsafe fn word<W>(self, index: usize) -> &'a W {
        // SAFETY: the caller's promise, and the room is only accessed atomically while it is shared.
        unsafe { self.room.cast::<W>().add(index).as_ref() }
    }

    #[cfg(hytm_loom)]
    unsafe fn word<W>(self, index: usize) -> crate::sync::model::Word<'a, W> {
        // SAFETY: it is this cell's room.
        unsafe { self.header().words.get(index, self.room.cast()) }
    }

    /// The contents, which are torn if a writer is at work.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[inline(always)]
    pub(crate) unsafe fn load(self, shape: Shape) -> Bits {
        // Acquire pairs with `store`: a later `version` sees the lock of any writer whose words were loaded, and a
        // pointer's target is initialized.
        if shape.is_pointer() {
            // SAFETY: the caller's promise.
            return Bits::of(unsafe { self.word::<AtomicPtr<()>>(shape.offset()) }.load(Acquire));
        }
        let mut bits = Bits::EMPTY;
        for (index, word) in bits.0.iter_mut().enumerate() {
            if index < shape.inline_words() {
                // SAFETY: the caller's promise.
                *word = unsafe { self.word::<Word>(shape.offset() + index) }.load(Acquire);
            }
        }
        bits
    }

    /// Copies a run of a block's inline words, which are torn if a writer is at work.
    ///
    /// # Safety
    /// The block has those words.
    #[inline(always)]
    pub(crate) unsafe fn load_words(self, first: usize, words: &mut [MaybeUninit<usize>]) {
        #[cfg(not(hytm_loom))]
        if let (true, (runs, [])) = (hytm_arch::HAS_WIDE_LOADS, words.as_chunks_mut()) {
            for (run, first) in runs.iter_mut().zip((first..).step_by(hytm_arch::RUN)) {
                // SAFETY: the caller's promise, and all stores to the words are atomic. It acquires, as `load` does.
                *run = unsafe { hytm_arch::load_run(self.room.cast::<usize>().add(first).as_ptr()) };
            }
            return;
        }
        for (index, word) in words.iter_mut().enumerate() {
            // SAFETY: the caller's promise. Acquire: as in `load`.
            *word = unsafe { self.word::<Word>(first + index) }.load(Acquire);
        }
    }

    /// The version and then the contents: the first half of a sequence lock's read.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[inline(always)]
    pub(crate) unsafe fn sample(self, shape: Shape) -> (Version, Bits) {
        // SAFETY: the caller's promise.
        (self.version(), unsafe { self.load(shape) })
    }

    /// # Safety
    /// The caller holds the lock, is in a region or is the cell's only user. `shape` is the cell's, and `bits` are a
    /// value of its type.
    #[inline(always)]
    pub(crate) unsafe fn store(self, shape: Shape, bits: &Bits) {
        self.header().writer.note_write();
        // Release pairs with `load`.
        if shape.is_pointer() {
            // SAFETY: the caller's promise.
            return unsafe { self.word::<AtomicPtr<()>>(shape.offset()).store(bits.pointer(), Release) };
        }
        // A fixed count unrolls, where a `break` would make a loop.
        for (index, &word) in bits.0.iter().enumerate() {
            if index < shape.inline_words() {
                // SAFETY: the caller's promise.
                unsafe { self.word::<Word>(shape.offset() + index) }.store(word, Release);
            }
        }
    }
}

/// Accesses that are not atomic, which the compiler can fold into other instructions. For all of them, the caller
/// promises that a hardware region is running, which makes them atomic together.
#[cfg(not(hytm_loom))]
impl CellRef<'_> {
    /// # Safety
    /// See above.
    #[inline(always)]
    pub(crate) unsafe fn version_in_region(self) -> Version {
        // SAFETY: the caller's promise.
        Version(unsafe { self.header().version.as_ptr().read() })
    }

    /// # Safety
    /// See above. `shape` is the cell's.
    #[inline(always)]
    pub(crate) unsafe fn load_in_region(self, shape: Shape) -> Bits {
        // SAFETY: the caller's promise.
        unsafe {
            // Several words would be copied through a wide register, and clearing those before a call aborts a region.
            if shape.is_one_word() {
                Bits::of(self.room.cast::<MaybeUninit<*mut ()>>().add(shape.offset()).read())
            } else {
                self.load(shape)
            }
        }
    }
}

/// A model has no regions.
#[cfg(hytm_loom)]
impl CellRef<'_> {
    pub(crate) unsafe fn version_in_region(self) -> Version {
        self.version()
    }

    pub(crate) unsafe fn load_in_region(self, shape: Shape) -> Bits {
        // SAFETY: the caller's promise.
        unsafe { self.load(shape) }
    }
}
