//! A row of groups, and their tags. A key lies in its *home* group or, if that was full, in the next one that had room.

use super::code::{Code, Depth};
use super::group::{Group, Occupied};
use super::tags::{SLOTS, TagRow, Tags};
use hytm::__internal::{Reader, Tally};
use hytm::{StmResult, Transaction};
use std::borrow::Borrow;

/// Percentages of the slots in use: in a new table, and at which one is rebuilt.
const FRESH: usize = 56;
const CROWDED: usize = 78;
const SPARSE: usize = 15;

/// How many groups a new table for so many keys has.
pub(super) fn groups_for(keys: usize) -> usize {
    (keys * 100).div_ceil(SLOTS * FRESH).max(1)
}

#[repr(C)]
pub(super) struct Table<G> {
    groups: Box<[G]>,
    tags: TagRow,
    /// Keeps what every search reads off the cache line that every insert writes.
    _gap: [u8; 56],
    /// The number of keys. It only decides when to rebuild, so nobody's read of it is protected.
    len: Tally,
}

/// Where a key was found.
pub(super) struct Found<'a, G: Group> {
    pub(super) place: Occupied<'a, G>,
    index: usize,
    tags: Tags,
}

impl<G: Group> Table<G> {
    /// The keys must differ, be at least one, and fit.
    pub(super) fn build(entries: Vec<(Code, G::Entry)>, depth: Depth, count: usize) -> Self {
        let len = Tally::new(entries.len() as i64);
        let mut groups: Box<[G]> = (0..count).map(|_| G::vacant(&entries[0].1)).collect();
        let mut tags = vec![Tags::VACANT; count];
        for (code, entry) in entries {
            let mut index = code.home(depth, count);
            let slot = loop {
                match tags[index].vacancy() {
                    Some(slot) => break slot,
                    None => tags[index] = tags[index].with_overflow(),
                }
                index = (index + 1) % count;
            };
            tags[index] = tags[index].with(slot, code);
            groups[index].fill_unshared(slot, entry);
        }
        Self { groups, tags: TagRow::new(&tags, depth), _gap: [0; _], len }
    }

    #[inline(always)]
    pub(super) fn group_count(&self) -> usize {
        self.groups.len()
    }

    /// The group that a search from `home` tries after `index`, unless it has tried all.
    #[inline(always)]
    fn after(&self, home: usize, index: usize) -> Option<usize> {
        Some(if index + 1 == self.groups.len() { 0 } else { index + 1 }).filter(|&next| next != home)
    }

