//! Each method, and its equal in std.

use super::key::{Key, Name, key};
use super::{Method, Outcome, Subject};
use hytm_collections::{TChannel, THashMap, THashSet, TListSet, TQueue, TSkipMap, TSkipSet, TTreeMap, TTreeSet, TVec};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::convert::identity;
use std::fmt::Debug;
use std::sync::mpsc::TryRecvError;

fn outcome<R: 'static, Shown: Debug>(result: R, show: impl FnOnce(R) -> Shown + 'static) -> Outcome {
    Box::new(move || format!("{:?}", show(result)))
}

/// Rows are `weight method / method_in (arguments) [how to show the result] => the model's answer`.
macro_rules! subject {
    (
        $type:ty, $model_type:ty, $holding:expr, |$model:ident, $a:ident, $b:ident|
        $($weight:literal $alone:ident / $joined:ident ($($argument:expr),*) $([$show:expr])? => $expected:expr;)*
    ) => {
        #[allow(unused_variables, reason = "few methods use both arguments")]
        impl Subject for $type {
            type Model = $model_type;

            const METHODS: &'static [Method<Self>] = &[$(Method {
                name: stringify!($alone),
                weight: $weight,
                alone: |subject, $a, $b| outcome(subject.$alone($($argument),*), subject!(@show $($show)?)),
                joined: |subject, tx, $a, $b| {
                    Ok(outcome(subject.$joined(tx, $($argument),*)?, subject!(@show $($show)?)))
                },
                expected: |$model, $a, $b| format!("{:?}", $expected),
            }),*];

            fn holding(numbers: &[u32]) -> (Self, Self::Model) {
                $holding(numbers)
            }
        }
    };
    (@show) => { identity };
    (@show $show:expr) => { $show };
}

/// Adds the rows that all but the channel have. `$item` and `$plain` make an item of two numbers.
macro_rules! collection {
    (
        $type:ty, $model_type:ty, $order:expr, $item:expr, $plain:expr, |$model:ident, $a:ident, $b:ident|
        $($rows:tt)*
    ) => {
        subject! {
            $type, $model_type,
            |numbers: &[u32]| {
                (numbers.iter().map(|&n| $item(n, n)).collect(), numbers.iter().map(|&n| $plain(n, n)).collect())
            },
            |$model, $a, $b|
            4 to_vec / to_vec_in() [$order] => Vec::from_iter(&*$model);
            4 len / len_in() => $model.len();
            2 is_empty / is_empty_in() => $model.is_empty();
            1 clear / clear_in() => $model.clear();
            1 drain / drain_in() [$order] => Vec::from_iter(std::mem::take($model));
            8 extend / extend_in([$item($a, $b), $item($b, $a), $item($a + 1, $b), $item($a, $a)])
                => $model.extend([$plain($a, $b), $plain($b, $a), $plain($a + 1, $b), $plain($a, $a)]);
            $($rows)*
        }
    };
}

