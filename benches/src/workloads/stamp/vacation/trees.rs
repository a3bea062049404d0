//! The tables as transactional ordered maps.

use super::agency::{self, Choice, Customer, Item, ItemId, KINDS, Tables};
use super::clients::{Clients, Few, Task};
use crate::workloads::mix::Shared;
use hytm::{Form, Options, StmError, StmResult, Transaction, atomically};
use hytm_collections::{Element, TTreeMap};

pub struct Trees {
    items: [TTreeMap<u32, Item>; KINDS],
    customers: TTreeMap<u32, Customer>,
    price_query: Options,
}

impl Trees {
    pub fn new(clients: Clients, price_query: Form) -> Self {
        Self {
            items: std::array::from_fn(|kind| clients.opening_stock(kind).collect()),
            customers: clients.opening_customers().collect(),
            price_query: price_query.into(),
        }
    }
}

struct View<'a, 'tx> {
    trees: &'a Trees,
    tx: &'a mut Transaction<'tx>,
}

fn store<V: Element>(table: &TTreeMap<u32, V>, tx: &mut Transaction, key: u32, value: Option<V>) -> StmResult<()> {
    match value {
        Some(value) => table.insert_in(tx, key, value).map(drop),
        None => table.remove_in(tx, &key).map(drop),
    }
}

impl Tables for View<'_, '_> {
    type Error = StmError;

    fn item(&mut self, id: ItemId) -> StmResult<Option<Item>> {
        self.trees.items[id.kind].get_in(self.tx, &id.number)
    }

    fn store_item(&mut self, id: ItemId, item: Option<Item>) -> StmResult<()> {
        store(&self.trees.items[id.kind], self.tx, id.number, item)
    }

    fn customer(&mut self, id: u32) -> StmResult<Option<Customer>> {
        self.trees.customers.get_in(self.tx, &id)
    }

    fn store_customer(&mut self, id: u32, customer: Option<Customer>) -> StmResult<()> {
        store(&self.trees.customers, self.tx, id, customer)
    }
}

impl Shared<Clients> for Trees {
    fn query(&self, wanted: Few<ItemId>) -> Choice {
        self.price_query.run(|tx| agency::choose(wanted.as_slice(), |id| View { trees: self, tx }.item(id)))
    }

    fn update(&self, task: Task) -> u64 {
        atomically(|tx| task.perform(&mut View { trees: self, tx }))
    }

    fn audit(&self) -> anyhow::Result<u64> {
        let rows = |kind: usize| self.items[kind].iter().map(move |(number, item)| (ItemId { kind, number }, item));
        agency::audit((0..KINDS).flat_map(rows), self.customers.values().into_iter())
    }
}
