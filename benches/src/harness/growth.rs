//! Fills a structure from empty, one insert at a time, to find its longest pause and what it weighs in the end.

use super::allocations;
use crate::report::format::{Findings, Memory};
use anyhow::{Context, Result};
use std::time::{Duration, Instant};

/// A structure that starts empty.
pub(crate) trait Growing {
    /// Adds the entry with this number. Numbers count up from zero.
    fn insert(&mut self, number: u64);

    /// Checks that it holds the first `count` entries and no other.
    fn check(&self, count: u64) -> Result<()>;
}

pub(crate) type Empty = fn() -> Box<dyn Growing>;

pub(super) struct Growth {
    empty: Empty,
    count: u64,
    memory: Memory,
    /// Of each fill's longest insert, the shortest. The structure's own pauses come in every fill, and others do not.
    longest_insert: Duration,
}

impl Growth {
    /// Makes a first fill, in which allocations are counted.
    pub fn start(empty: Empty, count: usize) -> Result<Self> {
        let mut growth = Self { empty, count: count as u64, memory: Memory::default(), longest_insert: Duration::MAX };
        let (full, usage) = allocations::count(|| growth.fill());
        full.check(growth.count).context("wrong result")?;
        growth.memory.data_bytes = Some(usage.retained_bytes);
        growth.memory.allocations_per_operation = Some(usage.allocations as f64 / count as f64);
        Ok(growth)
    }

    /// Makes another fill. Returns the inserts done, and their time.
    pub fn timed_round(&mut self) -> Result<(u64, Duration)> {
        let start = Instant::now();
        let full = self.fill();
        let time = start.elapsed();
        full.check(self.count).context("wrong result")?;
        Ok((self.count, time))
    }

    pub fn findings(self) -> Findings {
        let longest_insert_seconds = Some(self.longest_insert.as_secs_f64());
        Findings { memory: self.memory, longest_insert_seconds, ..Findings::default() }
    }

    fn fill(&mut self) -> Box<dyn Growing> {
        let mut structure = (self.empty)();
        let (mut before, mut longest) = (Instant::now(), Duration::ZERO);
        for number in 0..self.count {
            structure.insert(number);
            let after = Instant::now();
            (before, longest) = (after, longest.max(after - before));
        }
        self.longest_insert = self.longest_insert.min(longest);
        structure
    }
}

#[test]
fn a_fill_that_loses_an_entry_fails() {
    struct Leaky(u64);

    impl Growing for Leaky {
        fn insert(&mut self, number: u64) {
            self.0 += u64::from(number != 5);
        }

        fn check(&self, count: u64) -> Result<()> {
            anyhow::ensure!(self.0 == count, "one is missing");
            Ok(())
        }
    }

    assert_eq!(Growth::start(|| Box::new(Leaky(0)), 5).unwrap().timed_round().unwrap().0, 5);
    assert!(Growth::start(|| Box::new(Leaky(0)), 6).is_err());
}
