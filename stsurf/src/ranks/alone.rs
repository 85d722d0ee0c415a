//! An uninhabited stand-in for the MPI team, for builds without the feature `mpi`.

use crate::error::{Error, Result};

pub(super) enum NoTeam {}

/// Declares methods with the signatures of the real `Team`, which can never be called.
macro_rules! unreachable_methods {
    ($($name:ident($($argument:ty)?) -> $result:ty;)*) => {
        impl NoTeam {
            $(pub(super) fn $name(&self, $(_: $argument)?) -> $result { match *self {} })*
        }
    };
}

unreachable_methods! {
    check() -> Result<()>;
    size() -> usize;
    rank() -> usize;
    on_machine() -> usize;
    sum(&mut [f64]) -> ();
    gather(&[f64]) -> Option<Vec<f64>>;
    agree(Option<&Error>) -> Result<()>;
    enter() -> ();
    leave(Option<Error>) -> Result<()>;
}
