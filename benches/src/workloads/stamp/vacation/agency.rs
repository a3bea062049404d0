//! The travel agency's rules, written once for any tables.

use anyhow::{Result, ensure};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Cars, flights and rooms.
pub const KINDS: usize = 3;
/// The number of seats that one change to the stock adds or withdraws.
pub const BLOCK: u32 = 100;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct ItemId {
    pub kind: usize,
    pub number: u32,
}

#[derive(Clone, Copy)]
pub struct Item {
    pub seats: u32,
    pub taken: u32,
    pub price: u32,
}

/// A customer is the list of their bookings. It is persistent, so that no contender has to copy it.
#[derive(Clone, Default)]
pub struct Customer(Option<Arc<(ItemId, Customer)>>);

impl Customer {
    fn bookings(&self) -> impl Iterator<Item = ItemId> {
        std::iter::successors(self.0.as_deref(), |(_, earlier)| earlier.0.as_deref()).map(|&(item, _)| item)
    }
}

/// The dearest item of each kind that a query found.
pub type Choice = [Option<ItemId>; KINDS];

/// Four tables, as one transaction sees them. Storing `None` removes a row.
pub trait Tables {
    type Error;
    fn item(&mut self, id: ItemId) -> Result<Option<Item>, Self::Error>;
    fn store_item(&mut self, id: ItemId, item: Option<Item>) -> Result<(), Self::Error>;
    fn customer(&mut self, id: u32) -> Result<Option<Customer>, Self::Error>;
    fn store_customer(&mut self, id: u32, customer: Option<Customer>) -> Result<(), Self::Error>;
}

/// The price query. It only reads.
pub fn choose<E>(wanted: &[ItemId], mut item: impl FnMut(ItemId) -> Result<Option<Item>, E>) -> Result<Choice, E> {
    let mut dearest = [None; KINDS];
    for &id in wanted {
        dearest[id.kind] = dearest[id.kind].max(item(id)?.map(|item| (item.price, id)));
    }
    Ok(dearest.map(|best| best.map(|(_, id)| id)))
}

/// Books what is still free of the choice and not yet the customer's. Returns the number of new bookings.
pub fn reserve<T: Tables>(tables: &mut T, customer_id: u32, choice: Choice) -> Result<u64, T::Error> {
    let (mut customer, mut booked) = (tables.customer(customer_id)?.unwrap_or_default(), 0);
    for id in choice.into_iter().flatten() {
        if let Some(item) = tables.item(id)?
            && item.taken < item.seats
            && !customer.bookings().any(|held| held == id)
        {
            tables.store_item(id, Some(Item { taken: item.taken + 1, ..item }))?;
            customer = Customer(Some(Arc::new((id, customer))));
            booked += 1;
        }
    }
    if booked > 0 {
        tables.store_customer(customer_id, Some(customer))?;
    }
    Ok(booked)
}

/// Removes a customer and frees their seats. Returns the number of bookings cancelled.
pub fn delete_customer<T: Tables>(tables: &mut T, customer_id: u32) -> Result<u64, T::Error> {
    let Some(customer) = tables.customer(customer_id)? else { return Ok(0) };
    for id in customer.bookings() {
        let item = tables.item(id)?.expect("a booked item is never withdrawn");
        tables.store_item(id, Some(Item { taken: item.taken - 1, ..item }))?;
    }
    tables.store_customer(customer_id, None)?;
    Ok(customer.bookings().count() as u64)
}

/// Adds a block of seats at a new price or, given no price, withdraws a block if one is free.
pub fn restock<T: Tables>(tables: &mut T, id: ItemId, new_price: Option<u32>) -> Result<(), T::Error> {
    let item = tables.item(id)?.unwrap_or(Item { seats: 0, taken: 0, price: 0 });
    match new_price {
        Some(price) => tables.store_item(id, Some(Item { seats: item.seats + BLOCK, price, ..item })),
        None if item.seats - item.taken < BLOCK => Ok(()),
        None => tables.store_item(id, (item.seats > BLOCK).then_some(Item { seats: item.seats - BLOCK, ..item })),
    }
}

/// Checks that items and customers agree on every booking, and returns the number of bookings.
pub fn audit(items: impl Iterator<Item = (ItemId, Item)>, customers: impl Iterator<Item = Customer>) -> Result<u64> {
    let mut held = BTreeMap::<_, u32>::new();
    customers.for_each(|customer| customer.bookings().for_each(|id| *held.entry(id).or_default() += 1));
    let mut bookings = 0;
    for (id, Item { seats, taken, .. }) in items {
        let holders = held.remove(&id).unwrap_or(0);
        ensure!(taken == holders && taken <= seats, "{id:?} has {seats} seats, {taken} taken and {holders} holders");
        bookings += u64::from(taken);
    }
    ensure!(held.is_empty(), "customers hold {} items that do not exist", held.len());
    Ok(bookings)
}
