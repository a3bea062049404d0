//! STAMP's Vacation: a travel agency's cars, flights, rooms and customers, in four ordered tables.
//!
//! Making a reservation is two transactions here: the price query, which can be a snapshot, and the booking.

mod agency;
mod clients;
mod plain;
mod trees;

use crate::harness::Params;
use crate::report::format::Role;
use crate::workloads::mix::Mixed;
use crate::workloads::{Contender, Workload, baselines};
use clients::Clients;
use hytm::Form;

pub(super) fn workloads() -> Vec<Workload> {
    vec![
        workload("vacation-low", "low contention: -n2 -q90 -u98", |params| Clients {
            relations: params.size,
            items_per_task: 2,
            queried_percent: 90,
            reservation_percent: 98,
        }),
        workload("vacation-high", "high contention: -n4 -q60 -u90", |params| Clients {
            relations: params.size,
            items_per_task: 4,
            queried_percent: 60,
            reservation_percent: 90,
        }),
    ]
}

fn workload(name: &'static str, about: &'static str, clients: fn(Params) -> Clients) -> Workload {
    let on_trees = |form| move |params| Mixed::new(clients(params), trees::Trees::new(clients(params), form));
    Workload::new(name, about)
        .sizes(&[16_384])
        .with([Contender::new("hytm", Role::Subject, on_trees(Form::Snapshot))])
        .with([Contender::new("hytm-opaque", Role::Variant, on_trees(Form::Opaque))])
        .with(baselines::locks::<_, plain::PlainTables>(clients))
}
