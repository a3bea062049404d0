//! Threads and tasks that wait for each other on bounded channels.

mod channels;
mod many_to_many;
mod ping_pong;

use super::{Contender, DefaultThreads, Workload};
use crate::report::format::Role;
use channels::{Crossbeam, HytmTasks, HytmThreads, Std, TokioTasks, TokioThreads};

pub(super) fn workloads() -> Vec<Workload> {
    let pair = |name, about| Workload::new(name, about).default_threads(DefaultThreads::Two);
    let crowd = |name, about| {
        Workload::new(name, about).default_threads(DefaultThreads::FourPerCpu).sizes(&[16]).size_limits(1..=1_000_000)
    };
    vec![
        pair("ping-pong", "two threads pass a message to and fro").with([
            Contender::of_parties("hytm", Role::Subject, ping_pong::parties::<HytmThreads>),
            Contender::of_parties("std", Role::Peer, ping_pong::parties::<Std>),
            Contender::of_parties("crossbeam", Role::Peer, ping_pong::parties::<Crossbeam>),
            Contender::of_parties("tokio", Role::Peer, ping_pong::parties::<TokioThreads>),
        ]),
        crowd("many-to-many", "half the threads send and half receive; the size is the channel's capacity").with([
            Contender::of_parties("hytm", Role::Subject, many_to_many::parties::<HytmThreads>),
            Contender::of_parties("std", Role::Peer, many_to_many::parties::<Std>),
            Contender::of_parties("crossbeam", Role::Peer, many_to_many::parties::<Crossbeam>),
            Contender::of_parties("tokio", Role::Peer, many_to_many::parties::<TokioThreads>),
        ]),
        pair("ping-pong-tasks", "ping-pong between tasks on tokio").with([
            Contender::of_parties("hytm", Role::Subject, ping_pong::parties::<HytmTasks>),
            Contender::of_parties("tokio", Role::Peer, ping_pong::parties::<TokioTasks>),
        ]),
        crowd("many-tasks", "many-to-many among tasks on tokio").with([
            Contender::of_parties("hytm", Role::Subject, many_to_many::parties::<HytmTasks>),
            Contender::of_parties("tokio", Role::Peer, many_to_many::parties::<TokioTasks>),
        ]),
    ]
}
