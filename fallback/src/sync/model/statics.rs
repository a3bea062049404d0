//! Globals and thread-locals that start afresh in each execution.
//!
//! Loom's own would not do: its lazy statics order the first user before all others, and its thread-locals all vanish
//! before the first destructor runs.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::needs_drop;
use std::ops::Deref;
use std::ptr;

/// Values by the address of their `static`, oldest first.
#[derive(Default)]
struct Table(RefCell<Vec<Entry>>);

struct Entry {
    key: usize,
    /// None once it has been dropped.
    value: Option<Box<dyn Any>>,
    has_destructor: bool,
}

impl Table {
    fn find<K, T: 'static>(&self, key: &K, make: impl FnOnce() -> T) -> Option<*const T> {
        let key = ptr::from_ref(key).addr();
        let known = self.0.borrow().iter().position(|entry| entry.key == key);
        let position = known.unwrap_or_else(|| {
            let entry = Entry { key, value: Some(Box::new(make())), has_destructor: needs_drop::<T>() };
            self.0.borrow_mut().push(entry);
            self.0.borrow().len() - 1
        });
        self.0.borrow()[position].value.as_ref()?.downcast_ref().map(ptr::from_ref)
    }

    fn take_newest_with_destructor(&self) -> Option<Box<dyn Any>> {
        self.0.borrow_mut().iter_mut().rev().filter(|entry| entry.has_destructor).find_map(|entry| entry.value.take())
    }
}

// Loom runs all of a model's threads on one real thread, so they share this.
thread_local! {
    static GLOBALS: Table = Table::default();
}
loom::thread_local! {
    static LOCALS: Table = Table::default();
}

pub(crate) fn drop_globals() {
    drop(GLOBALS.with(|table| table.0.take()));
}

pub(crate) fn drop_locals() {
    while let Some(value) = LOCALS.with(Table::take_newest_with_destructor) {
        drop(value);
    }
}

pub(crate) struct Global<T>(pub(crate) fn() -> T);

impl<T: 'static> Deref for Global<T> {
    type Target = T;

    fn deref(&self) -> &T {
        let value = GLOBALS.with(|table| table.find(self, || super::atomic::from_spares(self.0)));
        // SAFETY: it is boxed, and dropped only when the execution is over.
        unsafe { &*value.expect("a global lasts for the whole execution") }
    }
}

pub(crate) struct Local<T>(pub(crate) fn() -> T);

pub(crate) struct Destroyed;

impl<T: 'static> Local<T> {
    pub(crate) fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Result<R, Destroyed> {
        let value = LOCALS.with(|table| table.find(self, self.0)).ok_or(Destroyed)?;
        // SAFETY: it is boxed, and dropped only when the thread's body has returned.
        Ok(f(unsafe { &*value }))
    }
}

impl<T: Copy + 'static> Local<Cell<T>> {
    pub(crate) fn get(&self) -> T {
        self.try_with(Cell::get).ok().expect("it has no destructor")
    }

    pub(crate) fn set(&self, value: T) {
        self.try_with(|cell| cell.set(value)).ok().expect("it has no destructor");
    }
}

macro_rules! global {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$attribute])* static $name: $crate::sync::model::Global<$type> = $crate::sync::model::Global(|| $value);
    };
}
pub(crate) use global;

macro_rules! per_thread {
    ($($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;)*) => {$(
        $(#[$attribute])* static $name: $crate::sync::model::Local<$type> = $crate::sync::model::Local(|| $value);
    )*};
}
pub(crate) use per_thread;
