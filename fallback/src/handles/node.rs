//! Counted nodes and the cells that link them.
//!
//! An attempt reaches a node without touching its count, in one of three ways. Through a link: the link's reference
//! is retired when it is overwritten, and the link itself outlives the attempt. Through a handle: that records a loan
//! in the count. Or by allocating it: that reference is given up after the attempt. Each keeps the count above zero
//! until the attempt ends.

use super::typed::{birth, forget_backups, no_slots};
use crate::attempt::{Access, Conflict, Sight};
use crate::provenance::Maker;
use crate::reclaim::{Garbage, Retired};
use crate::storage::{Bits, CellRef, Count, Pool, RawCell, Released, Shape};
use crate::thread::Thread;
use crate::transaction::{Attempt, Glance, clean_up_after_drop};
use crate::version::{Version, clock};
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, offset_of};
use std::ops::Deref;
use std::ptr::{self, NonNull};

/// A node's allocation.
#[repr(C)]
struct Counted<N> {
    count: Count,
    maker: Maker,
    contents: N,
}

/// A counted reference to a node.
#[repr(transparent)]
pub struct Node<N> {
    /// Points at the contents of a `Counted<N>`, with the provenance of all of it.
    contents: NonNull<N>,
    /// Invariant, so that a node is always dropped as the type that it was made with.
    node: PhantomData<fn(N) -> N>,
}

// SAFETY: as for `Arc`.
unsafe impl<N: Send + Sync> Send for Node<N> {}
// SAFETY: as for `Arc`.
unsafe impl<N: Send + Sync> Sync for Node<N> {}

/// # Safety
/// `contents` is a node's.
#[inline(always)]
unsafe fn allocation_of<N>(contents: NonNull<N>) -> NonNull<Counted<N>> {
    // SAFETY: the caller's promise.
    unsafe { contents.byte_sub(offset_of!(Counted<N>, contents)).cast() }
}

/// # Safety
/// `contents` is a node's, which lives for `'a`.
#[inline(always)]
unsafe fn count_of<'a, N>(contents: NonNull<N>) -> &'a Count {
    // SAFETY: the caller's promise.
    unsafe { &(*allocation_of(contents).as_ptr()).count }
}

/// Gives up one reference. If it is the last, the node goes to the collector, and `then` is called.
///
/// # Safety
/// The caller owns a reference to this node of `N`.
#[inline]
unsafe fn release<N>(contents: NonNull<()>, then: fn(&Thread)) {
    unsafe fn free<N>(contents: NonNull<()>, _: &Pool) {
        // SAFETY: the last reference is gone, and no attempt can reach the node.
        drop(unsafe { Box::from_raw(allocation_of(contents.cast::<N>()).as_ptr()) });
    }

    // SAFETY: the caller's promise; `N` is `Send` and `'static`. See the module's header for why `Last` is unseen.
    unsafe {
        let count = count_of(contents.cast::<N>());
        let is_lent = match count.release() {
            Released::Shared => return,
            released => matches!(released, Released::LastButLent),
        };
        Thread::with(|thread| {
            let collector = &thread.descriptor.collector;
            if is_lent {
                let (garbage, born) = (Garbage::new(contents, release_garbage::<N>), Version::newborn(count.birth()));
                collector.retire(Retired { garbage, born, died: clock::now().next() });
            } else {
                collector.dispose(Garbage::new(contents, free::<N>));
            }
            then(thread);
        });
    }
}

/// # Safety
/// As for [`release`]. Only a collector calls this, and it goes on with what it is given.
unsafe fn release_garbage<N>(contents: NonNull<()>, _: &Pool) {
    // SAFETY: the caller's promise.
    unsafe { release::<N>(contents, |_| ()) };
}

impl<N: Send + Sync + 'static> Node<N> {
    /// Allocates a node.
    #[inline]
    pub fn new(contents: N) -> Self {
        let node = NonNull::from(Box::leak(Box::new(Counted {
            count: Count::one(birth()),
            maker: Maker::current(),
            contents,
        })));
        // SAFETY: the field lies inside the allocation.
        Self { contents: unsafe { node.byte_add(offset_of!(Counted<N>, contents)).cast() }, node: PhantomData }
    }

    /// Lends the node for the rest of the attempt.
    #[inline(always)]
    pub fn borrow<'tx>(&self, attempt: Attempt<'tx>) -> NodeRef<'tx, N> {
        self.note_use();
        attempt.descriptor().reserve_values(Access::Loan);
        // SAFETY: this handle keeps the node alive.
        attempt.descriptor().reach(unsafe { count_of(self.contents) }.lend());
        NodeRef { contents: self.contents, node: PhantomData }
    }

    /// Gives this reference to the attempt, which keeps it to its end.
    #[inline]
    pub fn give_to<'tx>(self, attempt: Attempt<'tx>) -> NodeRef<'tx, N> {
        let contents = ManuallyDrop::new(self).contents;
        // SAFETY: the reference was ours; `N` is `Send` and `'static`.
        attempt.descriptor().dispose(Some(unsafe { Garbage::new(contents.cast(), release_garbage::<N>) }));
        NodeRef { contents, node: PhantomData }
    }
}

impl<N> Node<N> {
    /// The same for all references to one node, even if it is zero-sized.
    #[inline(always)]
    pub fn identity(&self) -> NonNull<()> {
        self.contents.cast()
    }

