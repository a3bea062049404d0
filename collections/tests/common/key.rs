//! A key that lets a test act in the middle of an operation.

use std::borrow::Borrow;
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::panic::catch_unwind;

type Action = Box<dyn FnOnce()>;

thread_local! {
    static STEPS_LEFT: Cell<usize> = const { Cell::new(0) };
    static ACTION: RefCell<Option<Action>> = const { RefCell::new(None) };
    /// None while nobody is counting.
    static DROPS_INSIDE: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Counts one call of a key's `Hash`, `Eq`, `Ord` or `Clone`, or a point that a test chose.
pub fn step() {
    if STEPS_LEFT.replace(STEPS_LEFT.get().saturating_sub(1)) == 1
        && let Some(action) = ACTION.take()
    {
        action();
    }
}

/// Runs `body`, and `action` inside it after it has taken `steps` steps, if it takes more.
pub fn interrupted<R>(steps: usize, action: impl FnOnce() + 'static, body: impl FnOnce() -> R) -> R {
    ACTION.set(Some(Box::new(action)));
    STEPS_LEFT.set(steps + 1);
    let result = body();
    STEPS_LEFT.set(0);
    ACTION.take();
    result
}

/// How many keys `body` drops inside a transaction.
pub fn drops_inside_transactions(body: impl FnOnce()) -> usize {
    DROPS_INSIDE.set(Some(0));
    body();
    DROPS_INSIDE.take().unwrap()
}

/// The borrowed form of a [`Key`].
#[derive(Clone, Copy, Debug)]
pub struct Name(pub u32);

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        step();
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Name {}

impl Hash for Name {
    /// Neighbours collide, so that chains are long even in a small map.
    fn hash<H: Hasher>(&self, state: &mut H) {
        step();
        (self.0 / 2).hash(state);
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub Name);

pub fn key(number: u32) -> Key {
    Key(Name(number))
}

impl Clone for Key {
    fn clone(&self) -> Self {
        step();
        Self(self.0)
    }
}

impl Borrow<Name> for Key {
    fn borrow(&self) -> &Name {
        &self.0
    }
}

impl Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.0.fmt(f)
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        if let Some(drops) = DROPS_INSIDE.take() {
            let is_inside = catch_unwind(|| hytm::atomically(|_| Ok(()))).is_err();
            DROPS_INSIDE.set(Some(drops + usize::from(is_inside)));
        }
    }
}
