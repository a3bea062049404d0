//! Random transactions over all of the types at once, in each form, against plain values.

use crate::scaled;
use fastrand::Rng;
use hytm::{Form, Options, StmResult, Transaction, optionally, retry};
use hytm_collections::*;
use std::collections::VecDeque;
use std::sync::mpsc::{RecvError, SendError, TrySendError};

const CAPACITY: usize = 3;

struct World<T> {
    slot: TSlot<T>,
    promise: TPromise<T>,
    semaphore: TSemaphore,
    broadcast: TBroadcast<T>,
    subscribers: [Option<TSubscriber<T>>; 2],
    unbounded: TChannel<T>,
    sender: TSender<T>,
    receiver: TReceiver<T>,
}

#[derive(Clone, Default)]
struct Model {
    slot: Option<u32>,
    promise: Option<u32>,
    permits: usize,
    /// What waits, and how many were lost.
    inboxes: [Option<(VecDeque<u32>, u64)>; 2],
    is_broadcast_closed: bool,
    unbounded: VecDeque<u32>,
    bounded: VecDeque<u32>,
}

#[derive(Clone, Copy, Debug)]
enum Call {
    Peek,
    IsEmpty,
    Get,
    IsSet,
    Wait,
    Available,
    Lengths,
    Put,
    TryPut,
    Replace,
    Take,
    TryTake,
    Set,
    Acquire,
    TryAcquire,
    Release,
    Broadcast,
    Hear,
    TryHear,
    EndBroadcast,
    SendUnbounded,
    RecvUnbounded,
    Send,
    TrySend,
    Recv,
}
use Call::*;

const READS: [Call; 7] = [Peek, IsEmpty, Get, IsSet, Wait, Available, Lengths];
const WRITES: [Call; 19] = [
    Put,
    TryPut,
    Replace,
    Take,
    TryTake,
    Set,
    Acquire,
    TryAcquire,
    Release,
    Broadcast,
    Broadcast,
    Hear,
    TryHear,
    EndBroadcast,
    SendUnbounded,
    RecvUnbounded,
    Send,
    TrySend,
    Recv,
];

/// Any result. Being plain data, it can be made in a region.
#[derive(PartialEq, Debug)]
enum Answer {
    Number(Option<u32>),
    Refused(u32),
    Heard(Result<Option<u32>, BroadcastError>),
}
use Answer::*;

const DONE: Answer = Number(None);

fn count(count: impl TryInto<u32>) -> Answer {
    Number(count.try_into().ok())
}

/// An item that is inline, or one that is not.
trait Value: Element + From<u32> {
    fn number(self) -> u32;
}

impl Value for u32 {
    fn number(self) -> u32 {
        self
    }
}

impl Value for Box<u32> {
    fn number(self) -> u32 {
        *self
    }
}

