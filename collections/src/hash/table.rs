//! A row of groups, and their tags. A key lies in its *home* group or, if that was full, in the next one that had room.

use super::code::{Code, Depth};
use super::group::{Group, Occupied};
use super::tags::{SLOTS, TagRow, Tags};
use hytm::__internal::Reader;
use hytm::{StmResult, Transaction};
use std::borrow::Borrow;

/// The percentage of a new table's slots that are in use.
const FRESH: usize = 56;
/// A table keeps no count, which every insert would have to write. An update that meets a sign of crowding or of
/// emptiness counts the keys in this many groups, and those of the whole table only if that bears it out.
const SAMPLE: usize = 32;

/// How many groups a new table for so many keys has.
pub(super) fn groups_for(keys: usize) -> usize {
    (keys * 100).div_ceil(SLOTS * FRESH).max(1)
}

pub(super) struct Table<G> {
    groups: Box<[G]>,
    tags: TagRow,
}

/// Where a key was found.
pub(super) struct Found<'a, G: Group> {
    pub(super) place: Occupied<'a, G>,
    index: usize,
    tags: Tags,
}

impl<G: Group> Found<'_, G> {
    /// Whether it is the only key in its group.
    #[inline(always)]
    pub(super) fn is_alone(&self) -> bool {
        self.tags.in_use().nth(1).is_none()
    }
}

impl<G: Group> Table<G> {
    /// The keys must differ, be at least one, and fit.
    pub(super) fn build(entries: Vec<(Code, G::Entry)>, depth: Depth, count: usize) -> Self {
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
        Self { groups, tags: TagRow::new(&tags, depth) }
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
        self.tags.write(tx, index, tags.with(slot, code)).map(Ok)
    }

    /// Finds room after a home that is full, and counts one more overflow in the groups on the way.
    #[inline(never)]
    fn overflow<'tx>(&'tx self, tx: &mut Transaction<'tx>, home: usize) -> StmResult<Option<(usize, Tags)>> {
        for (passed, index) in self.search_from(home).enumerate().skip(1) {
            if passed == 2
                && self.percent_in_use(tx, home, SAMPLE)? >= 85
                && self.percent_in_use(tx, 0, usize::MAX)? >= 68
            {
                break;
            }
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
        Ok(())
    }

    /// Whether few slots are in use.
    #[inline(always)]
    pub(super) fn is_sparse<'tx>(&'tx self, tx: &mut Transaction<'tx>, found: &Found<'tx, G>) -> StmResult<bool> {
        Ok(self.percent_in_use(tx, found.index, SAMPLE)? < 15 && self.percent_in_use(tx, 0, usize::MAX)? < 25)
    }

    /// Of the slots in so many groups, or in all if there are fewer.
    #[inline(never)]
    fn percent_in_use<'tx>(&'tx self, tx: &mut Transaction<'tx>, first: usize, groups: usize) -> StmResult<usize> {
        let in_use = self.search_from(first).take(groups).map(|index| Ok(self.tags.read(tx, index)?.in_use().count()));
        Ok(in_use.sum::<StmResult<usize>>()? * 100 / (groups.min(self.groups.len()) * SLOTS))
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
