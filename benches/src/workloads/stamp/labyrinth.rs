//! STAMP's Labyrinth: threads lay paths through one grid, and no two paths may share a cell.
//!
//! To let a run last any time, each thread takes up its oldest path once it has laid its share.

use super::lee::{FREE, Path, Shape};
use crate::harness::{Job, Params, Tally, Worker};
use crate::report::format::Role;
use crate::workloads::{Contender, Workload, same};
use anyhow::{Result, ensure};
use hytm::{StmResult, TArc, TArray, Transaction, atomically, snapshot};
use std::collections::VecDeque;
use std::sync::Mutex;

pub fn workload() -> Workload {
    Workload::new("labyrinth", "lay a shortest path through a grid of this side and three layers")
        .sizes(&[32, 128])
        .size_limits(4..=4096)
        .with([
            contender::<TArc<TArray<u32>>>("hytm", Role::Subject, Scope::Split),
            contender::<TArc<TArray<u32>>>("hytm-opaque", Role::Variant, Scope::Whole),
            contender::<Mutex<Vec<u32>>>("mutex", Role::Peer, Scope::Whole),
            contender::<Mutex<Vec<u32>>>("mutex-split", Role::Peer, Scope::Split),
        ])
}

#[derive(Clone, Copy)]
enum Scope {
    /// One atomic step copies the grid, and another claims the path that was found in the copy, if it is still free.
    Split,
    /// One atomic step reads the grid, finds the path and claims it.
    Whole,
}

/// Each cell is free, or holds the number of the thread whose path it is on.
trait Grid: Sync + 'static {
    fn new(cells: usize) -> Self;
    fn copy(&self) -> Vec<u32>;
    /// If all the path's cells hold `old`, sets them to `new`. Says whether they did.
    fn exchange(&self, path: &[usize], old: u32, new: u32) -> bool;
    fn route_and_claim(&self, route: &dyn Fn(&[u32]) -> Option<Path>, owner: u32) -> Option<Path>;
}

fn contender<G: Grid>(name: &'static str, role: Role, scope: Scope) -> Contender {
    Contender::new(name, role, move |Params { size, threads, .. }| {
        let shape = Shape { side: size };
        let laid = (0..threads).map(|_| Mutex::default()).collect();
        Labyrinth { grid: G::new(shape.cells()), shape, scope, laid, share: size.div_ceil(threads) }
    })
}

struct Labyrinth<G> {
    grid: G,
    shape: Shape,
    scope: Scope,
    /// Each thread's paths, oldest first. Only that thread takes the lock.
    laid: Vec<Mutex<VecDeque<Path>>>,
    share: usize,
}

impl<G: Grid> Labyrinth<G> {
    fn lay(&self, ends: (usize, usize), owner: u32) -> Option<Path> {
        let route = |cells: &[u32]| self.shape.route(cells, ends);
        match self.scope {
            Scope::Whole => self.grid.route_and_claim(&route, owner),
            Scope::Split => loop {
                let path = route(&self.grid.copy())?;
                if self.grid.exchange(&path, FREE, owner) {
                    return Some(path);
                }
            },
        }
    }
}

impl<G: Grid> Job for Labyrinth<G> {
    fn step(&self, Worker { index, rng, tally }: &mut Worker) {
        let (mut laid, owner) = (self.laid[*index].lock().unwrap(), *index as u32 + 1);
        if let Some(path) = self.lay(rng.pair(self.shape.cells()), owner) {
            tally.book(path.len() as u64);
            laid.push_back(path);
        }
        if laid.len() > self.share
            && let Some(oldest) = laid.pop_front()
        {
            tally.expect(self.grid.exchange(&oldest, owner, FREE));
            tally.book((oldest.len() as u64).wrapping_neg());
        }
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        let cells = self.grid.copy();
        for (owner, laid) in (1..).zip(&self.laid) {
            for path in laid.lock().unwrap().iter() {
                ensure!(self.shape.is_connected(path), "a path has a gap");
                ensure!(path.iter().all(|&cell| cells[cell] == owner), "a path has lost a cell");
            }
        }
        same("the number of cells taken", cells.iter().filter(|&&cell| cell != FREE).count() as u64, tally.ledger)
    }
}

fn copy_in<'tx>(grid: &'tx TArray<u32>, tx: &mut Transaction<'tx>) -> StmResult<Vec<u32>> {
    let mut cells = vec![FREE; grid.len()];
    grid.read_slice(tx, 0, &mut cells).map(|()| cells)
}

fn paint_in<'tx>(grid: &'tx TArray<u32>, tx: &mut Transaction<'tx>, path: &[usize], owner: u32) -> StmResult<()> {
    path.iter().try_for_each(|&cell| grid.set(tx, cell, owner))
}

impl Grid for TArc<TArray<u32>> {
    fn new(cells: usize) -> Self {
        TArc::new(TArray::new(FREE, cells))
    }

    fn copy(&self) -> Vec<u32> {
        snapshot(|tx| copy_in(*self.borrow(tx), tx))
    }

    fn exchange(&self, path: &[usize], old: u32, new: u32) -> bool {
        atomically(|tx| {
            let grid = *self.borrow(tx);
            for &cell in path {
                if grid.get(tx, cell)? != old {
                    return Ok(false);
                }
            }
            paint_in(grid, tx, path, new).map(|()| true)
        })
    }

    fn route_and_claim(&self, route: &dyn Fn(&[u32]) -> Option<Path>, owner: u32) -> Option<Path> {
        atomically(|tx| {
            let grid = *self.borrow(tx);
            let Some(path) = route(&copy_in(grid, tx)?) else { return Ok(None) };
            paint_in(grid, tx, &path, owner).map(|()| Some(path))
        })
    }
}

fn paint(cells: &mut [u32], path: &[usize], owner: u32) {
    path.iter().for_each(|&cell| cells[cell] = owner);
}

impl Grid for Mutex<Vec<u32>> {
    fn new(cells: usize) -> Self {
        Mutex::new(vec![FREE; cells])
    }

    fn copy(&self) -> Vec<u32> {
        self.lock().unwrap().clone()
    }

    fn exchange(&self, path: &[usize], old: u32, new: u32) -> bool {
        let mut cells = self.lock().unwrap();
        let is_as_expected = path.iter().all(|&cell| cells[cell] == old);
        if is_as_expected {
            paint(&mut cells, path, new);
        }
        is_as_expected
    }

    fn route_and_claim(&self, route: &dyn Fn(&[u32]) -> Option<Path>, owner: u32) -> Option<Path> {
        let mut cells = self.lock().unwrap();
        route(&cells).inspect(|path| paint(&mut cells, path, owner))
    }
}
