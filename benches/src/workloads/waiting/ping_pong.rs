//! Pairs that pass one message to and fro, so that every message must wake its receiver.

use super::channels::{Channel, END_OF_ROUND};
use crate::harness::{BoxFuture, Meter, Params, Parties, Party};

pub fn parties<C: Channel>(params: Params) -> Parties {
    let mut parties = Parties { run_as: C::RUN_AS, senders: Vec::new(), receivers: Vec::new() };
    for _ in 0..params.threads / 2 {
        let [(ping, pinged), (pong, ponged)] = [(); 2].map(|()| {
            let (sender, mut receivers) = C::open(1, 1);
            (sender, receivers.remove(0))
        });
        parties.senders.push(Box::new(Caller::<C> { requests: ping, replies: ponged }));
        parties.receivers.push(Box::new(Echo::<C> { requests: pinged, replies: pong }));
    }
    parties
}

struct Caller<C: Channel> {
    requests: C::Sender,
    replies: C::Receiver,
}

impl<C: Channel> Party for Caller<C> {
    fn play<'a>(&'a mut self, meter: &'a mut Meter) -> BoxFuture<'a> {
        Box::pin(async {
            while meter.round_goes_on() {
                let request = meter.tally.operations;
                C::send(&self.requests, request).await;
                let reply = C::receive(&mut self.replies).await;
                meter.tally.expect(reply == !request);
                meter.end_turn();
            }
            C::send(&self.requests, END_OF_ROUND).await;
        })
    }
}

struct Echo<C: Channel> {
    requests: C::Receiver,
    replies: C::Sender,
}

impl<C: Channel> Party for Echo<C> {
    fn play<'a>(&'a mut self, meter: &'a mut Meter) -> BoxFuture<'a> {
        Box::pin(async {
            while let request = C::receive(&mut self.requests).await
                && request != END_OF_ROUND
            {
                C::send(&self.replies, !request).await;
                meter.end_turn();
            }
        })
    }
}
