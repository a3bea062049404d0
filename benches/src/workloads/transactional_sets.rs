//! hytm's collections as sets of keys, in each choice of forms.

use super::Contender;
use super::mix::{Mixed, Shared};
use super::set_mix::{SetMix, SetQuery, SetUpdate};
use crate::harness::Params;
use crate::report::format::Role;
use hytm::{Form, Options, StmResult, Transaction, atomically, snapshot};
use hytm_collections::{THashSet, TListSet, TQueue, TSkipSet, TVec};

const RELAXED: Options = Options::new(Form::HandOverHand).relax_children();

/// Which operations keep the form that suits them. The others run as opaque transactions.
#[derive(Clone, Copy)]
pub(super) struct Forms {
    pub name: &'static str,
    pub in_searches: bool,
    in_listings: bool,
}

impl Forms {
    pub const POLYMORPHIC: Self = Self { name: "hytm", in_searches: true, in_listings: true };
    pub const NO_SNAPSHOT: Self = Self { name: "hytm-no-snapshot", in_searches: true, in_listings: false };
    pub const NO_HAND_OVER_HAND: Self = Self { name: "hytm-no-hand-over-hand", in_searches: false, in_listings: true };
    pub const OPAQUE: Self = Self { name: "hytm-opaque", in_searches: false, in_listings: false };

    pub fn role(self) -> Role {
        if self.in_searches && self.in_listings { Role::Subject } else { Role::Variant }
    }

    pub fn at_work<C: Keys>(self, mix: SetMix) -> Mixed<SetMix, InForms<C>> {
        Mixed::new(mix, InForms { keys: C::filled(mix.opening_keys()), forms: self })
    }

    pub fn contender<C: Keys>(self, mix: impl Fn(Params) -> SetMix + 'static) -> Contender {
        Contender::new(self.name, self.role(), move |params| self.at_work::<C>(mix(params)))
    }
}

/// A collection seen as a set. As in the collections, a method stands alone unless its name ends in `_in`.
pub(super) trait Keys: Sync + 'static {
    fn filled(keys: impl Iterator<Item = u64>) -> Self;
    fn has(&self, key: u64) -> bool;
    fn has_in(&self, tx: &mut Transaction, key: u64) -> StmResult<bool>;
    /// Adds or removes the key, and says whether that changed anything.
    fn set_present(&self, key: u64, present: bool) -> bool;
    fn set_present_in(&self, tx: &mut Transaction, key: u64, present: bool) -> StmResult<bool>;
    fn all(&self) -> Vec<u64>;
    fn all_in(&self, tx: &mut Transaction) -> StmResult<Vec<u64>>;
}

pub(super) struct InForms<C> {
    pub keys: C,
    pub forms: Forms,
}

impl<C: Keys> Shared<SetMix> for InForms<C> {
    #[inline]
    fn query(&self, query: SetQuery) -> usize {
        match query {
            SetQuery::Contains(key) if self.forms.in_searches => self.keys.has(key).into(),
            SetQuery::Contains(key) => atomically(|tx| self.keys.has_in(tx, key)).into(),
            SetQuery::List if self.forms.in_listings => self.keys.all().len(),
            SetQuery::List => atomically(|tx| self.keys.all_in(tx)).len(),
        }
    }

    #[inline]
    fn update(&self, update: SetUpdate) -> u64 {
        let joined = |tx: &mut Transaction| update.try_apply(|key, present| self.keys.set_present_in(tx, key, present));
        match (self.forms.in_searches, update.second_key) {
            (true, None) => update.apply(|key, present| self.keys.set_present(key, present)),
            // Each search hands what it protects to this parent, which makes the two atomic.
            (true, Some(_)) => RELAXED.run(joined),
            (false, _) => atomically(joined),
        }
    }

    fn audit(&self) -> anyhow::Result<u64> {
        SetMix::audit(self.keys.all())
    }
}

macro_rules! listings {
    () => {
        fn all(&self) -> Vec<u64> {
            self.to_vec()
        }

        fn all_in(&self, tx: &mut Transaction) -> StmResult<Vec<u64>> {
            self.to_vec_in(tx)
        }
    };
}

/// The methods of a collection of bare keys, given how it adds one that is absent.
macro_rules! searchable {
    ($($collection:ident: $insert:expr, $insert_in:expr;)*) => {$(
        impl Keys for $collection<u64> {
            listings!();

            fn filled(keys: impl Iterator<Item = u64>) -> Self {
                keys.collect()
            }

            fn has(&self, key: u64) -> bool {
                self.contains(&key)
            }

            fn has_in(&self, tx: &mut Transaction, key: u64) -> StmResult<bool> {
                self.contains_in(tx, &key)
            }

            fn set_present(&self, key: u64, present: bool) -> bool {
                if present { $insert(self, key) } else { self.remove(&key) }
            }

            fn set_present_in(&self, tx: &mut Transaction, key: u64, present: bool) -> StmResult<bool> {
                if present { $insert_in(self, tx, key) } else { self.remove_in(tx, &key) }
            }
        }
    )*};
}

searchable! {
    TListSet: Self::insert, Self::insert_in;
    TSkipSet: Self::insert, Self::insert_in;
    THashSet: Self::insert, Self::insert_in;
    TQueue: push_if_absent, push_if_absent_in;
}

fn push_if_absent(queue: &TQueue<u64>, key: u64) -> bool {
    atomically(|tx| push_if_absent_in(queue, tx, key))
}

fn push_if_absent_in(queue: &TQueue<u64>, tx: &mut Transaction, key: u64) -> StmResult<bool> {
    if queue.contains_in(tx, &key)? { Ok(false) } else { queue.push_in(tx, key).map(|()| true) }
}

fn position_in(vector: &TVec<u64>, tx: &mut Transaction, key: u64) -> StmResult<Option<usize>> {
    let mut index = 0;
    while let Some(other) = vector.get_in(tx, index)? {
        if other == key {
            return Ok(Some(index));
        }
        index += 1;
    }
    Ok(None)
}

/// A removal moves values behind a search, so a search is a snapshot and never hand-over-hand.
impl Keys for TVec<u64> {
    listings!();

    fn filled(keys: impl Iterator<Item = u64>) -> Self {
        keys.collect()
    }

    fn has(&self, key: u64) -> bool {
        snapshot(|tx| self.has_in(tx, key))
    }

    fn has_in(&self, tx: &mut Transaction, key: u64) -> StmResult<bool> {
        Ok(position_in(self, tx, key)?.is_some())
    }

    fn set_present(&self, key: u64, present: bool) -> bool {
        atomically(|tx| self.set_present_in(tx, key, present))
    }

    fn set_present_in(&self, tx: &mut Transaction, key: u64, present: bool) -> StmResult<bool> {
        match (position_in(self, tx, key)?, present) {
            (None, true) => self.push_in(tx, key).map(|()| true),
            (Some(index), false) => self.remove_in(tx, index).map(|_| true),
            _ => Ok(false),
        }
    }
}