impl<T: Value> World<T> {
    fn call(&self, tx: &mut Transaction<'_>, call: Call, n: u32) -> StmResult<Answer> {
        let (permits, subscriber) = (n as usize % 4, &self.subscribers[n as usize % 2]);
        let some = |value: Option<T>| Number(value.map(T::number));
        let stored = |result: Result<(), T>| result.map_or_else(|value| Refused(value.number()), |()| DONE);
        Ok(match (call, subscriber) {
            (Peek, _) => some(self.slot.peek_in(tx)?),
            (IsEmpty, _) => count(self.slot.is_empty_in(tx)?),
            (Get, _) => some(self.promise.get_in(tx)?),
            (IsSet, _) => count(self.promise.is_set_in(tx)?),
            (Wait, _) => some(Some(self.promise.wait_in(tx)?)),
            (Available, _) => count(self.semaphore.available_in(tx)?),
            (Lengths, _) => count(self.unbounded.len_in(tx)? * 10 + self.receiver.len_in(tx)?),
            (Put, _) => stored(Ok(self.slot.put_in(tx, n.into())?)),
            (TryPut, _) => stored(self.slot.try_put_in(tx, n.into())?),
            (Replace, _) => some(self.slot.replace_in(tx, n.into())?),
            (Take, _) => some(Some(self.slot.take_in(tx)?)),
            (TryTake, _) => some(self.slot.try_take_in(tx)?),
            (Set, _) => stored(self.promise.set_in(tx, n.into())?),
            (Acquire, _) => stored(Ok(self.semaphore.acquire_in(tx, permits)?)),
            (TryAcquire, _) => count(self.semaphore.try_acquire_in(tx, permits)?),
            (Release, _) => stored(Ok(self.semaphore.release_in(tx, permits)?)),
            (Broadcast, _) => {
                self.broadcast.send_in(tx, n.into())?.map_or_else(|error| Refused(error.0.number()), count)
            }
            (Hear, Some(subscriber)) => Heard(subscriber.recv_in(tx)?.map(|value| Some(value.number()))),
            (TryHear, Some(subscriber)) => Heard(subscriber.try_recv_in(tx)?.map(|value| value.map(T::number))),
            (Hear | TryHear, None) => DONE,
            (EndBroadcast, _) if n < 10 => count(self.broadcast.close_in(tx)?),
            (EndBroadcast, _) => count(self.broadcast.is_closed_in(tx)?),
            (SendUnbounded, _) => stored(self.unbounded.send_in(tx, n.into())?.map_err(|SendError(value)| value)),
            (RecvUnbounded, _) => some(self.unbounded.recv_in(tx)?.ok()),
            (Send, _) => stored(self.sender.send_in(tx, n.into())?.map_err(|SendError(value)| value)),
            (TrySend, _) => match self.sender.try_send_in(tx, n.into())? {
                Err(TrySendError::Full(value)) => Refused(value.number()),
                result => count(result.is_ok()),
            },
            (Recv, _) => self.receiver.recv_in(tx)?.map_or_else(|RecvError| DONE, |value| some(Some(value))),
        })
    }
}

impl Model {
    /// None where the call must wait.
    fn call(&mut self, call: Call, n: u32) -> Option<Answer> {
        let (permits, has_room) = (n as usize % 4, self.bounded.len() < CAPACITY);
        let fill = |place: &mut Option<u32>| if place.is_some() { Refused(n) } else { Number(place.replace(n)) };
        Some(match call {
            Peek => Number(self.slot),
            IsEmpty => count(self.slot.is_none()),
            Get => Number(self.promise),
            IsSet => count(self.promise.is_some()),
            Wait => count(self.promise?),
            Available => count(self.permits),
            Lengths => count(self.unbounded.len() * 10 + self.bounded.len()),
            Put => self.slot.is_none().then(|| fill(&mut self.slot))?,
            TryPut => fill(&mut self.slot),
            Replace => Number(self.slot.replace(n)),
            Take => count(self.slot.take()?),
            TryTake => Number(self.slot.take()),
            Set => fill(&mut self.promise),
            Acquire => (self.permits = self.permits.checked_sub(permits)?, DONE).1,
            TryAcquire => count(self.permits.checked_sub(permits).map(|left| self.permits = left).is_some()),
            Release => (self.permits += permits, DONE).1,
            Broadcast if self.is_broadcast_closed => Refused(n),
            Broadcast => {
                for (values, lost) in self.inboxes.iter_mut().flatten() {
                    values.push_back(n);
                    *lost += values.drain(..values.len().saturating_sub(CAPACITY)).count() as u64;
                }
                count(self.inboxes.iter().flatten().count())
            }
            Hear => self.call(TryHear, n).filter(|answer| *answer != Heard(Ok(None)))?,
            TryHear => match &mut self.inboxes[n as usize % 2] {
                None => DONE,
                Some((_, lost @ 1..)) => Heard(Err(BroadcastError::Lagged(std::mem::take(lost)))),
                Some((values, _)) if values.is_empty() && self.is_broadcast_closed => {
                    Heard(Err(BroadcastError::Closed))
                }
                Some((values, _)) => Heard(Ok(values.pop_front())),
            },
            EndBroadcast if n < 10 => count(!std::mem::replace(&mut self.is_broadcast_closed, true)),
            EndBroadcast => count(self.is_broadcast_closed),
            SendUnbounded => (self.unbounded.push_back(n), DONE).1,
            RecvUnbounded => count(self.unbounded.pop_front()?),
            Send => has_room.then(|| (self.bounded.push_back(n), DONE).1)?,
            TrySend if has_room => (self.bounded.push_back(n), count(true)).1,
            TrySend => Refused(n),
            Recv => count(self.bounded.pop_front()?),
        })
    }
}

