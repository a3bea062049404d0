//! Recording what threads did, and searching for one order that explains it.

use crate::common::key::step;
use crate::common::{Call, Outcome, Subject};
use hytm::{Form, Options, StmResult};
use std::collections::HashSet;
use std::fmt::{self, Debug};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// SeqCst, so that its order agrees with real time.
static CLOCK: AtomicU64 = AtomicU64::new(0);

/// One transaction.
pub struct Event<C: Subject> {
    calls: Vec<Call<C>>,
    results: Vec<String>,
    began: u64,
    ended: u64,
}

impl<C: Subject> Event<C> {
    /// Runs one call alone, or several under a hand-over-hand parent, which is the hardest case for them.
    pub fn run(subject: &C, calls: Vec<Call<C>>) -> impl FnOnce() -> Self + use<C> {
        Self::run_as(Form::HandOverHand, subject, calls)
    }

    pub fn run_as(parent: Form, subject: &C, calls: Vec<Call<C>>) -> impl FnOnce() -> Self + use<C> {
        let began = CLOCK.fetch_add(1, SeqCst);
        let plain = Options::new(parent).window(1);
        let options = if calls[0].1.is_multiple_of(2) { plain } else { plain.relax_children() };
        let outcomes: Vec<Outcome> = match &calls[..] {
            [call] => vec![call.alone(subject)],
            _ => options.run(|tx| -> StmResult<_> {
                calls.iter().map(|call| call.joined(subject, tx).inspect(|_| step())).collect()
            }),
        };
        let ended = CLOCK.fetch_add(1, SeqCst);
        move || Self { calls, results: outcomes.into_iter().map(|outcome| outcome()).collect(), began, ended }
    }
}

impl<C: Subject> Debug for Event<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}..{}: {:?} gave {:?}", self.began, self.ended, self.calls, self.results)
    }
}

/// Whether some order of the events agrees with the model, and with real time.
fn is_linearizable<C: Subject>(threads: &[Vec<Event<C>>], model: C::Model) -> bool {
    let mut pending = vec![(vec![0; threads.len()], model)];
    let mut seen = HashSet::new();
    while let Some((done, model)) = pending.pop() {
        let next = || threads.iter().zip(&done).enumerate().filter_map(|(id, (events, &n))| Some((id, events.get(n)?)));
        let Some(first_end) = next().map(|(_, event)| event.ended).min() else { return true };
        for (thread, event) in next().filter(|(_, event)| event.began < first_end) {
            let (mut done, mut model) = (done.clone(), model.clone());
            done[thread] += 1;
            if event.calls.iter().zip(&event.results).all(|(call, result)| call.expected(&mut model) == *result)
                && seen.insert((done.clone(), model.clone()))
            {
                pending.push((done, model));
            }
        }
    }
    false
}

/// Checks the threads' events and then the contents, from the state `model`.
pub fn check<C: Subject>(subject: &C, model: C::Model, mut threads: Vec<Vec<Event<C>>>) {
    threads.push(vec![Event::run(subject, vec![Call::audit()])()]);
    assert!(is_linearizable(&threads, model.clone()), "no order explains this, from {model:?}: {threads:#?}");
}

#[test]
fn the_checker_rejects_a_stale_read() {
    let (queue, model) = hytm_collections::TQueue::holding(&[1]);
    let audit = || vec![Event::run(&queue, vec![Call::audit()])()];
    let before = audit();
    queue.pop();
    assert!(!is_linearizable(&[before, audit()], model));
}
