//! The tables as the standard library's ordered maps.

use super::agency::{self, Choice, Customer, Item, ItemId, KINDS, Tables};
use super::clients::{Clients, Few, Task};
use crate::workloads::baselines::Plain;
use std::collections::BTreeMap;
use std::convert::Infallible;

pub struct PlainTables {
    items: [BTreeMap<u32, Item>; KINDS],
    customers: BTreeMap<u32, Customer>,
}

fn store<V>(table: &mut BTreeMap<u32, V>, key: u32, value: Option<V>) -> Result<(), Infallible> {
    match value {
        Some(value) => table.insert(key, value),
        None => table.remove(&key),
    };
    Ok(())
}

impl Tables for PlainTables {
    type Error = Infallible;

    fn item(&mut self, id: ItemId) -> Result<Option<Item>, Infallible> {
        Ok(self.items[id.kind].get(&id.number).copied())
    }

    fn store_item(&mut self, id: ItemId, item: Option<Item>) -> Result<(), Infallible> {
        store(&mut self.items[id.kind], id.number, item)
    }

    fn customer(&mut self, id: u32) -> Result<Option<Customer>, Infallible> {
        Ok(self.customers.get(&id).cloned())
    }

    fn store_customer(&mut self, id: u32, customer: Option<Customer>) -> Result<(), Infallible> {
        store(&mut self.customers, id, customer)
    }
}

impl Plain<Clients> for PlainTables {
    fn build(clients: Clients) -> Self {
        Self {
            items: std::array::from_fn(|kind| clients.opening_stock(kind).collect()),
            customers: clients.opening_customers().collect(),
        }
    }

    fn query(&self, wanted: Few<ItemId>) -> Choice {
        let Ok(choice) =
            agency::choose::<Infallible>(wanted.as_slice(), |id| Ok(self.items[id.kind].get(&id.number).copied()));
        choice
    }

    fn update(&mut self, task: Task) -> u64 {
        let Ok(change) = task.perform(self);
        change
    }

    fn audit(&self) -> anyhow::Result<u64> {
        let rows = |kind: usize| self.items[kind].iter().map(move |(&number, &item)| (ItemId { kind, number }, item));
        agency::audit((0..KINDS).flat_map(rows), self.customers.values().cloned())
    }
}
