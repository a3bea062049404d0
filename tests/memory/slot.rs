//! Every kind of place for a value, with every way to replace it.

use crate::common::software;
use crate::common::tasks::block_on;
use hytm::*;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Way {
    Transaction(Form),
    Task,
    Single,
}

enum Place<T: Send + Sync + 'static> {
    Var(TVar<Option<T>>),
    Cell(TArc<TCell<Option<T>>>),
    Link(TArc<TLink<T>>),
}

pub struct Slot<T: Send + Sync + 'static> {
    place: Place<T>,
    pub way: Way,
}

impl<T: Clone + Send + Sync + 'static> Slot<T> {
    /// Each is empty.
    pub fn all() -> impl Iterator<Item = Self> {
        let forms = [Form::Opaque, Form::HandOverHand, Form::Irrevocable].map(Way::Transaction);
        forms.into_iter().chain([Way::Task, Way::Single]).flat_map(|way| {
            let link = (way != Way::Single).then(|| Place::Link(TArc::default()));
            let places = [Place::Var(TVar::new(None)), Place::Cell(TArc::new(TCell::new(None)))];
            places.into_iter().chain(link).map(move |place| Self { place, way })
        })
    }

    pub fn set(&self, value: Option<T>) {
        let write = |tx: &mut Transaction| match &self.place {
            Place::Var(var) => var.write(tx, value.clone()),
            Place::Cell(cell) => cell.borrow(tx).write(tx, value.clone()),
            Place::Link(link) => {
                let node = value.clone().map(|value| tx.alloc(value));
                link.borrow(tx).write(tx, node)
            }
        };
        match (self.way, &self.place) {
            (Way::Transaction(form), _) => software(form).run(write),
            (Way::Task, _) => block_on(atomically_async(write)),
            (Way::Single, Place::Var(var)) => var.write_atomic(value),
            (Way::Single, Place::Cell(cell)) => cell.write_atomic(value),
            (Way::Single, Place::Link(_)) => unreachable!("a link has no single write"),
        }
    }

    pub fn borrow<'tx>(&self, tx: &mut Transaction<'tx>) -> StmResult<Option<&'tx T>> {
        Ok(match &self.place {
            Place::Var(var) => var.borrow(tx)?.as_ref(),
            Place::Cell(cell) => (*cell.borrow(tx)).borrow(tx)?.as_ref(),
            Place::Link(link) => link.borrow(tx).read(tx)?.map(|node| *node),
        })
    }

    pub fn name(&self) -> String {
        let place = match self.place {
            Place::Var(_) => "variable",
            Place::Cell(_) => "cell",
            Place::Link(_) => "link",
        };
        format!("a {place} and {:?}", self.way)
    }
}
