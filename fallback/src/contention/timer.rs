//! One thread that rings all alarms. It starts when one is set, and ends when it has had none for a while.

use crate::panics::FirstPanic;
use std::collections::BTreeMap;
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

const LINGER: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Timer {
    alarms: BTreeMap<Alarm, Box<dyn FnOnce() + Send>>,
    serial: u64,
    /// With the time at which it will look at the alarms next.
    thread: Option<(Thread, Instant)>,
}

/// Names an alarm that was set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Alarm {
    time: Instant,
    serial: u64,
}

impl Alarm {
    /// Forgets it, unless it has rung.
    pub(super) fn cancel(self) {
        if !cfg!(hytm_loom) {
            // Bound to a name so that it is dropped outside the lock.
            let _ring = TIMER.lock().alarms.remove(&self);
        }
    }
}

#[cfg(not(hytm_loom))]
static TIMER: crate::sync::Mutex<Timer> =
    crate::sync::Mutex::new(Timer { alarms: BTreeMap::new(), serial: 0, thread: None });
crate::sync::global! {
    #[cfg(hytm_loom)]
    static TIMER: crate::sync::Mutex<Timer> = crate::sync::Mutex::default();
}

/// The platform has no threads, or no more.
pub(super) struct NoTimer;

/// Has `ring` called on the timer's thread at about the given time. In a model, that time never comes.
pub(super) fn set(time: Instant, ring: impl FnOnce() + Send + 'static) -> Result<Alarm, NoTimer> {
    if cfg!(hytm_loom) {
        return Ok(Alarm { time, serial: 0 });
    }
    let mut timer = TIMER.lock();
    match &timer.thread {
        Some((thread, next_look)) if time < *next_look => thread.unpark(),
        Some(_) => {}
        None => {
            let started = thread::Builder::new().name("hytm-timer".into()).spawn(run).map_err(|_| NoTimer)?;
            timer.thread = Some((started.thread().clone(), time));
        }
    }
    timer.serial += 1;
    let alarm = Alarm { time, serial: timer.serial };
    timer.alarms.insert(alarm, Box::new(ring));
    Ok(alarm)
}

fn run() {
    let mut last_rung = Instant::now();
    loop {
        let (mut timer, now) = (TIMER.lock(), Instant::now());
        // A distant alarm may be cancelled, and must not keep the thread until then.
        let next = timer.alarms.first_key_value().map_or(last_rung + LINGER, |(first, _)| first.time.min(now + LINGER));
        if next > now {
            timer.thread = Some((thread::current(), next));
            drop(timer);
            thread::park_timeout(next - now);
        } else if let Some((_, ring)) = timer.alarms.pop_first() {
            drop(timer);
            let mut panic = FirstPanic::default();
            panic.catch(ring);
            panic.contain();
            last_rung = now;
        } else {
            timer.thread = None;
            return;
        }
    }
}

/// # Safety
/// The caller's is the only thread.
#[cfg(all(unix, not(hytm_loom)))]
pub(super) unsafe fn reset() {
    // SAFETY: the caller's promise.
    unsafe { TIMER.reset() };
}
