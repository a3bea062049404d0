//! Which reads a closure or a child may forget.

use crate::stats::Form;
use std::num::NonZero;

/// The code has written, or done something else that ends a window. So has all the code around it.
const HAS_WRITTEN: usize = 1;
/// Its children may forget only for as long as it may itself.
const BINDS_CHILDREN: usize = 2;
const WINDOW_SHIFT: u32 = 2;
/// More reads than a log can hold.
const NO_WINDOW: usize = usize::MAX >> WINDOW_SHIFT;

/// A window and two flags. They share a word, so that an opaque attempt starts a child with one comparison.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Relaxation(usize);

impl Relaxation {
    /// Neither the code nor its children forget anything.
    pub(crate) const NONE: Self = Self(NO_WINDOW << WINDOW_SHIFT | BINDS_CHILDREN);

    /// That of code which is about to start with these settings.
    #[inline(always)]
    pub fn new(form: Form, window: NonZero<usize>, relaxes_children: bool) -> Self {
        let window = match form {
            Form::HandOverHand => window.get().min(NO_WINDOW - 1),
            Form::Opaque => NO_WINDOW,
            Form::Snapshot | Form::Irrevocable => return Self::NONE,
        };
        Self(window << WINDOW_SHIFT | if relaxes_children { 0 } else { BINDS_CHILDREN })
    }

    /// Whether a child that starts now gets the relaxation that it asks for.
    #[inline(always)]
    pub(crate) fn lets_children_forget(self) -> bool {
        self.0 < Self::NONE.0
    }

    #[inline(always)]
    pub(crate) fn has_window(self) -> bool {
        self.0 < NO_WINDOW << WINDOW_SHIFT
    }

    /// How many of its latest reads the code keeps. Adding a log's length to this cannot overflow.
    #[inline(always)]
    pub(super) fn kept_reads(self) -> usize {
        self.0 >> WINDOW_SHIFT
    }

    #[inline(always)]
    pub(super) fn after_write(self) -> Self {
        Self(self.0 | NO_WINDOW << WINDOW_SHIFT | HAS_WRITTEN)
    }

    /// A child's write is its parent's too.
    #[inline(always)]
    pub(super) fn after_child(self, child: Self) -> Self {
        if child.0 & HAS_WRITTEN == 0 { self } else { self.after_write() }
    }
}
