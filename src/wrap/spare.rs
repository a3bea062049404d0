//! Keeping the memory of an attempt's lists for the thread's next attempt.

use std::any::Any;
use std::cell::RefCell;
use std::ops::Deref;

const MOST_SPARES: usize = 8;
const MOST_BYTES_OF_A_LIST: usize = 32 << 10;

thread_local! {
    static SPARES: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

pub(super) trait Reuse: Default + 'static {
    /// Makes it as good as new. This drops values of the user's, and so happens after the attempt.
    fn reset(&mut self);
}

impl<T: 'static> Reuse for Vec<T> {
    fn reset(&mut self) {
        self.clear();
        self.shrink_to(MOST_BYTES_OF_A_LIST / size_of::<T>().max(1));
    }
}

/// A `T` that this thread may have used before, and may use again.
pub(super) struct Spare<T: Reuse>(Option<Box<T>>);

impl<T: Reuse> Default for Spare<T> {
    fn default() -> Self {
        let used = SPARES.try_with(|spares| {
            let mut spares = spares.borrow_mut();
            let position = spares.iter().rposition(|spare| spare.is::<T>())?;
            spares.remove(position).downcast().ok()
        });
        Self(Some(used.ok().flatten().unwrap_or_default()))
    }
}

impl<T: Reuse> Deref for Spare<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.0.as_deref().expect("only `drop` empties it")
    }
}

impl<T: Reuse> Drop for Spare<T> {
    fn drop(&mut self) {
        let Some(mut spare) = self.0.take() else { return };
        spare.reset();
        _ = SPARES.try_with(|spares| {
            let mut spares = spares.borrow_mut();
            if spares.len() == MOST_SPARES {
                spares.remove(0);
            }
            spares.push(spare);
        });
    }
}
