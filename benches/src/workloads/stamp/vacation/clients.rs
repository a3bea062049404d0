//! What the agency's clients ask for.

use super::agency::{self, BLOCK, Choice, Customer, Item, ItemId, KINDS, Tables};
use crate::harness::{Rng, Worker};
use crate::workloads::mix::{Mix, Shared};

const MOST_ITEMS: usize = 4;

/// STAMP's parameters, named after its options.
#[derive(Clone, Copy)]
pub struct Clients {
    /// `-r`: rows in each table.
    pub relations: usize,
    /// `-n`: the most items in one task.
    pub items_per_task: usize,
    /// `-q`: the share of the rows that tasks touch.
    pub queried_percent: usize,
    /// `-u`: the share of tasks that make a reservation. The rest delete a customer or restock, half each.
    pub reservation_percent: u8,
}

/// The first few of an array, so that drawing a task allocates nothing.
#[derive(Clone, Copy)]
pub struct Few<T>([T; MOST_ITEMS], usize);

impl<T> Few<T> {
    pub fn as_slice(&self) -> &[T] {
        &self.0[..self.1]
    }
}

#[derive(Clone, Copy)]
pub enum Task {
    Reserve { customer: u32, choice: Choice },
    DeleteCustomer(u32),
    Restock(Few<(ItemId, Option<u32>)>),
}

impl Task {
    /// Returns the wrapping change in the number of bookings.
    pub fn perform<T: Tables>(self, tables: &mut T) -> Result<u64, T::Error> {
        match self {
            Self::Reserve { customer, choice } => agency::reserve(tables, customer, choice),
            Self::DeleteCustomer(customer) => agency::delete_customer(tables, customer).map(u64::wrapping_neg),
            Self::Restock(changes) => {
                changes.as_slice().iter().try_for_each(|&(id, price)| agency::restock(tables, id, price)).map(|()| 0)
            }
        }
    }
}

fn price(rng: &mut Rng) -> u32 {
    50 + 10 * rng.below(5) as u32
}

impl Clients {
    pub fn opening_stock(self, kind: usize) -> impl Iterator<Item = (u32, Item)> {
        let mut rng = Rng::new(kind as u64);
        let mut item = move || Item { seats: BLOCK * (1 + rng.below(5) as u32), taken: 0, price: price(&mut rng) };
        (0..self.relations as u32).map(move |number| (number, item()))
    }

    pub fn opening_customers(self) -> impl Iterator<Item = (u32, Customer)> {
        (0..self.relations as u32).map(|id| (id, Customer::default()))
    }

    fn row(self, rng: &mut Rng) -> u32 {
        rng.below(self.relations * self.queried_percent / 100) as u32
    }

    fn few<T: Copy>(self, rng: &mut Rng, with: impl Fn(ItemId, &mut Rng) -> T) -> Few<T> {
        let count = 1 + rng.below(self.items_per_task);
        let mut draw = || with(ItemId { kind: rng.below(KINDS), number: self.row(rng) }, rng);
        let mut drawn = [draw(); MOST_ITEMS];
        drawn[1..count].fill_with(draw);
        Few(drawn, count)
    }
}

impl Mix for Clients {
    type Query = Few<ItemId>;
    type Answer = Choice;
    type Update = Task;

    fn step(&self, agency: &impl Shared<Self>, Worker { rng, tally, .. }: &mut Worker) {
        let task = if rng.chance(self.reservation_percent) {
            Task::Reserve { choice: agency.query(self.few(rng, |id, _| id)), customer: self.row(rng) }
        } else if rng.chance(50) {
            Task::DeleteCustomer(self.row(rng))
        } else {
            Task::Restock(self.few(rng, |id, rng| (id, rng.chance(50).then(|| price(rng)))))
        };
        tally.book(agency.update(task));
    }
}