    #[inline(always)]
    pub(super) fn find<'a, Q: Eq + ?Sized>(
        &'a self,
        reader: &mut impl Reader<'a>,
        home: usize,
        code: Code,
        key: &Q,
    ) -> StmResult<Option<Found<'a, G>>>
    where
        G::Key: Borrow<Q>,
    {
        // Its cache miss then overlaps with that of the tags.
        reader.prefetch(&self.groups[home]);
        let mut index = home;
        loop {
            let (group, tags) = (&self.groups[index], self.tags.read(reader, index)?);
            for slot in tags.matching(code) {
                let seen = group.see(reader, slot)?;
                if G::key(&seen).borrow() == key {
                    return Ok(Some(Found { place: Occupied { group, slot, seen }, index, tags }));
                }
            }
            match tags.has_overflowed().then(|| self.after(home, index)) {
                Some(Some(next)) => index = next,
                _ => return Ok(None),
            }
        }
    }

    /// Adds a key that is absent. Gives it back if the table should grow first.
    #[inline(always)]
    pub(super) fn add<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        home: usize,
        code: Code,
        entry: G::Entry,
    ) -> StmResult<Result<(), G::Entry>> {
        let (mut index, mut tags) = (home, self.tags.read(tx, home)?);
        if tags.vacancy().is_none() {
            let Some(further) = self.overflow(tx, home)? else { return Ok(Err(entry)) };
            (index, tags) = further;
        }
        let slot = tags.vacancy().expect("the group has room");
        self.groups[index].fill(tx, slot, entry)?;
        self.tags.write(tx, index, tags.with(slot, code))?;
        self.len.add(tx, 1).map(Ok)
    }

    /// Finds room after a home that is full, and counts one more overflow in the groups on the way.
    #[inline(never)]
    fn overflow<'tx>(&'tx self, tx: &mut Transaction<'tx>, home: usize) -> StmResult<Option<(usize, Tags)>> {
        if self.estimate(tx)? * 100 >= self.groups.len() * SLOTS * CROWDED {
            return Ok(None);
        }
        for index in self.search_from(home).skip(1) {
            let tags = self.tags.read(tx, index)?;
            if tags.vacancy().is_some() {
                return self.recount(tx, home, index, Tags::with_overflow).map(|()| Some((index, tags)));
            }
        }
        Ok(None)
    }

    fn search_from(&self, home: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(home), move |&index| self.after(home, index))
    }

    /// Changes the tags of the groups that a search from `home` passes on its way to `end`.
    fn recount<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        home: usize,
        end: usize,
        change: fn(Tags) -> Tags,
    ) -> StmResult<()> {
        self.search_from(home).take_while(|&index| index != end).try_for_each(|index| {
            let tags = self.tags.read(tx, index)?;
            self.tags.write(tx, index, change(tags))
        })
    }

    #[inline(always)]
    pub(super) fn remove<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        home: usize,
        found: &Found<'tx, G>,
    ) -> StmResult<()> {
        let Occupied { group, slot, .. } = found.place;
        self.tags.write(tx, found.index, found.tags.without(slot))?;
        group.vacate(tx, slot)?;
        if found.index != home {
            self.recount(tx, home, found.index, Tags::without_overflow)?;
        }
        self.len.add(tx, -1)
    }

    /// Whether few slots are in use. Most calls can tell from the group in which they found a key.
    #[inline(always)]
    pub(super) fn is_sparse<'tx>(&'tx self, tx: &mut Transaction<'tx>, found: &Found<'tx, G>) -> StmResult<bool> {
        Ok(found.tags.in_use().nth(1).is_none() && self.estimate(tx)? * 100 < self.groups.len() * SLOTS * SPARSE)
    }

    /// About how many keys it has.
    #[inline]
    pub(super) fn estimate<'tx>(&'tx self, tx: &mut Transaction<'tx>) -> StmResult<usize> {
        // A removal that is doomed may count a key that another has taken.
        Ok(self.len.estimate(tx)?.max(0) as usize)
    }

    pub(super) fn visit<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        visitor: &mut impl Visitor<'tx, G>,
    ) -> StmResult<()> {
        (0..self.groups.len()).try_for_each(|index| self.visit_group(tx, index, visitor).map(drop))
    }

    /// Visits the keys that have this home, and some of their neighbours.
    pub(super) fn visit_home<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        home: usize,
        visitor: &mut impl Visitor<'tx, G>,
    ) -> StmResult<()> {
        for index in self.search_from(home) {
            if !self.visit_group(tx, index, visitor)?.has_overflowed() {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn visit_group<'tx>(
        &'tx self,
        tx: &mut Transaction<'tx>,
        index: usize,
        visitor: &mut impl Visitor<'tx, G>,
    ) -> StmResult<Tags> {
        let (group, tags) = (&self.groups[index], self.tags.read(tx, index)?);
        for slot in tags.in_use() {
            let seen = group.see(tx, slot)?;
            visitor(tx, Occupied { group, slot, seen })?;
        }
        Ok(tags)
    }
}

pub(super) trait Visitor<'tx, G: Group>:
    FnMut(&mut Transaction<'tx>, Occupied<'tx, G>) -> StmResult<()>
{
}

impl<'tx, G: Group, F: FnMut(&mut Transaction<'tx>, Occupied<'tx, G>) -> StmResult<()>> Visitor<'tx, G> for F {}
