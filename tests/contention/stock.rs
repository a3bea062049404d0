//! The things that one can wait on for an item.

use hytm::{StmResult, TVar, Transaction, atomically, atomically_async, unwrap_or_retry};
use hytm_collections::{TChannel, TQueue};

pub enum Stock {
    Channel(TChannel<usize>),
    Queue(TQueue<usize>),
    Variable(TVar<Vec<usize>>),
}

impl Stock {
    /// Those whose waiters stand in a line.
    pub fn with_lines() -> [Self; 2] {
        [Self::Channel(TChannel::new(64)), Self::Queue(TQueue::new())]
    }

    pub fn all() -> impl Iterator<Item = Self> {
        Self::with_lines().into_iter().chain([Self::Variable(TVar::default())])
    }

    pub fn put_in(&self, tx: &mut Transaction, item: usize) -> StmResult<()> {
        match self {
            Self::Channel(channel) => channel.send_in(tx, item).map(Result::unwrap),
            Self::Queue(queue) => queue.push_in(tx, item),
            Self::Variable(items) => items.modify(tx, |items| [vec![item], items].concat()),
        }
    }

    pub fn take_in(&self, tx: &mut Transaction) -> StmResult<usize> {
        match self {
            Self::Channel(channel) => channel.recv_in(tx).map(Result::unwrap),
            Self::Queue(queue) => queue.pop_blocking_in(tx),
            Self::Variable(var) => {
                let mut items = var.read(tx)?;
                let item = unwrap_or_retry(items.pop())?;
                var.write(tx, items).map(|()| item)
            }
        }
    }

    pub fn put(&self, item: usize) {
        atomically(|tx| self.put_in(tx, item));
    }

    pub async fn expect(&self, item: usize) {
        assert_eq!(atomically_async(|tx| self.take_in(tx)).await, item);
    }
}
