//! The tables of one map, under branches of 32 children.
//!
//! A table grows and shrinks by being rebuilt, and one that gets too large becomes a branch. So no operation moves more
//! than a few thousand keys, however many the map has. Rebuilding ends in a single write, and changes no contents.

use super::code::{Code, Coder, Depth, FAN_OUT};
use super::group::{Group, Occupied};
use super::table::{Found, Table, Visitor, groups_for};
use super::tags::SLOTS;
use hytm::__internal::{Reader, give};
use hytm::{StmResult, TArc, TLink, Transaction};
use std::borrow::Borrow;
use std::hash::BuildHasher;

/// A node that is built for more keys is a branch. The unit tests want deep tries.
const LARGEST_TABLE: usize = if cfg!(test) { 24 } else { 2048 };
/// A branch whose tables have no more slots becomes one table.
const SMALLEST_BRANCH: usize = if cfg!(test) { 2 * FAN_OUT * SLOTS } else { LARGEST_TABLE / 2 };

pub(super) enum Node<G> {
    Branch(Box<[TLink<Self>; FAN_OUT]>),
    Table(Table<G>),
}

pub(super) type Coded<'a, G> = (Code, Occupied<'a, G>);

/// What decides where keys go.
pub(super) struct Plan<S> {
    pub(super) coder: Coder<S>,
    /// How many keys the map keeps room for.
    pub(super) capacity: usize,
}

impl<S> Plan<S> {
    /// How many keys a node is built for, if it has `len`.
    fn room(&self, depth: Depth, len: usize) -> usize {
        len.max(depth.share_of(self.capacity))
    }

    /// The keys must differ.
    pub(super) fn build<G: Group>(&self, entries: Vec<(Code, G::Entry)>, depth: Depth) -> Option<TArc<Node<G>>> {
        if entries.is_empty() {
            return None;
        }
        let room = self.room(depth, entries.len());
        if room <= LARGEST_TABLE || depth == Depth::DEEPEST {
            return Some(TArc::new(Node::Table(Table::build(entries, depth, groups_for(room)))));
        }
        let mut children: [Vec<_>; FAN_OUT] = Default::default();
        entries.into_iter().for_each(|entry| children[entry.0.child(depth)].push(entry));
        let children = children.map(|entries| TLink::new(self.build(entries, depth.next())));
        Some(TArc::new(Node::Branch(Box::new(children))))
    }
}

/// A link, and the nodes below it.
pub(super) struct Subtree<'a, G> {
    link: &'a TLink<Node<G>>,
    depth: Depth,
}

impl<G> Clone for Subtree<'_, G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G> Copy for Subtree<'_, G> {}

/// The last link on a code's path, and its table unless no key has come that way.
pub(super) struct Leaf<'a, G> {
    subtree: Subtree<'a, G>,
    table: Option<&'a Table<G>>,
    code: Code,
}

impl<'a, G: Group> Subtree<'a, G> {
    #[inline(always)]
    pub(super) fn root(link: &'a TLink<Node<G>>) -> Self {
        Self { link, depth: Depth::ROOT }
    }

    #[inline(always)]
    fn below(self, link: &'a TLink<Node<G>>) -> Self {
        Self { link, depth: self.depth.next() }
    }

