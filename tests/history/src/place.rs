//! The model's state: a few places, each of which holds a number.

use std::fmt::{self, Debug};

/// What a place holds. Each write to a variable or a map has a value of its own, and a set's member is one.
pub type Value = u32;
/// The value that every place starts with. For a key, it means absent.
pub const NOTHING: Value = 0;
pub const MEMBER: Value = 1;
/// Nobody writes this, so no history with it passes.
pub const CORRUPT: Value = Value::MAX;

pub const SET_KEYS: u8 = 8;
pub const MAP_KEYS: u8 = 3;
pub const CHANNELS: u8 = 3;
/// A lock: whoever fills this channel empties it in its next call, so a wait for it must end.
pub const BATON: Place = Place::Channel(CHANNELS - 1);

/// How a variable is stored.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum VarKind {
    Word,
    Wide,
    Boxed,
    WideField,
    BoxedField,
    Link,
    /// In a variable that half of the writes replace with a new one.
    Fresh,
    FreshField,
    /// Items of an array that share a word.
    NarrowItem,
    /// Items of one block of an array.
    WideItem,
    /// A block's inline head, and its boxed item.
    MixedSlot,
    BoxedSlot,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum SetKind {
    List,
    Skip,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum MapKind {
    EagerOptimistic,
    EagerPessimistic,
    LazyOptimistic,
    LazyPessimistic,
    OrderedOptimistic,
    OrderedPessimistic,
    Predicated,
}

impl VarKind {
    pub const ALL: [Self; 12] = [
        Self::Word,
        Self::Wide,
        Self::Boxed,
        Self::WideField,
        Self::BoxedField,
        Self::Link,
        Self::Fresh,
        Self::FreshField,
        Self::NarrowItem,
        Self::WideItem,
        Self::MixedSlot,
        Self::BoxedSlot,
    ];
}

impl SetKind {
    pub const ALL: [Self; 2] = [Self::List, Self::Skip];
}

impl MapKind {
    pub const ALL: [Self; 7] = [
        Self::EagerOptimistic,
        Self::EagerPessimistic,
        Self::LazyOptimistic,
        Self::LazyPessimistic,
        Self::OrderedOptimistic,
        Self::OrderedPessimistic,
        Self::Predicated,
    ];
}

/// One of the two variables of a kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Var(pub VarKind, pub u8);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Var(Var),
    Set(SetKind, u8),
    Map(MapKind, u8),
    /// A channel with room for one value.
    Channel(u8),
    /// The `TLocal`. Its merge takes it back to zero, so every commit must leave it so.
    Local,
}

impl Place {
    const FIRST_SET: usize = VarKind::ALL.len() * 2;
    const FIRST_MAP: usize = Self::FIRST_SET + SetKind::ALL.len() * SET_KEYS as usize;
    const FIRST_CHANNEL: usize = Self::FIRST_MAP + MapKind::ALL.len() * MAP_KEYS as usize;
    pub const COUNT: usize = Self::FIRST_CHANNEL + CHANNELS as usize + 1;

    pub fn index(self) -> usize {
        match self {
            Self::Var(Var(kind, number)) => kind as usize * 2 + usize::from(number),
            Self::Set(kind, key) => Self::FIRST_SET + usize::from(kind as u8 * SET_KEYS + key),
            Self::Map(kind, key) => Self::FIRST_MAP + usize::from(kind as u8 * MAP_KEYS + key),
            Self::Channel(number) => Self::FIRST_CHANNEL + usize::from(number),
            Self::Local => Self::COUNT - 1,
        }
    }

    /// In the order of [`Self::index`].
    pub fn all() -> impl Iterator<Item = Self> {
        let sets = SetKind::ALL.into_iter().flat_map(|kind| (0..SET_KEYS).map(move |key| Self::Set(kind, key)));
        let maps = MapKind::ALL.into_iter().flat_map(|kind| (0..MAP_KEYS).map(move |key| Self::Map(kind, key)));
        Var::all().map(Self::Var).chain(sets).chain(maps).chain((0..CHANNELS).map(Self::Channel)).chain([Self::Local])
    }
}

impl Var {
    pub fn all() -> impl Iterator<Item = Self> {
        VarKind::ALL.into_iter().flat_map(|kind| [Self(kind, 0), Self(kind, 1)])
    }
}

impl Debug for Var {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}{}", self.0, self.1)
    }
}

impl Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Var(var) => var.fmt(f),
            Self::Set(kind, key) => write!(f, "{kind:?}[{key}]"),
            Self::Map(kind, key) => write!(f, "{kind:?}[{key}]"),
            Self::Channel(number) => write!(f, "Channel{number}"),
            Self::Local => f.write_str("Local"),
        }
    }
}

/// A value that was read from a place, or written to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Access(pub Place, pub Value);

impl Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}={}", self.0, self.1)
    }
}
