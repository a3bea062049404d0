//! A hash map from items to prices, and an ordered index of the same items by price. The two must change together.

use crate::harness::{Params, Worker};
use crate::report::format::Role;
use crate::workloads::baselines::{self, Plain};
use crate::workloads::mix::{Mix, Mixed, Shared};
use crate::workloads::{Contender, checksum, weight};
use anyhow::{Result, ensure};
use hytm::atomically;
use hytm_collections::{THashMap, TTreeMap};
use std::collections::{BTreeMap, HashMap};

const PRICES: usize = 1 << 24;

pub fn contenders() -> [Contender; 2] {
    let hytm = Contender::new("hytm", Role::Subject, |params| {
        let mix = Repricing(params);
        Mixed::new(mix, Catalogue { prices: mix.opening_prices().collect(), index: mix.opening_index().collect() })
    });
    [hytm, baselines::mutex::<_, PlainCatalogue>(Repricing)]
}

/// An item's key in the index.
#[inline]
fn place(item: u64, price: u64) -> u64 {
    price << 32 | item
}

#[derive(Clone, Copy)]
struct Repricing(Params);

impl Repricing {
    fn opening_prices(self) -> impl Iterator<Item = (u64, u64)> {
        (0..self.0.size as u64).map(|item| (item, weight(item) >> 40))
    }

    fn opening_index(self) -> impl Iterator<Item = (u64, u64)> {
        self.opening_prices().map(|(item, price)| (place(item, price), item))
    }
}

impl Mix for Repricing {
    type Query = u64;
    type Answer = Option<u64>;
    /// An item, and its new price.
    type Update = (u64, u64);

    #[inline]
    fn step(&self, catalogue: &impl Shared<Self>, Worker { rng, tally, .. }: &mut Worker) {
        let item = rng.below(self.0.size) as u64;
        if rng.chance(self.0.update_percent) {
            tally.book(catalogue.update((item, rng.below(PRICES) as u64)));
        } else {
            tally.expect(catalogue.query(item).is_some_and(|price| price < PRICES as u64));
        }
    }
}

fn change(item: u64, old_price: u64, new_price: u64) -> u64 {
    weight(place(item, new_price)).wrapping_sub(weight(place(item, old_price)))
}

fn audit(prices: impl Iterator<Item = (u64, u64)>, index: impl Iterator<Item = u64>) -> Result<u64> {
    let by_item = checksum(prices.map(|(item, price)| place(item, price)));
    ensure!(by_item == checksum(index), "the index does not match the prices");
    Ok(by_item)
}

struct Catalogue {
    prices: THashMap<u64, u64>,
    index: TTreeMap<u64, u64>,
}

impl Shared<Repricing> for Catalogue {
    #[inline]
    fn query(&self, item: u64) -> Option<u64> {
        self.prices.get(&item)
    }

    fn update(&self, (item, price): (u64, u64)) -> u64 {
        atomically(|tx| {
            let old_price = self.prices.insert_in(tx, item, price)?.expect("every item has a price");
            self.index.remove_in(tx, &place(item, old_price))?;
            self.index.insert_in(tx, place(item, price), item)?;
            Ok(change(item, old_price, price))
        })
    }

    fn audit(&self) -> Result<u64> {
        audit(self.prices.iter(), self.index.keys().into_iter())
    }
}

struct PlainCatalogue {
    prices: HashMap<u64, u64>,
    index: BTreeMap<u64, u64>,
}

impl Plain<Repricing> for PlainCatalogue {
    fn build(mix: Repricing) -> Self {
        Self { prices: mix.opening_prices().collect(), index: mix.opening_index().collect() }
    }

    #[inline]
    fn query(&self, item: u64) -> Option<u64> {
        self.prices.get(&item).copied()
    }

    fn update(&mut self, (item, price): (u64, u64)) -> u64 {
        let old_price = self.prices.insert(item, price).expect("every item has a price");
        self.index.remove(&place(item, old_price));
        self.index.insert(place(item, price), item);
        change(item, old_price, price)
    }

    fn audit(&self) -> Result<u64> {
        audit(self.prices.iter().map(|(&item, &price)| (item, price)), self.index.keys().copied())
    }
}
