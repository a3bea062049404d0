//! Three programs of the STAMP suite, written from their published descriptions.

mod kmeans;
mod labyrinth;
mod lee;
mod vacation;

use super::Workload;

pub(super) fn workloads() -> Vec<Workload> {
    vacation::workloads().into_iter().chain([labyrinth::workload(), kmeans::workload()]).collect()
}
