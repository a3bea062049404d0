//! The bounded channels, behind one interface.
//!
//! The methods are `async` so that threads and tasks run the same parties. Those for threads block.

use crate::harness::RunAs;
use hytm::atomically_async;
use hytm_collections::TChannel;
use std::sync::{Arc, Mutex, mpsc};
use tokio::sync::{Mutex as AsyncMutex, mpsc as tokio_mpsc};

/// What a sender sends last. A closed channel could not serve the next round.
pub const END_OF_ROUND: u64 = u64::MAX;
const OPEN: &str = "the channel is open as long as its parties live";

pub trait Channel: 'static {
    const RUN_AS: RunAs;
    type Sender: Clone + Send + Sync;
    type Receiver: Send;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>);
    fn send(sender: &Self::Sender, message: u64) -> impl Future<Output = ()> + Send;
    fn receive(receiver: &mut Self::Receiver) -> impl Future<Output = u64> + Send;
}

/// The receiving end of a single-consumer channel. It pays for a lock only if it is shared.
pub enum SingleConsumer<Receiver, Lock> {
    Sole(Receiver),
    Shared(Arc<Lock>),
}

impl<Receiver, Lock: From<Receiver>> SingleConsumer<Receiver, Lock> {
    fn among(receiver: Receiver, count: usize) -> Vec<Self> {
        if count == 1 {
            return vec![Self::Sole(receiver)];
        }
        std::iter::repeat_n(Arc::new(Lock::from(receiver)), count).map(Self::Shared).collect()
    }
}

pub struct HytmThreads;

impl Channel for HytmThreads {
    const RUN_AS: RunAs = RunAs::Threads;
    type Sender = TChannel<u64>;
    type Receiver = TChannel<u64>;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>) {
        let channel = TChannel::new(capacity);
        (channel.clone(), vec![channel; receivers])
    }

    async fn send(sender: &Self::Sender, message: u64) {
        sender.send(message).expect(OPEN);
    }

    async fn receive(receiver: &mut Self::Receiver) -> u64 {
        receiver.recv().expect(OPEN)
    }
}

pub struct HytmTasks;

impl Channel for HytmTasks {
    const RUN_AS: RunAs = RunAs::Tasks;
    type Sender = TChannel<u64>;
    type Receiver = TChannel<u64>;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>) {
        HytmThreads::open(capacity, receivers)
    }

    async fn send(sender: &Self::Sender, message: u64) {
        atomically_async(|tx| sender.send_in(tx, message)).await.expect(OPEN);
    }

    async fn receive(receiver: &mut Self::Receiver) -> u64 {
        atomically_async(|tx| receiver.recv_in(tx)).await.expect(OPEN)
    }
}

pub struct Std;

impl Channel for Std {
    const RUN_AS: RunAs = RunAs::Threads;
    type Sender = mpsc::SyncSender<u64>;
    type Receiver = SingleConsumer<mpsc::Receiver<u64>, Mutex<mpsc::Receiver<u64>>>;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>) {
        let (sender, receiver) = mpsc::sync_channel(capacity);
        (sender, SingleConsumer::among(receiver, receivers))
    }

    async fn send(sender: &Self::Sender, message: u64) {
        sender.send(message).expect(OPEN);
    }

    async fn receive(receiver: &mut Self::Receiver) -> u64 {
        match receiver {
            SingleConsumer::Sole(receiver) => receiver.recv(),
            SingleConsumer::Shared(lock) => lock.lock().expect("no receiver has panicked").recv(),
        }
        .expect(OPEN)
    }
}

pub struct Crossbeam;

impl Channel for Crossbeam {
    const RUN_AS: RunAs = RunAs::Threads;
    type Sender = crossbeam_channel::Sender<u64>;
    type Receiver = crossbeam_channel::Receiver<u64>;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>) {
        let (sender, receiver) = crossbeam_channel::bounded(capacity);
        (sender, vec![receiver; receivers])
    }

    async fn send(sender: &Self::Sender, message: u64) {
        sender.send(message).expect(OPEN);
    }

    async fn receive(receiver: &mut Self::Receiver) -> u64 {
        receiver.recv().expect(OPEN)
    }
}

type TokioReceiver = SingleConsumer<tokio_mpsc::Receiver<u64>, AsyncMutex<tokio_mpsc::Receiver<u64>>>;

pub struct TokioThreads;

impl Channel for TokioThreads {
    const RUN_AS: RunAs = RunAs::Threads;
    type Sender = tokio_mpsc::Sender<u64>;
    type Receiver = TokioReceiver;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>) {
        TokioTasks::open(capacity, receivers)
    }

    async fn send(sender: &Self::Sender, message: u64) {
        sender.blocking_send(message).expect(OPEN);
    }

    async fn receive(receiver: &mut Self::Receiver) -> u64 {
        match receiver {
            SingleConsumer::Sole(receiver) => receiver.blocking_recv(),
            SingleConsumer::Shared(lock) => lock.blocking_lock().blocking_recv(),
        }
        .expect(OPEN)
    }
}

pub struct TokioTasks;

impl Channel for TokioTasks {
    const RUN_AS: RunAs = RunAs::Tasks;
    type Sender = tokio_mpsc::Sender<u64>;
    type Receiver = TokioReceiver;

    fn open(capacity: usize, receivers: usize) -> (Self::Sender, Vec<Self::Receiver>) {
        let (sender, receiver) = tokio_mpsc::channel(capacity);
        (sender, SingleConsumer::among(receiver, receivers))
    }

    async fn send(sender: &Self::Sender, message: u64) {
        sender.send(message).await.expect(OPEN);
    }

    async fn receive(receiver: &mut Self::Receiver) -> u64 {
        match receiver {
            SingleConsumer::Sole(receiver) => receiver.recv().await,
            SingleConsumer::Shared(lock) => lock.lock().await.recv().await,
        }
        .expect(OPEN)
    }
}
