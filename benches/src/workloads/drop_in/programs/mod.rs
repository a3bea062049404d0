//! The user code, in which `library` is whichever of the three this copy is compiled for.

mod bank;
mod large_values;
mod lists;
mod mesh;
mod tours;
mod variables;

use super::library::{StmError, TVar, Transaction, atomically};
use super::write_atomic;

pub(crate) use {bank::*, large_values::*, lists::*, mesh::*, tours::*, variables::*};

/// The two peers give this alias different names.
type StmResult<T> = Result<T, StmError>;

fn variables<T: Clone + Send + Sync + 'static>(count: usize, value: impl Fn(usize) -> T) -> Vec<TVar<T>> {
    (0..count).map(|index| TVar::new(value(index))).collect()
}
