//! The nodes above the leaves, and the drafts from which new ones are made.

use super::leaf::{Fenced, Leaf};
use hytm::__internal::Reader;
use hytm::{StmResult, TArc, TLink, Transaction};
use std::ops::Range;

/// The most children of a branch.
pub(super) const FANOUT: usize = 32;

/// It never changes, except in its links, so a search reads it as plain memory. Other changes replace it.
pub(super) struct Branch<L: Fenced> {
    /// One between each two children. The keys before it are less, and those after it are not.
    pub(super) fences: Box<[L::Fence]>,
    pub(super) children: Children<L>,
}

pub(super) enum Children<L: Fenced> {
    Leaves(Box<[TArc<L>]>),
    Branches(Box<[Link<L>]>),
}

/// It is empty only as the root of a tree that has no leaf.
pub(super) type Link<L> = TLink<Branch<L>>;

impl<L: Fenced> Branch<L> {
    /// Lets the cache misses of a search among the fences overlap with each other, and with that on the child.
    #[inline(always)]
    pub(super) fn prefetch<'a>(&self, reader: &impl Reader<'a>) {
        reader.prefetch(&*self.fences);
        if let Children::Leaves(leaves) = &self.children {
            reader.prefetch(&**leaves);
        }
    }
}

const HAS_TARGET: &str = "a branch's links are never empty";

#[inline(always)]
pub(super) fn below<'a, L: Leaf>(reader: &mut impl Reader<'a>, link: &'a Link<L>) -> StmResult<&'a Branch<L>> {
    Ok(reader.follow(link)?.expect(HAS_TARGET))
}

enum Child<L: Leaf> {
    Leaf(TArc<L>),
    Branch(TArc<Branch<L>>),
}

/// Neighbouring nodes of one level, however many, with the fences between them.
pub(super) struct Draft<L: Leaf> {
    pub(super) fences: Vec<L::Fence>,
    children: Vec<Child<L>>,
}

/// The sizes of `parts` nearly equal shares of `total`.
pub(super) fn shares(total: usize, parts: usize) -> impl ExactSizeIterator<Item = usize> {
    (0..parts).map(move |part| (total + part) / parts)
}

impl<L: Leaf> Draft<L> {
    /// With room for one child more than `len`, which a split adds.
    fn with_room(len: usize) -> Self {
        Self { fences: Vec::with_capacity(len), children: Vec::with_capacity(len + 1) }
    }

    /// New leaves of these sizes, none of which is zero.
    pub(super) fn of_items(
        items: impl ExactSizeIterator<Item = L::Item>,
        sizes: impl ExactSizeIterator<Item = usize>,
    ) -> Self {
        let (mut draft, mut items) = (Self::with_room(sizes.len()), items.peekable());
        for size in sizes {
            draft.children.push(Child::Leaf(TArc::new(L::new(items.by_ref().take(size)))));
            draft.fences.extend(items.peek().map(L::fence));
        }
        draft
    }

    /// The children of `branch`. This reads all of its links, and so conflicts with a transaction that writes one.
    pub(super) fn of_branch<'tx>(tx: &mut Transaction<'tx>, branch: &'tx Branch<L>) -> StmResult<Self> {
        let mut draft = Self::with_room(branch.fences.len() + 1);
        draft.fences.extend_from_slice(&branch.fences);
        match &branch.children {
            Children::Leaves(leaves) => draft.children.extend(leaves.iter().cloned().map(Child::Leaf)),
            Children::Branches(links) => {
                for link in links {
                    draft.children.push(Child::Branch(link.read(tx)?.expect(HAS_TARGET).into()));
                }
            }
        }
        Ok(draft)
    }

    pub(super) fn len(&self) -> usize {
        self.children.len()
    }

    /// Puts `with` in place of some children, at least one, and the fences between them.
    pub(super) fn splice(&mut self, children: Range<usize>, with: Self) {
        self.fences.splice(children.start..children.end - 1, with.fences);
        self.children.splice(children, with.children);
    }

    pub(super) fn join(mut self, fence: L::Fence, higher: Self) -> Self {
        self.fences.push(fence);
        self.fences.extend(higher.fences);
        self.children.extend(higher.children);
        self
    }

    /// The level above: `parts` new branches that share these children.
    pub(super) fn deal(self, parts: usize) -> Self {
        let (mut above, sizes) = (Self::with_room(parts), shares(self.len(), parts));
        let (mut fences, mut children) = (self.fences.into_iter(), self.children.into_iter());
        for size in sizes {
            let part = Self {
                fences: fences.by_ref().take(size - 1).collect(),
                children: children.by_ref().take(size).collect(),
            };
            above.children.push(Child::Branch(part.seal()));
            above.fences.extend(fences.next());
        }
        above
    }

    /// One branch with all of the children.
    pub(super) fn seal(self) -> TArc<Branch<L>> {
        let are_leaves = matches!(self.children[0], Child::Leaf(_));
        let (to_leaves, to_branches) = if are_leaves { (self.len(), 0) } else { (0, self.len()) };
        let (mut leaves, mut links) = (Vec::with_capacity(to_leaves), Vec::with_capacity(to_branches));
        for child in self.children {
            match child {
                Child::Leaf(leaf) => leaves.push(leaf),
                Child::Branch(branch) => links.push(TLink::new(Some(branch))),
            }
        }
        let children = if are_leaves { Children::Leaves(leaves.into()) } else { Children::Branches(links.into()) };
        TArc::new(Branch { fences: self.fences.into(), children })
    }

    /// The top of a tree over these nodes, with as many levels as they need.
    pub(super) fn into_root(mut self) -> Option<TArc<Branch<L>>> {
        while self.len() > FANOUT {
            let parts = self.len().div_ceil(FANOUT);
            self = self.deal(parts);
        }
        match &self.children[..] {
            [] => None,
            [Child::Branch(only)] => Some(only.clone()),
            _ => Some(self.seal()),
        }
    }
}