    #[inline(always)]
    fn note_use(&self) {
        // SAFETY: the handle keeps the allocation alive, and the maker never changes.
        unsafe { &(*allocation_of(self.contents).as_ptr()).maker }.note_use();
    }
}

impl<N> Deref for Node<N> {
    type Target = N;

    #[inline(always)]
    fn deref(&self) -> &N {
        self.note_use();
        // SAFETY: this handle keeps the node alive.
        unsafe { self.contents.as_ref() }
    }
}

impl<N> Clone for Node<N> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: this handle keeps the node alive.
        unsafe { count_of(self.contents) }.acquire();
        Self { contents: self.contents, node: PhantomData }
    }
}

impl<N> Drop for Node<N> {
    fn drop(&mut self) {
        // SAFETY: the reference is ours.
        unsafe { release::<N>(self.contents.cast(), clean_up_after_drop) };
    }
}

/// A node that stays alive until the attempt ends. It must not leave the attempt's thread: the count is raised
/// from it on the strength of that thread's reservation.
#[repr(transparent)]
pub struct NodeRef<'tx, N> {
    contents: NonNull<N>,
    node: PhantomData<(&'tx N, Node<N>)>,
}

impl<N> Clone for NodeRef<'_, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for NodeRef<'_, N> {}

impl<'tx, N> NodeRef<'tx, N> {
    /// The node, as a reference that can be copied out with its whole lifetime.
    #[inline(always)]
    pub fn reference(&self) -> &&'tx N {
        // SAFETY: `NonNull<N>` has the layout of `&N`, and the node lives for `'tx`.
        unsafe { &*ptr::from_ref(&self.contents).cast() }
    }

    /// A counted reference, which may outlive the attempt.
    #[inline]
    pub fn to_node(self) -> Node<N> {
        // SAFETY: the node lives for `'tx`, with a count above zero.
        unsafe { count_of(self.contents) }.acquire();
        Node { contents: self.contents, node: PhantomData }
    }
}

/// An inline cell that holds an `Option<Node<N>>` in place.
pub struct Link<N> {
    cell: RawCell<()>,
    target: PhantomData<Node<N>>,
}

// SAFETY: it owns a `Node<N>`, and all shared state is atomic.
unsafe impl<N: Send + Sync> Send for Link<N> {}
// SAFETY: as above.
unsafe impl<N: Send + Sync> Sync for Link<N> {}

impl<N> Link<N> {
    #[inline(always)]
    fn shape() -> Shape {
        Shape::pointer(release_garbage::<N>)
    }

    /// A link to `target`.
    #[inline]
    pub fn new(target: Option<Node<N>>) -> Self {
        // SAFETY: an `Option<Node<N>>` is a nullable pointer.
        let cell = unsafe { RawCell::new(Count::of_field(), birth(), Self::shape(), Bits::of(target)) };
        Self { cell, target: PhantomData }
    }

    /// The target as the attempt sees it.
    #[inline(always)]
    pub fn read<'tx>(&'tx self, attempt: Attempt<'tx>) -> Result<Option<NodeRef<'tx, N>>, Conflict> {
        // SAFETY: the shape is the cell's.
        let pointer = unsafe { attempt.load(self.cell.by_ref(), Self::shape(), Access::Loan)?.pointer() };
        Ok(NonNull::new(pointer.cast()).map(|contents| NodeRef { contents, node: PhantomData }))
    }

    #[inline(always)]
    pub(super) fn cell(&self) -> CellRef<'_> {
        self.cell.by_ref()
    }

    /// The committed target, if the sight accepts it.
    ///
    /// # Safety
    /// The sight is that of the attempt for which `'tx` stands, which has reserved values for loans.
    #[inline(always)]
    pub(super) unsafe fn read_unlogged<'tx>(&'tx self, sight: Sight) -> Result<Option<NodeRef<'tx, N>>, Conflict> {
        // SAFETY: the shape is the cell's.
        let pointer = unsafe { sight.load(self.cell(), Self::shape())?.pointer() };
        Ok(NonNull::new(pointer.cast()).map(|contents| NodeRef { contents, node: PhantomData }))
    }

    /// The target as the glance sees it.
    #[inline(always)]
    pub fn glance<'a>(&'a self, glance: Glance<'a>) -> Result<Option<&'a N>, Conflict> {
        // SAFETY: the shape is the cell's. The link's reference lasts while the link is borrowed, or else is retired.
        unsafe { Ok(glance.sight.load(self.cell.by_ref(), Self::shape())?.pointer().cast::<N>().as_ref()) }
    }

    /// Writes as part of the attempt.
    #[inline]
    pub fn write<'tx>(&'tx self, attempt: Attempt<'tx>, target: Option<Node<N>>) {
        // SAFETY: the shape is the cell's, and an `Option<Node<N>>` is a nullable pointer.
        unsafe { attempt.store(self.cell.by_ref(), Self::shape(), Bits::of(target)) }
    }

    /// The target, with no barrier.
    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut Option<Node<N>> {
        // SAFETY: that is what the cell holds, and no attempt borrows it.
        unsafe { &mut *self.cell.contents().cast() }
    }
}

impl<N> Drop for Link<N> {
    #[inline]
    fn drop(&mut self) {
        drop(self.get_mut().take());
        forget_backups(self.cell.by_ref(), no_slots());
    }
}