fn agrees_with_the_model<T: Value>() {
    for seed in 0..scaled(12) {
        let (mut random, mut model, (sender, receiver)) =
            (Rng::with_seed(seed), Model::default(), bounded_channel(CAPACITY));
        let mut world = World::<T> {
            slot: TSlot::new(),
            promise: TPromise::new(),
            semaphore: TSemaphore::new(0),
            broadcast: TBroadcast::new(CAPACITY),
            subscribers: [None, None],
            unbounded: TChannel::unbounded(),
            sender,
            receiver,
        };
        for round in 0..300 {
            if round % 20 == 0 {
                let (which, stays) = (random.usize(..2), random.u8(..4) > 0);
                world.subscribers[which] = stays.then(|| world.broadcast.subscribe());
                model.inboxes[which] = stays.then(Default::default);
            }
            let form = Form::ALL[round % Form::ALL.len()];
            let writes = if form == Form::Snapshot { &[][..] } else { &WRITES };
            let choices = [&READS[..], writes].concat();
            let calls: [_; 2] = std::array::from_fn(|_| (choices[random.usize(..choices.len())], random.u32(..100)));
            let is_rehearsed = random.u8(..4) == 0;
            let answers = Options::new(form).run(|tx| {
                let both = |tx: &mut Transaction<'_>| {
                    Ok([world.call(tx, calls[0].0, calls[0].1)?, world.call(tx, calls[1].0, calls[1].1)?])
                };
                if is_rehearsed {
                    optionally::<(), _>(tx, |tx| both(tx).and_then(|_| retry()))?;
                }
                optionally(tx, both)
            });
            let mut after = model.clone();
            let [first, second] = calls.map(|(call, n)| after.call(call, n));
            assert_eq!(answers, first.zip(second).map(Into::into), "{calls:?} as {form:?}, with seed {seed}");
            if answers.is_some() {
                model = after;
            }
        }
    }
}

#[test]
fn with_inline_values() {
    agrees_with_the_model::<u32>();
}

#[test]
fn with_boxed_values() {
    agrees_with_the_model::<Box<u32>>();
}

#[test]
fn debug_shows_the_value_and_works_inside_a_transaction() {
    let all = (TSlot::full(1), TPromise::<u8>::new(), TSemaphore::new(2), TChannel::<u8>::unbounded());
    assert_eq!(format!("{all:?}"), "(TSlot(Some(1)), TPromise(None), TSemaphore(2), TChannel { .. })");
    let inside = hytm::atomically(|_| Ok(format!("{all:?}")));
    assert_eq!(inside, "(TSlot(..), TPromise(..), TSemaphore(..), TChannel { .. })");
}

#[test]
fn a_semaphore_that_would_overflow_panics_and_keeps_its_permits() {
    let semaphore = TSemaphore::new(2);
    assert!(crate::helpers::panic_of(|| semaphore.release(usize::MAX)).contains("more than usize::MAX permits"));
    assert_eq!(semaphore.available(), 2);
}

#[test]
#[should_panic(expected = "capacity must be at least 1")]
fn a_broadcast_needs_room() {
    TBroadcast::<u8>::new(0);
}
