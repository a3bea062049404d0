//! The variables, in each way that the engine stores a value.

use crate::place::{CORRUPT, NOTHING, Value, Var, VarKind};
use crate::values::{Boxed, Wide};
use hytm::{StmResult, TArc, TArray, TBlock, TCell, TLink, TVar, Transaction};
use std::mem::replace;

#[derive(Default)]
pub struct Vars {
    word: [TVar<Value>; 2],
    wide: [TVar<Wide>; 2],
    boxed: [TVar<Boxed>; 2],
    wide_field: [TCell<Wide>; 2],
    boxed_field: [TCell<Boxed>; 2],
    link: [TLink<Boxed>; 2],
    fresh: [TVar<TVar<Boxed>>; 2],
    fresh_field: [TVar<TArc<TCell<Wide>>>; 2],
    narrow_items: Items<Value>,
    wide_items: Items<Wide>,
    mixed_slots: TBlock<Boxed, 1, Wide>,
    boxed_slots: TBlock<Boxed, 2>,
}

/// Four wide items fill a block, which is then read in one go.
const ITEMS: usize = 4;

struct Items<T>(TArray<T>);

impl<T: Copy + Default + Send + Sync + 'static> Default for Items<T> {
    fn default() -> Self {
        Self(TArray::new(T::default(), ITEMS))
    }
}

