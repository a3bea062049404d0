//! STAMP's K-means: a thread finds a point's nearest centre by itself, and adds the point to that cluster atomically.
//!
//! To let a run last any time, the clusters are never emptied, and threads do not wait for each other: after each pass
//! over the points, a thread moves its own centres to the clusters' means.

use crate::harness::{Job, Params, Rng, Tally, Worker};
use crate::report::format::Role;
use crate::workloads::{Contender, Workload, same, weight};
use anyhow::Result;
use crossbeam_utils::CachePadded;
use hytm::{TArc, TArray, atomically, snapshot};
use std::array;
use std::sync::Mutex;

const POINTS: usize = 2048;
const DIMENSIONS: usize = 16;
/// The points lie in this many clouds.
const CLOUDS: usize = 16;

pub fn workload() -> Workload {
    Workload::new("kmeans", "add one of 2,048 points in 16 dimensions to the nearest of this many clusters")
        .sizes(&[4, 15, 40])
        .size_limits(1..=POINTS)
        .with([
            Contender::new("hytm", Role::Subject, KMeans::<TArc<TArray<Cluster>>>::new),
            Contender::new("mutex", Role::Peer, KMeans::<Mutex<Vec<Cluster>>>::new),
            Contender::new("mutex-each", Role::Peer, KMeans::<Vec<CachePadded<Mutex<Cluster>>>>::new),
        ])
}

/// A point's coordinates are whole numbers, so that sums are exact in any order.
type Position = [f32; DIMENSIONS];

#[derive(Clone, Copy, Default)]
struct Cluster {
    members: u64,
    sums: [u64; DIMENSIONS],
}

impl Cluster {
    fn of(point: &Position) -> Self {
        Self { members: 1, sums: point.map(|coordinate| coordinate as u64) }
    }

    #[inline]
    fn plus(self, other: &Self) -> Self {
        Self { members: self.members + other.members, sums: array::from_fn(|axis| self.sums[axis] + other.sums[axis]) }
    }

    /// It is linear: that of two clusters together is the sum of theirs.
    fn checksum(&self) -> u64 {
        (1..).zip(self.sums).fold(self.members, |total, (axis, sum)| total.wrapping_add(sum.wrapping_mul(weight(axis))))
    }
}

trait Clusters: Sync + 'static {
    fn new(count: usize) -> Self;
    fn add(&self, index: usize, point: &Cluster);
    fn all(&self) -> Vec<Cluster>;
}

struct Point {
    position: Position,
    alone: Cluster,
    checksum: u64,
}

struct Pass {
    centres: Vec<Position>,
    next_point: usize,
}

struct KMeans<C> {
    points: Vec<Point>,
    clusters: C,
    /// The locks only hand each thread its pass, once a batch.
    passes: Vec<CachePadded<Mutex<Pass>>>,
}

impl<C: Clusters> KMeans<C> {
    fn new(Params { size, threads, .. }: Params) -> Self {
        let mut rng = Rng::new(0);
        let clouds: [[usize; DIMENSIONS]; CLOUDS] = array::from_fn(|_| array::from_fn(|_| rng.below(1000)));
        let points = Vec::from_iter((0..POINTS).map(|_| {
            let position = clouds[rng.below(CLOUDS)].map(|corner| (corner + rng.below(200)) as f32);
            let alone = Cluster::of(&position);
            Point { position, alone, checksum: alone.checksum() }
        }));
        let centres = Vec::from_iter(points[..size].iter().map(|point| point.position));
        let pass = |thread| Mutex::new(Pass { centres: centres.clone(), next_point: thread * POINTS / threads }).into();
        Self { points, clusters: C::new(size), passes: (0..threads).map(pass).collect() }
    }

    fn move_centres(&self, centres: &mut [Position]) {
        for (centre, cluster) in centres.iter_mut().zip(self.clusters.all()) {
            if cluster.members > 0 {
                *centre = cluster.sums.map(|sum| sum as f32 / cluster.members as f32);
            }
        }
    }
}

fn nearest(centres: &[Position], point: &Position) -> usize {
    let distance = |centre: &Position| centre.iter().zip(point).map(|(a, b)| (a - b) * (a - b)).sum::<f32>();
    let least = centres.iter().map(distance).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
    least.expect("there is a centre").0
}

impl<C: Clusters> Job for KMeans<C> {
    fn step(&self, worker: &mut Worker) {
        self.steps(worker, 1);
    }

    fn steps(&self, worker: &mut Worker, count: u64) {
        let Pass { centres, next_point } = &mut *self.passes[worker.index].lock().unwrap();
        for _ in 0..count {
            let point = &self.points[*next_point];
            let index = nearest(centres, &point.position);
            self.clusters.add(index, &point.alone);
            worker.tally.book(point.checksum.wrapping_mul(weight(index as u64)));
            *next_point = (*next_point + 1) % POINTS;
            if *next_point == 0 {
                self.move_centres(centres);
            }
        }
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        let clusters = self.clusters.all();
        same("the number of members", clusters.iter().map(|cluster| cluster.members).sum(), tally.operations)?;
        let checksums = (0..).zip(&clusters).map(|(index, cluster)| cluster.checksum().wrapping_mul(weight(index)));
        same("the checksum", checksums.fold(0, u64::wrapping_add), tally.ledger)
    }
}

impl Clusters for TArc<TArray<Cluster>> {
    fn new(count: usize) -> Self {
        TArc::new(TArray::new(Cluster::default(), count))
    }

    #[inline]
    fn add(&self, index: usize, point: &Cluster) {
        atomically(|tx| self.borrow(tx).modify(tx, index, |cluster| cluster.plus(point)));
    }

    fn all(&self) -> Vec<Cluster> {
        snapshot(|tx| (0..self.len()).map(|index| self.borrow(tx).get(tx, index)).collect())
    }
}

impl Clusters for Mutex<Vec<Cluster>> {
    fn new(count: usize) -> Self {
        Mutex::new(vec![Cluster::default(); count])
    }

    #[inline]
    fn add(&self, index: usize, point: &Cluster) {
        let cluster = &mut self.lock().unwrap()[index];
        *cluster = cluster.plus(point);
    }

    fn all(&self) -> Vec<Cluster> {
        self.lock().unwrap().clone()
    }
}

impl Clusters for Vec<CachePadded<Mutex<Cluster>>> {
    fn new(count: usize) -> Self {
        (0..count).map(|_| CachePadded::default()).collect()
    }

    #[inline]
    fn add(&self, index: usize, point: &Cluster) {
        let mut cluster = self[index].lock().unwrap();
        *cluster = cluster.plus(point);
    }

    fn all(&self) -> Vec<Cluster> {
        self.iter().map(|cluster| *cluster.lock().unwrap()).collect()
    }
}
