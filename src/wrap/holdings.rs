//! The stripes that one attempt holds.

use super::claim::Sides;
use super::table::Place;

#[derive(Default)]
pub(super) struct Holdings {
    /// By place, as far as the highest that was ever held. That is at most a 64th of the size of the table.
    sides: Vec<Sides>,
    places: Vec<Place>,
}

impl Holdings {
    #[inline]
    pub(super) fn at(&self, place: Place) -> Sides {
        self.sides.get(place.index()).copied().unwrap_or_default()
    }

    #[inline]
    pub(super) fn set(&mut self, place: Place, sides: Sides) {
        if place.index() >= self.sides.len() {
            self.grow(place);
        }
        if std::mem::replace(&mut self.sides[place.index()], sides) == Sides::NONE {
            self.places.push(place);
        }
    }

    #[cold]
    fn grow(&mut self, place: Place) {
        self.sides.resize((place.index() + 1).next_power_of_two(), Sides::NONE);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Place, Sides)> {
        self.places.pop().map(|place| (place, std::mem::take(&mut self.sides[place.index()])))
    }
}
