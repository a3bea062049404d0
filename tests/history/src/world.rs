//! What a round's threads share. Each operation notes what it did to the model's places.

use crate::place::{CHANNELS, CORRUPT, MAP_KEYS, MEMBER, MapKind, NOTHING, Place, SET_KEYS, SetKind, Value, Var};
use crate::trace::{self, PartId, fresh_value, note_read, note_write};
use crate::values::Boxed;
use crate::vars::Vars;
use hytm::wrap::{LockPolicy, Locking};
use hytm::{Form, StmError, StmResult, TArc, TLocal, Transaction};
use hytm_collections::wrapped::{Map, OrderedMap, PredicatedMap};
use hytm_collections::{TChannel, TListSet, TSkipSet};

pub struct World {
    pub vars: TArc<Vars>,
    local: TLocal<Value>,
    list: TListSet<u8>,
    skip: TSkipSet<u8>,
    hashed: [Map<u8, Value>; 4],
    ordered: [OrderedMap<u8, Value>; 2],
    predicated: PredicatedMap<u8, Value>,
    channels: [TChannel<Boxed>; CHANNELS as usize],
}

macro_rules! on_set {
    ($world:expr, $kind:expr, $($call:tt)+) => {
        match $kind {
            SetKind::List => $world.list.$($call)+,
            SetKind::Skip => $world.skip.$($call)+,
        }
    };
}

macro_rules! on_map {
    ($world:expr, $kind:expr, $($call:tt)+) => {
        match $kind {
            MapKind::Predicated => $world.predicated.$($call)+,
            MapKind::OrderedOptimistic => $world.ordered[0].$($call)+,
            MapKind::OrderedPessimistic => $world.ordered[1].$($call)+,
            kind => $world.hashed[kind as usize].$($call)+,
        }
    };
}

impl World {
    pub fn new(merged: Var) -> Self {
        let vars = TArc::<Vars>::default();
        let target = vars.clone();
        let merge = move |tx: &mut Transaction, &deferred: &Value| {
            let run = || {
                note_read(Place::Local, deferred);
                note_write(Place::Local, NOTHING);
                replace(*target.borrow(tx), tx, merged)
            };
            trace::run_of(PartId::MERGE, run).map(drop)
        };
        // Few stripes, so that some keys share one.
        let [optimistic, pessimistic] =
            [LockPolicy::Optimistic, LockPolicy::Pessimistic].map(|policy| Locking::new(policy).stripes(4));
        Self {
            vars,
            local: TLocal::new(merge),
            list: TListSet::new(),
            skip: TSkipSet::new(),
            hashed: [Map::eager(optimistic), Map::eager(pessimistic), Map::lazy(optimistic), Map::lazy(pessimistic)],
            ordered: [OrderedMap::new(optimistic), OrderedMap::new(pessimistic)],
            predicated: PredicatedMap::new(),
            channels: std::array::from_fn(|_| TChannel::new(1)),
        }
    }

    fn channel(&self, number: u8) -> &TChannel<Boxed> {
        &self.channels[usize::from(number)]
    }

    pub fn read(&self, tx: &mut Transaction, place: Place) -> StmResult<Value> {
        let value = match place {
            Place::Var(var) => self.vars.borrow(tx).read(tx, var)?,
            Place::Set(kind, key) => on_set!(self, kind, contains_in(tx, &key))?.into(),
            Place::Map(kind, key) => on_map!(self, kind, get_in(tx, &key))?.unwrap_or(NOTHING),
            Place::Channel(number) if self.channel(number).is_empty_in(tx)? => NOTHING,
            // Only a receiver learns the value, so there is nothing to note.
            Place::Channel(_) => return Ok(MEMBER),
            Place::Local => self.local.inspect(tx, |&deferred| deferred)?,
        };
        Ok(note_read(place, value))
    }

