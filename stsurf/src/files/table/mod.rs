//! Tables of numbers as text.

#[cfg(feature = "shapes")]
mod cells;
#[cfg(feature = "shapes")]
mod numbers;
#[cfg(feature = "shapes")]
mod read;
mod write;

#[cfg(feature = "shapes")]
pub(crate) use read::{Row, Table};
pub(crate) use write::csv_text;
#[cfg(feature = "cli")]
pub(crate) use write::write_csv;
