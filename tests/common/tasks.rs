//! Tasks that run only when a test says so.

use super::wait_until;
use std::collections::{HashSet, VecDeque};
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

/// The tasks to poll, each at most once.
#[derive(Default)]
struct Woken {
    order: VecDeque<usize>,
    members: HashSet<usize>,
}

impl Woken {
    fn pop(&mut self) -> Option<usize> {
        self.order.pop_front().inspect(|index| _ = self.members.remove(index))
    }
}

struct Entry(usize, Arc<Mutex<Woken>>);

impl Wake for Entry {
    fn wake(self: Arc<Self>) {
        let mut woken = self.1.lock().unwrap();
        if woken.members.insert(self.0) {
            woken.order.push_back(self.0);
        }
    }
}

type Boxed<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Polls its tasks on the calling thread, in the order in which they were woken.
#[derive(Default)]
pub struct Executor<'a> {
    tasks: Vec<Option<(Boxed<'a>, Waker)>>,
    woken: Arc<Mutex<Woken>>,
    finished: usize,
}

impl<'a> Executor<'a> {
    /// One task that has run until it waits.
    pub fn waiting(task: impl Future<Output = ()> + 'a) -> Self {
        let mut executor = Self::default();
        executor.spawn(task);
        executor.settle();
        assert_eq!(executor.finished, 0, "it should have had to wait");
        executor
    }

    pub fn spawn(&mut self, task: impl Future<Output = ()> + 'a) {
        let waker = Waker::from(Arc::new(Entry(self.tasks.len(), Arc::clone(&self.woken))));
        waker.wake_by_ref();
        self.tasks.push(Some((Box::pin(task), waker)));
    }

    /// Polls one task, if any is woken.
    pub fn step(&mut self) -> bool {
        let Some(index) = self.woken.lock().unwrap().pop() else { return false };
        let Some((task, waker)) = &mut self.tasks[index] else { return true };
        if task.as_mut().poll(&mut Context::from_waker(waker)).is_ready() {
            self.tasks[index] = None;
            self.finished += 1;
        }
        true
    }

    /// Runs until no task is woken.
    pub fn settle(&mut self) {
        while self.step() {}
    }

    #[track_caller]
    pub fn run_until(&mut self, condition: impl Fn(&Self) -> bool) {
        while !condition(self) {
            wait_until(|| !self.woken.lock().unwrap().order.is_empty());
            self.step();
        }
    }

    #[track_caller]
    pub fn finish(mut self) {
        self.run_until(|executor| executor.finished == executor.tasks.len());
    }

    pub fn finished(&self) -> usize {
        self.finished
    }
}

#[track_caller]
pub fn block_on(task: impl Future<Output = ()>) {
    let mut executor = Executor::default();
    executor.spawn(task);
    executor.finish();
}

/// With a waker that does nothing.
pub fn poll_once<F: Future + Unpin>(future: &mut F) -> Poll<F::Output> {
    Pin::new(future).poll(&mut Context::from_waker(Waker::noop()))
}

pub async fn yield_now() {
    let mut has_yielded = false;
    let poll = |context: &mut Context<'_>| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    };
    poll_fn(poll).await;
}
