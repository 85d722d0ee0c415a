//! Without the feature `mpi` there is no team.

use crate::error::{Error, Result};

pub(super) enum Nobody {}

/// Each has the signature of the real one.
macro_rules! never {
    ($($name:ident($($argument:ty)?) -> $result:ty;)*) => {
        impl Nobody {
            $(pub(super) fn $name(&self, $(_: $argument)?) -> $result { match *self {} })*
        }
    };
}

never! {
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