impl Vars {
    /// The first variable of a kind is cloned, and the second borrowed.
    pub fn read<'tx>(&'tx self, tx: &mut Transaction<'tx>, Var(kind, number): Var) -> StmResult<Value> {
        Ok(match (kind, usize::from(number)) {
            (VarKind::Word, n) => self.word[n].read(tx)?,
            (VarKind::Wide, 0) => self.wide[0].read(tx)?.get(),
            (VarKind::Wide, n) => self.wide[n].borrow(tx)?.get(),
            (VarKind::Boxed, 0) => self.boxed[0].read(tx)?.get(),
            (VarKind::Boxed, n) => self.boxed[n].borrow(tx)?.get(),
            (VarKind::WideField, n) => self.wide_field[n].read(tx)?.get(),
            (VarKind::BoxedField, n) => self.boxed_field[n].borrow(tx)?.get(),
            (VarKind::Link, n) => self.link[n].read(tx)?.map_or(NOTHING, |node| node.get()),
            (VarKind::Fresh, 0) => self.fresh[0].read(tx)?.read(tx)?.get(),
            (VarKind::Fresh, n) => self.fresh[n].borrow(tx)?.borrow(tx)?.get(),
            (VarKind::FreshField, n) => self.fresh_field[n].read(tx)?.borrow(tx).read(tx)?.get(),
            (VarKind::NarrowItem, n) => self.narrow_items.0.get(tx, n)?,
            (VarKind::WideItem, 0) => self.wide_items.0.get(tx, 0)?.get(),
            (VarKind::WideItem, n) => {
                let mut items = [Wide::default(); ITEMS];
                self.wide_items.0.read_slice(tx, 0, &mut items)?;
                items[n].get()
            }
            (VarKind::MixedSlot, 0) => self.mixed_slots.head(tx)?.get(),
            (VarKind::MixedSlot, _) => self.mixed_slots.inspect(tx, 0, Boxed::get)?,
            (VarKind::BoxedSlot, 0) => self.boxed_slots.read(tx, 0)?.get(),
            (VarKind::BoxedSlot, n) => self.boxed_slots.borrow(tx, n)?.get(),
        })
    }

    pub fn write<'tx>(&'tx self, tx: &mut Transaction<'tx>, Var(kind, number): Var, value: Value) -> StmResult<()> {
        let (n, wide, is_even) = (usize::from(number), Wide::of(value), value.is_multiple_of(2));
        match kind {
            VarKind::Word => self.word[n].write(tx, value),
            VarKind::Wide => self.wide[n].write(tx, wide),
            VarKind::Boxed => self.boxed[n].write(tx, Boxed::of(value)),
            VarKind::WideField => self.wide_field[n].write(tx, wide),
            VarKind::BoxedField => self.boxed_field[n].write(tx, Boxed::of(value)),
            VarKind::Link => {
                let node = if n == 0 { tx.alloc(Boxed::of(value)) } else { TArc::new(Boxed::of(value)).borrow(tx) };
                self.link[n].write(tx, Some(node))
            }
            VarKind::Fresh if is_even => self.fresh[n].write(tx, TVar::new(Boxed::of(value))),
            VarKind::Fresh => self.fresh[n].read(tx)?.write(tx, Boxed::of(value)),
            VarKind::FreshField if is_even => self.fresh_field[n].write(tx, TArc::new(TCell::new(wide))),
            VarKind::FreshField => self.fresh_field[n].read(tx)?.borrow(tx).write(tx, wide),
            VarKind::NarrowItem => self.narrow_items.0.set(tx, n, value),
            VarKind::WideItem if is_even => self.wide_items.0.set(tx, n, wide),
            VarKind::WideItem => self.wide_items.0.write_slice(tx, n, &[wide]),
            VarKind::MixedSlot if n == 0 => self.mixed_slots.set_head(tx, wide),
            VarKind::MixedSlot => self.mixed_slots.write(tx, 0, Boxed::of(value)),
            VarKind::BoxedSlot => self.boxed_slots.write(tx, n, Boxed::of(value)),
        }
    }

    /// Writes, and returns the value before. A boxed one that is pending may be moved for this.
    pub fn exchange<'tx>(&'tx self, tx: &mut Transaction<'tx>, var: Var, value: Value) -> StmResult<Value> {
        let (n, is_even, mut before) = (usize::from(var.1), value.is_multiple_of(2), NOTHING);
        let swap = |old: Boxed| {
            before = old.get();
            Boxed::of(value)
        };
        let (in_place, update) = (value.is_multiple_of(3), |held: &mut Boxed| replace(held, Boxed::of(value)).get());
        match var.0 {
            VarKind::Word if in_place => before = self.word[n].update(tx, |held| replace(held, value))?,
            VarKind::NarrowItem if in_place => {
                before = self.narrow_items.0.update(tx, n, |held| replace(held, value))?
            }
            VarKind::Boxed if in_place => before = self.boxed[n].update(tx, update)?,
            VarKind::BoxedField if in_place => before = self.boxed_field[n].update(tx, update)?,
            VarKind::BoxedSlot if in_place => before = self.boxed_slots.update(tx, n, update)?,
            VarKind::Boxed if is_even => self.boxed[n].modify(tx, swap)?,
            VarKind::Boxed => before = self.boxed[n].replace(tx, Boxed::of(value))?.get(),
            VarKind::BoxedField if is_even => self.boxed_field[n].modify(tx, swap)?,
            VarKind::BoxedField => before = self.boxed_field[n].replace(tx, Boxed::of(value))?.get(),
            VarKind::BoxedSlot if is_even => self.boxed_slots.modify(tx, n, swap)?,
            VarKind::BoxedSlot => before = self.boxed_slots.replace(tx, n, Boxed::of(value))?.get(),
            _ => before = self.read(tx, var).and_then(|before| self.write(tx, var, value).map(|()| before))?,
        }
        Ok(before)
    }

    /// None for the kinds that one plain access cannot read.
    pub fn read_atomic(&self, Var(kind, number): Var) -> Option<Value> {
        let n = usize::from(number);
        Some(match kind {
            VarKind::Word => self.word[n].read_atomic(),
            VarKind::Wide => self.wide[n].read_atomic().get(),
            VarKind::Boxed if n == 0 => self.boxed[n].read_atomic().get(),
            VarKind::Boxed => self.boxed[n].read_ref_atomic().downcast_ref().map_or(CORRUPT, Boxed::get),
            VarKind::WideField => self.wide_field[n].read_atomic().get(),
            VarKind::BoxedField => self.boxed_field[n].read_atomic().get(),
            VarKind::NarrowItem => self.narrow_items.0.read_atomic(n),
            VarKind::WideItem => self.wide_items.0.read_atomic(n).get(),
            VarKind::MixedSlot if n == 1 => self.mixed_slots.read_atomic(0).get(),
            VarKind::BoxedSlot => self.boxed_slots.read_atomic(n).get(),
            VarKind::Link | VarKind::Fresh | VarKind::FreshField | VarKind::MixedSlot => return None,
        })
    }

    /// Returns whether it wrote, which it cannot to a link or a head. Nor to a narrow item, as that may panic in
    /// irrevocable code.
    pub fn write_atomic(&self, Var(kind, number): Var, value: Value) -> bool {
        let (n, wide) = (usize::from(number), Wide::of(value));
        match kind {
            VarKind::Word => self.word[n].write_atomic(value),
            VarKind::Wide => self.wide[n].write_atomic(wide),
            VarKind::Boxed => self.boxed[n].write_atomic(Boxed::of(value)),
            VarKind::WideField => self.wide_field[n].write_atomic(wide),
            VarKind::BoxedField => self.boxed_field[n].write_atomic(Boxed::of(value)),
            VarKind::Fresh => self.fresh[n].write_atomic(TVar::new(Boxed::of(value))),
            VarKind::FreshField => self.fresh_field[n].write_atomic(TArc::new(TCell::new(wide))),
            VarKind::WideItem => self.wide_items.0.write_atomic(n, wide),
            VarKind::MixedSlot if n == 1 => self.mixed_slots.write_atomic(0, Boxed::of(value)),
            VarKind::BoxedSlot => self.boxed_slots.write_atomic(n, Boxed::of(value)),
            VarKind::Link | VarKind::MixedSlot | VarKind::NarrowItem => return false,
        }
        true
    }
}
