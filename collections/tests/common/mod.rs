//! Random operations on each collection, beside what std does for them.

#![allow(dead_code, reason = "each test binary uses a part")]

pub mod key;
pub mod layouts;
mod subjects;

use fastrand::Rng;
use hytm::{StmResult, Transaction};
use std::fmt::{self, Debug};
use std::hash::Hash;

/// An operation's result. It is formatted later, so that its keys are neither compared nor dropped in a transaction.
pub type Outcome = Box<dyn FnOnce() -> String>;

/// A collection under test.
pub trait Subject: Clone + Send + Sync + 'static {
    type Model: Clone + Eq + Hash + Debug;

    /// The first shows the whole contents.
    const METHODS: &'static [Method<Self>];

    fn holding(numbers: &[u32]) -> (Self, Self::Model);
}

pub struct Method<C: Subject> {
    name: &'static str,
    weight: usize,
    alone: fn(&C, u32, u32) -> Outcome,
    joined: fn(&C, &mut Transaction<'_>, u32, u32) -> StmResult<Outcome>,
    expected: fn(&mut C::Model, u32, u32) -> String,
}

/// A method with its two arguments.
#[derive(Clone)]
pub struct Call<C: Subject>(&'static Method<C>, pub u32, u32);

impl<C: Subject> Call<C> {
    pub fn audit() -> Self {
        Self(&C::METHODS[0], 0, 0)
    }

    pub fn random(random: &mut Rng, numbers: std::ops::Range<u32>) -> Self {
        let mut tickets = C::METHODS.iter().flat_map(|method| std::iter::repeat_n(method, method.weight));
        let ticket = random.usize(..tickets.clone().count());
        Self(tickets.nth(ticket).unwrap(), random.u32(numbers.clone()), random.u32(numbers))
    }

    pub fn alone(&self, subject: &C) -> Outcome {
        (self.0.alone)(subject, self.1, self.2)
    }

    pub fn joined(&self, subject: &C, tx: &mut Transaction<'_>) -> StmResult<Outcome> {
        (self.0.joined)(subject, tx, self.1, self.2)
    }

    pub fn expected(&self, model: &mut C::Model) -> String {
        (self.0.expected)(model, self.1, self.2)
    }
}

impl<C: Subject> Debug for Call<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({}, {})", self.0.name, self.1, self.2)
    }
}

/// A subject with about three quarters of the numbers below `limit`.
pub fn filled<C: Subject>(random: &mut Rng, limit: u32) -> (C, C::Model) {
    C::holding(&(0..limit).filter(|_| random.u8(..4) > 0).collect::<Vec<_>>())
}

/// Declares a module with a test of `$check` for each collection.
#[macro_export]
macro_rules! for_each_subject {
    ($check:ident) => {
        $crate::for_each_subject!(
            $check: queue TQueue<Key>, vec TVec<Key>, channel TChannel<Key>, list_set TListSet<Key>,
            hash_set THashSet<Key>, skip_set TSkipSet<Key>, hash_map THashMap<Key, Key>, skip_map TSkipMap<Key, Key>,
            tree_set TTreeSet<Key>, tree_map TTreeMap<Key, Key>
        );
    };
    ($check:ident: $($name:ident $type:ty),*) => {
        mod $check {
            use hytm_collections::*;
            use $crate::common::key::Key;
            $(
                #[test]
                fn $name() {
                    super::$check::<$type>();
                }
            )*
        }
    };
}
