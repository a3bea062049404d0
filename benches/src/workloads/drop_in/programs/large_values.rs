//! Variables whose values are dear to clone, and of which a transaction changes a small part.

use super::{TVar, atomically, variables};
use crate::harness::{Job, Params, Tally, Worker};
use crate::workloads::{same, weight};
use anyhow::Result;
use std::cell::Cell;
use std::collections::HashMap;

const MAPS: usize = 8;
const FRAGMENTS: usize = 4;
const BUFFERS: usize = 4;

/// Every fragment of a flow holds the number of times that the flow was replaced.
type Flows = HashMap<usize, TVar<Vec<u64>>>;

/// The shape of a packet reassembler: maps from a flow's number to its fragments.
pub struct NestedMaps {
    maps: Vec<TVar<Flows>>,
    flows_per_map: usize,
}

impl NestedMaps {
    pub(crate) fn new(params: Params) -> Self {
        let flows = |_| (0..params.size).map(|key| (key, TVar::new(vec![0; FRAGMENTS]))).collect();
        Self { maps: variables(MAPS, flows), flows_per_map: params.size }
    }

    fn weight_of(&self, map: usize, key: usize) -> u64 {
        weight((map * self.flows_per_map + key) as u64)
    }
}

impl Job for NestedMaps {
    fn step(&self, worker: &mut Worker) {
        let (map, key) = (worker.rng.below(MAPS), worker.rng.below(self.flows_per_map));
        atomically(|tx| {
            let mut flows = self.maps[map].read(tx)?;
            let mut fragments = flows[&key].read(tx)?;
            fragments.iter_mut().for_each(|fragment| *fragment += 1);
            // A new variable, so that the change is lost unless the map is written back.
            flows.insert(key, TVar::new(fragments));
            self.maps[map].write(tx, flows)
        });
        worker.tally.book(self.weight_of(map, key));
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        let mut checksum = 0u64;
        for (map, flows) in self.maps.iter().map(TVar::read_atomic).enumerate() {
            same("the number of flows in a map", flows.len(), self.flows_per_map)?;
            for (key, flow) in flows {
                let fragments = flow.read_atomic();
                let replacements = fragments.first().copied().unwrap_or_default();
                same("a flow", &fragments[..], &[replacements; FRAGMENTS])?;
                checksum = checksum.wrapping_add(replacements.wrapping_mul(self.weight_of(map, key)));
            }
        }
        same("the checksum of the replacements", checksum, tally.ledger)
    }
}

/// Every operation adds one to a byte, which wraps.
pub struct EditBuffers {
    buffers: Vec<TVar<Vec<u8>>>,
    length: usize,
}

impl EditBuffers {
    pub(crate) fn new(params: Params) -> Self {
        Self { buffers: variables(BUFFERS, |_| vec![0; params.size]), length: params.size }
    }

    fn weight_of(&self, buffer: usize, offset: usize, byte: u8) -> u64 {
        weight((buffer * self.length + offset) as u64).wrapping_mul(byte.into())
    }
}

impl Job for EditBuffers {
    fn step(&self, worker: &mut Worker) {
        let (buffer, offset) = (worker.rng.below(BUFFERS), worker.rng.below(self.length));
        // `modify` returns nothing, and a read to learn the byte would clone the buffer again.
        let replaced = Cell::new(0);
        atomically(|tx| {
            self.buffers[buffer].modify(tx, |mut bytes| {
                replaced.set(bytes[offset]);
                bytes[offset] = bytes[offset].wrapping_add(1);
                bytes
            })
        });
        let [old, new] = [0, 1].map(|step| self.weight_of(buffer, offset, replaced.get().wrapping_add(step)));
        worker.tally.book(new.wrapping_sub(old));
    }

    fn check(&self, tally: &Tally) -> Result<()> {
        let mut checksum = 0u64;
        for (buffer, bytes) in self.buffers.iter().map(TVar::read_atomic).enumerate() {
            same("a buffer's length", bytes.len(), self.length)?;
            let weights = bytes.iter().enumerate().map(|(offset, &byte)| self.weight_of(buffer, offset, byte));
            checksum = weights.fold(checksum, u64::wrapping_add);
        }
        same("the checksum of the bytes", checksum, tally.ledger)
    }
}
