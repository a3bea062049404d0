//! Every operation, and every transaction of several, acts at one instant.

use crate::common::key::interrupted;
use crate::common::{Call, Subject, filled};
use crate::history::{Event, check};
use crate::{for_each_subject, scaled};
use fastrand::Rng;
use hytm::Form;
use std::ops::Range;
use std::sync::{Barrier, mpsc};
use std::thread;

fn random_calls<C: Subject>(random: &mut Rng, numbers: Range<u32>) -> Vec<Call<C>> {
    (0..random.choice([1, 1, 2, 3]).unwrap()).map(|_| Call::random(random, numbers.clone())).collect()
}

fn among_free_running_threads<C: Subject>() {
    const THREADS: usize = 3;
    const PARENTS: [Form; 4] = [Form::HandOverHand, Form::HandOverHand, Form::Opaque, Form::Irrevocable];
    for seed in 0..scaled(6) {
        let mut random = Rng::with_seed(seed);
        let (subject, model) = filled::<C>(&mut random, 12);
        let start = Barrier::new(THREADS);
        let work = |mut random: Rng| {
            start.wait();
            let run_one = |_| {
                let calls = random_calls(&mut random, 0..12);
                let parent = random.choice(PARENTS).unwrap();
                // Most calls are over before this step. The rest overlap with others even on one core.
                interrupted(random.usize(..200), thread::yield_now, || Event::run_as(parent, &subject, calls))()
            };
            (0..scaled(300).max(30)).map(run_one).collect()
        };
        let threads = thread::scope(|scope| {
            let workers = [(); THREADS].map(|()| random.fork()).map(|random| scope.spawn(|| work(random)));
            workers.map(|worker| worker.join().unwrap())
        });
        check(&subject, model, threads.into());
    }
}
for_each_subject!(among_free_running_threads);

/// Stops a transaction at a comparison or between two calls, while another thread commits around the same keys.
fn when_overtaken_at_any_step<C: Subject>() {
    let mut overtaken = 0;
    for seed in 0..scaled(1200).max(100) {
        let mut random = Rng::with_seed(seed);
        let limit = random.u32(4..20);
        let (subject, model) = filled::<C>(&mut random, limit);
        let calls = random_calls::<C>(&mut random, 0..limit);
        let near = calls[0].1.saturating_sub(random.u32(..4))..calls[0].1 + 2;
        let rivals: Vec<_> = (0..random.u8(1..6)).map(|_| random_calls(&mut random, near.clone())).collect();

        let (sender, receiver) = mpsc::channel();
        let shared = subject.clone();
        let overtake = move || {
            let rival = thread::spawn(move || rivals.into_iter().map(|calls| Event::run(&shared, calls)()).collect());
            sender.send(rival.join().unwrap()).unwrap();
        };
        let event = interrupted(random.usize(..limit as usize), overtake, || Event::run(&subject, calls))();
        if let Ok(rivals) = receiver.try_recv() {
            overtaken += 1;
            check(&subject, model, vec![vec![event], rivals]);
        }
    }
    assert!(overtaken > 0);
}
for_each_subject!(when_overtaken_at_any_step);
