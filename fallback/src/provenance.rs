//! Which line made a cell, and which wrote it last, for the report of hot spots.
//!
//! Both lie in the cell itself, so they move and die with it. Without the `hot-spots` feature they take no room, and
//! all that is here compiles to nothing.
//!
//! A collection makes cells all through its life, at lines of its own. Those take the place at which the collection
//! was made. Its root node knows that place, and each operation starts by using the root.

use std::cell::Cell;
use std::panic::Location;
use std::ptr;
// Not those of `sync`: they are no part of the protocol.
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::thread::LocalKey;

pub(crate) const IS_ON: bool = cfg!(feature = "hot-spots");
const KNOWS_CALLER: bool = IS_ON || cfg!(feature = "tracing");

/// A place in the source.
pub(crate) type Place = &'static Location<'static>;

type Current = LocalKey<Cell<Option<Place>>>;

thread_local! {
    /// What the cells that are made now count as made by.
    static MAKER: Cell<Option<Place>> = const { Cell::new(None) };
    /// The maker of the collection that was used last.
    static COLLECTION: Cell<Option<Place>> = const { Cell::new(None) };
    /// The running call.
    static CALLER: Cell<Option<Place>> = const { Cell::new(None) };
}

/// The folder of the collections' source.
static COLLECTIONS: OnceLock<&str> = OnceLock::new();

/// While this lives, what the thread does is put down to one place in the source.
#[must_use]
pub struct Credit(Option<(&'static Current, Option<Place>)>);

impl Credit {
    #[inline(always)]
    fn set(is_wanted: bool, current: &'static Current, place: impl Fn() -> Place) -> Self {
        Self(if is_wanted { Some((current, current.replace(Some(place())))) } else { None })
    }

    /// For a constructor: its caller makes the cells, unless a constructor further out does.
    #[inline(always)]
    #[track_caller]
    pub fn maker() -> Self {
        let caller = Location::caller();
        let is_collection = || COLLECTIONS.get().is_some_and(|folder| caller.file().starts_with(folder));
        Self::set(IS_ON, &MAKER, || {
            MAKER.get().or_else(|| COLLECTION.get().filter(|_| is_collection())).unwrap_or(caller)
        })
    }

    /// Like [`maker`](Self::maker), for a collection. `file` is any file at the top of their source.
    #[inline(always)]
    #[track_caller]
    pub fn maker_of_collection(file: &'static str) -> Self {
        if IS_ON {
            COLLECTIONS.get_or_init(|| file.trim_end_matches(|char| !matches!(char, '/' | '\\')));
        }
        Self::maker()
    }

    /// Overrides any constructor further out.
    #[inline(always)]
    pub(crate) fn named_maker(place: impl Fn() -> Place) -> Self {
        Self::set(IS_ON, &MAKER, place)
    }

    /// For a transaction or a single write.
    #[inline(always)]
    pub fn caller(place: Place) -> Self {
        Self::set(KNOWS_CALLER, &CALLER, || place)
    }
}

impl Drop for Credit {
    #[inline(always)]
    fn drop(&mut self) {
        if KNOWS_CALLER && let Some((current, before)) = self.0 {
            current.set(before);
        }
    }
}

pub(crate) fn running_call() -> Option<Place> {
    CALLER.get()
}

/// Where a cell or a node was made.
pub struct Maker([Option<Place>; IS_ON as usize]);

impl Maker {
    /// That of the running constructor.
    #[inline(always)]
    pub fn current() -> Self {
        Self([if IS_ON { MAKER.get() } else { None }; IS_ON as usize])
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<Place> {
        *self.0.first()?
    }

    /// For what is being used, and may be the root of a collection.
    #[inline(always)]
    pub fn note_use(&self) {
        if IS_ON && self.get().is_some() {
            COLLECTION.set(self.get());
        }
    }
}

/// The call that wrote a cell last. It is only a hint, so it is `Relaxed`.
pub(crate) struct Writer([AtomicPtr<Location<'static>>; IS_ON as usize]);

impl Writer {
    #[inline(always)]
    pub(crate) fn none() -> Self {
        Self([const { AtomicPtr::new(ptr::null_mut()) }; IS_ON as usize])
    }

    #[inline(always)]
    pub(crate) fn note_write(&self) {
        if IS_ON && let Some(writer) = self.0.first() {
            writer.store(CALLER.get().map_or(ptr::null(), ptr::from_ref).cast_mut(), Relaxed);
        }
    }

    pub(crate) fn get(&self) -> Option<Place> {
        // SAFETY: it is null or a caller's `Place`, which is a constant of the program.
        unsafe { self.0.first()?.load(Relaxed).as_ref() }
    }
}