    #[inline(always)]
    pub(super) fn leaf(mut self, reader: &mut impl Reader<'a>, code: Code) -> StmResult<Leaf<'a, G>> {
        loop {
            match reader.follow(self.link)? {
                Some(Node::Branch(children)) => self = self.below(&children[code.child(self.depth)]),
                Some(Node::Table(table)) => return Ok(Leaf { subtree: self, table: Some(table), code }),
                None => return Ok(Leaf { subtree: self, table: None, code }),
            }
        }
    }

    pub(super) fn visit(self, tx: &mut Transaction<'a>, visitor: &mut impl Visitor<'a, G>) -> StmResult<()> {
        match tx.follow(self.link)? {
            Some(Node::Branch(children)) => children.iter().try_for_each(|link| self.below(link).visit(tx, visitor)),
            Some(Node::Table(table)) => table.visit(tx, visitor),
            None => Ok(()),
        }
    }

    /// Adds the entries that `keeps` to `entries`, and returns how many it leaves out.
    pub(super) fn gather(
        self,
        tx: &mut Transaction<'a>,
        plan: &Plan<impl BuildHasher>,
        entries: &mut Vec<(Code, G::Entry)>,
        mut keeps: impl FnMut(&mut Transaction<'a>, &Occupied<'a, G>) -> StmResult<bool>,
    ) -> StmResult<usize> {
        let mut left_out = 0;
        self.visit(tx, &mut |tx: &mut Transaction<'a>, place: Occupied<'a, G>| {
            if keeps(tx, &place)? {
                entries.push((G::code(&place.seen, &plan.coder), place.group.share(tx, place.slot)?));
            } else {
                left_out += 1;
            }
            Ok(())
        })?;
        Ok(left_out)
    }

    pub(super) fn replace<S>(self, tx: &mut Transaction<'a>, plan: &Plan<S>, entries: Vec<(Code, G::Entry)>) {
        give(tx, self.link, plan.build(entries, self.depth));
    }

    #[cold]
    #[inline(never)]
    fn rebuild(
        self,
        tx: &mut Transaction<'a>,
        plan: &Plan<impl BuildHasher>,
        added: Option<(Code, G::Entry)>,
    ) -> StmResult<()> {
        let mut entries = Vec::from_iter(added);
        self.gather(tx, plan, &mut entries, |_, _| Ok(true))?;
        self.replace(tx, plan, entries);
        Ok(())
    }

    /// Rebuilds the table on the code's path, and then each branch above it that has become small.
    #[cold]
    #[inline(never)]
    fn shrink(self, tx: &mut Transaction<'a>, plan: &Plan<impl BuildHasher>, code: Code) -> StmResult<()> {
        if let Some(Node::Branch(children)) = tx.follow(self.link)? {
            self.below(&children[code.child(self.depth)]).shrink(tx, plan, code)?;
            let mut slots = 0;
            for child in children.iter() {
                slots += match tx.follow(child)? {
                    Some(Node::Branch(_)) => return Ok(()),
                    Some(Node::Table(table)) => table.group_count() * SLOTS,
                    None => 0,
                };
                if plan.room(self.depth, slots) > SMALLEST_BRANCH {
                    return Ok(());
                }
            }
        }
        self.rebuild(tx, plan, None)
    }

    /// Removes the key, after showing it to `f`. No user code runs after the contents have changed.
    #[inline(always)]
    pub(super) fn remove<Q: Eq + ?Sized, R>(
        self,
        tx: &mut Transaction<'a>,
        plan: &Plan<impl BuildHasher>,
        code: Code,
        key: &Q,
        f: impl FnOnce(&mut Transaction<'a>, &Occupied<'a, G>) -> StmResult<R>,
    ) -> StmResult<Option<R>>
    where
        G::Key: Borrow<Q>,
    {
        let mut has_shrunk = false;
        loop {
            let leaf = self.leaf(tx, code)?;
            let (Some(table), Some(found)) = (leaf.table, leaf.find(tx, key)?) else { return Ok(None) };
            let can_halve = || table.group_count() >= 2 * groups_for(plan.room(leaf.subtree.depth, 0));
            if !has_shrunk && found.is_alone() && can_halve() && table.is_sparse(tx, &found)? {
                self.shrink(tx, plan, code)?;
                has_shrunk = true;
            } else {
                let result = f(tx, &found.place)?;
                return table.remove(tx, leaf.home(table), &found).map(|()| Some(result));
            }
        }
    }
}

impl<'a, G: Group> Leaf<'a, G> {
    #[inline(always)]
    fn home(&self, table: &Table<G>) -> usize {
        self.code.home(self.subtree.depth, table.group_count())
    }

    #[inline(always)]
    pub(super) fn find<Q: Eq + ?Sized>(&self, reader: &mut impl Reader<'a>, key: &Q) -> StmResult<Option<Found<'a, G>>>
    where
        G::Key: Borrow<Q>,
    {
        let Some(table) = self.table else { return Ok(None) };
        table.find(reader, self.home(table), self.code, key)
    }

    /// The key must be absent.
    #[inline(always)]
    pub(super) fn add(
        &self,
        tx: &mut Transaction<'a>,
        plan: &Plan<impl BuildHasher>,
        key: G::Key,
        value: G::Value,
    ) -> StmResult<()> {
        let entry = G::entry(self.code, key, value);
        let added = match self.table {
            Some(table) => table.add(tx, self.home(table), self.code, entry)?,
            None => Err(entry),
        };
        added.or_else(|entry| self.subtree.rebuild(tx, plan, Some((self.code, entry))))
    }

    /// The entries with this code's home and no lesser code, and the least code that this leaves out.
    pub(super) fn rest_of_home(
        &self,
        tx: &mut Transaction<'a>,
        coder: &Coder<impl BuildHasher>,
    ) -> StmResult<(Vec<Coded<'a, G>>, Option<Code>)> {
        let mut entries = Vec::new();
        let end = self.code.after_home(self.subtree.depth, self.table.map_or(1, Table::group_count));
        if let Some(table) = self.table {
            table.visit_home(tx, self.home(table), &mut |_: &mut Transaction<'a>, place: Occupied<'a, G>| {
                let code = G::code(&place.seen, coder);
                if self.code <= code && end.is_none_or(|end| code < end) {
                    entries.push((code, place));
                }
                Ok(())
            })?;
        }
        Ok((entries, end))
    }
}