    /// Returns what it read, if anything.
    pub fn put(&self, tx: &mut Transaction, place: Place) -> StmResult<Value> {
        let value = fresh_value();
        Ok(match place {
            Place::Var(var) => {
                self.vars.borrow(tx).write(tx, var, value)?;
                note_write(place, value);
                NOTHING
            }
            Place::Set(kind, key) => note_change(place, (!on_set!(self, kind, insert_in(tx, key))?).into(), MEMBER),
            Place::Map(kind, key) => {
                note_change(place, on_map!(self, kind, insert_in(tx, key, value))?.unwrap_or(NOTHING), value)
            }
            Place::Channel(number) => {
                assert!(self.channel(number).send_in(tx, Boxed::of(value))?.is_ok(), "nobody closes it");
                note_change(place, NOTHING, value)
            }
            Place::Local => {
                let count = |deferred: &mut Value| std::mem::replace(deferred, *deferred + 1);
                let before = if value.is_multiple_of(2) {
                    self.local.update(tx, count)?
                } else {
                    self.local.update_with_inverse(tx, count, |deferred, _| *deferred -= 1)?
                };
                note_change(place, before, before + 1)
            }
        })
    }

    pub fn take(&self, tx: &mut Transaction, place: Place) -> StmResult<Value> {
        let before = match place {
            Place::Var(var) => return replace(*self.vars.borrow(tx), tx, var),
            Place::Set(kind, key) => on_set!(self, kind, remove_in(tx, &key))?.into(),
            Place::Map(kind, key) => on_map!(self, kind, remove_in(tx, &key))?.unwrap_or(NOTHING),
            Place::Channel(number) => match self.channel(number).recv_in(tx) {
                Err(StmError::Retry) => {
                    note_read(place, NOTHING);
                    return Err(StmError::Retry);
                }
                received => received?.expect("nobody closes it").get(),
            },
            Place::Local => unreachable!("only the merge empties it"),
        };
        Ok(note_change(place, before, NOTHING))
    }

    /// Reads the whole of the structure that `place` is in, by one operation if there is one.
    pub fn survey(&self, tx: &mut Transaction, place: Place) -> StmResult<()> {
        match place {
            Place::Set(kind, _) => {
                let members = on_set!(self, kind, to_vec_in(tx))?;
                let is_sound = members.is_sorted_by(|a, b| a < b);
                for key in 0..SET_KEYS {
                    note_read(Place::Set(kind, key), if is_sound { members.contains(&key).into() } else { CORRUPT });
                }
            }
            Place::Map(kind @ (MapKind::OrderedOptimistic | MapKind::OrderedPessimistic), _) => {
                let entries = self.ordered[usize::from(kind == MapKind::OrderedPessimistic)].range_in(tx, ..)?;
                for key in 0..MAP_KEYS {
                    note_read(
                        Place::Map(kind, key),
                        entries.iter().find(|entry| entry.0 == key).map_or(NOTHING, |e| e.1),
                    );
                }
            }
            Place::Map(kind, _) => {
                let len = self.hashed.get(kind as usize).map(|map| map.len_in(tx)).transpose()?;
                let present =
                    (0..MAP_KEYS).map(|key| Ok(usize::from(self.read(tx, Place::Map(kind, key))? != NOTHING)));
                let present: usize = present.sum::<StmResult<_>>()?;
                if len.is_some_and(|len| len != present) {
                    note_read(place, CORRUPT);
                }
            }
            Place::Var(_) | Place::Channel(_) | Place::Local => {
                // A child, so that its reads are kept in any parent.
                tx.nested(Form::Opaque, |tx| Var::all().try_for_each(|var| self.read(tx, Place::Var(var)).map(drop)))?;
            }
        }
        Ok(())
    }
}

fn replace<'tx>(vars: &'tx Vars, tx: &mut Transaction<'tx>, var: Var) -> StmResult<Value> {
    let value = fresh_value();
    let before = note_read(Place::Var(var), vars.exchange(tx, var, value)?);
    note_write(Place::Var(var), value);
    Ok(before)
}

/// An operation that leaves a place as it was has only read it.
fn note_change(place: Place, before: Value, after: Value) -> Value {
    note_read(place, before);
    if after != before {
        note_write(place, after);
    }
    before
}
