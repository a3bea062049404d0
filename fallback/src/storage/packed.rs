//! An array of `Copy` items, packed without gaps into blocks of plain words.

use super::cell::{CellRef, Header, INLINE_ALIGN, INLINE_WORDS, Slot};
use super::count::Count;
use super::value::{is_inline, is_plain_number};
use super::word::CAN_HOLD_PADDING;
use crate::version::Stamp;
use std::alloc::{Layout, alloc_zeroed, dealloc, handle_alloc_error};
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Range;
use std::ptr::NonNull;

const WORD: usize = size_of::<usize>();
/// With at least this much in a block, its header and padding add less than a quarter.
const LEAST_BYTES: usize = 128;

pub(crate) struct Packed<T> {
    blocks: NonNull<u8>,
    len: usize,
    items: PhantomData<fn(T) -> T>,
}

/// Neighbouring items of one block. They are `Copy`, as [`Packed::new`] demands.
pub(crate) struct Run<'a, T> {
    pub(crate) cell: CellRef<'a>,
    /// The position of the first in the block.
    first: usize,
    pub(crate) len: usize,
    items: PhantomData<fn(T) -> T>,
}

impl<T> Clone for Run<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Run<'_, T> {}

type Split<'a, T, Whole> = (Option<Run<'a, T>>, Whole, Option<Run<'a, T>>);

impl<T> Packed<T> {
    pub(crate) const ITEMS_PER_BLOCK: usize =
        LEAST_BYTES.div_ceil(if size_of::<T>() == 0 { 1 } else { size_of::<T>() });
    const WORDS: usize = (Self::ITEMS_PER_BLOCK * size_of::<T>()).div_ceil(WORD);
    const STRIDE: usize = (size_of::<Header>() + Self::WORDS * WORD).next_multiple_of(INLINE_ALIGN);
    /// The words in a slot. An item of whole words is whole slots, and any other shares some with its neighbours.
    pub(crate) const SLOT_WORDS: usize = {
        let mut words = INLINE_WORDS;
        while words > 1 && !size_of::<T>().is_multiple_of(words * WORD) {
            words -= 1;
        }
        words
    };

    /// Whether an item may lie in several words, and share one of them with a neighbour.
    pub(crate) const STRADDLES: bool = !WORD.is_multiple_of(size_of::<T>()) && !size_of::<T>().is_multiple_of(WORD);

    /// Whether items of this type can be packed, on this target.
    #[inline(always)]
    pub(crate) fn fits() -> bool {
        let has_layout = const { size_of::<T>() != 0 && align_of::<T>() <= INLINE_ALIGN && Self::WORDS <= Slot::LIMIT };
        has_layout && (CAN_HOLD_PADDING || is_plain_number::<T>())
    }

    fn layout(len: usize) -> Layout {
        let bytes = len.div_ceil(Self::ITEMS_PER_BLOCK).max(1).checked_mul(Self::STRIDE);
        bytes.and_then(|bytes| Layout::from_size_align(bytes, INLINE_ALIGN).ok()).expect("hytm: this array is too long")
    }

    /// # Safety
    /// The array has that block.
    #[inline(always)]
    unsafe fn header(&self, block: usize) -> NonNull<Header> {
        // SAFETY: the caller's promise.
        unsafe { self.blocks.add(block * Self::STRIDE).cast() }
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = CellRef<'_>> {
        // SAFETY: each header is followed by its room, in one allocation that `self` keeps alive.
        (0..self.len.div_ceil(Self::ITEMS_PER_BLOCK))
            .map(|block| unsafe { CellRef::from_raw(self.header(block).cast()) })
    }

    /// The slots of each block.
    pub(crate) fn slots() -> impl Iterator<Item = Slot> + Clone {
        (0..Self::WORDS).step_by(Self::SLOT_WORDS).map(|word| Slot(word as u16))
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// # Safety
    /// `T` is `Copy`.
    ///
    /// # Panics
    /// Unless the type [`fits`](Self::fits) or is inline, or if `item` does.
    pub(crate) unsafe fn new(len: usize, birth: Stamp, mut item: impl FnMut(usize) -> T) -> Self {
        assert!(Self::fits() || is_inline::<T>());
        let layout = Self::layout(len);
        // SAFETY: the layout is not empty.
        let blocks = NonNull::new(unsafe { alloc_zeroed(layout) }).unwrap_or_else(|| handle_alloc_error(layout));
        let array = Self { blocks, len, items: PhantomData };
        for (block, start) in (0..len).step_by(Self::ITEMS_PER_BLOCK).enumerate() {
            // SAFETY: the block is in the allocation, which nobody else can see, and has room for these items. Models
            // use values without padding.
            unsafe {
                let room = array.header(block).add(1);
                (start..len)
                    .take(Self::ITEMS_PER_BLOCK)
                    .for_each(|index| room.cast::<T>().add(index - start).write(item(index)));
                let words = std::slice::from_raw_parts(room.cast().as_ptr(), Self::WORDS);
                array.header(block).write(Header::new(Count::of_field(), birth, words));
            }
        }
        array
    }

    /// The items from `start` on, as far as `end` and their block go.
    ///
    /// # Safety
    /// `start` is below `end`, which is at most the length.
    #[inline(always)]
    pub(crate) unsafe fn run(&self, start: usize, end: usize) -> Run<'_, T> {
        let (block, first) = (start / Self::ITEMS_PER_BLOCK, start % Self::ITEMS_PER_BLOCK);
        // SAFETY: the caller's promise; else as in `cells`.
        let cell = unsafe { CellRef::from_raw(self.header(block).cast()) };
        Run { cell, first, len: (end - start).min(Self::ITEMS_PER_BLOCK - first), items: PhantomData }
    }

