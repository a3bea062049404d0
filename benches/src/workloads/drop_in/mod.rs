//! Programs that use only what `stm`, `fast-stm` and hytm have in common.
//!
//! `programs/` is compiled once for each library, so all three run the same user code.
#![allow(clippy::duplicate_mod)]

use super::{Contender, DefaultThreads, Workload};
use crate::harness::{Job, Tally, Worker};
use crate::report::format::Role;
use anyhow::Result;
use on_hytm::programs::{Audit, Bank};

#[path = "."]
pub(super) mod on_hytm {
    use hytm as library;
    pub mod programs;

    #[inline]
    fn write_atomic(variable: &library::TVar<u64>, value: u64) {
        variable.write_atomic(value);
    }
}

#[path = "."]
pub(super) mod on_stm {
    use stm as library;
    pub mod programs;

    /// `stm` has no such call, so its users write a transaction.
    fn write_atomic(variable: &library::TVar<u64>, value: u64) {
        library::atomically(|tx| variable.write(tx, value));
    }
}

#[path = "."]
pub(super) mod on_fast_stm {
    use fast_stm as library;
    pub mod programs;

    #[inline]
    fn write_atomic(variable: &library::TVar<u64>, value: u64) {
        variable.write_atomic(value);
    }
}

/// The three libraries as contenders, each building its job with `$build`, in which `programs` is its own copy.
macro_rules! on_each_library {
    ($programs:ident => $build:expr) => {{
        use $crate::report::format::Role;
        use $crate::workloads::drop_in::{on_fast_stm, on_hytm, on_stm};
        [
            on_each_library!("hytm", Role::Subject, on_hytm, $programs => $build),
            on_each_library!("stm", Role::Peer, on_stm, $programs => $build),
            on_each_library!("fast-stm", Role::Peer, on_fast_stm, $programs => $build),
        ]
    }};
    ($name:literal, $role:expr, $library:ident, $programs:ident => $build:expr) => {{
        use $library::programs as $programs;
        $crate::workloads::Contender::new($name, $role, $build)
    }};
}
pub(super) use on_each_library;

pub(super) fn rows() -> Vec<Workload> {
    vec![
        Workload::new("increment", "increment one TVar<i64>")
            .with(on_each_library!(programs => programs::Increment::new))
            .with([Contender::LIBITM]),
        Workload::new("transfer", "transfer between two accounts")
            .sizes(&[1024])
            .with(on_each_library!(programs => programs::Transfers::<1>::new))
            .with([Contender::LIBITM]),
        Workload::new("transfer-16", "16 transfers in one transaction")
            .sizes(&[65_536])
            .with(on_each_library!(programs => programs::Transfers::<16>::new))
            .with([Contender::LIBITM]),
        sums("sum", "sum all accounts; an update is a transfer").sizes(&[1024]).updates(&[0]).with([Contender::LIBITM]),
        Workload::new("swap-strings", "swap two TVar<String>")
            .sizes(&[2])
            .with(on_each_library!(programs => programs::SwapStrings::new)),
        Workload::new("arc-list", "look up, insert and remove in a sorted list of Arc nodes")
            .sizes(&[128])
            .size_limits(2..=4096)
            .updates(&[10])
            .with(on_each_library!(programs => programs::arc_list)),
        Workload::new("shuffle-strings", "swap two of many TVar<String>")
            .sizes(&[1024])
            .with(on_each_library!(programs => programs::SwapStrings::new)),
        Workload::new("nested-maps", "read, change and write back one of 8 TVar<HashMap<usize, TVar<Vec<u64>>>>")
            .sizes(&[300])
            .size_limits(1..=1_000_000)
            .with(on_each_library!(programs => programs::NestedMaps::new)),
        Workload::new("edit-buffers", "modify one byte of one of four TVar<Vec<u8>>")
            .sizes(&[65_536])
            .size_limits(1..=100_000_000)
            .with(on_each_library!(programs => programs::EditBuffers::new)),
    ]
}

pub(super) fn shapes() -> Vec<Workload> {
    vec![
        Workload::new("separate", "transfers, each thread among accounts of its own")
            .sizes(&[256])
            .with(on_each_library!(programs => programs::Separate::new)),
        sums("audit", "sums beside many transfers").sizes(&[1024]).updates(&[90]),
        Workload::new("mesh", "small variables; 16 read_atomic, then 10 to 200 reads with repeats and up to 40 writes")
            .sizes(&[2_000_000])
            .size_limits(64..=100_000_000)
            .with(on_each_library!(programs => programs::Mesh::new)),
        Workload::new("read-atomic", "read_atomic on each variable in turn")
            .sizes(&[1024])
            .per_access()
            .with(on_each_library!(programs => programs::ReadAtomic::new)),
        Workload::new("write-atomic", "write_atomic on each of a thread's own variables in turn")
            .sizes(&[1024])
            .per_access()
            .with(on_each_library!(programs => programs::WriteAtomic::new)),
    ]
}

pub(super) fn access_costs() -> Vec<Workload> {
    let read = sums("read-cost", "read every variable in one transaction");
    let write = Workload::new("write-cost", "increment every variable in one transaction")
        .with(on_each_library!(programs => programs::IncrementAll::new));
    [read, write]
        .map(|workload| workload.sizes(&[100, 1000, 10_000, 100_000]).per_access().default_threads(DefaultThreads::One))
        .into()
}

fn sums(name: &'static str, about: &'static str) -> Workload {
    let mut workload = Workload::new(name, about).with(on_each_library!(programs => programs::Audit::new));
    let snapshot = Contender::new("hytm-snapshot", Role::Variant, |params| SnapshotAudit(Audit::new(params)));
    workload.contenders.insert(1, snapshot);
    workload
}

struct SnapshotAudit(Audit);

impl Job for SnapshotAudit {
    fn step(&self, worker: &mut Worker) {
        self.0.step_with(worker, |bank: &Bank| hytm::snapshot(|tx| bank.total(tx)));
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        self.0.check(tally)
    }
}
