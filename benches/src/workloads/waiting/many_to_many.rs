//! Senders and as many receivers on one channel.
//!
//! Each sender ends its round with one [`END_OF_ROUND`], and each receiver stops at the first that it gets. The last of
//! them is the channel's last message, so a round leaves the channel empty.

use super::channels::{Channel, END_OF_ROUND};
use crate::harness::{BoxFuture, Meter, Params, Parties, Party};
use crate::workloads::weight;

/// A message is its sender's index, above this many bits of a serial number.
const SERIAL_BITS: u32 = 48;

pub fn parties<C: Channel>(params: Params) -> Parties {
    let pairs = params.threads / 2;
    let (sender, receivers) = C::open(params.size, pairs);
    let producer = |index| Box::new(Producer::<C> { sender: sender.clone(), index }) as Box<dyn Party>;
    let consumer = |receiver| Box::new(Consumer::<C> { receiver, latest: vec![None; pairs] }) as Box<dyn Party>;
    Parties {
        run_as: C::RUN_AS,
        senders: (0..pairs as u64).map(producer).collect(),
        receivers: receivers.into_iter().map(consumer).collect(),
    }
}

struct Producer<C: Channel> {
    sender: C::Sender,
    index: u64,
}

impl<C: Channel> Party for Producer<C> {
    fn play<'a>(&'a mut self, meter: &'a mut Meter) -> BoxFuture<'a> {
        Box::pin(async {
            while meter.round_goes_on() {
                let message = self.index << SERIAL_BITS | meter.tally.operations;
                C::send(&self.sender, message).await;
                meter.tally.book(weight(message));
                meter.end_turn();
            }
            C::send(&self.sender, END_OF_ROUND).await;
        })
    }
}

struct Consumer<C: Channel> {
    receiver: C::Receiver,
    /// The last message from each sender, to check their order.
    latest: Vec<Option<u64>>,
}

impl<C: Channel> Party for Consumer<C> {
    fn play<'a>(&'a mut self, meter: &'a mut Meter) -> BoxFuture<'a> {
        Box::pin(async {
            while let message = C::receive(&mut self.receiver).await
                && message != END_OF_ROUND
            {
                let latest = self.latest.get_mut((message >> SERIAL_BITS) as usize);
                meter.tally.expect(latest.is_some_and(|latest| latest.replace(message) < Some(message)));
                meter.tally.book(weight(message).wrapping_neg());
                meter.end_turn();
            }
        })
    }
}
