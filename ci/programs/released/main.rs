//! A program written against release 0.1.0, which every later release must build and run. See `ci/released.sh`.
//!
//! Add to it, but change nothing to make it pass: a user's program would not be changed either.

mod collections;
mod inference;
mod traits;
mod transactions;
mod wrapping;

/// Checks a value, and that it has exactly this type.
#[macro_export]
macro_rules! is {
    ($actual:expr, $type:ty, $expected:expr) => {{
        let actual: $type = $actual;
        assert_eq!(actual, $expected);
    }};
}

fn main() {
    transactions::run();
    collections::run();
    wrapping::run();
    inference::run();
    println!("the released interface works");
}