    /// The range as a part of a block, whole blocks, and another part. The compiler knows the length of a whole one.
    ///
    /// # Safety
    /// The range is within the length.
    #[inline(always)]
    pub(crate) unsafe fn split(
        &self,
        Range { start, end }: Range<usize>,
    ) -> Split<'_, T, impl Iterator<Item = Run<'_, T>>> {
        let (first_whole, last) = (start.div_ceil(Self::ITEMS_PER_BLOCK), end / Self::ITEMS_PER_BLOCK);
        let (middle, rest) =
            ((first_whole * Self::ITEMS_PER_BLOCK).min(end), last.max(first_whole) * Self::ITEMS_PER_BLOCK);
        // SAFETY: the caller's promise; else as in `cells`.
        let whole = move |block| unsafe {
            Run {
                cell: CellRef::from_raw(self.header(block).cast()),
                first: 0,
                len: Self::ITEMS_PER_BLOCK,
                items: PhantomData,
            }
        };
        // SAFETY: the caller's promise.
        let part = |start, end| (start < end).then(|| unsafe { self.run(start, end) });
        (part(start, middle), (first_whole..last).map(whole), part(rest, end))
    }

    /// # Safety
    /// `index` is below the length.
    #[inline(always)]
    pub(crate) unsafe fn item_mut(&mut self, index: usize) -> &mut T {
        // SAFETY: the caller's promise, and `&mut` rules out other accesses.
        unsafe {
            self.header(index / Self::ITEMS_PER_BLOCK).add(1).cast::<T>().add(index % Self::ITEMS_PER_BLOCK).as_mut()
        }
    }
}

impl<T> Drop for Packed<T> {
    fn drop(&mut self) {
        // Only a model's headers own anything, and no model panics half way through `new`.
        // SAFETY: nobody can reach the blocks, and the layout is that of `new`.
        unsafe {
            self.cells().for_each(|cell| cell.into_raw().cast::<Header>().drop_in_place());
            dealloc(self.blocks.as_ptr(), Self::layout(self.len));
        }
    }
}

impl<T> Run<'_, T> {
    /// The words that hold the items, which are whole slots.
    #[inline(always)]
    pub(crate) fn words(&self) -> Range<usize> {
        let start = self.first * size_of::<T>() / WORD;
        // An item of up to one word that divides it never straddles two, which the compiler cannot tell.
        let count = if self.len == 1 && WORD.is_multiple_of(size_of::<T>()) {
            1
        } else {
            (self.lead() + self.len * size_of::<T>()).div_ceil(WORD)
        };
        start..start + count
    }

    /// How many bytes of the first word belong to an earlier item.
    #[inline(always)]
    fn lead(&self) -> usize {
        self.first * size_of::<T>() % WORD
    }

    /// Whether its words hold nothing else.
    #[inline(always)]
    pub(crate) fn has_words_to_itself(&self) -> bool {
        self.lead() == 0 && (self.len * size_of::<T>()).is_multiple_of(WORD)
    }
}

/// Room for a copy of the words of any run.
#[repr(C, align(16))]
pub(crate) union Buffer<T> {
    _small_items: [MaybeUninit<usize>; 2 * LEAST_BYTES / WORD],
    _large_item: ManuallyDrop<MaybeUninit<T>>,
}

impl<T> Buffer<T> {
    #[inline(always)]
    pub(crate) fn uninit() -> MaybeUninit<Self> {
        MaybeUninit::uninit()
    }

    #[inline(always)]
    pub(crate) fn words<'b>(this: &'b mut MaybeUninit<Self>, run: &Run<'_, T>) -> &'b mut [MaybeUninit<usize>] {
        // SAFETY: a block has less than twice `LEAST_BYTES` or else one item, and the alignment rounds that up to
        // words.
        unsafe { std::slice::from_raw_parts_mut(this.as_mut_ptr().cast(), run.words().len()) }
    }

    /// # Safety
    /// The buffer's `words` are an untorn copy of the run's.
    #[inline(always)]
    pub(crate) unsafe fn items<'b>(this: &'b MaybeUninit<Self>, run: &Run<'_, T>) -> &'b [T] {
        // SAFETY: the caller's promise. The lead is a multiple of the item's alignment, as its offset and a word are.
        unsafe { std::slice::from_raw_parts(this.as_ptr().byte_add(run.lead()).cast(), run.len) }
    }

    /// Puts the items in their places among the buffer's `words`.
    #[inline(always)]
    pub(crate) fn set_items(this: &mut MaybeUninit<Self>, run: &Run<'_, T>, items: &[T]) {
        assert_eq!(items.len(), run.len);
        // SAFETY: that is where `items` finds them.
        unsafe { this.as_mut_ptr().byte_add(run.lead()).cast::<T>().copy_from_nonoverlapping(items.as_ptr(), run.len) };
    }
}
