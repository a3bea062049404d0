//! Nodes, and the links between them.

use crate::{StmError, StmResult, Transaction};
use hytm_fallback::{Credit, Link, Node, NodeRef};
use std::fmt::{self, Debug};
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// A counted pointer to a node, like `Arc`, that a transaction can borrow for the whole attempt.
///
/// That is what lets it use the node's [`TCell`](crate::TCell)s and [`TLink`]s. A node is dropped when no pointer or
/// link to it is left and no attempt can still see it; a long chain is dropped without recursion. As with `Arc`, a
/// cycle is never dropped.
///
/// ```
/// use hytm::{TArc, TCell, atomically};
///
/// let hits = TArc::new(TCell::new(0));
/// let shared = hits.clone();
/// std::thread::spawn(move || atomically(|tx| shared.borrow(tx).modify(tx, |hits| hits + 1))).join().unwrap();
/// assert_eq!(hits.read_atomic(), 1);
/// ```
#[repr(transparent)]
pub struct TArc<N>(pub(crate) Node<N>);

impl<N: Send + Sync + 'static> TArc<N> {
    /// Allocates a node. Inside a transaction, [`Transaction::alloc`] does this and borrows it in one step.
    #[inline]
    pub fn new(node: N) -> Self {
        Self(Node::new(node))
    }

    /// The node, for the rest of the attempt, even if this pointer is dropped. The count is not changed.
    #[inline(always)]
    pub fn borrow<'tx>(&self, tx: &Transaction<'tx>) -> TRef<'tx, N> {
        TRef(self.0.borrow(tx.attempt))
    }
}

impl<N> TArc<N> {
    /// Whether two pointers are to the same node.
    #[inline]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        this.0.identity() == other.0.identity()
    }
}

impl<N> Deref for TArc<N> {
    type Target = N;

    #[inline(always)]
    fn deref(&self) -> &N {
        &self.0
    }
}

impl<N> Clone for TArc<N> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<N: Send + Sync + 'static + Default> Default for TArc<N> {
    fn default() -> Self {
        Self::new(N::default())
    }
}

impl<N: Send + Sync + 'static> From<N> for TArc<N> {
    fn from(node: N) -> Self {
        Self::new(node)
    }
}

impl<N: Debug> Debug for TArc<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        N::fmt(self, f)
    }
}

/// A node that is borrowed for an attempt. It is a plain pointer: copying it counts nothing.
///
/// It dereferences to `&'tx N`, so a field reached through it is borrowed for `'tx` as well. It cannot leave the
/// closure; convert it to a [`TArc`] with `into` for that.
///
/// ```compile_fail
/// let escaped = hytm::atomically(|tx| Ok(tx.alloc(0)));
/// ```
pub struct TRef<'tx, N>(pub(crate) NodeRef<'tx, N>);

impl<N> TRef<'_, N> {
    /// Whether two references are to the same node.
    #[inline]
    pub fn ptr_eq(this: Self, other: Self) -> bool {
        std::ptr::eq(*this, *other)
    }
}

impl<'tx, N> Deref for TRef<'tx, N> {
    type Target = &'tx N;

    #[inline(always)]
    fn deref(&self) -> &&'tx N {
        self.0.reference()
    }
}

impl<N> Clone for TRef<'_, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for TRef<'_, N> {}

impl<N: Debug> Debug for TRef<'_, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        N::fmt(self, f)
    }
}

impl<N> From<TRef<'_, N>> for TArc<N> {
    #[inline]
    fn from(node: TRef<'_, N>) -> Self {
        Self(node.0.to_node())
    }
}

/// A transactional field that points at a node or at nothing. Following it is one hop and writes nothing.
///
/// ```
/// use hytm::{TArc, TLink, atomically};
///
/// struct Node {
///     value: u32,
///     next: TLink<Node>,
/// }
///
/// let top: TArc<TLink<Node>> = TArc::default();
/// for value in 1..=3 {
///     atomically(|tx| {
///         let top = top.borrow(tx);
///         let next = TLink::new(top.read(tx)?.map(TArc::from));
///         let node = tx.alloc(Node { value, next });
///         top.write(tx, Some(node))
///     });
/// }
/// let sum = atomically(|tx| {
///     let (mut sum, mut next) = (0, top.borrow(tx).read(tx)?);
///     while let Some(node) = next {
///         sum += node.value;
///         next = node.next.read(tx)?;
///     }
///     Ok(sum)
/// });
/// assert_eq!(sum, 6);
/// ```
pub struct TLink<N>(pub(crate) Link<N>);

impl<N> TLink<N> {
    /// A link to `target`.
    #[inline]
    #[cfg_attr(feature = "hot-spots", track_caller)]
    pub fn new(target: Option<TArc<N>>) -> Self {
        let _credit = Credit::maker();
        Self(Link::new(target.map(|target| target.0)))
    }

    /// The target.
    #[inline(always)]
    pub fn read<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<Option<TRef<'tx, N>>> {
        Ok(self.0.read(tx.attempt).map_err(StmError::of_conflict)?.map(TRef))
    }

    /// Sets the target. Others see it when the transaction commits.
    ///
    /// # Panics
    /// In a snapshot.
    #[inline]
    pub fn write<'tx>(&'tx self, tx: &mut Transaction<'tx>, target: Option<TRef<'tx, N>>) -> StmResult<()> {
        self.0.write(tx.attempt, target.map(|target| target.0.to_node()));
        Ok(())
    }

    /// The target, with no barrier: `&mut` proves that no transaction can reach the link.
    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut Option<TArc<N>> {
        // SAFETY: `TArc` is a transparent wrapper of `Node`, which is one of a `NonNull`, so the options agree too.
        unsafe { &mut *std::ptr::from_mut(self.0.get_mut()).cast() }
    }

    /// The target, with no barrier.
    #[inline]
    pub fn into_inner(mut self) -> Option<TArc<N>> {
        self.get_mut().take()
    }
}

/// A link to nothing.
impl<N> Default for TLink<N> {
    #[inline]
    #[cfg_attr(feature = "hot-spots", track_caller)]
    fn default() -> Self {
        Self::new(None)
    }
}

impl<N> Debug for TLink<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TLink").finish_non_exhaustive()
    }
}

// A panic publishes nothing.
impl<N> UnwindSafe for TLink<N> {}
impl<N> RefUnwindSafe for TLink<N> {}
