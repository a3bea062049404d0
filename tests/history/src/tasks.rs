//! Polling a transaction's future on the calling thread.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::thread::{self, Thread};

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn is_ready(future: &mut (impl Future + Unpin), waker: &Waker) -> bool {
    Pin::new(future).poll(&mut Context::from_waker(waker)).is_ready()
}

/// Polls again only when woken.
pub fn block_on(mut future: impl Future + Unpin) {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    while !is_ready(&mut future, &waker) {
        thread::park();
    }
}

/// Polls whether woken or not, and then cancels it.
pub fn ends_within(polls: u8, mut future: impl Future + Unpin) -> bool {
    for _ in 0..polls {
        if is_ready(&mut future, Waker::noop()) {
            return true;
        }
        thread::yield_now();
    }
    false
}