macro_rules! of_values {
    ($type:ty, $model_type:ty, $order:expr, $($rows:tt)*) => {
        collection! { $type, $model_type, $order, |a, _| key(a), |a, _| a, $($rows)* }
    };
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

of_values! {
    TQueue<Key>, VecDeque<u32>, identity, |model, a, b|
    12 push / push_in(key(a)) => model.push_back(a);
    16 pop / pop_in() => model.pop_front();
    4 peek / peek_in() => model.front();
    16 contains / contains_in(&Name(a)) => model.contains(&a);
    24 remove / remove_in(&Name(a)) => model.iter().position(|&n| n == a).map(|index| model.remove(index)).is_some();
}

of_values! {
    TVec<Key>, VecDeque<u32>, identity, |model, a, b|
    12 push / push_in(key(a)) => model.push_back(a);
    12 pop / pop_in() => model.pop_back();
    12 get / get_in(a as usize) => model.get(a as usize);
    12 remove / remove_in(a as usize) => model.remove(a as usize);
    12 set / set_in(a as usize, key(b)) [|result| result.map_err(|error| (error.index, error.value))]
        => model.get_mut(a as usize).map(|slot| std::mem::replace(slot, b)).ok_or((a, b));
    12 insert / insert_in(a as usize, key(b)) [|result| result.map_err(|error| (error.index, error.value))]
        => (a as usize <= model.len()).then(|| model.insert(a as usize, b)).ok_or((a, b));
}

const CAPACITY: usize = 3;

#[derive(Clone, Default, PartialEq, Eq, Hash, Debug)]
pub struct ChannelModel {
    values: VecDeque<u32>,
    is_closed: bool,
}

impl ChannelModel {
    fn try_send(&mut self, value: u32) -> Result<(), std::sync::mpsc::TrySendError<u32>> {
        match (self.is_closed, self.values.len()) {
            (true, _) => return Err(std::sync::mpsc::TrySendError::Disconnected(value)),
            (_, CAPACITY) => return Err(std::sync::mpsc::TrySendError::Full(value)),
            _ => self.values.push_back(value),
        }
        Ok(())
    }
}

subject! {
    TChannel<Key>, ChannelModel, |_| (TChannel::new(CAPACITY), ChannelModel::default()), |model, a, b|
    10 len / len_in() => model.values.len();
    5 is_empty / is_empty_in() => model.values.is_empty();
    5 is_closed / is_closed_in() => model.is_closed;
    1 close / close_in() => !std::mem::replace(&mut model.is_closed, true);
    50 try_send / try_send_in(key(a)) => model.try_send(a);
    40 try_recv / try_recv_in()
        => model.values.pop_front()
            .ok_or(if model.is_closed { TryRecvError::Disconnected } else { TryRecvError::Empty });
}

macro_rules! set {
    ($type:ty, $order:expr, |$model:ident, $a:ident, $b:ident| $($rows:tt)*) => {
        of_values! {
            $type, BTreeSet<u32>, $order, |$model, $a, $b|
            16 contains / contains_in(&Name($a)) => $model.contains(&$a);
            2 retain / retain_in(|value| value.0.0 % 7 != $a % 7) => $model.retain(|value| value % 7 != $a % 7);
            24 insert / insert_in(key($a)) => $model.insert($a);
            24 remove / remove_in(&Name($a)) => $model.remove(&$a);
            8 remove_all / remove_all_in(&[Name($a), Name($b)]) => [$a, $b].iter().filter(|n| $model.remove(n)).count();
            $($rows)*
        }
    };
}

/// Inserts, changes or removes, depending on both numbers.
fn updated(old: Option<u32>, number: u32) -> Option<u32> {
    Some(old.unwrap_or(0) + number).filter(|sum| sum % 3 != 0)
}

/// Changes the value even when it fails.
fn swap_if_even(value: &mut u32, new: u32) -> Result<u32, u32> {
    let old = std::mem::replace(value, new);
    if old.is_multiple_of(2) { Ok(old) } else { Err(old) }
}

macro_rules! map {
    ($type:ty, $order:expr, |$model:ident, $a:ident, $b:ident| $($rows:tt)*) => {
        collection! {
            $type, BTreeMap<u32, u32>, $order, |a, b| (key(a), key(b)), |a, b| (a, b), |$model, $a, $b|
            1 keys / keys_in() [$order] => Vec::from_iter($model.keys());
            1 values / values_in() [$order] => $order(Vec::from_iter($model.values()));
            12 get / get_in(&Name($a)) => $model.get(&$a);
            6 contains_key / contains_key_in(&Name($a)) => $model.contains_key(&$a);
            18 insert / insert_in(key($a), key($b)) => $model.insert($a, $b);
            8 insert_if_absent / insert_if_absent_in(key($a), key($b))
                => $model.get(&$a).copied().or_else(|| $model.insert($a, $b));
            24 remove / remove_in(&Name($a)) => $model.remove(&$a);
            8 remove_all / remove_all_in(&[Name($a), Name($b)])
                => [$a, $b].iter().filter_map(|n| $model.remove(n)).count();
            2 retain / retain_in(|key, value| (key.0.0 + value.0.0) % 7 != $a % 7)
                => $model.retain(|key, value| (key + *value) % 7 != $a % 7);
            6 edit / edit_in(&Name($a), |value| std::mem::replace(&mut value.0.0, $b))
                => $model.get_mut(&$a).map(|value| std::mem::replace(value, $b));
            6 try_edit / try_edit_in(&Name($a), |value| swap_if_even(&mut value.0.0, $b))
                => $model.get_mut(&$a).map(|value| swap_if_even(&mut { *value }, $b).inspect(|_| *value = $b));
            8 update / update_in(key($a), |old| updated(old.map(|old| old.0.0), $b).map(key))
                => updated($model.remove(&$a), $b).inspect(|&new| _ = $model.insert($a, new));
            $($rows)*
        }
    };
}

macro_rules! ordered {
    ($kind:ident, $type:ty) => {
        $kind! {
            $type, identity, |model, a, b|
            2 first / first_in() => model.iter().next();
            3 last / last_in() => model.iter().next_back();
            2 pop_first / pop_first_in() => model.pop_first();
            3 pop_last / pop_last_in() => model.pop_last();
            3 range / range_in(Name(a)..Name(b)) => Vec::from_iter(model.range(a..b.max(a)));
            1 range / range_in(..=Name(a)) => Vec::from_iter(model.range(..=a));
            1 range / range_in((std::ops::Bound::Excluded(Name(a)), std::ops::Bound::Unbounded))
                => Vec::from_iter(model.range(a + 1..));
        }
    };
}

set!(TListSet<Key>, identity, |model, a, b|);
set!(THashSet<Key>, sorted, |model, a, b|);
map!(THashMap<Key, Key>, sorted, |model, a, b|);
ordered!(set, TSkipSet<Key>);
ordered!(set, TTreeSet<Key>);
ordered!(map, TSkipMap<Key, Key>);
ordered!(map, TTreeMap<Key, Key>);
