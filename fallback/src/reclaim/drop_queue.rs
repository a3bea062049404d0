//! Running destructors from a queue, so that a chain of any length needs little stack.

use super::retired::Garbage;
use crate::panics::FirstPanic;
use crate::stack::Stack;
use crate::storage::Pool;
use std::cell::Cell;

const KEPT_CAPACITY: usize = 1024;
/// A `Drop` may let go of more values, and theirs of yet more. At this depth they wait until it returns.
const DEEPEST: u8 = 8;

#[derive(Default)]
pub(super) struct DropQueue {
    /// Nobody can see these once this thread's attempt has ended.
    items: Stack<Garbage>,
    /// The items below this are left to a caller further up the stack.
    floor: Cell<usize>,
    depth: Cell<u8>,
}

impl DropQueue {
    #[inline]
    pub(super) fn push(&self, garbage: Garbage) {
        self.items.push(garbage);
    }

    #[inline]
    pub(super) fn has_work(&self) -> bool {
        self.items.len() > self.floor.get() && self.depth.get() < DEEPEST
    }

    /// Makes the callers' items this one's work too.
    pub(super) fn take_on_all(&self) {
        self.floor.set(0);
    }

    /// Removes the items that the next `run` would drop.
    pub(super) fn set_aside(&self) -> Vec<Garbage> {
        self.items.split_off(self.floor.get().min(self.items.len()))
    }

    /// # Safety
    /// No attempt is running on this thread, and nothing that one borrowed is in use.
    #[inline]
    pub(super) unsafe fn run(&self, pool: &Pool, panic: &mut FirstPanic) {
        let floor = self.floor.get();
        self.depth.update(|depth| depth + 1);
        while self.items.len() > floor {
            panic.catch(|| {
                while self.items.len() > floor
                    && let Some(garbage) = self.items.pop()
                {
                    self.floor.set(self.items.len());
                    // SAFETY: the caller's promise, and it has left the queue.
                    unsafe { garbage.release(pool) };
                }
            });
        }
        self.floor.set(floor.min(self.items.len()));
        self.depth.update(|depth| depth - 1);
        if self.items.is_empty() {
            self.items.shrink_to(KEPT_CAPACITY);
        }
    }
}
